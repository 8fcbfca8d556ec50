"""Entering a trade in the netting sets and on the tape."""

from typing import NamedTuple

from .layout.routing import Leg
from .state import State
from .tape import Fill


class Booking(NamedTuple):
    """`buyer` takes `size` units from `seller` at a dirty `price` each, which the venue found in `rounds`."""

    buyer: int
    seller: int
    contract: str
    size: float
    price: float
    venue: str
    rounds: int = 0


def legs_of(
    state: State, path: int, buyer: int, seller: int, contract: str, clearing: str | None = None
) -> list[Leg]:
    """Unless `clearing` says where, a trade goes through a CCP where one takes it and has not failed."""
    instrument = state.layout.listing.contracts[contract]
    failed = state.log.failed[:, path]
    return list(state.layout.router.legs(buyer, seller, contract, instrument, clearing, failed))


def book(state: State, path: int, deal: Booking) -> None:
    enter(state, path, deal)
    report(state, path, deal)


def enter(state: State, path: int, deal: Booking, clearing: str | None = None) -> None:
    """Change the positions, and what is owed for them."""
    layout, accounts = state.layout, state.accounts
    column = layout.listing.column[deal.contract]
    if column in layout.securities:
        state.holdings.deliver(path, column, deal.buyer, deal.seller, deal.size, deal.price)
        return
    for leg in legs_of(state, path, deal.buyer, deal.seller, deal.contract, clearing):
        row = layout.sets.index[leg.pair]
        accounts.add_position(path, row, column, leg.share * deal.size, deal.price)
        accounts.add_claim(path, row, leg.fee * deal.size * layout.listing.unit_notionals[column])


def report(state: State, path: int, deal: Booking) -> None:
    """Put the trade on the tape."""
    layout, accounts = state.layout, state.accounts
    column = layout.listing.column[deal.contract]
    fill = Fill(
        path=path,
        day=state.day,
        buyer=layout.account_names[deal.buyer],
        seller=layout.account_names[deal.seller],
        contract=deal.contract,
        size=deal.size,
        venue=deal.venue,
        rounds=deal.rounds,
        price=float(deal.price),
        mark=float(accounts.marks[column, path]),
    )
    state.tape.add_fill(fill)
