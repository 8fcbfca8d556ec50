"""Chapter 4 of Kim's thesis: the inter-dealer market and the CCP's terms. Printed numbers are his."""

from collections.abc import Callable
from itertools import count

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from ... import kernel as k
from .exhibits import Catalogue, Exhibit, Panel, Row, rows

POSITION, MARGIN = "Position of one dealer (contracts)", "Initial margin (% of notional)"
FUNDING, FUND_LOSS = "Funding rate (% a year)", "Probability of a loss to the fund (%)"
MEMBERS, AVERSION = "Dealers in each group (number)", "Risk aversion (per US dollar)"
NOTE = (
    "Notional $10m, volatility 15%, liquidation cost 6%, funding rate 1%, fund loss probability 1%, five dealers a"
    " group, expected spreads of ±10 bp and 856 client contracts. We assume risk aversion 1e-10, margin 3%, a fee"
    " of 5 bp and the ranges shown."
)
TERMS = k.ClearingTerms(
    1e7, 0.15, 0.01, margin=0.03, liquidation_cost=0.06, fee=0.0005, fund_loss_probability=0.01
)
MARKET = k.TwoGroups(TERMS, 5, 1e-10, (0.001, -0.001), (-856, 856))


def _market(**terms: float) -> k.TwoGroups:
    return evolve(MARKET, terms=evolve(TERMS, **terms))


def _family(
    title: str,
    x_label: str,
    y_label: str,
    x: ArrayLike,
    label: str,
    levels: ArrayLike,
    value: Callable[[float, float], float],
) -> Panel:
    """A curve of `value(x, level)` for each level."""
    curves = {label.format(level): [value(each, level) for each in np.ravel(x)] for level in np.ravel(levels)}
    return Panel(title, x_label, y_label, x, curves)


def notionals() -> Exhibit:
    short = np.array([16917, 14497, 13267, 923, 705, 2527, 12148, 4911, 3596, 6999])
    long = np.array([1275, 1605, 1861, 17228, 6472, 8194, 13755, 2065, 7455, 16580])
    net, printed = long - short, "-15642 -12892 -11406 16305 5767 5667 1607 -2846 3859 9581"
    found = [
        *rows("Member {}, net ($m)", range(1, 11), printed, net),
        *rows(
            "Total, {} ($m)",
            ("short", "long", "absolute net"),
            "76490 76490 85572",
            np.abs([short, long, net]).sum(1),
        ),
        Row("Mean absolute net (contracts of $10m)", "856", np.abs(net).mean() / 10),
    ]
    return Exhibit("Members' notionals", "These are data, so only the arithmetic is checked.", rows=found)


def by_risk_aversion() -> Exhibit:
    aversions = np.geomspace(1e-12, 1e-9, 41)
    markets = [evolve(MARKET, risk_aversion=each) for each in aversions]
    least = {"threshold": np.array([each.least_members for each in markets], dtype=float)}
    positions = {
        "equilibrium": [each.position for each in markets],
        "client contracts": [856.0] * len(markets),
    }
    panels = [
        Panel("Trade needs more dealers than this", AVERSION, MEMBERS, aversions, least, log_x=True),
        Panel("Position", AVERSION, POSITION, aversions, positions, log_x=True),
    ]
    return Exhibit("The equilibrium by risk aversion", NOTE, panels)


def by_costs() -> Exhibit:
    rates, margins = np.linspace(0, 5, 21), (1, 3, 5)
    panels = [
        _family(
            "By funding rate",
            FUNDING,
            POSITION,
            rates,
            "margin {}%",
            margins,
            lambda x, margin: _market(funding_rate=x / 100, margin=margin / 100).position,
        ),
        _family(
            "By risk to the fund",
            FUND_LOSS,
            POSITION,
            rates,
            "margin {}%",
            margins,
            lambda x, margin: _market(fund_loss_probability=x / 100, margin=margin / 100).position,
        ),
    ]
    return Exhibit("The equilibrium by the costs of clearing", NOTE, panels)


def by_expectations() -> Exhibit:
    def position(first: float, second: float) -> float:
        return evolve(MARKET, expected_spreads=(first / 1e4, second / 1e4)).position

    spreads, others = np.linspace(-50, 50, 21), (-20, 0, 20)
    panels = [
        _family(
            "Buyers' view",
            "Group 1's expected spread (bp)",
            POSITION,
            spreads,
            "group 2: {} bp",
            others,
            position,
        ),
        _family(
            "Sellers' view",
            "Group 2's expected spread (bp)",
            POSITION,
            spreads,
            "group 1: {} bp",
            others,
            lambda x, other: position(other, x),
        ),
    ]
    return Exhibit("The equilibrium by expected spreads", NOTE, panels)


def _least_members(funding_rate: float, fund_loss: float) -> float:
    """The smallest group for which a higher margin lowers the position, whatever the margin. Rates are in percent."""
    markets = [
        _market(funding_rate=funding_rate / 100, fund_loss_probability=fund_loss / 100, margin=each)
        for each in (0.001, 0.03, 0.059)
    ]
    return next(
        size
        for size in count(1)
        if all(evolve(each, members=size).margin_sensitivity <= 0 for each in markets)
    )


def monotone_in_margin() -> Exhibit:
    panels = [
        _family(
            "By funding rate",
            FUNDING,
            MEMBERS,
            np.linspace(0.5, 5, 91),
            "fund loss {}%",
            (0.5, 1, 2),
            _least_members,
        ),
        _family(
            "By risk to the fund",
            FUND_LOSS,
            MEMBERS,
            np.linspace(0.1, 3, 88),
            "funding {}%",
            (1, 2, 4),
            lambda x, rate: _least_members(rate, x),
        ),
    ]
    note = (
        f"{NOTE} We search whole numbers of dealers, where the thesis draws its sufficient condition (4.27)."
    )
    return Exhibit("Dealers needed for margin to reduce trade", note, panels)


def design() -> Exhibit:
    def best(fund_loss: float, funding_rate: float) -> k.ClearingTerms:
        return _market(fund_loss_probability=fund_loss / 100, funding_rate=funding_rate / 100).best_terms(
            0.01
        )

    def revenue(fund_loss: float, funding_rate: float) -> float:
        terms = best(fund_loss, funding_rate)
        return 2 * MARKET.members * evolve(MARKET, terms=terms).position * terms.fee * terms.notional / 1e6

    chances, rates = np.linspace(0, 14, 141), (0.25, 0.5, 1)
    panels = [
        _family(
            "Best margin",
            FUND_LOSS,
            MARGIN,
            chances,
            "funding {}%",
            rates,
            lambda x, rate: 100 * best(x, rate).margin,
        ),
        _family(
            "Revenue", FUND_LOSS, "Fees (millions of US dollars)", chances, "funding {}%", rates, revenue
        ),
    ]
    note = (
        f"{NOTE} A lowest margin of 1% is assumed. The switch (3% in the thesis) moves with the funding rate."
    )
    return Exhibit("The CCP's best terms", note, panels)


EXHIBITS: Catalogue = {
    "kim-table-4.1": notionals,
    "kim-4.1": by_risk_aversion,
    "kim-4.2": by_costs,
    "kim-4.3": by_expectations,
    "kim-4.4": monotone_in_margin,
    "kim-4.5": design,
}
