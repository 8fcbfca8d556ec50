"""Chapter 3 of Kim's thesis: indifference prices and optimal trades. Inputs and printed numbers are his."""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from ... import kernel as k
from ...agents import Investor
from ...instruments import Instrument, StylisedCDS, ZeroBond
from ...markets import posted_price, request_for_quote
from .exhibits import (
    DIFFERS,
    MISPRINT,
    NOT_REPRODUCIBLE,
    OTHER_INPUTS,
    REPRODUCES,
    Catalogue,
    Exhibit,
    Panel,
    Row,
    Slip,
    rows,
)

VOLUME, PRICE, UNIT_PRICE = "Volume (contracts)", "Total price (currency)", "Price (currency a contract)"
Traits = tuple[float, float]  # risk aversion and hazard


@attrs.frozen
class Setting:
    instrument: Instrument
    recovery: float
    sharpe_gap: float  # the fall in the squared Sharpe ratio at default
    note: str

    def beliefs(self, hazard: float) -> k.Model:
        investments = k.Investments((0.25 + self.sharpe_gap) ** 0.5, 0.5)
        return k.Model(0.02, k.FlatHazard(hazard), self.recovery, investments=investments)

    def agent(self, risk_aversion: float, hazard: float = 0.05, name: str = "client") -> Investor:
        return Investor(name, self.beliefs(hazard), risk_aversion)

    def prices(self, side: str, traits: Traits, volumes: Sequence[float] | np.ndarray) -> np.ndarray:
        rule, beliefs = k.Indifference(traits[0]), self.beliefs(traits[1])
        quotes = [rule.quote(self.instrument, beliefs, size) if size else None for size in volumes]
        return np.array([getattr(quote, side) if quote else 0.0 for quote in quotes])

    def volumes(self, buyer: Traits, sellers: Sequence[Traits]) -> np.ndarray:
        dealers = [self.agent(*traits, f"seller {index}") for index, traits in enumerate(sellers)]
        return np.asarray(request_for_quote(self.agent(*buyer), dealers, self.instrument).volumes)


_STATED = "rate 2%, recovery 40%, Sharpe ratios 0.5774 before default and 0.5 after; hazard 5% unless shown."
_FITTED = (
    "Drawn with fitted inputs: no recovery, and squared Sharpe ratios that differ by {} instead of 1/12."
)
BOND = Setting(ZeroBond(10), 0.4, 1 / 12, f"A ten-year bond: {_STATED}")
SWAP = Setting(StylisedCDS(5, 0.01), 0.4, 1 / 12, f"A five-year CDS with a premium of 1%: {_STATED}")
POSTED_BOND = Setting(ZeroBond(10), 0.0, 0.25, f"{BOND.note} {_FITTED.format(0.25)}")
SHARED_BOND = Setting(ZeroBond(10), 0.0, 0.15, f"{BOND.note} {_FITTED.format(0.15)}")


def _fan(title: str, setting: Setting, hazard: float) -> Panel:
    volumes = np.linspace(0, 10, 21)
    curves = {
        f"{side}, aversion {aversion}": setting.prices(side, (aversion, hazard), volumes)
        for side in ("ask", "bid")
        for aversion in (0.2, 0.35, 0.5)
    }
    return Panel(
        title, VOLUME, PRICE, volumes, curves | {"no aversion": setting.prices("bid", (0, hazard), volumes)}
    )


def bond_prices() -> Exhibit:
    volumes = np.geomspace(0.1, 1000, 33)
    averages = {side: BOND.prices(side, (0.3, 0.05), volumes) / volumes for side in ("ask", "bid")}
    panels = [
        _fan("Total", BOND, 0.05),
        Panel("Average, aversion 0.3", VOLUME, UNIT_PRICE, volumes, averages, log_x=True),
    ]
    note = f"{BOND.note} The average bid tends to the discounted recovery; the thesis gives its limit as 0."
    return Exhibit("Indifference prices of a bond", note, panels)


def cds_prices() -> Exhibit:
    return Exhibit(
        "Indifference upfronts of a CDS",
        SWAP.note,
        [_fan("Hazard 5%", SWAP, 0.05), _fan("Hazard 1%", SWAP, 0.01)],
    )


