"""How a CCP gets back to a matched book after a member fails."""

from typing import NamedTuple

import attrs
import numpy as np

from ..kernel import NotCoveredError, Schedule
from ..kernel.arrays import Array
from .netting import Pair
from .state import State
from .venues import allocate, capacity
from .views import AgentView, PathView


class Award(NamedTuple):
    """Positions that a survivor takes, by contract, and how far below their marks it bids."""

    member: int
    positions: Array
    discount: float


def bids(state: State, path: int, row: int) -> list[Award]:
    """Offer a failed member's book, one name at a time. Survivors answer by their own rules, and the best share it."""
    listing, shared, ccp = state.layout.listing, PathView(state, path), state.sets.pairs[row].first
    held = state.book.positions(path, {row: -1.0}) * shared.tradable
    survivors = [
        member for member in sorted(state.layout.router.members[ccp]) if not state.failed[member, path]
    ]
    invited = sorted(survivors, key=lambda member: -state.cash[member, path])[
        : state.layout.router.ccps[ccp].auction_bidders
    ]
    views, awards = {member: shared.of(member) for member in sorted(invited)}, []
    for name, columns in listing.columns_of.items():
        if (size := float(np.abs(held[columns]).sum())) <= state.layout.tolerance:
            continue
        lot = np.zeros_like(held)
        lot[columns] = held[columns] / size
        offers = _offers(shared, views, name, lot, size)
        if not (size := min(size, capacity(offers.values(), -1.0))):
            continue
        found = allocate(
            None, list(offers.values()), [state.layout.account_names[each] for each in offers], -1.0, size
        )
        for member, volume, payment in zip(offers, found.volumes, found.payments, strict=True):
            if volume:
                awards.append(
                    Award(member, volume * lot, float(volume * lot @ state.marks[:, path] + payment))
                )
    return awards


def _offers(
    shared: PathView, views: dict[int, AgentView], name: str, lot: Array, size: float
) -> dict[int, Schedule]:
    instruments, offers = shared.state.layout.listing.instruments, {}
    book = [(instruments[column], float(lot[column])) for column in np.flatnonzero(lot)]
    for member, view in views.items():
        try:
            bidder = shared.agent(member).observe(view, name)
            offers[member] = attrs.evolve(bidder, trade_size=size).schedule(book)
        except NotCoveredError:
            continue
    return offers


def rematch(state: State, path: int, row: int, awards: list[Award]) -> None:
    """Book the awards. What was not sold is torn up: opposite positions are cancelled pro rata at their marks."""
    ccp, held = state.sets.pairs[row].first, state.book.positions(path, {row: -1.0})
    marks, rounding = state.marks[:, path], 1e-12 * np.abs(held)
    for member, positions, discount in awards:
        taken = state.sets.index[Pair(ccp, member, ccp)]
        for column in np.flatnonzero(positions).tolist():
            state.add_position(path, taken, column, -positions[column], marks[column])
        state.unpaid[taken, path] -= discount
        state.unpaid[row, path] += discount
        held -= positions
    held *= np.abs(held) > rounding
    others = [
        other
        for other in state.sets.rows_of[ccp].tolist()
        if other != row and state.open[other, path] and held.any()
    ]
    opposite = np.array([state.book.positions(path, {other: 1.0}) for other in others]).reshape(-1, len(held))
    opposite *= opposite * held > 0
    for index, column in np.argwhere(opposite).tolist():
        share = opposite[index, column] / opposite[:, column].sum()
        state.add_position(path, others[index], column, -share * held[column], marks[column])
    torn = np.abs(held) @ (state.layout.listing.unit_notionals * PathView(state, path).tradable)
    state.torn_up[path] += torn
