"""Checking what an agent has ordered, and turning an order into a schedule."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import attrs

from ....agents import Order
from ....agents.compatibility import ADDED_ORDER_FIELDS, own_order_fields
from ....kernel import InputError, Schedule, checks
from ...engine.views import PathView
from ...mechanisms.offers import FREE, AtMarket, Ladder, at_limit
from .closing import closable

MAX_ORDERS = 100_000


def _without_own_fields(shared: PathView, order: Order) -> Order:
    """A subclass written before `Order` had these fields means something else by them."""
    kind: Any = type(order)
    if not (own := own_order_fields(kind)):
        return order
    shared.state.log.warn(
        f"{kind.__name__} defines {' and '.join(sorted(own))} itself, so the market does not read that; "
        "if it should, remove the definition and pass the value as an argument"
    )
    terms = {name: getattr(order, name) for name in ADDED_ORDER_FIELDS if name not in own}
    return Order(order.contract, order.size, **terms)


def checked_orders(shared: PathView, agent: int, answer: Any, method: str) -> list[Order]:
    """The orders in what an agent's `method` returned. One in a contract that has ended lapses."""
    orders = [] if answer is None else [answer] if isinstance(answer, Order) else answer
    if isinstance(orders, Iterator):
        orders = list(islice(orders, MAX_ORDERS + 1))
    if not isinstance(orders, list | tuple) or not all(isinstance(order, Order) for order in orders):
        raise InputError(
            f"{method} returned {checks.shown(answer)}; return a list of Orders, one Order or None"
        )
    checks.whole_number(f"the number of orders from {method}", len(orders), 0, MAX_ORDERS)
    orders = [_without_own_fields(shared, order) for order in orders]
    layout = shared.state.layout
    for order in orders:
        layout.listing.column_of(order.contract)
        for dealer in order.dealers or ():
            allowed = [layout.account_names[maker] for maker in layout.roles.reach(agent)]
            if dealer in layout.index and dealer not in allowed:
                raise InputError(
                    f"{dealer!r} is not a market maker that it may ask; {checks.suggestion('', allowed)}"
                )
            checks.choice("a dealer", dealer, allowed)
    return [order for order in orders if order.size != 0 and order.contract in shared.contracts]


def with_size(shared: PathView, agent: int, order: Order) -> Order | None:
    """A closing order cut to what there is to close, and None if that is nothing. Other orders are as they were."""
    if not order.close:
        return order
    column = shared.state.layout.listing.column[order.contract]
    size = -shared.of(agent).held(column) if order.size is None else order.size
    side = math.copysign(1.0, size)
    size = min(abs(size), closable(shared.state, shared.path, agent, column, side))
    if size <= shared.state.rounding.of_trade(shared.path, column, agent):
        return None
    return attrs.evolve(order, size=side * size)


def is_priced(order: Order) -> bool:
    """Whether the order itself, and not the agent's valuation, says what it will pay."""
    return order.at_market or order.limit is not None


def allowed_size(shared: PathView, agent: int, order: Order, waiting: float = 0.0) -> float:
    """A priced order's size within the agent's own limits, after `waiting` more has been bought."""
    assert order.size is not None
    layout = shared.state.layout
    column, side = layout.listing.column[order.contract], math.copysign(1.0, order.size)
    with shared.asking(agent):
        own = shared.observer(agent, shared.contracts[order.contract].reference)
    held = shared.of(agent).held(column) + waiting
    room = min(abs(order.size), own.trade_size or math.inf)
    if own.position_limit is not None:
        room = min(room, own.position_limit - side * held)
    if column in layout.securities and side < 0:
        room = min(room, held)
    return side * max(room, 0.0)


def priced_schedule(order: Order, size: float) -> Schedule:
    return AtMarket(size) if order.limit is None else at_limit(size, order.limit)


def counted_charges(order: Order, charges: Ladder) -> Ladder:
    """The costs that an order adds to a quote.

    A saving never lets the price pass a limit. A close adds no margin or exposure, so its limit is on the price.
    """
    if order.limit is None:
        return charges
    return FREE if order.close else charges.without_savings()