def _posted(setting: Setting, side: str, price: float) -> tuple[Panel, list[float]]:
    """The optimum lies where the price curve has the posted price as its slope."""
    trade = posted_price(setting.agent(0.2), setting.instrument, price, side)
    assert trade.benefit is not None
    quoted, sign = ("bid", 1) if side == "buy" else ("ask", -1)
    volumes = np.linspace(0, 10, 21)
    tangent = {"tangent at the posted price": price * volumes + sign * trade.benefit}
    optimum = {"optimum": (trade.volume, price * trade.volume + sign * trade.benefit)}
    curves = {quoted: setting.prices(quoted, (0.2, 0.05), volumes)} | tangent
    return Panel(f"To {side} at {price}", VOLUME, PRICE, volumes, curves, optimum), [
        trade.volume,
        trade.benefit,
    ]


def posted_bond() -> Exhibit:
    (left, bought), (right, sold) = _posted(POSTED_BOND, "buy", 0.2), _posted(POSTED_BOND, "sell", 0.5)
    labels, stated = ("volume", "benefit"), _posted(BOND, "sell", 0.5)[1]
    found = [
        *rows("Buyer's {}, fitted inputs", labels, "5.0261 0.3526", bought, OTHER_INPUTS),
        *rows("Seller's {}, fitted inputs", labels, "4.6206 0.3516", sold, OTHER_INPUTS),
        *rows("Seller's {}, stated inputs", labels, "4.6206 0.3516", stated, DIFFERS),
    ]
    note = f"{POSTED_BOND.note} With the stated inputs the buyer's demand has no limit."
    return Exhibit("Optimal bond positions at a posted price", note, [left, right], found)


def posted_cds() -> Exhibit:
    (left, bought), (right, _) = _posted(SWAP, "buy", 0.03), _posted(SWAP, "sell", 0.15)
    found = [
        *rows("Buyer's {}", ["volume"], "5.8173", bought[0], slack=3e-3),
        *rows("Buyer's {}", ["benefit"], "0.1549", bought[1], slack=1e-4),
    ]
    note = f"{SWAP.note} The tolerance is wider than rounding because the optimum is flat."
    return Exhibit("Optimal CDS positions at a posted upfront", note, [left, right], found)


def demand() -> Exhibit:
    prices, panels = np.linspace(0.335, 0.811, 29), []
    for side in ("buy", "sell"):
        agents = {f"aversion {a}, hazard {h:.0%}": BOND.agent(a, h) for h in (0.05, 0.1) for a in (0.2, 0.5)}
        curves = {
            label: [posted_price(agent, BOND.instrument, price, side).volume for price in prices]
            for label, agent in agents.items()
        }
        panels.append(Panel(f"To {side}", UNIT_PRICE, VOLUME, prices, curves))
    note = f"{BOND.note} The hazard of 10% is assumed. Below the discounted recovery, demand has no limit."
    return Exhibit("Optimal bond positions by price", note, panels)


def one_seller(title: str, setting: Setting, hazard: float, remark: str) -> Exhibit:
    volumes, seller, panels, found = np.linspace(0, 8, 33), (0.2, hazard), [], []
    for aversion, printed in ((0.2, "2.9329"), (0.5, "1.6934")):
        buyer, label = (aversion, 0.05), f"Buyer's aversion {aversion}"
        best, bids = setting.volumes(buyer, [seller]), setting.prices("bid", buyer, volumes)
        gain = setting.prices("bid", buyer, best) - setting.prices("ask", seller, best)
        asks = setting.prices("ask", seller, volumes)
        curves = {"buyer's bid": bids, "seller's ask": asks, "difference": bids - asks}
        panels.append(Panel(label, VOLUME, PRICE, volumes, curves, {"optimum": (best, gain)}))
        found += rows("{}, volume", [label], printed, best, NOT_REPRODUCIBLE)
    return Exhibit(
        title, f"{setting.note} {remark} Figures 3.4 and 3.9 print the same volumes.", panels, found
    )


