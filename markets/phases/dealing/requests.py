"""Serving one order by asking market makers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from ....agents import Order
from ....kernel import Schedule, checks
from ....kernel.solvers import root_between
from ...engine.booking import Booking
from ...engine.views import PathView
from ...mechanisms.offers import FREE, Ladder, charged
from ...mechanisms.venues import allocate, capacity, one_way, posted_schedule
from .closing import able_to_take, book_all
from .costs import Costs, has_costs
from .orders import allowed_size, counted_charges, is_priced, priced_schedule, with_size
from .quoting import dust, makers, schedules

# So small a part of a trade shows whether its first units free cash.
_FIRST_SHARE = 1e-6


def dealers_for(shared: PathView, client: int, order: Order, among: list[int]) -> list[int]:
    """Those of `among`, in that order, whom the order names or else the client may ask."""
    layout = shared.state.layout
    allowed = (
        {*layout.roles.reach(client)}
        if order.dealers is None
        else {layout.index[name] for name in order.dealers}
    )
    return [maker for maker in among if maker in allowed]


def offers_to(shared: PathView, client: int, dealers: list[int], contract: str) -> dict[int, Schedule]:
    """Each dealer's schedule for this client, with the dealer's own costs in it."""
    return {
        dealer: Costs.facing(shared, dealer, client, contract).offer(each)
        if has_costs(shared, dealer, contract)
        else each
        for dealer, each in schedules(shared, sorted(dealers), contract, client).items()
    }


def serve(shared: PathView, client: int, order: Order, random: np.random.Generator) -> None:
    state, trading = shared.state, shared.state.layout.market.trading
    dealers = dealers_for(shared, client, order, random.permutation(makers(shared)).tolist())
    if (sized := with_size(shared, client, order)) is None:
        return
    size = sized.size
    if size is not None and order.close:
        column = state.layout.listing.column[order.contract]
        dealers, most = able_to_take(state, shared.path, client, column, size, dealers)
        size = math.copysign(most, size)
    if order.dealers is None:
        dealers = dealers[: trading.dealers_asked]
    request = _Request(shared, client, sized, size, dealers)
    book_all(state, shared.path, request.deals(), {client: math.inf} if order.close else {})


class _Split(NamedTuple):
    """The units that each dealer trades, what the client pays each in all, and the prices that were called."""

    volumes: list[float]
    payments: list[float]
    rounds: int


class _Request:
    def __init__(
        self, shared: PathView, client: int, order: Order, size: float | None, dealers: list[int]
    ) -> None:
        self._shared = shared
        self._client = client
        self._order = order
        self._size = size
        self._dealers = dealers
        trading = shared.state.layout.market.trading
        self._venue = "request" if trading.venue == "auction" else trading.venue

    def deals(self) -> list[Booking]:
        shared, client, contract = self._shared, self._client, self._order.contract
        if (wanted := self._wanted()) is None or not (offers := self._offers()):
            return []
        costs = {}
        if has_costs(shared, client, contract) or client in shared.state.layout.roles.credit_pricers:
            costs = {dealer: Costs.facing(shared, client, dealer, contract) for dealer in offers}
            wanted = (
                next(iter(costs.values())).within_holdings(wanted) if not self._order.at_market else wanted
            )
        charges = self._charges(costs)
        all_in = [charged(offer, charges.get(dealer, FREE).mirrored()) for dealer, offer in offers.items()]
        side = self._side(wanted, all_in)
        if self._order.at_market:
            wanted = priced_schedule(self._order, side * min(abs(wanted.demand(0.0)), capacity(all_in, side)))

        def split(most: float, only_reducing: bool = False) -> _Split:
            names = [shared.state.layout.account_names[agent] for agent in (*offers, client)]
            usable = all_in
            if only_reducing:
                usable = [
                    one_way(offer, -side, each.reducing(side))
                    for offer, each in zip(all_in, costs.values(), strict=True)
                ]
                most = min(most, capacity(usable, side))
            found = allocate(one_way(wanted, side, most), usable, names, side)
            volumes = found.volumes.tolist()
            payments = found.payments.tolist()
            if charges:  # the client's own costs steer its choice, but are not paid to the dealers
                payments = [
                    -offer.value(-side * volume)
                    for offer, volume in zip(offers.values(), volumes, strict=True)
                ]
            return _Split(volumes, payments, len(found.rounds))

        found = split(math.inf)
        if costs and not self._order.close:
            found = _within_cash(found, split, list(costs.values()), side)
        deals = []
        for dealer, size, payment in zip(offers, found.volumes, found.payments, strict=True):
            if size > dust(shared, contract, math.fsum(found.volumes), client, dealer):
                parties = (client, dealer) if side > 0 else (dealer, client)
                price = self._within_limit(side * payment / size, side)
                deals.append(Booking(*parties, contract, size, price, self._venue, found.rounds))
        return deals

    def _wanted(self) -> Schedule | None:
        shared, order, size = self._shared, self._order, self._size
        if size == 0:
            return None
        if is_priced(order):
            size = allowed_size(shared, self._client, attrs.evolve(order, size=size))
            return priced_schedule(order, size) if size else None
        own = schedules(shared, [self._client], order.contract).get(self._client)
        return own if own is None or size is None else one_way(own, math.copysign(1, size), abs(size))

    def _offers(self) -> dict[int, Schedule]:
        layout = self._shared.state.layout
        offers = offers_to(self._shared, self._client, self._dealers, self._order.contract)
        if self._venue != "posted":
            return offers
        usual = layout.market.trading.quote_size or 0.0
        return {
            dealer: posted_schedule(each, layout.agents[dealer].trade_size or usual)
            for dealer, each in offers.items()
        }

    def _charges(self, costs: dict[int, Costs]) -> dict[int, Ladder]:
        """What trading with each dealer costs the client beyond the price."""
        charges = {}
        for dealer, each in costs.items():
            credit = [self._credit_charge(dealer, each.route.bilateral, side) for side in (1.0, -1.0)]
            charges[dealer] = each.charges().plus(*credit)
        return {dealer: counted_charges(self._order, each) for dealer, each in charges.items()}

    def _credit_charge(self, dealer: int, share: float, side: float) -> float:
        shared, client = self._shared, self._client
        is_wrong_side = self._size is not None and side * self._size < 0
        # A close leaves the client with no position against the winner.
        if (
            not share
            or is_wrong_side
            or self._order.close
            or client not in shared.state.layout.roles.credit_pricers
        ):
            return 0.0
        name = shared.state.layout.account_names[dealer]
        with shared.asking(client):
            charge = shared.agent(client).credit_charge(shared.of(client), self._order.contract, name, side)
            return share * checks.finite.number("credit_charge", charge)

    def _side(self, wanted: Schedule, offers: list[Schedule]) -> float:
        if self._size is not None:
            return math.copysign(1.0, self._size)
        gain_from_buying = wanted.bid - min(each.ask for each in offers)
        gain_from_selling = max(each.bid for each in offers) - wanted.ask
        return 1.0 if gain_from_buying >= gain_from_selling else -1.0

    def _within_limit(self, price: float, side: float) -> float:
        """A venue may pass a limit by rounding."""
        limit = self._order.limit
        return price if limit is None else side * min(side * price, side * limit)


def _within_cash(whole: _Split, split: Callable[..., _Split], costs: list[Costs], side: float) -> _Split:
    """The largest part of a trade that leaves the client its buffer, or else that reduces positions for no cash."""
    if math.isinf(cash := costs[0].spendable()):
        return whole

    def spent(part: _Split) -> float:
        trades = [(each.route, side * volume) for each, volume in zip(costs, part.volumes, strict=True)]
        return math.fsum(part.payments) + costs[0].cash_needed(trades)

    def largest(allowed: float, least: float, most: float, only_reducing: bool = False) -> _Split:
        def overspent(size: float) -> float:
            return (spent(split(size, only_reducing)) if size else 0.0) - allowed

        return split(root_between(overspent, least, most, 1e-10), only_reducing)

    if spent(whole) <= cash:
        return whole
    wanted = math.fsum(whole.volumes)
    if cash > 0:
        return largest(cash, 0.0, wanted)
    # Dealers who are reached through one CCP share a route, and so one position.
    reducing = min(math.fsum({each.route: each.reducing(side) for each in costs}.values()), wanted)
    if reducing and spent(split(reducing)) < cash:
        return largest(cash, reducing, wanted)
    if reducing and spent(part := split(reducing, True)) <= 0:
        return part
    if reducing and spent(split(_FIRST_SHARE * reducing, True)) < 0:
        return largest(0.0, _FIRST_SHARE * reducing, reducing, only_reducing=True)
    return _Split([0.0] * len(costs), [0.0] * len(costs), whole.rounds)
