"""Walker (2010): his figures of good-deal prices for an illiquid CDS. Printed numbers are his."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ... import kernel as k
from .exhibits import DIFFERS, NOT_REPRODUCIBLE, Catalogue, Exhibit, Panel, Row, rows
from .walker_tables import (
    CAPITAL,
    COUPON,
    HEDGES,
    ILLIQUID,
    NEAR,
    NOTE,
    PRICE,
    QUOTES,
    RECOVERIES,
    RETURN,
    SIDES,
    beliefs,
    contract,
    deal_of,
    good_deal,
    percent,
)


def bounds() -> Exhibit:
    coupons, found = np.linspace(0, 1000, 11), []
    curves: dict[str, np.ndarray] = {}
    for (label, hedge), printed in zip(HEDGES.items(), ("25.72 39.13", "24.06 43.03"), strict=True):
        quotes = [good_deal(contract(5, coupon / 1e4), hedge=hedge) for coupon in coupons]
        lower, upper = percent(quotes, "lower_bound"), percent(quotes, "upper_bound")
        curves |= {f"upper, {label}": upper, f"lower, {label}": lower}
        found += rows(
            "{} bound at 100 bp, " + label, ("Lower", "Upper"), printed, [lower[1], upper[1]], slack=0.02
        )
    return Exhibit(
        "No-arbitrage bounds", NOTE + NEAR, [Panel("Bounds", COUPON, PRICE, coupons, curves)], found
    )


def recoveries() -> Exhibit:
    levels, laws = (
        np.linspace(0, 1, 101),
        {name: k.truncated_normal(at, 0.16) for name, at in RECOVERIES.items()},
    )
    curves = {name: law.pdf(levels) for name, law in laws.items()}
    panel = Panel(
        "Densities", "Recovery (fraction of notional)", "Density (per unit of recovery)", levels, curves
    )
    found = rows("Mean of {} (%)", list(laws), "20 25 40", [100 * law.mean() for law in laws.values()])
    return Exhibit(
        "Three laws of recovery", "Normal laws of deviation 0.16, cut off at 0 and 1.", [panel], found
    )


def surplus_by_default_time() -> Exhibit:
    quote, times = good_deal(), np.add.outer(np.arange(20) / 4, [0.002, 0.248]).ravel()
    contracts = [*(cds for cds, _ in QUOTES), ILLIQUID]
    # A price under a hazard that is nil until a date, and huge after it, is the payoff for a default on that date.
    laws = [k.PiecewiseHazard([time, time + 1], [0, 1e4]) for time in times]
    payoffs = {
        level: np.array([k.price(contracts, k.Model(0.02, law, level)) for law in laws])
        for level in (0, 0.4, 0.8, 1)
    }
    panels = []
    for title, sign, deal in (("Lower hedge", -1, quote.bid_side), ("Upper hedge", 1, quote.ask_side)):
        sizes = np.append(deal.notionals, -1)
        curves = {
            f"recovery {level:.0%}": 100 * sign * (deal.cash + paid @ sizes)
            for level, paid in payoffs.items()
        }
        panels.append(Panel(title, "Default time (years)", "Surplus (% of notional)", times, curves))
    return Exhibit("The hedged position by default time", NOTE, panels)


def surplus_density(label: str) -> Exhibit:
    quote, panels = good_deal(hedge=HEDGES[label], recovery=k.truncated_normal(RECOVERIES["A"], 0.16)), []
    for title, deal in (("Lower hedge", quote.bid_side), ("Upper hedge", quote.ask_side)):
        law = deal.surplus
        edges = np.linspace(0, 1.05 * law.highest, 61)
        marks = {
            "mean": (100 * deal.mean_surplus, 0),
            f"no default, probability {law.atom:.1%}": (100 * law.atom_value, 0),
        }
        centres, density = 50 * (edges[1:] + edges[:-1]), {"after default": law.density(edges)}
        panels.append(
            Panel(title, "Surplus (% of notional)", "Density (% per point)", centres, density, marks)
        )
    return Exhibit(f"The law of the surplus, {label}", f"{NOTE} Recovery follows law A.", panels)


def _by_price(
    y_label: str, measure: Callable[[k.Deal, float], dict[str, float]], least: float
) -> list[Panel]:
    """Each side's `measure` as its capital at risk falls from the break-even amount to the share `least` of that."""
    quotes = {
        label: good_deal(hedge=hedge, recovery=k.truncated_normal(RECOVERIES["A"], 0.16))
        for label, hedge in HEDGES.items()
    }
    panels = []
    for side, sign in (("bid", -1), ("ask", 1)):
        deals = {label: deal_of(quote, side) for label, quote in quotes.items()}
        shares = np.linspace(least, 1, 9)
        prices = np.concatenate(
            [deal.hedge_cost - sign * shares * deal.mean_surplus for deal in deals.values()]
        )
        curves: dict[str, np.ndarray] = {}
        for place, (label, deal) in enumerate(deals.items()):
            for index, share in enumerate(shares, place * len(shares)):
                for name, value in measure(deal, share * deal.mean_surplus).items():
                    curves.setdefault(f"{name}{label}", np.full(len(prices), np.nan))[index] = value
        panels.append(Panel(side.title(), PRICE, y_label, 100 * prices, curves))
    return panels


def risk_and_profit() -> Exhibit:
    def measure(deal: k.Deal, capital: float) -> dict[str, float]:
        return {
            "largest loss, ": 100 * capital,
            "mean loss if any, ": 100 * deal.surplus.shortfall(capital)[1],
            "mean profit, ": 100 * (deal.mean_surplus - capital),
        }

    quote = good_deal()
    even = percent([quote.bid_side, quote.ask_side], "break_even")
    found = rows("Break-even {} (%)", SIDES, "31.77 36.16", even, slack=0.025)
    return Exhibit(
        "Risk and profit by price", NOTE + NEAR, _by_price("Amount (% of notional)", measure, 0.01), found
    )


