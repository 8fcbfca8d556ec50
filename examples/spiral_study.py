"""Draws the spiral study into the current folder: the same shock, by the fund's cash and the dealers' risk aversion."""

import sys

from matplotlib.figure import Figure

from creditsim.experiments import Scenario, plot_heat_map, styled, sweep

IS_FULL = __name__ == "__main__" and sys.argv[1:]
PATHS = int(sys.argv[1]) if IS_FULL else 2
CASH = [70e6, 100e6, 150e6, 250e6] if IS_FULL else [70e6, 250e6]
AVERSIONS = [1e-9, 2e-9, 5e-9, 1e-8] if IS_FULL else [1e-9, 1e-8]


@styled
def picture(sweeps):
    figure = Figure((9, 3.2), layout="constrained")
    axes = figure.subplots(1, 2)
    highest = max(each.summary.query("metric == 'peak_premium'")["mean"].max() for each in sweeps.values())
    for ax, (title, found) in zip(axes, sweeps.items(), strict=True):
        cells = plot_heat_map(found, "peak_premium", ax).images[0]
        cells.set_clim(0, highest)  # one scale for both
        for label, mean in zip(ax.texts, cells.get_array().ravel(), strict=True):
            label.set_color("white" if mean < highest / 2 else "black")
        ax.set(title=title, xlabel="The fund's cash (m)", ylabel="Dealers' risk aversion")
        ax.set_xticks(range(len(CASH)), [f"{cash / 1e6:g}" for cash in CASH])
    return figure


grid = {"agents.fund.cash": CASH, "groups.dealer.risk_aversion": AVERSIONS}
sweeps = {
    policy: sweep(scenario, grid, paths=PATHS, amplification=False)
    for policy, scenario in Scenario.load("spiral").policies().items()
}
for policy, found in sweeps.items():
    failures = found.summary.query("metric == 'agent_defaults'").pivot_table("mean", *grid)
    print(f"Failures, {policy}", failures.to_string(), sep="\n")
picture(sweeps).savefig("spiral.png", dpi=110)
