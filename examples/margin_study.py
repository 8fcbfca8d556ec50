"""Draws the README's picture into the current folder: failures under each policy of the clearing study."""

import sys

from creditsim.experiments import Scenario, compare, plot_defaults

paths = int(sys.argv[1]) if __name__ == "__main__" and sys.argv[1:] else 2
found = compare(Scenario.load("clearing"), paths=paths, contagion=False)
ax = plot_defaults(found)
ax.figure.set_size_inches(7, 2.6)
ax.figure.savefig("clearing.png", dpi=110)
