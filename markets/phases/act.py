"""Agents come to trade: on a visit, to raise cash, or on their own initiative."""

import attrs
import numpy as np

from ...agents import Agent, Order
from ...agents.base import MARGIN_CALL
from ..engine.agenda import Visit
from ..engine.state import State
from ..engine.views import PathView
from ..terms.market import Market
from .dealing.forced import force
from .dealing.orders import checked_orders
from .dealing.quoting import makers
from .dealing.requests import serve
from .phase import StandardPhase


@attrs.frozen
class Act(StandardPhase):
    """Each agent's first visit of the day is served, then fire sales, then further visits, and then agents act."""

    name = "act"
    is_required = False

    def term_in_use(self, market: Market) -> str | None:
        comes = any(
            agent.arrival_rate or agent.minimum_cash or type(agent).act is not Agent.act
            for agent in market.agents
        )
        return "act, arrival_rate or minimum_cash" if comes else None

    def apply(self, state: State) -> None:
        for visit in state.agenda.take_visits(state.opening):
            _visit(state, visit)
        if state.layout.minimum_cash.any():
            _unwind(state)
        while visits := state.agenda.take_visits(state.opening):
            for visit in visits:
                _visit(state, visit)
        if state.layout.roles.actors:
            _wake_on_margin_calls(state)
            for path in range(state.streams.count):
                _act(state, path)


def _place(state: State, path: int, agent: int, orders: list[Order], random: np.random.Generator) -> None:
    for order in orders:
        if state.layout.market.trading.venue == "auction" and order.dealers is None:
            state.agenda.add_order(path, agent, order)
        else:
            serve(PathView(state, path), agent, order, random)


def _visit(state: State, visit: Visit) -> None:
    path, agent, time = visit
    if state.log.failed[agent, path]:
        return
    streams = state.streams.on_day(state.day)
    random = streams.generator("order", streams.first + path, state.layout.account_names[agent], time)
    shared = PathView(state, path)
    with shared.asking(agent):
        orders = checked_orders(
            shared, agent, shared.agent(agent).order(shared.of(agent), random) or None, "order"
        )
    _place(state, path, agent, orders, random)
    state.agenda.add_visit_after(visit)


def _unwind(state: State) -> None:
    """Agents short of their minimum cash close positions with the market makers, for whatever those will pay."""
    minimum = state.layout.minimum_cash[:, None]
    short = (state.cash - state.funding.borrowed < minimum) & (minimum > 0) & ~state.log.failed
    for agent, path in np.argwhere(short).tolist():
        shared = PathView(state, path)
        with shared.asking(agent):
            orders = checked_orders(shared, agent, shared.agent(agent).unwind(shared.of(agent)), "unwind")
        for order in orders:
            force(shared, agent, order, [maker for maker in makers(shared) if not short[maker, path]])


def _wake_on_margin_calls(state: State) -> None:
    for agent, actor in state.layout.roles.actors.items():
        if MARGIN_CALL in actor.wakes_on:
            for path in np.flatnonzero(state.dues.was_called(agent, state.rounding.of_cash[agent])).tolist():
                state.agenda.add_wake(path, agent, MARGIN_CALL)


def _act(state: State, path: int) -> None:
    """All decide on the same market. They are then served in a random order, so that no name is always first."""
    shared, streams = PathView(state, path), state.streams.on_day(state.day)
    failed = state.log.failed[:, path].tolist()
    queue = []
    for agent, actor in state.layout.roles.actors.items():
        woken_by = state.agenda.take_wakes(path, agent)
        is_due = actor.every is not None and state.opening % actor.every == 0
        if failed[agent] or not (is_due or woken_by):
            continue
        memory, own_random = state.memories.memory(agent, path), state.memories.random(agent, path, state.day)
        with shared.asking(agent):
            answer = shared.agent(agent).act(shared.of(agent, woken_by=woken_by), memory, own_random)
            orders = checked_orders(shared, agent, answer, "act")
        if orders:
            random = streams.generator(
                "queue", streams.first + path, state.layout.account_names[agent], state.day
            )
            queue.append((random.random(), agent, orders, random))
    for _, agent, orders, random in sorted(queue):
        _place(state, path, agent, orders, random)
