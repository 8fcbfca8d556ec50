"""Call auctions between market makers and waiting clients."""

import math
from collections import defaultdict
from contextlib import suppress

import attrs

from ...agents import Order
from ...kernel import NotCoveredError, Schedule
from ...kernel.rules.demand import limited
from ..engine.booking import Booking
from ..engine.state import State
from ..engine.views import PathView
from ..mechanisms.offers import FREE, AtMarket, Summed, charged
from ..mechanisms.venues import LAST_SHARE, auction, capacity
from ..terms.market import Market
from .dealing.closing import book_all, can_clear, step_out
from .dealing.costs import Costs, has_costs
from .dealing.orders import allowed_size, counted_charges, is_priced, priced_schedule, with_size
from .dealing.quoting import DUST_SHARE, dust, makers, schedules
from .phase import StandardPhase


@attrs.frozen
class Auction(StandardPhase):
    """Every `auction_every` days, market makers and the clients who have been waiting meet in each contract."""

    name = "auction"
    is_required = False

    def term_in_use(self, market: Market) -> str | None:
        return "auction_every" if market.trading.auction_every else None

    def apply(self, state: State) -> None:
        every = state.layout.market.trading.auction_every
        if not (every and state.layout.calendar.starts_period(state.opening, every)):
            return
        for path in range(state.streams.count):
            waiting: dict[str, dict[int, list[Order]]] = defaultdict(lambda: defaultdict(list))
            for agent, order in state.agenda.take_orders(path):
                if not state.log.failed[agent, path]:
                    waiting[order.contract][agent].append(order)
            shared = PathView(state, path)
            for contract in shared.contracts:
                _auction(shared, contract, waiting[contract])


@attrs.define
class _Interest:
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


def _auction(shared: PathView, contract: str, orders: dict[int, list[Order]]) -> None:
    agents = sorted({*makers(shared), *orders})
    if len(agents) < 2:
        return
    interests = {agent: _interest(shared, agent, agents, contract, orders.get(agent)) for agent in agents}
    _ration(list(interests.values()))
    bids = {agent: schedule for agent, each in interests.items() if (schedule := each.schedule()) is not None}
    mark = float(shared.marks[shared.state.layout.listing.column[contract]])
    if len(bids) < 2:
        _cross_closes(shared, contract, interests, mark)
        return
    has_priced = any(is_priced(order) for own in orders.values() for order in own)
    names = [shared.state.layout.account_names[agent] for agent in bids]
    found = auction(list(bids.values()), names, mark if has_priced else None)
    _cross_closes(shared, contract, interests, found.marginal_price if found.volume else mark)
    left = dict(zip(bids, found.volumes.tolist(), strict=True))
    closing = {agent: interests[agent].closing[math.copysign(1.0, volume)] for agent, volume in left.items()}
    deals = []
    # The largest buyer meets the largest seller, which needs few trades.
    while (size := min(max(left.values()), -min(left.values()))) > DUST_SHARE * found.volume:
        buyer, seller = max(left, key=left.__getitem__), min(left, key=left.__getitem__)
        if size > dust(shared, contract, found.volume, buyer, seller):
            deals.append(
                Booking(buyer, seller, contract, size, found.marginal_price, "auction", len(found.rounds))
            )
        left[buyer] -= size
        left[seller] += size
    book_all(shared.state, shared.path, deals, closing)


def _interest(
    shared: PathView, agent: int, agents: list[int], contract: str, orders: list[Order] | None
) -> _Interest:
    """A market maker brings its whole schedule, on top of any orders."""
    is_maker = agent in shared.state.layout.roles.makers
    interest = _Interest(opens=is_maker)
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


def _cross_closes(shared: PathView, contract: str, interests: dict[int, _Interest], price: float) -> None:
    """An agent's closes that buy and sell at `price` net out of its volume, but still end both positions."""
    for agent, interest in interests.items():
        wanted = [each.demand(price) for each in interest.closes]
        if size := min(sum(max(side * each, 0.0) for each in wanted) for side in (1.0, -1.0)):
            step_out(shared.state, shared.path, Booking(agent, agent, contract, size, price, "auction"))
            interest.closing = {side: left - size for side, left in interest.closing.items()}


def _still_to_close(shared: PathView, agent: int, order: Order, interest: _Interest) -> Order | None:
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
    return next(clearing, others[0])


def _ration(interests: list[_Interest]) -> None:
    """If orders at market want more than the others have or can pay for, cut the heavier side pro rata."""
    for each in interests:
        if each.at_market:
            best_price = -math.copysign(math.inf, each.at_market)
            each.at_market = each.affordable(AtMarket(each.at_market)).demand(best_price)
    net = math.fsum(each.at_market for each in interests)
    if not net:
        return
    side = math.copysign(1.0, net)
    # Just short of all there is, so that the last unit accepted sets the price.
    available = math.fsum(each.spare(side) for each in interests) * (1 - LAST_SHARE)
    if abs(net) > available:
        heavier = [each for each in interests if side * each.at_market > 0]
        kept = 1 - (abs(net) - available) / math.fsum(abs(each.at_market) for each in heavier)
        for each in heavier:
            each.at_market *= kept
