"""Walker (2010): his standard inputs and his tables. Inputs and printed numbers are his."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ... import kernel as k
from ...instruments import CDS
from .exhibits import Catalogue, Exhibit, Row, rows


def contract(years: float, coupon: float) -> CDS:
    return CDS(years, coupon, settlement="period_end")


def beliefs(default_probability: float = 0.3, recovery: float = 0.2) -> k.Model:
    return k.Model(0.02, k.FlatHazard(-np.log1p(-default_probability)), recovery)


YEARS, ILLIQUID = (1, 2, 3, 4, 5), contract(5, 0.01)
QUOTES = [
    (contract(years, 0.05), upfront)
    for years, upfront in enumerate((0.0525, 0.1247, 0.1808, 0.2156, 0.2405), 1)
]
RECOVERIES = {"A": 0.15, "B": 0.224, "C": 0.396}  # centres of truncated normals of deviation 0.16
HEDGES = {"all quotes": "cheapest", "vanilla": "vanilla"}
SIDES = ("bid", "ask")
PRICE, CAPITAL = "Upfront (% of notional)", "Capital at risk (% of notional)"
COUPON, RETURN = "Coupon of the illiquid CDS (bp)", "Expected return on capital at risk (%)"
NOTE = (
    "Five quotes; a five-year CDS with a coupon of 1%; rate 2%, one-year default probability 30%, mean recovery 20%,"
    " required return 25%. Losses are paid at the end of the quarter, which we infer from the tables."
)
NEAR = " Some bounds and break-even prices agree to about 0.02 only."


def good_deal(cds: CDS = ILLIQUID, required_return: float | None = 0.25, **terms: Any) -> k.GoodDealQuote:
    return k.GoodDeal(QUOTES, required_return, **terms).quote(cds, beliefs())


def deal_of(quote: k.GoodDealQuote, side: str) -> k.Deal:
    return quote.bid_side if side == "bid" else quote.ask_side


def percent(items: Sequence[object], attribute: str) -> np.ndarray:
    return np.array([100 * getattr(each, attribute) for each in items])


def upfronts() -> Exhibit:
    spreads = {1: 1068, 2: 1241, 3: 1282, 4: 1253, 5: 1219, 7: 1149}
    found = [
        100 * k.upfront(CDS(years, 0.05), spread / 1e4, 0.02, 0.2).clean for years, spread in spreads.items()
    ]
    note = "One flat hazard for each quote, recovery 20%, rate 2% and coupon 5% agree to the last digit or the next."
    printed = "5.25 12.47 18.08 21.56 24.05 27.00"
    return Exhibit(
        "Par spreads as upfronts", note, rows=rows("{} years (%)", list(spreads), printed, found, slack=0.01)
    )


def hedges() -> Exhibit:
    quote = good_deal()
    ask, bid = quote.ask_side, quote.bid_side
    found = [
        *rows("Upper hedge, {} years (%)", YEARS, "-3.19 -3.42 -3.68 -3.95 100", 100 * ask.notionals),
        Row("Upper hedge, cash (%)", "17.20", 100 * ask.cash),
        *rows(
            "Lower hedge, {} years (%)",
            YEARS,
            "-4.05 -4.34 -4.64 -4.97 118.00",
            100 * bid.notionals,
            slack=0.01,
        ),
    ]
    return Exhibit(
        "The cheapest hedges", f"{NOTE} The lower hedge agrees to one in the last digit.", rows=found
    )


def expected_values() -> Exhibit:
    def past_switch(recovery: float) -> float:
        quote = k.GoodDeal(QUOTES, 0.25, hedge="least_capital").quote(ILLIQUID, beliefs(recovery=recovery))
        return float(quote.bid_side.notionals[-1] - 0.6)

    values = [100 * k.price(cds, beliefs()) for cds, _ in QUOTES]
    found = [
        *rows("{} years (%)", YEARS, "19.56 32.98 42.19 48.51 52.84", values),
        Row(
            "Recovery at which the bid's hedge switches (%)",
            "85.98",
            100 * brentq(past_switch, 0.8, 0.9, xtol=1e-6),
        ),
    ]
    return Exhibit("Expected payoffs of the quoted contracts", NOTE, rows=found)


EXHIBITS: Catalogue = {
    "walker-table-1": upfronts,
    "walker-table-2": hedges,
    "walker-table-3": expected_values,
}
