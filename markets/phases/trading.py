"""Trading through time: clients' visits, call auctions and surveys of quotes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

import attrs
import numpy as np
from simpy.events import ProcessGenerator

from ...agents import Order
from ...kernel import NotCoveredError, Schedule, checks
from ...kernel.schedules import limited
from ..engine.events import Execution, Survey
from ..engine.layout.calendar import Phase
from ..engine.state import State
from ..engine.views import PathView
from ..mechanisms.venues import allocate, auction, forced_trade, one_way, posted_schedule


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
        side = 1.0 if buys else -1.0
        names = [layout.account_names[agent] for agent in (*offers, client)]
        found = allocate(wanted, list(offers.values()), names, side)
        for maker, size, payment in zip(offers, found.volumes.tolist(), found.payments.tolist(), strict=True):
            if size > _dust(shared, order.contract, found.volume, client, maker):
                buyer, seller = (client, maker) if buys else (maker, client)
                price = side * payment / size
                execute(shared, buyer, seller, order.contract, size, price, trading.venue, len(found.rounds))


def _dust(shared: PathView, contract: str, total: float, *parties: int) -> float:
    """The size up to which a trade between `parties`, as part of `total`, is only rounding."""
    column = shared.state.layout.listing.column[contract]
    return max(1e-12 * total, shared.state.rounding.of_trade(shared.path, column, *parties))


def unwind(state: State) -> None:
    """Agents short of their minimum cash sell to the market makers, for whatever those will pay."""
    minimum = state.layout.minimum_cash[:, None]
    short = (state.cash - state.borrowed < minimum) & (minimum > 0) & ~state.failed
    for agent, path in np.argwhere(short).tolist():
        shared = PathView(state, path)
        for order in shared.agent(agent).unwind(shared.of(agent)):
            checks.choice("the contract to unwind", order.contract, shared.contracts)
            others = [maker for maker in makers(shared) if not short[maker, path]]
            _force(shared, agent, order, schedules(shared, others, order.contract, agent))


def _force(shared: PathView, agent: int, order: Order, offers: dict[int, Schedule]) -> None:
    state, contract = shared.state, order.contract
    if order.size is None:
        name = state.layout.account_names[agent]
        state.warnings.add(
            f"{name!r} unwinds {contract!r} with no size, so nothing is traded; give the Order one"
        )
        return
    side, total = math.copysign(1, order.size), abs(order.size)
    if total <= _dust(shared, contract, 0.0, agent):
        return
    mark = shared.of(agent).mark(contract)
    names = [state.layout.account_names[maker] for maker in offers]
    sale = forced_trade(list(offers.values()), names, side, total, mark)
    for maker, size in zip(offers, sale.volumes.tolist(), strict=True):
        if size > _dust(shared, contract, sale.volumes.sum(), agent, maker):
            buyer, seller = (agent, maker) if side > 0 else (maker, agent)
            execute(shared, buyer, seller, contract, size, sale.price, "fire sale", sale.rounds)
            state.fire_sale_costs[shared.path] += side * size * (sale.price - mark)


def auctions(state: State, openings: Sequence[int]) -> ProcessGenerator:
    """Market makers, and clients who have been waiting, meet in each contract in turn."""
    for opening in openings:
        yield state.clock.at(opening, Phase.AUCTION)
        for path in range(state.streams.count):
            waiting: dict[str, dict[int, list[Order]]] = defaultdict(lambda: defaultdict(list))
            for agent, order in state.waiting.pop(path, []):
                if not state.failed[agent, path]:
                    waiting[order.contract][agent].append(order)
            shared = PathView(state, path)
            for contract in shared.contracts:
                _auction(shared, contract, waiting[contract])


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
    while (size := min(max(left.values()), -min(left.values()))) > 1e-12 * found.volume:
        buyer, seller = max(left, key=left.__getitem__), min(left, key=left.__getitem__)
        if size > _dust(shared, contract, found.volume, buyer, seller):
            execute(shared, buyer, seller, contract, size, found.marginal_price, "auction", len(found.rounds))
        left[buyer] -= size
        left[seller] += size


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
