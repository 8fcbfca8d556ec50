"""Settling payments together. They are posted in full, and what cannot be paid is then taken back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...agents.compatibility import built_in_term
from ...kernel import checks
from ...kernel.arrays import Array, Indices
from ..mechanisms.payments import clear_links
from .failures import Failure, can_fail
from .seeing.views import PathView
from .state import State
from .witness import Debts, note_missed_payment


class Payment(NamedTuple):
    reason: str
    payer: int
    payee: int
    amount: float


class Settled(NamedTuple):
    """What went unpaid of each amount, with its sign, who was short, and what each of those left `unpaid`."""

    missed: Array
    failures: list[Failure]
    unpaid: Sequence[float] = ()


def settle_on_path(state: State, path: int, payments: Sequence[Payment], after_default: bool) -> Settled:
    """Make payments together on one path. They are `after_default` if somebody's default calls for them."""
    if not payments:
        return Settled(np.zeros(0), [])
    for reason, payer, payee, amount in payments:
        state.ledger.transfer(reason, path, payer, payee, amount)
        state.dues.note_payment(
            "default_calls" if after_default else "other_payments", path, payer, payee, amount
        )
    payers = np.array([each.payer for each in payments])
    payees = np.array([each.payee for each in payments])
    amounts = np.array([each.amount for each in payments])
    outcome = take_back(state, path, payers, payees, amounts, after_default)
    for failure, unpaid in zip(outcome.failures, outcome.unpaid, strict=True):
        note_default_on_payment(state, failure, unpaid)
    return outcome


def note_default_on_payment(state: State, failure: Failure, unpaid: float) -> None:
    state.log.add_to("missed_payments", failure.path, unpaid)
    ccp = state.layout.router.ccps.get(failure.agent)
    if ccp is not None and built_in_term(ccp, "liquidity_line") is not None:
        state.log.note_reason(failure.path, failure.agent, "used up its liquidity line", unpaid)


def _note_shortfall(state: State, path: int, agent: int, amount: float) -> None:
    state.log.add_to("cash_shortfall", path, amount)
    state.dues.strains.add("shortfall", agent, path, amount)


def take_back(
    state: State, path: int, payers: Indices, payees: Indices, amounts: Array, after_default: bool
) -> Settled:
    """Find how much of these posted amounts can really be paid, and undo the rest."""
    layout, ledger = state.layout, state.ledger
    debtors, creditors = np.where(amounts > 0, (payers, payees), (payees, payers))
    sizes, accounts = np.abs(amounts), len(layout.account_names)
    before = (
        ledger.balances[:, path]
        + np.bincount(debtors, sizes, accounts)
        - np.bincount(creditors, sizes, accounts)
    )
    before = np.maximum(before, 0.0)  # rounding aside, only a failed estate is ever overdrawn
    before[layout.custodian :] = np.inf
    rounding = np.append(state.rounding.of_cash[:, path], [0.0, 0.0])
    shared = PathView(state, path)
    raised = np.zeros(accounts)

    def raise_cash(agent: int, shortfall: float, round_: int) -> float:
        amount = borrow(agent, shortfall, round_)
        raised[agent] += amount
        _note_shortfall(state, path, agent, min(amount, shortfall))
        return amount

    def borrow(agent: int, shortfall: float, round_: int) -> float:
        with shared.asking(agent):
            wanted = shared.agent(agent).raise_cash(shortfall, shared.of(agent))
        amount = checks.non_negative.number(f"the cash raised by {layout.account_names[agent]!r}", wanted)
        state.funding.borrow("borrowing", path, agent, amount)
        if amount < shortfall:
            amount += state.backstop.lend(path, agent, shortfall - amount, after_default or round_ > 1)
        if shortfall - amount > rounding[agent] and not can_fail(state, agent):
            state.funding.borrow("borrowing", path, agent, shortfall - amount)
            return shortfall
        return amount

    cash_payout, receipts_payout = np.broadcast_to(layout.market.default_payout, 2)
    cleared = clear_links(
        debtors, creditors, sizes, before, (cash_payout, receipts_payout), rounding, raise_cash
    )
    missed = amounts * (1 - cleared.paid[debtors] / np.maximum(cleared.owed[debtors], 1e-300))
    for link in np.flatnonzero(missed).tolist():
        ledger.take_back(path, debtors[link], creditors[link], abs(missed[link]))
        state.dues.strains.add("not_received", creditors[link], path, abs(missed[link]))
    failed = np.flatnonzero(cleared.round).tolist()
    for agent in failed:
        receipts = (sizes - np.abs(missed))[creditors == agent].sum()
        lacking = cleared.owed[agent] - before[agent] - raised[agent] - receipts
        _note_shortfall(state, path, agent, lacking)
        state.dues.strains.add("unpaid", agent, path, cleared.owed[agent] - cleared.paid[agent])
        if path in state.watch.paths:
            debts = Debts(debtors, creditors, sizes, np.abs(missed))
            note_missed_payment(state, path, agent, debts, float(before[agent]), float(raised[agent]))
        if (left := ledger.balances[agent, path]) > rounding[agent]:
            ledger.transfer("default cost", path, agent, layout.outside, left)
    failures = [Failure(path, agent, int(cleared.round[agent])) for agent in failed]
    return Settled(missed, failures, (cleared.owed - cleared.paid)[failed].tolist())
