"""Who pays how much when payments fall due together: Eisenberg and Noe (2001), Rogers and Veraart (2013)."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..kernel import InputError, checks
from ..kernel.arrays import Array, Indices


@attrs.frozen(eq=False)
class Payments:
    """What each party `owed` and `paid` in all, and the `round` in which it failed (0 if it did not)."""

    owed: Array
    paid: Array
    round: Indices

    @property
    def unpaid(self) -> float:
        return float((self.owed - self.paid).sum())


def clear_payments(
    liabilities: ArrayLike, cash: ArrayLike, cash_payout: float = 1.0, receipts_payout: float = 1.0
) -> Payments:
    """The greatest clearing payments, where `liabilities[i, j]` is what i owes j.

    A party that cannot pay in full shares `cash_payout` of its cash and `receipts_payout` of its receipts
    pro rata. Both at 1 is Eisenberg-Noe.
    """
    matrix, funds = (
        checks.non_negative.array("liabilities", liabilities),
        checks.non_negative.array("cash", cash),
    )
    if funds.ndim != 1 or matrix.shape != funds.shape * 2:
        raise InputError(f"liabilities has shape {matrix.shape} and cash {funds.shape}; give n by n, and n")
    payouts = (
        checks.fraction.number("cash_payout", cash_payout),
        checks.fraction.number("receipts_payout", receipts_payout),
    )
    payers, payees = np.nonzero(matrix)
    return clear_links(payers, payees, matrix[payers, payees], funds, payouts, 1e-13 * matrix.sum())


def clear_links(
    payers: Indices,
    payees: Indices,
    amounts: Array,
    cash: Array,
    payouts: tuple[float, float],
    tolerance: float,
    raise_cash: Callable[[int, float, int], float] = lambda party, shortfall, round_: 0.0,
) -> Payments:
    """Start from full payment and fail parties round by round. Each may first `raise_cash`."""
    count, cash = len(cash), cash.copy()
    owed = np.bincount(payers, amounts, count).astype(float)
    share, rounds = np.ones(count), np.zeros(count, dtype=np.intp)
    for number in range(1, count + 1):
        shortfall = owed - cash - np.bincount(payees, amounts * share[payers], count)
        short = np.flatnonzero((shortfall > tolerance) & (rounds == 0) & (owed > 0))
        raised = np.array([raise_cash(party, shortfall[party], number) for party in short.tolist()])
        cash[short] += raised
        if not len(failing := short[shortfall[short] - raised > tolerance]):
            break
        rounds[failing] = number
        failed = rounds > 0
        among, position = failed[payers] & failed[payees], np.cumsum(failed) - 1
        system = np.diag(owed[failed])
        np.add.at(system, (position[payees[among]], position[payers[among]]), -payouts[1] * amounts[among])
        assured = np.bincount(payees, amounts * ~failed[payers], count)[failed]
        share[failed] = np.linalg.solve(system, payouts[0] * cash[failed] + payouts[1] * assured).clip(0, 1)
    return Payments(owed, owed * share, rounds)
