"""Chapter 2 of Kim's thesis: counterparty risk and collateral. Inputs and printed numbers are his."""

from collections.abc import Callable

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from ... import kernel as k
from ...instruments import CDS, BondTRS, Call, CallSpread, Forward, Instrument
from .exhibits import (
    DIFFERS,
    MISPRINT,
    NOT_REPRODUCIBLE,
    OTHER_INPUTS,
    Catalogue,
    Exhibit,
    Panel,
    Row,
    Slip,
    rows,
)

SPOT, VALUE, UPFRONT = "Share price (currency)", "Value (currency)", "Upfront (fraction of notional)"
OTHER_HAZARD = "Counterparty's hazard (% a year)"
EQUITY_INPUTS = "Rate 2%, volatility 25%, recoveries 40%; hazards 3% (name), 5% (own) and 15% (counterparty)"
CREDIT_INPUTS = (
    "Rate 2%, speed 5%, level 3%, volatility 5% (CIR) or 3.5% (OU), premium 1%, recoveries 40%; hazards 5% (own)"
    " and 25% (counterparty)"
)
FITTED_EQUITY_INPUTS = (
    "The fitted inputs are rate 5%, volatility 30%, hazards 3%, 0 and 10%, and a dividend yield of 6%. The"
    " tolerance allows for the thesis's grid."
)
GRID_ERROR = 2e-4
SWAP, FORWARD = CDS(5, 0.01, frequency=None), Forward(2, 10)
Case = tuple[k.CounterpartyRisk, Instrument, k.Model]


def _rule(own: float = 0.05, other: float = 0.15, recovery: float = 0.4) -> k.CounterpartyRisk:
    return k.CounterpartyRisk(k.Party(own, 0.4), k.Party(other, recovery), tolerance=1e-4)


def _equity(spot: float, hazard: float = 0.03) -> k.Model:
    return k.Model(0.02, k.FlatHazard(hazard), 0.0, k.Stock(spot, 0.25))


def _fitted_equity(spot: float) -> k.Model:
    return k.Model(0.05, k.FlatHazard(0.03), 0.0, k.Stock(spot, 0.3, 0.06))


def _credit(hazard: float) -> k.Model:
    return k.Model(0.02, k.CIR(hazard, 0.05, 0.03, 0.05), 0.0)


def _spread(half_width: float = 0.01) -> CallSpread:
    return CallSpread(2, (10 - half_width, 10 + half_width), (-1, 1))


def _sweep(title: str, x_label: str, y_label: str, x: ArrayLike, case: Callable[[float], Case]) -> Panel:
    """The risk-free value and both bids as one input varies."""
    cases = [case(each) for each in np.ravel(x)]
    curves = {
        "risk-free": [k.price(claim, model) for _, claim, model in cases],
        "with provision": [rule.value(claim, model).price for rule, claim, model in cases],
        "without provision": [
            evolve(rule, provision=False).value(claim, model).price for rule, claim, model in cases
        ],
    }
    return Panel(title, x_label, y_label, x, curves)


def _by_spot(
    title: str, rule: k.CounterpartyRisk, claim: Instrument, spots: ArrayLike, hazard: float = 0.03
) -> Panel:
    model = _equity(10, hazard)
    curves = {
        "risk-free": [k.price(claim, _equity(spot, hazard)) for spot in np.ravel(spots)],
        "with provision": rule.value(claim, model).value(0, spots),
        "without provision": evolve(rule, provision=False).value(claim, model).value(0, spots),
    }
    return Panel(title, SPOT, VALUE, spots, curves)


def _sides(title: str, x_label: str, y_label: str, x: ArrayLike, case: Callable[[float], Case]) -> Panel:
    quotes = [rule.quote(claim, model) for rule, claim, model in map(case, np.ravel(x))]
    curves = {
        name.replace("_", "-"): [getattr(each, name) for each in quotes]
        for name in ("risk_free", "bid", "ask")
    }
    return Panel(title, x_label, y_label, x, curves)


def _iterates(label: str, printed: str, case: Case) -> list[Row]:
    rule, claim, model = case
    steps = len(printed.split())
    bids = rule.iterate(claim, model, steps).bids
    return rows(
        label + ", fitted inputs, iterate {}", range(1, steps + 1), printed, bids, OTHER_INPUTS, GRID_ERROR
    )


