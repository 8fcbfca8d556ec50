"""How a CCP gets back to a matched book after a member fails."""

from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from ....agents import Agent
from ....agents.base import DEFAULT
from ....agents.compatibility import built_in_term
from ....kernel import NotCoveredError, Schedule
from ....kernel.arrays import Array
from ....kernel.claims.claim import Position
from ....kernel.rules.demand import limited
from ...engine.booking import Booking, report
from ...engine.outlook import Route, Stake
from ...engine.state import State
from ...engine.tape import DEFAULT_AUCTION
from ...engine.views import AgentView, PathView
from ...mechanisms.venues import forced_trade
from ..dealing.costs import Costs


class Award(NamedTuple):
    """Positions that a survivor takes, by contract, and how far below their marks it bids."""

    member: int
    positions: Array
    discount: float

    def scaled(self, share: float) -> "Award":
        return Award(self.member, share * self.positions, share * self.discount)


def bids(state: State, path: int, row: int) -> list[Award]:
    """Offer a failed member's book, one name at a time. Survivors answer by their own rules, and the best share it."""
    listing, shared = state.layout.listing, PathView(state, path)
    held = state.accounts.book.positions(path, {row: -1.0}) * shared.tradable
    ccp = state.layout.router.ccps[state.layout.sets.pairs[row].first]
    bidders = {
        member: _Bidder(
            shared.of(member), shared.of(member).flat() if built_in_term(ccp, "hedged_bidders") else None
        )
        for member in _invited(state, path, state.layout.sets.pairs[row].first)
    }
    awards = []
    for name, columns in listing.columns_of.items():
        sizes = np.abs(held[columns])
        if sizes @ listing.unit_notionals[columns] <= state.rounding.of_set(row, path):
            continue
        size = float(sizes.sum())
        lot = np.zeros_like(held)
        lot[columns] = held[columns] / size
        offers = _offers(shared, state.layout.sets.pairs[row].first, bidders, name, lot, size)
        names = [state.layout.account_names[member] for member in offers]
        mark = float(lot @ state.accounts.marks[:, path])
        sale = forced_trade(list(offers.values()), names, -1.0, size, mark)
        for member, volume in zip(offers, sale.volumes.tolist(), strict=True):
            if volume:
                awards.append(Award(member, volume * lot, volume * (mark - sale.price)))
    return awards


def _invited(state: State, path: int, ccp: int) -> list[int]:
    """The surviving members with most cash, in order of name."""
    members = np.array(sorted(state.layout.router.members[ccp]))
    survivors = members[~state.log.failed[members, path]]
    richest = np.argsort(-state.cash[survivors, path], kind="stable")
    return sorted(survivors[richest[: state.layout.router.ccps[ccp].auction_bidders]].tolist())


class _Bidder(NamedTuple):
    """A member's own view, and the view with no positions from which it values a lot if it is hedged."""

    own: AgentView
    flat: AgentView | None


def _offers(
    shared: PathView, ccp: int, bidders: dict[int, _Bidder], name: str, lot: Array, size: float
) -> dict[int, Schedule]:
    instruments, offers = shared.state.layout.listing.instruments, {}
    book: list[Position] = [(instruments[column], float(lot[column])) for column in np.flatnonzero(lot)]
    for member, views in bidders.items():
        with shared.asking(member), suppress(NotCoveredError):
            offers[member] = _schedule(shared.agent(member), views, name, book, size)
        if member in offers and member in shared.state.layout.roles.budgets:
            units = tuple((column, float(lot[column])) for column in np.flatnonzero(lot).tolist())
            route = Route(units, (Stake(shared.state.layout.sets.at_ccp(ccp, member), -1.0),))
            offers[member] = Costs(shared, member, route).offer(offers[member])
    return offers


def _schedule(member: Agent, views: _Bidder, name: str, book: list[Position], size: float) -> Schedule:
    bidder = attrs.evolve(member.observe(views.flat or views.own, name), trade_size=size)
    if views.flat is None or (limit := bidder.position_limit) is None:
        return bidder.schedule(book)
    # A limit still counts what the member really holds.
    held = attrs.evolve(bidder, inventory=views.own.inventory(name)).position(book)
    return limited(attrs.evolve(bidder, position_limit=None).schedule(book), -limit - held, limit - held)


def rematch(state: State, path: int, row: int, awards: list[Award]) -> None:
    """Book the awards. What was not sold is torn up: opposite positions are cancelled pro rata at their marks."""
    ccp, defaulter, _ = state.layout.sets.pairs[row]
    held = state.accounts.book.positions(path, {row: -1.0})
    marks = state.accounts.marks[:, path]
    rounding = 1e-12 * np.abs(held)
    for member, positions, discount in awards:
        taken = state.layout.sets.at_ccp(ccp, member)
        for column in np.flatnonzero(positions).tolist():
            state.accounts.add_position(path, taken, column, -positions[column], marks[column])
            # Each unit of a lot bears the same discount.
            side = np.sign(positions[column])
            price = marks[column] - side * discount / np.abs(positions).sum()
            parties = (member, defaulter) if side > 0 else (defaulter, member)
            contract = state.layout.listing.name_of_column[column]
            report(
                state,
                path,
                Booking(*parties, contract, abs(float(positions[column])), price, DEFAULT_AUCTION),
            )
        state.accounts.add_claim(path, taken, -discount)
        state.accounts.add_claim(path, row, discount)
        held -= positions
    held *= np.abs(held) > rounding
    if not held.any():
        return
    others = state.layout.sets.rows_of[ccp]
    others = others[(others != row) & state.accounts.open[others, path]]
    for column in np.flatnonzero(held).tolist():
        opposite = state.accounts.book.holders(path, column)[others]
        opposite *= opposite * held[column] > 0
        for index in np.flatnonzero(opposite).tolist():
            share = opposite[index] / opposite.sum()
            state.agenda.add_wake(path, state.layout.sets.pairs[others[index]].second, DEFAULT)
            state.accounts.add_position(
                path, int(others[index]), column, -share * held[column], marks[column]
            )
    torn = np.abs(held) @ (state.layout.listing.unit_notionals * PathView(state, path).tradable)
    state.log.add_to("torn_up", path, float(torn))
