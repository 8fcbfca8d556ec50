"""Trading through time: clients' visits, call auctions and surveys of quotes."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from simpy.events import ProcessGenerator

from ..agents import Order
from ..kernel import NotCoveredError, Schedule, checks
from ..kernel.schedules import limited
from .clock import Phase
from .events import Execution, Survey
from .state import State
from .venues import allocate, auction, capacity, one_way, posted_schedule
from .views import PathView


def visits(state: State, path: int, agent: int) -> ProcessGenerator:
    """One agent's arrivals on one path, at the first opening after each event of a Poisson process."""
    times, visitor = state.layout.calendar.times, state.layout.agents[agent]
    key = state.streams.first + path, visitor.name
    arrivals = state.streams.generator("arrivals", *key)
    time = arrivals.exponential(1 / visitor.arrival_rate)
    while time <= times[-1]:
        yield state.clock.at(int(times.searchsorted(time)), Phase.TRADE)
        if state.failed[agent, path]:
            return
        shared, random = PathView(state, path), state.streams.generator("order", *key, time)
        if (order := shared.agent(agent).order(shared.of(agent), random)) and order.size != 0:
            checks.choice(f"the contract that {visitor.name!r} orders", order.contract, shared.contracts)
            if state.layout.market.trading.venue == "auction":
                state.waiting[path].append((agent, order))
            else:
                _serve(shared, agent, order, random)
        time += arrivals.exponential(1 / visitor.arrival_rate)


def makers(shared: PathView) -> list[int]:
    state = shared.state
    return [
        index
        for index, each in enumerate(state.layout.agents)
        if each.makes_markets and not state.failed[index, shared.path]
    ]


def schedules(
    shared: PathView, agents: Iterable[int], contract: str, facing: int | None = None
) -> dict[int, Schedule]:
    """The answers of those agents whose rules cover the contract."""
    instrument, found = shared.contracts[contract], {}
    for agent in agents:
        try:
            found[agent] = shared.observer(agent, instrument.reference, facing).schedule(instrument)
        except NotCoveredError:
            continue
    return found


def _ordered(schedule: Schedule, order: Order) -> Schedule:
    return (
        schedule if order.size is None else one_way(schedule, math.copysign(1, order.size), abs(order.size))
    )


def _serve(shared: PathView, client: int, order: Order, random: np.random.Generator) -> None:
    layout, trading = shared.state.layout, shared.state.layout.market.trading
    asked = [maker for maker in random.permutation(makers(shared)).tolist() if maker != client]
    own = schedules(shared, [client], order.contract)
    offers = schedules(shared, sorted(asked[: trading.dealers_asked]) if own else [], order.contract, client)
    if trading.venue == "posted":
        sizes = {maker: layout.agents[maker].trade_size or trading.quote_size or 0.0 for maker in offers}
        offers = {maker: posted_schedule(each, sizes[maker]) for maker, each in offers.items()}
    if offers:
        wanted = _ordered(own[client], order)
        buys = (
            wanted.bid - min(each.ask for each in offers.values())
            >= max(each.bid for each in offers.values()) - wanted.ask
        )
        _deal(shared, client, wanted, offers, order.contract, 1.0 if buys else -1.0, trading.venue)


def unwind(state: State) -> None:
    """Agents short of their minimum cash sell to the market makers, for whatever those will pay."""
    minimum = state.layout.minimum_cash[:, None]
    short = (state.cash - state.borrowed < minimum) & (minimum > 0) & ~state.failed
    for agent, path in np.argwhere(short).tolist():
        shared = PathView(state, path)
        for order in shared.agent(agent).unwind(shared.of(agent)):
            checks.choice("the contract to unwind", order.contract, shared.contracts)
            side, others = (
                math.copysign(1, order.size or 0),
                [maker for maker in makers(shared) if not short[maker, path]],
            )
            offers = schedules(shared, others, order.contract, agent)
            if (size := min(abs(order.size or 0), capacity(offers.values(), side))) > state.layout.tolerance:
                paid = _deal(shared, agent, None, offers, order.contract, side, "fire sale", size)
                state.fire_sale_costs[path] += paid - side * size * shared.of(agent).mark(order.contract)


