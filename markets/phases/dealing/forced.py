"""Sales that an agent has no choice but to make."""

import math
from functools import partial

import attrs
import numpy as np

from ....agents import Order
from ....kernel import InputError, Schedule
from ....kernel.arrays import Array
from ...engine.booking import Booking
from ...engine.state import State
from ...engine.views import PathView
from ...mechanisms.venues import forced_trade, one_way
from .closing import able_to_take, book_all
from .orders import with_size
from .quoting import dust, makers
from .requests import dealers_for, offers_to

# Prices slip as bonds are sold, so a seller aims a little high, and tries again while it is still short.
_OVERSHOOT = 1.02
_MOST_TRIES = 20
_ROUNDING = 1e-9


def force(shared: PathView, agent: int, order: Order, bidders: list[int]) -> None:
    """Trade at whatever `bidders` will pay. As far as the trade opposes the agent's positions, it ends them.

    A bond is sold only at a price that raises cash.
    """
    state, path, contract = shared.state, shared.path, order.contract
    names, column = state.layout.account_names, state.layout.listing.column[contract]
    if column in state.layout.securities and (order.size or 0) > 0:
        raise InputError(f"{names[agent]!r} unwinds by buying the bond {contract!r}; it can only sell that")
    if (
        sized := with_size(
            shared, agent, attrs.evolve(order, close=order.close or column in state.layout.securities)
        )
    ) is None:
        return
    if sized.size is None:
        state.log.warn(
            f"{names[agent]!r} unwinds {contract!r} with no size, so nothing is traded; give the Order one"
        )
        return
    side = math.copysign(1, sized.size)
    bidders, size = able_to_take(
        state, path, agent, column, sized.size, dealers_for(shared, agent, order, bidders)
    )
    if size <= dust(shared, contract, 0.0, agent):
        return
    offers = offers_to(shared, agent, bidders, contract)
    if order.limit is not None:
        size = min(size, _taken_at(offers, side, order.limit))
    mark = float(shared.marks[column])
    sell = partial(forced_trade, list(offers.values()), [names[maker] for maker in offers], side, mark=mark)
    sale = sell(size)
    if column in state.layout.securities:
        # Each bond sold repays its repo loan first, and only the rest of the price is cash.
        floor = state.layout.roles.advances[agent] * mark + _ROUNDING * (1 + abs(mark))
        if sale.price <= floor:
            # Halfway to the best bid raises the most, if bids fall in a straight line.
            best = min(max(each.bid for each in offers.values()), mark) if offers else floor
            if best <= floor:
                return
            sale = sell(min(size, _taken_at(offers, side, (floor + best) / 2)))
        if sale.price <= floor:
            return
    if order.limit is not None and side * (sale.price - order.limit) > _ROUNDING * (1 + abs(mark)):
        return
    deals = []
    for maker, volume in zip(offers, sale.volumes.tolist(), strict=True):
        if volume > dust(shared, contract, sale.volumes.sum(), agent, maker):
            parties = (agent, maker) if side > 0 else (maker, agent)
            deals.append(Booking(*parties, contract, volume, sale.price, "fire sale", sale.rounds))
            state.log.add_to("fire_sale_cost", path, side * volume * (sale.price - mark))
    book_all(state, path, deals, {agent: math.inf})


def _taken_at(offers: dict[int, Schedule], side: float, price: float) -> float:
    return math.fsum(abs(one_way(each, -side).demand(price)) for each in offers.values())


def sell_bonds_for_cash(state: State, cash_before: Array) -> None:
    """With the day's bill posted, agents that their credit lines cannot cover sell bonds.

    A buyer spends only cash that it had before the bill and still has, as its own receipts may yet fail.
    """
    for agent, path in np.argwhere((state.cash < -state.rounding.of_cash) & ~state.log.failed).tolist():
        share_raised = 1.0
        for _ in range(_MOST_TRIES):
            if (share_raised := _sell_once(state, path, agent, cash_before, share_raised)) <= 0:
                break


def _sell_once(state: State, path: int, agent: int, cash_before: Array, share_raised: float) -> float:
    """Sell the same share of every bond, expecting `share_raised` of what it would free at the marks.

    Returns the share that it did raise.
    """
    layout, shared = state.layout, PathView(state, path)
    view, cash = shared.of(agent), float(state.cash[agent, path])
    shortfall = -cash - max(layout.agents[agent].credit_line - view.borrowed, 0.0)
    owned = {
        name: size
        for name, size in view.positions.items()
        if layout.listing.column[name] in layout.securities
    }
    free = (1 - layout.roles.advances[agent]) * sum(size * view.mark(name) for name, size in owned.items())
    if shortfall <= state.rounding.of_cash[agent, path] or free <= 0:
        return 0.0
    sold = min(_OVERSHOOT * shortfall / (share_raised * free), 1.0)
    for name, size in owned.items():
        bidders = makers(shared)
        shared.cash_limits = {maker: float(cash_before[maker, path]) for maker in bidders}
        held_before = state.cash[bidders, path]
        force(shared, agent, Order(name, -size * sold, close=True), bidders)
        cash_before[bidders, path] += state.cash[bidders, path] - held_before
    return float(state.cash[agent, path] - cash) / (sold * free)
