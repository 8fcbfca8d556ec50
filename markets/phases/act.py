"""Agents come to trade: clients on their visits, and anyone short of cash to unwind."""

import math

import attrs
import numpy as np

from ...agents import Order
from ...kernel import Schedule, checks
from ..engine.agenda import Visit
from ..engine.booking import Booking, book
from ..engine.state import State
from ..engine.views import PathView
from ..mechanisms.venues import allocate, forced_trade, one_way, posted_schedule
from ..terms.market import Market
from .phase import StandardPhase
from .quoting import dust, makers, schedules


@attrs.frozen
class Act(StandardPhase):
    """Each agent's first visit of the day is served, then fire sales, and then any further visits."""

    name = "act"
    is_required = False

    def term_in_use(self, market: Market) -> str | None:
        comes = any(agent.arrival_rate or agent.minimum_cash for agent in market.agents)
        return "arrival_rate or minimum_cash" if comes else None

    def apply(self, state: State) -> None:
        for visit in state.agenda.take_visits(state.opening):
            _visit(state, visit)
        if state.layout.minimum_cash.any():
            _unwind(state)
        while visits := state.agenda.take_visits(state.opening):
            for visit in visits:
                _visit(state, visit)


def _visit(state: State, visit: Visit) -> None:
    path, agent, time = visit
    if state.log.failed[agent, path]:
        return
    name, streams = state.layout.account_names[agent], state.streams.on_day(state.day)
    random = streams.generator("order", streams.first + path, name, time)
    shared = PathView(state, path)
    order = shared.agent(agent).order(shared.of(agent), random)
    if order and order.size != 0:
        checks.choice(f"the contract that {name!r} orders", order.contract, shared.contracts)
        if state.layout.market.trading.venue == "auction":
            state.agenda.add_order(path, agent, order)
        else:
            _serve(shared, agent, order, random)
    state.agenda.add_visit_after(visit)


def _serve(shared: PathView, client: int, order: Order, random: np.random.Generator) -> None:
    layout, trading = shared.state.layout, shared.state.layout.market.trading
    asked = [maker for maker in random.permutation(makers(shared)).tolist() if maker != client]
    if (wanted := schedules(shared, [client], order.contract).get(client)) is None:
        return
    if not (offers := schedules(shared, sorted(asked[: trading.dealers_asked]), order.contract, client)):
        return
    if order.size is not None:
        wanted = one_way(wanted, math.copysign(1, order.size), abs(order.size))
    if trading.venue == "posted":
        sizes = {maker: layout.agents[maker].trade_size or trading.quote_size or 0.0 for maker in offers}
        offers = {maker: posted_schedule(each, sizes[maker]) for maker, each in offers.items()}
    gain_from_buying = wanted.bid - min(each.ask for each in offers.values())
    gain_from_selling = max(each.bid for each in offers.values()) - wanted.ask
    side = 1.0 if gain_from_buying >= gain_from_selling else -1.0
    names = [layout.account_names[agent] for agent in (*offers, client)]
    found = allocate(wanted, list(offers.values()), names, side)
    for maker, size, payment in zip(offers, found.volumes.tolist(), found.payments.tolist(), strict=True):
        if size > dust(shared, order.contract, found.volume, client, maker):
            parties = (client, maker) if side > 0 else (maker, client)
            deal = Booking(
                *parties, order.contract, size, side * payment / size, trading.venue, len(found.rounds)
            )
            book(shared.state, shared.path, deal)


def _unwind(state: State) -> None:
    """Agents short of their minimum cash sell to the market makers, for whatever those will pay."""
    minimum = state.layout.minimum_cash[:, None]
    short = (state.cash - state.funding.borrowed < minimum) & (minimum > 0) & ~state.log.failed
    for agent, path in np.argwhere(short).tolist():
        shared = PathView(state, path)
        for order in shared.agent(agent).unwind(shared.of(agent)):
            checks.choice("the contract to unwind", order.contract, shared.contracts)
            others = [maker for maker in makers(shared) if not short[maker, path]]
            _force(shared, agent, order, schedules(shared, others, order.contract, agent))


def _force(shared: PathView, agent: int, order: Order, offers: dict[int, Schedule]) -> None:
    state, contract = shared.state, order.contract
    names = state.layout.account_names
    if order.size is None:
        state.log.warn(
            f"{names[agent]!r} unwinds {contract!r} with no size, so nothing is traded; give the Order one"
        )
        return
    if abs(order.size) <= dust(shared, contract, 0.0, agent):
        return
    side = math.copysign(1, order.size)
    mark = shared.of(agent).mark(contract)
    sale = forced_trade(
        list(offers.values()), [names[maker] for maker in offers], side, abs(order.size), mark
    )
    for maker, size in zip(offers, sale.volumes.tolist(), strict=True):
        if size > dust(shared, contract, sale.volumes.sum(), agent, maker):
            parties = (agent, maker) if side > 0 else (maker, agent)
            book(state, shared.path, Booking(*parties, contract, size, sale.price, "fire sale", sale.rounds))
            state.log.add_to("fire_sale_cost", shared.path, side * size * (sale.price - mark))
