"""Draws the README's picture into the current folder: losses and failures under each policy of the clearing study."""

import sys

from matplotlib.figure import Figure

from creditsim.experiments import Scenario, compare, plot_defaults, plot_metric, styled


@styled
def picture(comparison):
    figure = Figure((9, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    plot_metric(comparison, "credit_loss", left)
    plot_defaults(comparison, right)
    return figure


paths = int(sys.argv[1]) if __name__ == "__main__" and sys.argv[1:] else 2
found = compare(Scenario.load("clearing"), paths=paths, contagion=False)
print(found.summary[found.summary.metric.isin(["credit_loss", "illiquid_defaults"])].iloc[:, :4])
picture(found).savefig("clearing.png", dpi=110)
