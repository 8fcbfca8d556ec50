"""The shape of the market's book of swaps: how much is netted, cleared and sold by a few, and what backs it."""

import numpy as np

from ...kernel.arrays import Array, Mask
from ..engine.layout.netting import FIRST
from ..engine.state import State

_LARGEST_SELLERS = 5


def swap_notionals(state: State) -> Array:
    """The protection that one unit of each contract still gives, as contracts by paths."""
    return np.asarray(state.sensitivities.notionals * state.layout.listing.is_swap[:, None])


def _books(state: State) -> tuple[Array, Array, Array]:
    """Over live sets: each set's gross notional, and each agent's net protection bought and gross notional."""
    layout, sets, accounts = state.layout, state.layout.sets, state.accounts
    notionals = swap_notionals(state)
    gross = accounts.book.gross(notionals) * accounts.live
    gross *= gross > state.rounding.of_sets
    bought = sets.links.net(accounts.book.times(notionals) * (gross > 0))[: layout.custodian]
    held = (abs(sets.links.signs) @ gross)[: layout.custodian]
    return gross, bought * (np.abs(bought) > 1e-9 * held), held


def largest_sellers(state: State) -> Mask:
    """Agents by paths."""
    bought = _books(state)[1]
    ranks = bought.argsort(axis=0, kind="stable").argsort(axis=0)
    return np.asarray((ranks < _LARGEST_SELLERS) & (bought < 0))


def structure(state: State) -> dict[str, Array]:
    """Ratios by path, as things stand today. Each is zero where there is nothing to divide by."""
    layout, sets = state.layout, state.layout.sets
    gross, bought, held = _books(state)
    is_maker = np.array([agent.makes_markets for agent in layout.agents])
    # A CCP stands between two sides, so half of what it faces is its open interest.
    cleared = gross[sets.parties[FIRST] == sets.ccps].sum(axis=0) / 2
    bilateral = gross[sets.ccps < 0].sum(axis=0)
    sold = np.sort(np.maximum(-bought, 0.0), axis=0)
    fund = state.custody.fund.sum(axis=0)
    posted = state.custody.margin[sets.second_accounts[sets.fund_rows]]
    margin = (posted * (posted > state.rounding.of_sets[sets.fund_rows])).sum(axis=0)
    capital = np.maximum(state.equity()[list(layout.router.ccps)], 0.0).sum(axis=0)
    return {
        "net_over_gross": _share(bought[is_maker].sum(axis=0), held[is_maker].sum(axis=0)),
        "cleared_share": _share(cleared, cleared + bilateral),
        "seller_concentration": _share(sold[-_LARGEST_SELLERS:].sum(axis=0), sold.sum(axis=0)),
        "fund_over_margin": _share(fund, margin),
        "capital_over_fund": _share(capital, fund),
    }


def _share(part: Array, whole: Array) -> Array:
    # Rounded, so that a book that never changes gives the same share on every path and in every batch.
    return np.asarray(np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0).round(10) + 0.0)