def expected_return() -> Exhibit:
    quote = good_deal()
    bid, ask = percent([quote.bid_side, quote.ask_side], "break_even")
    found = [
        *rows("Good-deal {} (%)", SIDES, "30.56 36.74", [100 * quote.bid, 100 * quote.ask]),
        Row("Break-even, vanilla (%)", "33.03", 100 * good_deal(hedge="vanilla").ask_side.break_even),
        Row("Break-even ask (%)", "36.06", ask, DIFFERS),
        Row("Least gap from bid to ask (%)", "4.29", ask - bid, DIFFERS),
    ]
    panels = _by_price(RETURN, lambda deal, capital: {"": 100 * (deal.mean_surplus / capital - 1)}, 0.5)
    note = f"{NOTE} Figure 6 prints the same break-even ask as 36.16; the least gap follows from 36.06."
    return Exhibit("Expected return by price", note, panels, found)


def capital() -> Exhibit:
    returns = np.linspace(0, 100, 9)
    quotes = {
        label: [good_deal(ILLIQUID, each / 100, hedge=hedge) for each in returns]
        for label, hedge in HEDGES.items()
    }
    panels = []
    for side in SIDES:
        curves = {
            label: percent([deal_of(each, side) for each in sweep], "capital_at_risk")
            for label, sweep in quotes.items()
        }
        panels.append(Panel(side.title(), RETURN, CAPITAL, returns, curves))
    standard = percent([deal_of(good_deal(), side) for side in SIDES], "capital_at_risk")
    return Exhibit(
        "Capital at risk by return", NOTE, panels, rows("At 25%, {} (%)", SIDES, "4.8 2.4", standard)
    )


def sharpe_ratio() -> Exhibit:
    panels = _by_price(
        "Effective Sharpe ratio (per unit of notional)",
        lambda deal, capital: {"": (deal.mean_surplus - capital) / capital**2},
        0.5,
    )
    return Exhibit("Effective Sharpe ratio by price", NOTE, panels)


def price_limits() -> Exhibit:
    free, panels = good_deal(hedge="least_capital"), []
    for side, limit, step in (("bid", "bid_at_least", 0.0025), ("ask", "ask_at_most", -0.0025)):
        start = deal_of(free, side)
        limits = start.price + step * np.arange(9)
        deals = [
            deal_of(good_deal(ILLIQUID, 0.25, hedge="least_capital", **{limit: each}), side)
            for each in limits
        ]
        curves = {"least capital at this price": percent(deals, "capital_at_risk")}
        marks = {"no limit on the price": (100 * start.price, 100 * start.capital_at_risk)}
        panels.append(Panel(side.title(), PRICE, CAPITAL, percent(deals, "price"), curves, marks))
    return Exhibit(
        "Capital at risk under a limit on the price", f"{NOTE} The range of limits is ours.", panels
    )


def by_coupon(years: int) -> Exhibit:
    longer = [(contract(7, 0.05), 0.27)] if years > 5 else []
    rule, coupons = k.GoodDeal(QUOTES + longer, 0.25), np.linspace(0, 1000, 21)
    quotes = [rule.quote(contract(years, coupon / 1e4), beliefs()) for coupon in coupons]
    curves = {
        name.replace("_", " "): percent(quotes, name) for name in ("upper_bound", "ask", "bid", "lower_bound")
    }
    note = NOTE + (
        " Here the CDS runs for six years, and a seven-year quote of 27% is added." if longer else ""
    )
    return Exhibit(
        f"Prices of a {years}-year CDS by coupon",
        note,
        [Panel(f"{years} years", COUPON, PRICE, coupons, curves)],
    )


def by_beliefs() -> Exhibit:
    chances, rule = np.linspace(20, 60, 9), k.GoodDeal(QUOTES, 0.25)
    means = {name: k.truncated_normal(at, 0.16).mean() for name, at in RECOVERIES.items()}
    quotes = {
        name: [rule.quote(ILLIQUID, beliefs(each / 100, mean)) for each in chances]
        for name, mean in means.items()
    }
    curves = {
        f"{side}, law {name}": percent(sweep, side)
        for side in ("ask", "bid")
        for name, sweep in quotes.items()
    }
    base = good_deal()
    shifts = [
        100 * abs(rule.quote(ILLIQUID, beliefs(0.3, mean)).ask - base.ask) / (base.ask - base.bid)
        for mean in (0.25, 0.4)
    ]
    found = [
        Row("Shift of the ask, recovery 20% to 25% (% of the gap)", "4", shifts[0], NOT_REPRODUCIBLE),
        Row("Shift of the ask, recovery 20% to 40% (% of the gap)", "20", shifts[1], slack=1),
    ]
    panel = Panel("Good-deal prices", "One-year default probability (%)", PRICE, chances, curves)
    return Exhibit(
        "Prices by the dealer's beliefs",
        f"{NOTE} The paper gives both shifts as approximate.",
        [panel],
        found,
    )


EXHIBITS: Catalogue = {
    "walker-1": bounds,
    "walker-2": recoveries,
    "walker-3": surplus_by_default_time,
    "walker-4": partial(surplus_density, "all quotes"),
    "walker-5": partial(surplus_density, "vanilla"),
    "walker-6": risk_and_profit,
    "walker-7": expected_return,
    "walker-8": capital,
    "walker-9": sharpe_ratio,
    "walker-10": price_limits,
    "walker-11": partial(by_coupon, 5),
    "walker-12": partial(by_coupon, 6),
    "walker-13": by_beliefs,
}
