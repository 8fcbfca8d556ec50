"""Agents' defaults, and the close-out of their netting sets."""

from collections.abc import Iterable

import numpy as np
from simpy.events import ProcessGenerator

from .clock import Phase
from .default_auctions import replace_member
from .events import Cause, Default
from .settlement import Failure, Payment, settle_on_path
from .state import State


def declare(state: State, failures: Iterable[Failure], cause: Cause) -> None:
    """Freeze the failed agents' sets, and start the clock toward their close-out."""
    for path, agent, round_ in failures:
        if state.failed[agent, path]:
            continue
        state.failed[agent, path] = True
        state.live[state.sets.rows_of[agent], path] = False
        state.defaults.append(
            Default(path, state.ledger.day, state.layout.account_names[agent], cause, round_)
        )
        state.clock.process(_wind_up(state, path, agent, state.opening))


def declare_insolvencies(state: State, paths: slice = slice(None), round_: int = 1) -> None:
    insolvent = (state.equity(paths) < -state.layout.tolerance) & ~state.failed[:, paths]
    if insolvent.any():
        found = np.argwhere(insolvent).tolist()
        declare(state, [(path + (paths.start or 0), agent, round_) for agent, path in found], "insolvent")


def _wind_up(state: State, path: int, agent: int, failed_at: int) -> ProcessGenerator:
    calendar, rows = state.layout.calendar, state.sets.rows_of[agent]
    periods = state.sets.margin_period[rows]
    for period in np.unique(periods).tolist():
        # The period runs from the last call that was met.
        # Whatever is still open on the last day is closed then, so that no loss goes uncounted.
        opening = min(max(calendar.after(max(failed_at - 1, 0), period), failed_at), len(calendar) - 1)
        yield state.clock.at(opening, Phase.CLOSE_OUT)
        state.closing[path] += rows[periods == period].tolist()
        yield state.clock.at(opening, Phase.ALLOCATE)
        if due := [row for row in sorted(set(state.closing.pop(path, ()))) if state.open[row, path]]:
            _close_out(state, path, due)


def _close_out(state: State, path: int, rows: list[int]) -> None:
    """Close all the sets that are due on a path, then settle together what survivors owe."""
    payments = []
    for row in rows:
        pair = state.sets.pairs[row]
        if pair.ccp == pair.first and not state.failed[pair.first, path]:
            replace_member(state, path, row)
        payments += [(row, payment) for payment in _net(state, path, row)]
    missed, failures = settle_on_path(state, path, [payment for _, payment in payments])
    for (row, payment), amount in zip(payments, missed.tolist(), strict=True):
        _claim_on_estate(state, path, row, payment.payer, payment.payee, amount)
    declare(state, [(path, agent, round_ + 1) for _, agent, round_ in failures], "illiquid")
    declare_insolvencies(state, slice(path, path + 1), round_=2)


def _net(state: State, path: int, row: int) -> list[Payment]:
    """Reduce a set to one amount. A failed debtor pays from margin and its estate; a survivor's debt is returned."""
    layout, sets, cell = state.layout, state.sets, (row, path)
    owed = float(state.value[cell] + state.unpaid[cell] - state.collateral[cell])
    state.value[cell] = state.unpaid[cell] = state.collateral[cell] = 0.0
    state.open[cell] = False
    debtor_side, owed = int(owed > 0), abs(owed)
    debtor, creditor = sets.parties[debtor_side, row], sets.parties[1 - debtor_side, row]
    for side in (0, 1):
        if (account := sets.margin_account.get((row, side))) is not None:
            held, state.margin[account, path] = state.margin[account, path], 0.0
            seized = min(held, owed) if side == debtor_side and state.failed[debtor, path] else 0.0
            state.ledger.transfer("margin seized", path, layout.custodian, creditor, seized)
            state.ledger.transfer(
                "initial margin", path, layout.custodian, sets.parties[side, row], held - seized
            )
            owed -= seized
    if state.failed[debtor, path]:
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
    state.note_loss(path, creditor, debtor, "close-out", owed - recovered)
    state.set_losses[row, int(creditor != state.sets.parties[0, row]), path] = (
        owed - recovered
    ) * state.ledger.discount