def _two_sellers(setting: Setting, sellers: tuple[Traits, Traits]) -> Panel:
    """Sections through the buyer's benefit at its peak, along each seller's volume."""
    buyer, volumes = (0.5, 0.05), np.linspace(0, 2.5, 26)
    best = setting.volumes(buyer, sellers)
    costs = [setting.prices("ask", seller, [size])[0] for seller, size in zip(sellers, best, strict=True)]
    curves = {
        f"seller {index + 1}: aversion {seller[0]}, hazard {seller[1]:.1%}": setting.prices(
            "bid", buyer, volumes + best[1 - index]
        )
        - setting.prices("ask", seller, volumes)
        - costs[1 - index]
        for index, seller in enumerate(sellers)
    }
    peak = setting.prices("bid", buyer, [best.sum()])[0] - sum(costs)
    axis, title = "Volume from one seller (contracts)", f"Volumes {best[0]:.3f} and {best[1]:.3f}"
    return Panel(
        title, axis, "Buyer's benefit (currency)", volumes, curves, {"optimum": (best, [peak, peak])}
    )


_SECTIONS = "The buyer's aversion is 0.5. Each curve varies one volume and holds the other at its optimum."


def shared_bond(title: str, *cases: tuple[tuple[Traits, Traits], str]) -> Exhibit:
    found = []
    for place, (sellers, printed) in zip(("Left", "Right"), cases, strict=True):
        fitted, stated = (each.volumes((0.5, 0.05), sellers) for each in (SHARED_BOND, BOND))
        found += rows(place + ", seller {}, fitted inputs", (1, 2), printed, fitted, OTHER_INPUTS)
        misfits = rows(place + ", seller {}, stated inputs", (1, 2), printed, stated, DIFFERS)
        found += [row for row in misfits if float(row.printed)]  # no trade is no trade under either
    panels = [_two_sellers(SHARED_BOND, sellers) for sellers, _ in cases]
    return Exhibit(title, f"{SHARED_BOND.note} {_SECTIONS}", panels, found)


def shared_cds() -> Exhibit:
    cases = ((0.2, 0.03), (0.5, 0.03)), ((0.5, 0.03), (0.5, 0.035))
    left, right = (SWAP.volumes((0.5, 0.05), sellers) for sellers in cases)
    slip = Slip(
        "Sellers with one belief share in inverse ratio to their risk aversions, 0.2 and 0.5. So the printed"
        " 1.1011 requires 0.4404, which differs in one digit.",
        "0.4404",
    )
    found = [
        *rows("Left, seller {}", [1], "1.1011", left[0], REPRODUCES, slack=3e-4),
        Row("Left, seller 2", "0.4304", left[1], MISPRINT, slack=3e-4, slip=slip),
        *rows("Right, seller {}", (1, 2), "0.7207 0.5205", right, NOT_REPRODUCIBLE),
    ]
    note = f"{SWAP.note} {_SECTIONS} The optimum is flat."
    return Exhibit("A CDS from two sellers", note, [_two_sellers(SWAP, sellers) for sellers in cases], found)


EXHIBITS: Catalogue = {
    "kim-3.1": bond_prices,
    "kim-3.2": posted_bond,
    "kim-3.3": demand,
    "kim-3.4": partial(one_seller, "A bond from one seller", BOND, 0.1, "The seller's hazard is 10%."),
    "kim-3.5": partial(
        shared_bond,
        "A bond from two sellers, equal or priced out",
        (((0.5, 0.1), (0.5, 0.1)), "0.817 0.817"),
        (((0.5, 0.1), (0.5, 0.05)), "1.23 0"),
    ),
    "kim-3.6": partial(
        shared_bond,
        "A bond from two unequal sellers",
        (((0.2, 0.1), (1, 0.1)), "1.532 0.306"),
        (((0.5, 0.08), (0.5, 0.1)), "0.2479 1.1016"),
    ),
    "kim-3.7": cds_prices,
    "kim-3.8": posted_cds,
    "kim-3.9": partial(
        one_seller, "A CDS from one seller", SWAP, 0.03, "A seller's hazard of 3% is assumed."
    ),
    "kim-3.10": shared_cds,
}
