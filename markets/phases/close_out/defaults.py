"""Agents' defaults, and the close-out of their netting sets."""

from collections.abc import Iterable

import numpy as np

from ...engine.events import Cause, Default
from ...engine.settlement import Failure, Payment, settle_on_path
from ...engine.state import State
from .member_defaults import close_member, move_client


def declare(state: State, failures: Iterable[Failure], cause: Cause) -> None:
    """Freeze the failed agents' sets, and start the clock toward their close-out."""
    for path, agent, round_ in sorted(failures):
        if state.failed[agent, path]:
            continue
        state.failed[agent, path] = True
        state.gains_at_default[path, agent] = state.gains_yesterday[:, path].copy()
        state.live[state.sets.rows_of[agent], path] = False
        state.defaults.append(
            Default(path, state.ledger.day, state.layout.account_names[agent], cause, round_)
        )
        _schedule_close_out(state, path, agent)


def declare_insolvencies(state: State, paths: slice = slice(None), round_: int = 1) -> None:
    excused = (
        0.0 if state.layout.market.knock_on else state.lost[:, paths] + np.maximum(state.forgone[:, paths], 0)
    )
    insolvent = (state.equity(paths) + excused < -state.rounding.of_cash[:, paths]) & ~state.failed[:, paths]
    if insolvent.any():
        found = np.argwhere(insolvent).tolist()
        declare(state, [(path + (paths.start or 0), agent, round_) for agent, path in found], "insolvent")


def _schedule_close_out(state: State, path: int, agent: int) -> None:
    calendar, rows = state.layout.calendar, state.sets.rows_of[agent]
    periods = state.sets.margin_period[rows]
    for period in np.unique(periods).tolist():
        # The period runs from the last call that was met.
        opening = max(calendar.after(max(state.opening - 1, 0), period), state.opening)
        # Whatever is still open on the last day is closed then, so that no loss goes uncounted.
        state.closing[min(opening, len(calendar) - 1)][path].update(rows[periods == period].tolist())


def close_out_due(state: State) -> None:
    """Close together the sets that are due today, and then those of anyone whom that brings down."""
    while due := state.closing.pop(state.opening, None):
        for path, rows in sorted(due.items()):
            if still_open := [row for row in sorted(rows) if state.open[row, path]]:
                _close_out(state, path, still_open)


def _close_out(state: State, path: int, rows: list[int]) -> None:
    """Close all the sets that are due on a path, then settle together what survivors owe."""
    pairs, failed = state.sets.pairs, state.failed[:, path]
    for row in rows:
        if pairs[row].ccp not in (None, pairs[row].first):
            move_client(state, path, row)
    members = [row for row in rows if pairs[row].ccp == pairs[row].first and not failed[pairs[row].first]]
    payments = [(row, payment) for row in sorted({*rows} - {*members}) for payment in _net(state, path, row)]
    missed, failures = settle_on_path(state, path, [payment for _, payment in payments])
    for (row, payment), amount in zip(payments, missed.tolist(), strict=True):
        _claim_on_estate(state, path, row, payment.payer, payment.payee, amount)
    _declare_knock_ons(state, failures)
    # The largest loss draws first on what members share, so that not even their names decide the result.
    owed = state.uncollateralised(slice(path, path + 1))[:, 0]
    for row in sorted(members, key=lambda row: -owed[row]):
        _declare_knock_ons(state, close_member(state, path, row))
    declare_insolvencies(state, slice(path, path + 1), round_=2)


def _declare_knock_ons(state: State, failures: list[Failure]) -> None:
    declare(state, [(path, agent, round_ + 1) for path, agent, round_ in failures], "illiquid")


def _net(state: State, path: int, row: int) -> list[Payment]:
    """Reduce a set to one amount. A failed debtor pays from margin and its estate; a survivor's debt is returned."""
    owed = state.close(row, path)
    side, owed = int(owed > 0), abs(owed)
    debtor, creditor = state.sets.parties[side, row], state.sets.parties[1 - side, row]
    has_failed = state.failed[debtor, path]
    if has_failed and (account := state.sets.margin_account.get((row, side))) is not None:
        seized = min(state.margin[account, path], owed)
        state.ledger.transfer("margin seized", path, state.layout.custodian, creditor, seized)
        state.margin[account, path] -= seized
        owed -= seized
    state.release_margin(row, path)
    if has_failed:
        _claim_on_estate(state, path, row, debtor, creditor, owed)
        return []
    return [Payment("close-out", debtor, creditor, owed)]


def _claim_on_estate(state: State, path: int, row: int, debtor: int, creditor: int, owed: float) -> None:
    """Pay the recovery. Where the debtor's cash falls short, the estate borrows outside against its other assets."""
    recovered = owed * state.layout.recoveries[debtor]
    sold = max(recovered - max(state.cash[debtor, path], 0.0), 0.0)
    state.ledger.transfer("estate", path, state.layout.outside, debtor, sold)
    state.borrowed[debtor, path] += sold
    state.ledger.transfer("close-out", path, debtor, creditor, recovered)
    state.note_loss(path, row, creditor, debtor, "close-out", owed - recovered)
    state.set_losses[row, int(creditor != state.sets.parties[0, row]), path] = (
        owed - recovered
    ) * state.ledger.discount