def _deal(
    shared: PathView,
    client: int,
    wanted: Schedule | None,
    offers: dict[int, Schedule],
    contract: str,
    side: float,
    venue: str,
    total: float | None = None,
) -> float:
    """Allocate a client's interest between offers and book the trades. Returns what the client pays."""
    names = [shared.state.layout.account_names[agent] for agent in (*offers, client)]
    found = allocate(wanted, list(offers.values()), names, side, total)
    for maker, size, payment in zip(offers, found.volumes.tolist(), found.payments.tolist(), strict=True):
        if size > shared.state.layout.tolerance:
            buyer, seller = (client, maker) if side > 0 else (maker, client)
            execute(shared, buyer, seller, contract, size, side * payment / size, venue, len(found.rounds))
    return found.cost


def auctions(state: State, openings: Sequence[int]) -> ProcessGenerator:
    """Market makers, and clients who have been waiting, meet in each contract in turn."""
    for opening in openings:
        yield state.clock.at(opening, Phase.AUCTION)
        for path in range(state.streams.count):
            shared, waiting = PathView(state, path), state.waiting.pop(path, [])
            for contract in shared.contracts:
                orders = {
                    agent: order
                    for agent, order in waiting
                    if order.contract == contract and not state.failed[agent, path]
                }
                _auction(shared, contract, orders)


def _auction(shared: PathView, contract: str, orders: dict[int, Order]) -> None:
    layout = shared.state.layout
    bids = schedules(shared, sorted({*makers(shared), *orders}), contract)
    if len(bids) < 2:
        return
    bids |= {agent: _ordered(bids[agent], order) for agent, order in orders.items() if agent in bids}
    found = auction(list(bids.values()), [layout.account_names[agent] for agent in bids])
    left = dict(zip(bids, found.volumes.tolist(), strict=True))
    # The largest buyer meets the largest seller, which needs few trades.
    while (size := min(max(left.values()), -min(left.values()))) > max(
        layout.tolerance, 1e-12 * found.volume
    ):
        buyer, seller = max(left, key=left.__getitem__), min(left, key=left.__getitem__)
        execute(shared, buyer, seller, contract, size, found.marginal_price, "auction", len(found.rounds))
        left[buyer], left[seller] = left[buyer] - size, left[seller] + size


def surveys(state: State, openings: Sequence[int]) -> ProcessGenerator:
    """Record the prices of each market maker that would trade both ways."""
    layout, size = state.layout, state.layout.market.trading.quote_size or 0.0
    for opening in openings:
        yield state.clock.at(opening, Phase.SURVEY)
        for path in range(state.streams.count):
            shared = PathView(state, path)
            for contract, instrument in shared.contracts.items():
                for maker, schedule in schedules(shared, makers(shared), contract).items():
                    posted = posted_schedule(limited(schedule, -size, size), size)
                    if not np.isfinite(sides := np.array([posted.bid, posted.ask])).all():
                        continue
                    if hasattr(instrument, "swap_terms"):
                        model = shared.model(instrument.reference)
                        sides = instrument.swap_terms(model).clean_upfront(sides, model)
                    state.surveys.append(
                        Survey(path, state.ledger.day, layout.account_names[maker], contract, *sides.tolist())
                    )


def execute(
    shared: PathView,
    buyer: int,
    seller: int,
    contract: str,
    size: float,
    price: float,
    venue: str,
    rounds: int,
) -> None:
    """Book a trade, through a CCP where one takes it and has not failed."""
    state, path, layout = shared.state, shared.path, shared.state.layout
    column, instrument = layout.listing.column[contract], layout.listing.contracts[contract]
    for pair, share, fee in layout.router.legs(
        buyer, seller, contract, instrument, failed=state.failed[:, path]
    ):
        state.add_position(path, row := state.sets.index[pair], column, share * size, price)
        state.unpaid[row, path] += fee * size * layout.listing.unit_notionals[column]
    parties, mark = (
        (layout.account_names[buyer], layout.account_names[seller]),
        float(state.marks[column, path]),
    )
    state.executions.append(
        Execution(path, state.ledger.day, *parties, contract, size, venue, rounds, float(price), mark)
    )
