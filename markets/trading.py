"""Agents' visits to the market, and the trades that follow."""

import numpy as np
from simpy.events import ProcessGenerator

from ..agents import Order
from ..kernel import checks
from .clock import Phase
from .events import Execution
from .state import State
from .views import PathView

_DEALERS_ASKED = 3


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
        if (order := visitor.order(shared.of(agent), random)) and order.size:
            checks.choice(f"the contract that {visitor.name!r} orders", order.contract, shared.contracts)
            _request(shared, agent, order, random)
        time += arrivals.exponential(1 / visitor.arrival_rate)


def _request(shared: PathView, client: int, order: Order, random: np.random.Generator) -> None:
    state, agents = shared.state, shared.state.layout.agents
    makers = [index for index, each in enumerate(agents) if each.makes_markets and index != client]
    asked = [maker for maker in random.permutation(makers).tolist() if not state.failed[maker, shared.path]]
    contract = shared.contracts[order.contract]
    quotes = {
        index: agents[index].observe(shared.of(index), contract.reference).quote(contract, order.size)
        for index in [client, *asked[:_DEALERS_ASKED]]
    }
    limit = quotes.pop(client).bid
    best = min(quotes, key=lambda maker: quotes[maker].ask, default=None)
    if best is not None and quotes[best].ask <= limit:
        buyer, seller = (client, best) if order.size > 0 else (best, client)
        execute(
            state, shared.path, buyer, seller, order.contract, abs(order.size), quotes[best].ask / order.size
        )


def execute(
    state: State, path: int, buyer: int, seller: int, contract: str, size: float, price: float
) -> None:
    """Book a trade, through a CCP where one takes it and has not failed."""
    layout = state.layout
    column, route = (
        layout.listing.column[contract],
        (buyer, seller, contract, layout.listing.contracts[contract]),
    )
    legs = list(layout.router.legs(*route))
    if not all(state.live[state.sets.index[pair], path] for pair, _ in legs):
        legs = list(layout.router.legs(*route, "bilateral"))
    for pair, share in legs:
        state.add_position(path, state.sets.index[pair], column, share * size, price)
    names, mark = layout.account_names, float(state.marks[column, path])
    state.executions.append(
        Execution(path, state.ledger.day, names[buyer], names[seller], contract, size, float(price), mark)
    )
