"""Draws the pictures on the manual's pages about pricing rules, into the current folder."""

import numpy as np

from creditsim import kernel as k
from creditsim.experiments import axes_or_new, styled
from creditsim.instruments import CDS


@styled
def draw(name, x, lines, xlabel, ylabel):
    ax = axes_or_new()
    for label, values in lines.items():
        ax.plot(x, values, label=label)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.legend()
    ax.figure.savefig(f"{name}.png", dpi=100)


hedges = [
    (CDS(years, 0.05), upfront) for years, upfront in enumerate((0.0525, 0.1247, 0.1808, 0.2156, 0.2405), 1)
]
coupons = np.linspace(0.01, 0.09, 5)
deals = [
    k.GoodDeal(hedges, 0.25).quote(CDS(5, coupon), k.Model(0.02, k.FlatHazard(0.356675), 0.2))
    for coupon in coupons
]
prices = {
    side.replace("_", " "): [100 * getattr(deal, side) for deal in deals]
    for side in ("upper_bound", "ask", "bid", "lower_bound")
}
draw("good-deal", 1e4 * coupons, prices, "Coupon of the illiquid CDS (bp)", "Upfront (% of notional)")

credit, years = k.Model(0.03, k.CIR(0.02, 0.4, 0.0375, 0.1), 0.4), range(1, 11)
rules = {
    "Buhler-Trapp 2006": k.BuhlerTrapp(k.Gaussian(0.006, 0.0005, 0.004), k.Gaussian(0.003, -0.0002, 0.003)),
    "liquid": k.RiskNeutral(),
    "Chen-Fabozzi-Sverdlove mid": k.ChenFabozziSverdlove(k.CIR(0.02, 0.7, 0.02 / 0.7, 0.12)),
}
spreads = {
    name: [1e4 * rule.par_spread(CDS(each, 0.01), credit).mid for each in years]
    for name, rule in rules.items()
}
draw("liquidity", years, spreads, "Maturity (years)", "Par spread (bp)")