def spread_table() -> Exhibit:
    found = []
    for width, printed in (
        (2, "-0.1197 -0.1387 -0.1377 -0.1377"),
        (1, "-0.1293 -0.1490 -0.1479 -0.1480"),
        (0.01, "-0.1326 -0.1526 -0.1515 -0.1516"),
    ):
        label, stated = f"Half-width {width}", _rule().value(_spread(width), _equity(10)).price
        found.append(Row(f"{label}, stated inputs, limit", printed.split()[-1], stated, DIFFERS))
        found += _iterates(label, printed, (_rule(0, 0.1), _spread(width), _fitted_equity(10)))
    return Exhibit("Iterates for a call spread", f"{EQUITY_INPUTS}. {FITTED_EQUITY_INPUTS}", rows=found)


def forward_table() -> Exhibit:
    printed = "8.6900 7.6124 7.6777 7.6751 7.6752"
    found = [
        Row("Stated inputs, limit", "7.6752", _rule().value(FORWARD, _equity(20)).price, DIFFERS),
        *_iterates("Forward", printed, (_rule(0, 0.1), FORWARD, _fitted_equity(20))),
    ]
    return Exhibit("Iterates for a forward", f"{EQUITY_INPUTS}. {FITTED_EQUITY_INPUTS}", rows=found)


def cds_table() -> Exhibit:
    rule, found = _rule(other=0.25), []
    copied = Slip("The column repeats, digit for digit, that of a call spread in Table 2.2.")
    for hazard, printed, status, slip in (
        (0.02, "-0.1516", MISPRINT, copied),
        (0.1, "0.04560", NOT_REPRODUCIBLE, None),
    ):
        stated = rule.value(SWAP, k.Model(0.02, k.OU(hazard, 0.05, 0.03, 0.035), 0.0)).price
        found.append(Row(f"OU at {hazard:.0%}, stated inputs, limit", printed, stated, status, slip=slip))
    for hazard, printed in ((0.02, "-0.1130 -0.1131 -0.1130"), (0.1, "0.1569 0.1176 0.1248 0.1238 0.1239")):
        label, stated = f"CIR at {hazard:.0%}", rule.value(SWAP, _credit(hazard)).price
        found.append(Row(f"{label}, stated inputs, limit", printed.split()[-1], stated, DIFFERS))
        fitted = k.Model(0.05, k.CIR(hazard, 0.05, 0.05, 0.05), 0.0)
        found += _iterates(label, printed, (_rule(0, 0.2), evolve(SWAP, coupon=0.05), fitted))
    note = (
        f"{CREDIT_INPUTS}. The fitted CIR inputs are rate, level and premium 5%, and hazards 0 and 20%. The"
        " tolerance allows for the thesis's grid. No inputs were found for the OU column at 10%."
    )
    return Exhibit("Iterates for a CDS", note, rows=found)


def spread_by_spot() -> Exhibit:
    spots = np.linspace(10, 18, 7)
    iterates = np.transpose([_rule().iterate(_spread(1), _equity(spot), 4).bids for spot in spots])
    curves = {f"iterate {step}": bids for step, bids in enumerate(iterates, 1)}
    panels = [
        Panel("Convergence", SPOT, VALUE, spots, curves),
        _by_spot("Three values", _rule(), _spread(1), np.linspace(2, 40, 77)),
    ]
    return Exhibit("A call spread by share price", f"{EQUITY_INPUTS}. Strikes 9 and 11 are assumed.", panels)


def spread_by_hazard() -> Exhibit:
    hazards, claim, model = np.linspace(0, 30, 5), _spread(), _equity(15)
    panels = [
        _sweep(
            "Own hazard 15%", OTHER_HAZARD, VALUE, hazards, lambda x: (_rule(0.15, x / 100), claim, model)
        ),
        _sweep(
            "Counterparty's hazard 15%",
            "Own hazard (% a year)",
            VALUE,
            hazards,
            lambda x: (_rule(x / 100), claim, model),
        ),
    ]
    return Exhibit(
        "A call spread by the parties' hazards", f"{EQUITY_INPUTS}, unless varied. Share at 15.", panels
    )


