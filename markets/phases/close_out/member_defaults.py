"""A member's default at a CCP: moving its clients, and sharing out the loss."""

from collections.abc import Mapping
from itertools import takewhile

import numpy as np

from ....agents import GainsHaircut, Layer, Resources, TearUp, allocate_loss
from ....kernel.arrays import Array, Indices
from ...engine.layout.netting import Pair
from ...engine.settlement import Failure, Payment, settle_on_path
from ...engine.state import State
from .default_auctions import Award, bids, rematch


def move_client(state: State, path: int, row: int) -> None:
    """Move a failed member's client to its next one, with positions, collateral and margin, if it has one."""
    sets, (member, client, ccp) = state.sets, state.sets.pairs[row]
    assert ccp is not None
    backup = state.layout.router.member_for(client, ccp, state.failed[:, path])
    if (
        backup is None
        or state.failed[[client, ccp], path].any()
        or not state.open[sets.index[Pair(ccp, member, ccp)], path]
    ):
        return
    held, moved = state.book.positions(path, {row: 1.0}), sets.index[Pair(backup, client, ccp)]
    amounts = [each[row, path] for each in (state.value, state.unpaid, state.collateral)]
    # The member's position with the CCP mirrors its client's, so both move by the same amounts.
    for old, new in ((row, moved), (sets.index[Pair(ccp, member, ccp)], sets.index[Pair(ccp, backup, ccp)])):
        for target, sign in ((old, -1.0), (new, 1.0)):
            for column in np.flatnonzero(held).tolist():
                state.book.add(path, target, column, sign * held[column])
                state.rounding.note_position(path, target, column, held[column])
            for balances, amount in zip((state.value, state.unpaid, state.collateral), amounts, strict=True):
                balances[target, path] += sign * amount
    old, new = sets.margin_account[row, 1], sets.margin_account[moved, 1]
    state.margin[new, path], state.margin[old, path] = state.margin[new, path] + state.margin[old, path], 0.0
    state.has_upfronts = True


def close_member(state: State, path: int, row: int) -> list[Failure]:
    """Auction the book and run the waterfall. Returns those who fail on its cash calls."""
    layout, (ccp, member, _) = state.layout, state.sets.pairs[row]
    layers, awards = layout.router.ccps[ccp].waterfall, bids(state, path, row)
    resources = _resources(state, path, row, {award.member for award in awards})
    awards = _affordable(state, path, row, awards, resources)
    rematch(state, path, row, awards)
    loss, failures = state.close(row, path), list[Failure]()

    def collect(layer: Layer, asked: Mapping[str, float]) -> Mapping[str, float]:
        if layer.source == "cash":
            gone = {layout.account_names[agent] for _, agent, _ in failures}
            calls = [
                Payment(layer.name, layout.index[name], ccp, amount)
                for name, amount in asked.items()
                if name not in gone
            ]
            missed, failed = settle_on_path(state, path, calls)
            failures.extend(failed)
            asked = {
                layout.account_names[call.payer]: call.amount - short
                for call, short in zip(calls, missed.tolist(), strict=True)
            }
        for name, amount in asked.items():
            payer = layout.outside if layer.source == "outside" else layout.index[name]
            if layer.source in ("margin", "fund"):
                _draw(state, path, layer.source, state.sets.index[Pair(ccp, payer, ccp)], amount)
            if layer.source in ("margin", "fund", "outside"):
                state.ledger.transfer(
                    layer.name, path, payer if layer.source == "outside" else layout.custodian, ccp, amount
                )
            if isinstance(
                layer, GainsHaircut
            ):  # what is taken back cannot be taken again for another defaulter
                state.cleared_gains[
                    state.sets.fund_account[state.sets.index[Pair(ccp, payer, ccp)]], path
                ] -= amount
            state.note_loss(path, row, payer, member, layer.name, amount)
        return asked

    allocation = allocate_loss(max(loss, 0.0), resources, layers, collect)
    state.note_loss(path, row, ccp, member, "uncovered", allocation.uncovered)
    unsecured = loss - sum(paid.get(resources.defaulter, 0.0) for _, paid in allocation.paid)
    state.set_losses[row, 0, path] = max(unsecured, 0.0) * state.ledger.discount
    state.release_margin(row, path)
    settle_on_path(state, path, [Payment("close-out", ccp, member, -loss)] if loss < 0 else [])
    return failures


def _affordable(state: State, path: int, row: int, awards: list[Award], resources: Resources) -> list[Award]:
    """The part of the awards that the layers before a tear-up can pay for.

    Tear-up is the last resort, so a dearer auction never makes a default cheaper.
    """
    layers = state.layout.router.ccps[state.sets.pairs[row].first].waterfall
    before_tear_up = list(takewhile(lambda layer: not isinstance(layer, TearUp), layers))
    discount = sum(award.discount for award in awards)
    if len(before_tear_up) == len(layers) or not discount:
        return awards
    owed = state.uncollateralised(slice(path, path + 1))[row, 0]
    uncovered = allocate_loss(max(owed + discount, 0.0), resources, before_tear_up).uncovered
    if uncovered <= state.rounding.of_set(row, path):
        return awards
    return [award.scaled(1 - uncovered / discount) for award in awards] if uncovered < discount else []


def _draw(state: State, path: int, source: str, row: int, amount: float) -> None:
    if source == "margin":
        state.margin[state.sets.margin_account[row, 1], path] -= amount
    else:
        state.fund[state.sets.fund_account[row], path] -= amount
        state.fund_used[state.sets.pairs[row].first, path] |= amount > state.rounding.of_set(row, path)


def _resources(state: State, path: int, row: int, winners: set[int]) -> Resources:
    sets, names = state.sets, state.layout.account_names
    ccp, member, _ = sets.pairs[row]
    accounts = sets.fund_accounts[ccp]
    owners = sets.parties[1, sets.fund_rows]
    surviving = accounts[~state.failed[owners[accounts], path]]

    def by_owner(amounts: Array, which: Indices) -> dict[str, float]:
        return dict(zip(map(names.__getitem__, owners[which].tolist()), amounts[which].tolist(), strict=True))

    shares = by_owner(state.fund_targets[:, path], surviving)
    gains = state.cleared_gains[:, path] - state.gains_at_default[path, member]
    return Resources(
        defaulter=names[member],
        ccp=names[ccp],
        margin=float(state.margin[sets.margin_account[row, 1], path]),
        capital=max(float(state.equity(slice(path, path + 1))[ccp, 0]), 0.0),
        fund=by_owner(state.fund[:, path], accounts),
        shares=shares,
        gains=by_owner(np.maximum(gains, 0.0), surviving),
        junior=frozenset(shares).difference(names[winner] for winner in winners),
    )
