"""Closing the sets whose margin period of risk has run."""

import attrs

from ...engine.failures import Failure, declare, declare_insolvencies
from ...engine.layout.netting import FIRST, SECOND
from ...engine.settlement import Payment, settle_on_path
from ...engine.state import State
from ..phase import StandardPhase
from .estates import claim_on_estate
from .members import close_member, move_client


@attrs.frozen
class CloseOut(StandardPhase):
    """The sets that are due today close together, and then those of anyone whom that brings down."""

    name = "close out"

    def apply(self, state: State) -> None:
        if state.layout.securities:
            state.holdings.sell_up(state.log.failed)
        while due := state.agenda.take_close_outs(state.opening):
            for path, rows in sorted(due.items()):
                if still_open := [row for row in sorted(rows) if state.accounts.open[row, path]]:
                    _close_out(state, path, still_open)


def _close_out(state: State, path: int, rows: list[int]) -> None:
    pairs, this_path = state.layout.sets.pairs, slice(path, path + 1)
    for row in rows:
        if pairs[row].ccp not in (None, pairs[row].first):
            move_client(state, path, row)
    failed = state.log.failed[:, path]
    members = [row for row in rows if pairs[row].ccp == pairs[row].first and not failed[pairs[row].first]]

    debts = {row: debt for row in sorted({*rows} - {*members}) if (debt := _net(state, path, row))}
    outcome = settle_on_path(state, path, list(debts.values()), after_default=True)
    for (row, debt), missed in zip(debts.items(), outcome.missed.tolist(), strict=True):
        claim_on_estate(state, path, row, debt.payer, debt.payee, missed)
    _declare_knock_ons(state, outcome.failures)

    # The largest loss draws first on what members share, so that not even their names decide the result.
    owed = state.accounts.uncollateralised(this_path)[:, 0]
    for row in sorted(members, key=lambda row: -owed[row]):
        _declare_knock_ons(state, close_member(state, path, row))
    declare_insolvencies(state, this_path, round_=2)


def _declare_knock_ons(state: State, failures: list[Failure]) -> None:
    declare(state, [each._replace(round=each.round + 1) for each in failures], "illiquid")


def _net(state: State, path: int, row: int) -> Payment | None:
    """Reduce a set to one amount. A failed debtor pays from margin and its estate; a survivor's debt is returned."""
    sets = state.layout.sets
    value = state.accounts.close(path, row)
    owing_side, owed_side = (SECOND, FIRST) if value > 0 else (FIRST, SECOND)
    debtor, creditor = sets.parties[owing_side, row], sets.parties[owed_side, row]
    owed = abs(value)
    if not state.log.failed[debtor, path]:
        state.custody.release(path, row)
        return Payment("close-out", debtor, creditor, owed)
    if (account := sets.margin_account.get((row, owing_side))) is not None:
        seized = min(state.custody.margin[account, path], owed)
        state.custody.draw_margin("margin seized", path, account, creditor, seized)
        owed -= seized
    state.custody.release(path, row)
    claim_on_estate(state, path, row, debtor, creditor, owed)
    return None
