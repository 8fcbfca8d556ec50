"""Settling the payments of a day together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernel import checks
from ...kernel.arrays import Array, Indices
from ..mechanisms.payments import clear_links
from .balances.ledger import Flow, Links
from .state import State
from .views import PathView

Failure = tuple[int, int, int]


class Dues(NamedTuple):
    """Flows already posted along `links`. What goes unpaid of their net amount is added to `balance`, times `sign`."""

    links: Links
    flows: Sequence[Flow]
    balance: Array
    sign: float

    def on_path(self, path: int) -> Array:
        return sum((flow.on_path(path) for flow in self.flows), np.zeros(len(self.links)))


class Payment(NamedTuple):
    reason: str
    payer: int
    payee: int
    amount: float


def settle(state: State, dues: Sequence[Dues]) -> list[Failure]:
    """Take back what cannot be paid on each path that is short. Returns (path, agent, round) for each failure."""
    failures = []
    short = ((state.cash < -state.rounding.of_cash) & ~state.failed).any(axis=0)
    for path in np.flatnonzero(short).tolist():
        payers = np.concatenate([each.links.payers for each in dues])
        payees = np.concatenate([each.links.payees for each in dues])
        missed, failed = _take_back(
            state, path, payers, payees, np.concatenate([each.on_path(path) for each in dues])
        )
        failures += failed
        for each, part in zip(
            dues, np.split(missed, np.cumsum([len(each.links) for each in dues])), strict=False
        ):
            each.balance[:, path] += each.sign * part
    return failures


def settle_on_path(state: State, path: int, payments: Sequence[Payment]) -> tuple[Array, list[Failure]]:
    """Make payments together on one path. Returns what went unpaid of each, and the failures."""
    if not payments:
        return np.zeros(0), []
    for payment in payments:
        state.ledger.transfer(payment.reason, path, *payment[1:])
        state.outflow[[payment.payer, payment.payee], path] += payment.amount, -payment.amount
    _, payers, payees, amounts = (np.array(column) for column in zip(*payments, strict=True))
    return _take_back(state, path, payers, payees, amounts, after_default=True)


def _take_back(
    state: State, path: int, payers: Indices, payees: Indices, amounts: Array, after_default: bool = False
) -> tuple[Array, list[Failure]]:
    layout, ledger, shared = state.layout, state.ledger, PathView(state, path)
    debtors, creditors = np.where(amounts > 0, (payers, payees), (payees, payers))
    sizes, accounts = np.abs(amounts), len(ledger.balances)
    before = (
        ledger.balances[:, path]
        + np.bincount(debtors, sizes, accounts)
        - np.bincount(creditors, sizes, accounts)
    )
    before = np.maximum(before, 0.0)  # rounding aside, only a failed estate is ever overdrawn
    before[layout.custodian :] = np.inf
    rounding = np.append(state.rounding.of_cash[:, path], [0.0, 0.0])

    def raise_cash(agent: int, shortfall: float, round_: int) -> float:
        wanted = shared.agent(agent).raise_cash(shortfall, shared.of(agent))
        amount = checks.non_negative.number(f"the cash raised by {layout.account_names[agent]!r}", wanted)
        ledger.transfer("borrowing", path, layout.outside, agent, amount)
        state.borrowed[agent, path] += amount
        support = 0.0 if layout.market.knock_on else max(shortfall - amount, 0.0)
        # Only a shortfall that others' defaults explain in full is made good.
        if (
            support
            and round_ == 1
            and not after_default
            and support > state.harm(path)[agent] - state.support[agent, path] + rounding[agent]
        ):
            support = 0.0
        ledger.transfer("support", path, layout.outside, agent, support)
        state.support[agent, path] += support
        return amount + support

    cash_payout, receipts_payout = np.broadcast_to(layout.market.default_payout, 2)
    cleared = clear_links(
        debtors, creditors, sizes, before, (cash_payout, receipts_payout), rounding, raise_cash
    )
    missed = amounts * (1 - cleared.paid[debtors] / np.maximum(cleared.owed[debtors], 1e-300))
    for link in np.flatnonzero(missed).tolist():
        ledger.take_back(path, debtors[link], creditors[link], abs(missed[link]))
    state.missed[path] += cleared.unpaid
    failed = np.flatnonzero(cleared.round).tolist()
    for agent in failed:
        if (left := ledger.balances[agent, path]) > rounding[agent]:
            ledger.transfer("default cost", path, agent, layout.outside, left)
    return missed, [(path, agent, int(cleared.round[agent])) for agent in failed]
