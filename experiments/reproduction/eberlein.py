"""Eberlein, Gehrig and Madan: debt marked at bid and at ask. Inputs and printed numbers are theirs."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ... import kernel as k
from ...instruments import Bond, ZeroBond
from .exhibits import DIFFERS, NOT_REPRODUCIBLE, REPRODUCES, Catalogue, Exhibit, Panel, Row, rows

DATES = ("Aug 2008", "Nov 2008", "Mar 2009", "Jun 2009", "Sep 2009")
STRESS_LEVELS = (0.25, 0.5, 0.75, 1.0)
# Weibull scale and shape, coupon in percent, and maturity.
BANKS = {
    "JPM": (48.99, 1.2599, 4.75, "2015-03-01"),
    "MS": (35.32, 1.1382, 6.0, "2015-04-28"),
    "GS": (48.08, 1.0983, 5.5, "2014-11-15"),
    "BAC": (28.92, 1.1626, 5.125, "2014-11-15"),
    "WFC": (41.36, 1.0832, 5.0, "2014-11-15"),
    "C": (24.41, 1.0335, 4.875, "2015-05-07"),
}
# Bids, then asks, at each stress level.
PRINTED_BONDS = {
    "JPM": ("70.73 60.54 50.17 40.41", "85.39 88.12 89.35 89.88"),
    "MS": ("60.27 48.69 38.06 28.93", "80.16 84.87 87.36 88.61"),
    "GS": ("67.98 56.95 46.13 36.28", "84.88 88.31 89.94 90.69"),
    "BAC": ("58.79 46.82 36.05 26.98", "80.15 85.46 88.34 89.84"),
    "WFC": ("64.69 53.19 42.27 32.61", "83.34 87.42 89.47 90.45"),
    "C": ("48.56 36.71 26.87 19.17", "72.83 79.96 84.28 86.77"),
}
QUARTERS = (
    "A five-year zero of $35bn at 2%, no recovery, minmaxvar at 0.75. As in the paper, each CDS spread (301, 402,"
    " 296, 191 and 138 bp) stands for the five-year default probability."
)
BONDS = "Weibull default times, no recovery, minmaxvar, dirty prices on 12 November 2009. A rate of 2.5% is assumed."


def _model(annual_yield: float, years: float, default_probability: float) -> k.Model:
    return k.Model(np.log1p(annual_yield), k.FlatHazard(-np.log1p(-default_probability) / years), 0.0)


def _zero(default_probability: float, stress: float = 0.75) -> k.Quote:
    return k.Conic(k.MinMaxVar(stress)).quote(ZeroBond(10), _model(0.058, 10, default_probability), 10_000)


def _marks() -> k.OwnCredit:
    models = [_model(0.02, 5, each) for each in (0.0301, 0.0402, 0.0296, 0.0191, 0.0138)]
    return k.mark_own_debt(ZeroBond(5), models, k.MinMaxVar(0.75), size=35)


def _bank(name: str) -> tuple[Bond, k.Model]:
    scale, shape, coupon, maturity = BANKS[name]
    dates = [(pd.Timestamp(maturity) - pd.DateOffset(months=6 * back)).date() for back in range(12)]
    times = sorted(days / 365 for each in dates if (days := (each - date(2009, 11, 12)).days) > 0)
    amounts = coupon / 2 + 100 * np.equal(times, times[-1])
    return Bond(times, amounts), k.Model(0.025, k.Weibull(scale, shape), 0.0)


def asset_and_liability() -> Exhibit:
    def implied_probability(bond_yield: float, stress: float) -> float:
        return float(
            brentq(lambda chance: _zero(chance, stress).bid - 1e4 / (1 + bond_yield) ** 10, 1e-4, 0.5)
        )

    chances, found = np.linspace(0.001, 0.2, 41), []
    for stress, bond_yield, chance, liability, status in (
        (0.75, 0.07, "0.0078", "5689", REPRODUCES),
        (0.75, 0.12, "0.1062", "5643", DIFFERS),
        (0.5, 0.07, "0.0195", "5682", REPRODUCES),
        (0.5, 0.12, "0.1775", "5447", REPRODUCES),
    ):
        label, implied = f"Stress {stress}, yield {bond_yield:.0%}", implied_probability(bond_yield, stress)
        found.append(Row(f"{label}, default probability", chance, implied, slack=1e-4))
        found.append(Row(f"{label}, liability", liability, _zero(implied, stress).ask, status, slack=1))
    quotes = [_zero(each) for each in chances]
    curves = {"liability (ask)": [each.ask for each in quotes], "asset (bid)": [each.bid for each in quotes]}
    panel = Panel(
        "Stress 0.75", "Ten-year default probability (%)", "Value (US dollars)", 100 * chances, curves
    )
    note = "A ten-year zero of $10,000 at 5.8%, no recovery, minmaxvar. Some printed numbers are truncated."
    return Exhibit("A bond as an asset and as a liability", note, [panel], found)


def profit_figure() -> Exhibit:
    marks = _marks()
    curves = {"marked as an asset": 1e3 * marks.profit_at_bid, "marked as a liability": 1e3 * marks.profit}
    panel = Panel(
        "Reported profit",
        "Time from August 2008 (quarters)",
        "Profit (millions of US dollars)",
        [1, 2, 3, 4],
        curves,
    )
    return Exhibit("Profit from changes in own credit", QUARTERS, [panel], profit_table().rows)


def profit_table() -> Exhibit:
    marks = _marks()
    found = [
        *rows("As an asset, {} ($m)", DATES[1:], "1195.7 -1259.7 -1494.8 -908.6", 1e3 * marks.profit_at_bid),
        *rows("As a liability, {} ($m)", DATES[1:], "17.4 -18.2 -13.7 -5.1", 1e3 * marks.profit),
    ]
    return Exhibit("Profit from changes in own credit", QUARTERS, rows=found)


def mark_table() -> Exhibit:
    marks = _marks()
    found = [
        *rows("Asset, {} ($bn)", DATES, "24.590 23.395 24.655 26.149 27.058", marks.asset, slack=1e-3),
        *rows(
            "Liability, {} ($bn)", DATES, "31.674 31.657 31.675 31.689 31.694", marks.liability, slack=1e-3
        ),
    ]
    return Exhibit(
        "Marks by quarter", f"{QUARTERS} Some printed numbers are cut short, not rounded.", rows=found
    )


def reserve_table() -> Exhibit:
    found = rows("{} ($bn)", DATES, "7.084 8.262 7.020 5.539 4.636", _marks().reserve)
    return Exhibit("The own-default reserve", QUARTERS, rows=found)


def _coupon_bond(side: str, printed: str) -> Exhibit:
    years = np.arange(1.0, 6.0)
    # The zero rates are folded into the amounts, so the model does not discount.
    amounts = np.array([1000, 2000, 500, 700, 4000]) * np.exp(-np.array([1, 1.25, 1.5, 2, 2.5]) / 100 * years)
    laws = {
        f"Scale {scale}, shape {shape}": k.Weibull(scale, shape)
        for scale in (10, 15, 20)
        for shape in (1.1, 1.5, 2)
    }
    quotes = [
        k.Conic(k.MinMaxVar(0.75)).quote(Bond(years, amounts), k.Model(0.0, law, 0.0))
        for law in laws.values()
    ]
    note = "Five yearly payments, zero rates from 1% to 2.5%, Weibull default times, no recovery, minmaxvar at 0.75."
    return Exhibit(
        f"A coupon bond at the {side}",
        note,
        rows=rows("{}", list(laws), printed, [getattr(each, side) for each in quotes]),
    )


def mean_lives() -> Exhibit:
    lives = [k.Weibull(scale, shape).mean_life for scale, shape, *_ in BANKS.values()]
    found = rows("{} (years)", list(BANKS), "45.55 33.72 46.42 27.44 40.12 24.09", lives)
    return Exhibit("Mean lives of six banks", "The Weibull parameters are the printed ones.", rows=found)


def bank_bonds() -> Exhibit:
    found = []
    for name, printed in PRINTED_BONDS.items():
        quotes = [k.Conic(k.MinMaxVar(stress)).quote(*_bank(name)) for stress in STRESS_LEVELS]
        for side, text in zip(("bid", "ask"), printed, strict=True):
            found += rows(
                f"{name}, {side}, stress {{}}",
                STRESS_LEVELS,
                text,
                [getattr(each, side) for each in quotes],
                NOT_REPRODUCIBLE,
            )
    return Exhibit(
        "Bonds of six banks", f"{BONDS} No discount curve gives the printed ratios of bid to ask.", rows=found
    )


def implied_liability() -> Exhibit:
    (bond, model), levels, market_price = _bank("JPM"), np.linspace(0, 1.5, 31), 90.0
    quotes = [k.Conic(k.MinMaxVar(stress)).quote(bond, model) for stress in levels]
    implied = k.implied_stress(bond, model, market_price)
    curves = {"liability (ask)": [each.ask for each in quotes], "asset (bid)": [each.bid for each in quotes]}
    marks = {
        "market price": (implied.stress, market_price),
        "implied liability": (implied.stress, implied.liability),
    }
    panel = Panel(
        "From the asset to the liability",
        "Stress level (no unit)",
        "Price (% of face)",
        levels,
        curves,
        marks,
    )
    return Exhibit(
        "The liability implied by a market price",
        f"{BONDS} So are the JPM bond and its price of 90.",
        [panel],
    )


EXHIBITS: Catalogue = {
    "eberlein-table-1": profit_table,
    "eberlein-table-2": mark_table,
    "eberlein-table-3": reserve_table,
    "eberlein-table-4": lambda: _coupon_bond("bid", "2725 3480 4274 3497 4424 5318 4017 5008 5894"),
    "eberlein-table-5": lambda: _coupon_bond("ask", "7232 7377 7477 7416 7514 7564 7488 7556 7583"),
    "eberlein-table-7": mean_lives,
    "eberlein-table-8": bank_bonds,
    "eberlein-1": asset_and_liability,
    "eberlein-2": profit_figure,
    "eberlein-3": implied_liability,
}
