"""What each agent brings to an auction, or to a poll."""

import math
from contextlib import suppress

import attrs

from ....agents import Order
from ....kernel import NotCoveredError, Schedule
from ....kernel.rules.demand import limited
from ...engine.views import PathView
from ...mechanisms.offers import FREE, AtMarket, Summed, charged
from ...mechanisms.venues import capacity
from .closing import can_clear
from .costs import Costs, has_costs
from .orders import allowed_size, counted_charges, is_priced, priced_schedule, with_size
from .quoting import schedules


@attrs.define
class Interest:
    """One agent's part in an auction: what its valuation and its limit orders want, and what it takes at any price."""

    elastic: list[Schedule] = attrs.field(factory=list)
    at_market: float = 0.0
    # The size of its closing orders, by side.
    closing: dict[float, float] = attrs.field(factory=lambda: {1.0: 0.0, -1.0: 0.0})
    # Its closes that have a limit or are at market.
    closes: list[Schedule] = attrs.field(factory=list)
    opens: bool = False
    costs: Costs | None = None

    def schedule(self) -> Schedule | None:
        parts = [*self.elastic, *([AtMarket(self.at_market)] if self.at_market else [])]
        if not parts:
            return None
        return self.affordable(parts[0] if len(parts) == 1 else Summed(parts))

    def affordable(self, schedule: Schedule) -> Schedule:
        return self.costs.affordable(schedule, self.closing) if self.costs and self.opens else schedule

    def spare(self, side: float) -> float:
        """The most that others could buy from it (`side` 1) or sell to it (-1), beyond its orders at market."""
        if not self.elastic:
            return 0.0
        offered = max(-side * self.at_market, 0.0)
        parts = [*self.elastic, *([AtMarket(self.at_market)] if offered else [])]
        return max(capacity([self.affordable(Summed(parts))], side) - offered, 0.0)


def interest_of(
    shared: PathView, agent: int, agents: list[int], contract: str, orders: list[Order] | None
) -> Interest:
    """A market maker brings its whole schedule, on top of any orders."""
    is_maker = agent in shared.state.layout.roles.makers
    interest = Interest(opens=is_maker)
    if has_costs(shared, agent, contract):
        interest.costs = Costs.facing(shared, agent, _likely_counterparty(shared, agent, agents), contract)
    valued = [Order(contract)] if is_maker else []
    promised = {1.0: 0.0, -1.0: 0.0}
    for order in orders or ():
        if (sized := _still_to_close(shared, agent, order, interest)) is None:
            continue
        interest.opens = interest.opens or not order.close
        if not is_priced(sized):
            valued.append(sized)
            continue
        side = math.copysign(1.0, sized.size or 0.0)
        size = allowed_size(shared, agent, sized, promised[side])
        promised[side] += size
        if size and order.close:
            interest.closes.append(priced_schedule(sized, size))
        if sized.at_market:
            interest.at_market += size
        elif size:
            charges = counted_charges(sized, interest.costs.charges()) if interest.costs else FREE
            interest.elastic.append(charged(priced_schedule(sized, size), charges))
    own = (
        schedules(shared, [agent], contract).get(agent)
        if orders is None
        else _added_up(shared, agent, valued, promised)
    )
    if own is not None and interest.costs:
        own = interest.costs.within_holdings(charged(own, interest.costs.charges()), promised[-1.0])
    if own is not None:
        interest.elastic.append(own)
    return interest


def _still_to_close(shared: PathView, agent: int, order: Order, interest: Interest) -> Order | None:
    """The order, or for a close the part that the agent's earlier ones have left to end."""
    if not order.close or (sized := with_size(shared, agent, order)) is None:
        return None if order.close else order
    assert sized.size is not None
    side = math.copysign(1.0, sized.size)
    together = with_size(shared, agent, attrs.evolve(sized, size=sized.size + side * interest.closing[side]))
    size = abs(together.size or 0.0) - interest.closing[side] if together else 0.0
    interest.closing[side] += size
    return attrs.evolve(sized, size=side * size) if size else None


def _added_up(
    shared: PathView, agent: int, orders: list[Order], promised: dict[float, float]
) -> Schedule | None:
    """One schedule for the orders that follow a valuation. `trade_size` caps each, and opposite ones cancel."""
    if not orders:
        return None
    instrument = shared.contracts[orders[0].contract]
    with shared.asking(agent), suppress(NotCoveredError):
        client = shared.observer(agent, instrument.reference)
        cap = client.trade_size or math.inf
        net = math.fsum(min(max(order.size, -cap), cap) for order in orders if order.size is not None)
        either_way = sum(cap for order in orders if order.size is None)
        lowest, highest = min(net, 0) - either_way, max(net, 0) + either_way
        if client.position_limit is not None:
            held = client.position(instrument)
            lowest = max(lowest, -client.position_limit - held - promised[-1.0])
            highest = min(highest, client.position_limit - held - promised[1.0])
        if client.trade_size and len(orders) > 1:
            client = attrs.evolve(client, trade_size=cap * len(orders))
        return limited(client.schedule(instrument), lowest, highest)
    return None


def _likely_counterparty(shared: PathView, agent: int, agents: list[int]) -> int:
    """Nobody knows whom an auction will pair it with, so it counts on one who can clear, if there is any."""
    state, others = shared.state, [other for other in agents if other != agent]
    ccps = [ccp for ccp in state.layout.router.ccps if can_clear(state, shared.path, agent, ccp)]
    clearing = (other for other in others if any(can_clear(state, shared.path, other, ccp) for ccp in ccps))
    return next(clearing, others[0] if others else agent)
