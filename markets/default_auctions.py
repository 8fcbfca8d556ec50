"""How a CCP gets back to a matched book after a member fails."""

import numpy as np

from ..kernel import NotCoveredError
from ..kernel.arrays import Array
from .netting import Pair
from .state import State
from .views import PathView


def replace_member(state: State, path: int, row: int) -> None:
    """Pass a failed member's positions to the survivor that bids most, or tear them up if none bids."""
    ccp = state.sets.pairs[row].first
    held = state.book.positions(path, {row: -1.0})
    if not held.any():
        return
    shared = PathView(state, path)
    survivors = [
        member for member in sorted(state.layout.router.members[ccp]) if not state.failed[member, path]
    ]
    discounts = {member: _discount(shared, member, held) for member in survivors}
    winner = min(discounts, key=discounts.__getitem__, default=None)
    if winner is None or np.isinf(discounts[winner]):
        _tear_up(state, path, row, held)
        return
    taken = state.sets.index[Pair(ccp, winner, ccp)]
    for column in np.flatnonzero(held).tolist():
        state.add_position(path, taken, column, -held[column], state.marks[column, path])
    state.unpaid[taken, path] -= discounts[winner]
    state.unpaid[row, path] += discounts[winner]


def _discount(shared: PathView, member: int, held: Array) -> float:
    """How far below the marks a member bids for positions; infinite if its rule cannot value them."""
    listing = shared.state.layout.listing
    tradable = {listing.column[name] for name in shared.contracts}
    discount = 0.0
    for name, part in listing.columns_of.items():
        columns = [column for column in range(part.start, part.stop) if held[column] and column in tradable]
        if columns:
            size = float(np.abs(held[columns]).sum())
            lot = [(listing.instruments[column], held[column] / size) for column in columns]
            try:
                bid = shared.observer(member, name).quote(lot, size).bid
            except NotCoveredError:
                return np.inf
            discount += held[columns] @ shared.state.marks[columns, shared.path] - bid
    return discount


def _tear_up(state: State, path: int, row: int, held: Array) -> None:
    """Cancel the opposite positions pro rata at their marks."""
    rows = state.sets.rows_of[state.sets.pairs[row].first]
    others = [other for other in rows.tolist() if other != row and state.open[other, path]]
    opposite = np.array([state.book.positions(path, {other: 1.0}) for other in others]).reshape(-1, len(held))
    opposite *= opposite * held > 0
    for index, column in np.argwhere(opposite).tolist():
        share = opposite[index, column] / opposite[:, column].sum()
        state.add_position(path, others[index], column, -share * held[column], state.marks[column, path])