def spread_by_collateral() -> Exhibit:
    def case(own_ratio: float, own_rate: float, other_ratio: float) -> Case:
        parties = k.Party(0.05, 0.4, own_ratio, own_rate), k.Party(0.15, 0.4, other_ratio, 0.01)
        return k.CounterpartyRisk(*parties, tolerance=1e-4), _spread(), _equity(15)

    ratios, rates = [0, 25, 50, 75, 100, 120], np.linspace(-5, 0, 4)
    panels = [
        _sweep(
            "Counterparty posts",
            "Counterparty's collateral (% of value)",
            VALUE,
            ratios,
            lambda x: case(0, 0.01, x / 100),
        ),
        _sweep(
            "Both post in full", "Own collateral rate (% a year)", VALUE, rates, lambda x: case(1, x / 100, 1)
        ),
    ]
    return Exhibit(
        "A call spread by collateral",
        f"{EQUITY_INPUTS}. Share at 15; collateral rates 1%. The value rises with the counterparty's"
        " collateral, where the thesis's caption has it fall.",
        panels,
    )


def spread_sides() -> Exhibit:
    spots, panels = np.linspace(2, 30, 57), []
    for title, own in (("Only the counterparty can default", 0.0), ("Both can default", 0.05)):
        quote = _rule(own).quote(_spread(), _equity(10))
        curves = {
            "risk-free": [k.price(_spread(), _equity(spot)) for spot in spots],
            "bid": quote.bid_side.value(0, spots),
            "ask": quote.ask_side.value(0, spots),
        }
        panels.append(Panel(title, SPOT, VALUE, spots, curves))
    return Exhibit("Bid and ask for a call spread", f"{EQUITY_INPUTS}. With provision.", panels)


def forward() -> Exhibit:
    panels = [
        _by_spot("Three years left", _rule(), Forward(3, 10), np.linspace(2, 20, 37)),
        _sweep(
            "Two years left",
            OTHER_HAZARD,
            VALUE,
            np.linspace(0, 30, 5),
            lambda x: (_rule(other=x / 100), FORWARD, _equity(20)),
        ),
    ]
    return Exhibit(
        "A forward", f"{EQUITY_INPUTS}. Strike 10. A share price of 20 is assumed on the right.", panels
    )


def call() -> Exhibit:
    rule, years = _rule(other=0.1), [0.05, 0.25, 0.5, 1, 2, 3, 4, 5]
    panels = [
        _by_spot("One year", rule, Call(1, 10), np.linspace(5, 15, 41), hazard=0.05),
        _sweep(
            "At the money", "Maturity (years)", VALUE, years, lambda x: (rule, Call(x, 10), _equity(10, 0.05))
        ),
    ]
    note = "Rate 2%, volatility 25%, strike 10; hazards 5% (name) and 10% (counterparty). Own hazard 5% is assumed."
    return Exhibit("Bids for a call", note, panels)


def cds_by_counterparty() -> Exhibit:
    recoveries, hazards, model = np.linspace(0, 100, 5), np.linspace(0, 40, 5), _credit(0.08)
    panels = [
        _sweep(
            "By recovery",
            "Counterparty's recovery (%)",
            UPFRONT,
            recoveries,
            lambda x: (_rule(0.05, 0.25, x / 100), SWAP, model),
        ),
        _sweep("By hazard", OTHER_HAZARD, UPFRONT, hazards, lambda x: (_rule(other=x / 100), SWAP, model)),
    ]
    return Exhibit("A CDS by the counterparty's credit", f"{CREDIT_INPUTS}. CIR, starting at 8%.", panels)


def swap_sides() -> Exhibit:
    rule, hazards, axis = _rule(other=0.25), np.linspace(0.5, 15.5, 7), "Name's hazard (% a year)"
    cds = evolve(SWAP, maturity=3)
    total_return = BondTRS(3, 10, 0.01).resolve(_credit(0.08))
    panels = [
        _sides("CDS", axis, UPFRONT, hazards, lambda x: (rule, cds, _credit(x / 100))),
        _sides("Total return swap", axis, UPFRONT, hazards, lambda x: (rule, total_return, _credit(x / 100))),
    ]
    note = f"{CREDIT_INPUTS}. Three years, CIR. The strike is the ten-year bond's price at a hazard of 8%."
    return Exhibit("Bid and ask for a CDS and a total return swap", note, panels)


EXHIBITS: Catalogue = {
    "kim-table-2.2": spread_table,
    "kim-table-2.3": forward_table,
    "kim-table-2.4": cds_table,
    "kim-2.1": spread_by_spot,
    "kim-2.2": spread_by_hazard,
    "kim-2.3": spread_by_collateral,
    "kim-2.4": spread_sides,
    "kim-2.5": forward,
    "kim-2.6": call,
    "kim-2.7": cds_by_counterparty,
    "kim-2.8": swap_sides,
}
