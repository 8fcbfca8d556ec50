"""Agents that follow a plan, and small markets for them."""

import attrs

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.instruments import CDS
from creditsim.markets import Market

FIRM = k.Model(0.0, k.FlatHazard(0.03), 0.4)
STILL = k.World({"firm": FIRM})
MOVING = k.World({"firm": k.Model(0.02, k.CIR(0.03, 0.3, 0.03, 0.1), 0.4)})
CONTRACT = CDS(5, 0.01, frequency=None)
MARK = k.price(CONTRACT, FIRM)


@attrs.frozen
class Planned(Investor):
    """`plan` has its orders by day."""

    plan: dict = attrs.field(factory=dict)

    def act(self, view, memory, random):
        return self.plan.get(view.day)


def planned(*orders, name="fund", day=0, **terms):
    return Planned(name, plan={day: list(orders)}, **{"cash": 1e3} | terms)


def dealer(name, margin=0.0, kind=Dealer, **terms):
    """It quotes `margin` either side of the mark."""
    return kind(name, pricing=k.RiskNeutral(margin), **{"cash": 1e3} | terms)


def market(agents, trades=(), world=STILL, **terms):
    return Market(world, agents, {"cds": CONTRACT}, trades, **{"days": 2, "date": "2024-01-01"} | terms)


def bought(record, name="fund"):
    """Net units by counterparty."""
    found = {}
    for trade in record.trades.itertuples():
        if name in (trade.buyer, trade.seller):
            other, sign = (trade.seller, 1) if trade.buyer == name else (trade.buyer, -1)
            found[other] = found.get(other, 0.0) + sign * trade.size
    return found
