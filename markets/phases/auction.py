"""Call auctions between market makers and waiting clients."""

import math
from collections import defaultdict
from contextlib import suppress

import attrs

from ...agents import Order
from ...kernel import NotCoveredError, Schedule
from ...kernel.rules.demand import limited
from ..engine.booking import Booking, book
from ..engine.state import State
from ..engine.views import PathView
from ..mechanisms.venues import auction
from ..terms.market import Market
from .phase import StandardPhase
from .quoting import DUST_SHARE, dust, makers, schedules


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


def _auction(shared: PathView, contract: str, orders: dict[int, list[Order]]) -> None:
    bids = schedules(shared, [maker for maker in makers(shared) if maker not in orders], contract)
    for agent, own in orders.items():
        with suppress(NotCoveredError):
            bids[agent] = _added_up(shared, agent, contract, own)
    if len(bids) < 2:
        return
    agents = sorted(bids)
    names = [shared.state.layout.account_names[agent] for agent in agents]
    found = auction([bids[agent] for agent in agents], names)
    left = dict(zip(agents, found.volumes.tolist(), strict=True))
    # The largest buyer meets the largest seller, which needs few trades.
    while (size := min(max(left.values()), -min(left.values()))) > DUST_SHARE * found.volume:
        buyer, seller = max(left, key=left.__getitem__), min(left, key=left.__getitem__)
        if size > dust(shared, contract, found.volume, buyer, seller):
            deal = Booking(buyer, seller, contract, size, found.marginal_price, "auction", len(found.rounds))
            book(shared.state, shared.path, deal)
        left[buyer] -= size
        left[seller] += size


def _added_up(shared: PathView, agent: int, contract: str, orders: list[Order]) -> Schedule:
    """One schedule for an agent's waiting orders. `trade_size` caps each of them, and opposite ones cancel."""
    instrument = shared.contracts[contract]
    client = shared.observer(agent, instrument.reference)
    cap = client.trade_size or math.inf
    net = math.fsum(min(max(order.size, -cap), cap) for order in orders if order.size is not None)
    either_way = sum(cap for order in orders if order.size is None)
    if client.trade_size and len(orders) > 1:
        client = attrs.evolve(client, trade_size=cap * len(orders))
    return limited(client.schedule(instrument), min(net, 0) - either_way, max(net, 0) + either_way)
