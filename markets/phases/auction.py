"""Call auctions between market makers and waiting clients."""

import math
from collections import defaultdict

import attrs

from ...agents import Order
from ..engine.booking import Booking
from ..engine.state import State
from ..engine.views import PathView
from ..mechanisms.offers import AtMarket
from ..mechanisms.venues import LAST_SHARE, auction
from ..terms.market import Market
from .dealing.closing import book_all, step_out
from .dealing.interests import Interest, interest_of
from .dealing.orders import is_priced
from .dealing.quoting import DUST_SHARE, dust, makers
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


def _auction(shared: PathView, contract: str, orders: dict[int, list[Order]]) -> None:
    agents = sorted({*makers(shared), *orders})
    if len(agents) < 2:
        return
    interests = {agent: interest_of(shared, agent, agents, contract, orders.get(agent)) for agent in agents}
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


def _cross_closes(shared: PathView, contract: str, interests: dict[int, Interest], price: float) -> None:
    """An agent's closes that buy and sell at `price` net out of its volume, but still end both positions."""
    for agent, interest in interests.items():
        wanted = [each.demand(price) for each in interest.closes]
        if size := min(sum(max(side * each, 0.0) for each in wanted) for side in (1.0, -1.0)):
            step_out(shared.state, shared.path, Booking(agent, agent, contract, size, price, "auction"))
            interest.closing = {side: left - size for side, left in interest.closing.items()}


def _ration(interests: list[Interest]) -> None:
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
