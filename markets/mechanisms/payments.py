"""Who pays how much when payments fall due together: Eisenberg and Noe (2001), Rogers and Veraart (2013)."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...kernel import InputError, checks
from ...kernel.arrays import Array, Indices, Mask


@attrs.frozen(eq=False)
class ClearedPayments:
    """What each party `owed` and `paid` in all, and the `round` in which it failed (0 if it did not).

    `parties` has their labels in the same order, if the input had labels.
    """

    owed: Array
    paid: Array
    round: Indices
    parties: tuple[Hashable, ...] | None = None

    @property
    def unpaid(self) -> float:
        return float((self.owed - self.paid).sum())

    def table(self) -> pd.DataFrame:
        """A row for each party."""
        columns = {"owed": self.owed, "paid": self.paid, "round": self.round}
        return pd.DataFrame(columns, index=None if self.parties is None else list(self.parties))


def clear_payments(
    liabilities: ArrayLike, cash: ArrayLike, cash_payout: float = 1.0, receipts_payout: float = 1.0
) -> ClearedPayments:
    """The greatest clearing payments, where `liabilities[i, j]` is what i owes j.

    A party that cannot pay in full shares `cash_payout` of its cash and `receipts_payout` of its receipts
    pro rata. Both at 1 is Eisenberg-Noe. Negative `cash` is a debt to outsiders, which is paid first.
    A DataFrame's rows and columns, and a Series or dictionary of cash, are matched by their labels.
    """
    liabilities, cash, parties = _by_label(liabilities, cash)
    matrix = checks.non_negative.array("liabilities", liabilities)
    funds = checks.finite.array("cash", cash)
    if funds.ndim != 1 or matrix.shape != funds.shape * 2:
        raise InputError(f"liabilities has shape {matrix.shape} and cash {funds.shape}; give n by n, and n")
    payouts = (
        checks.fraction.number("cash_payout", cash_payout),
        checks.fraction.number("receipts_payout", receipts_payout),
    )
    payers, payees = np.nonzero(matrix)
    rounding = 1e-13 * (matrix.sum(axis=0) + matrix.sum(axis=1))
    found = clear_links(payers, payees, matrix[payers, payees], funds, payouts, rounding)
    return attrs.evolve(found, parties=parties)


def _labels(name: str, index: "pd.Index[Any]") -> list[str]:
    """As text, since a matrix read from a file has the row 1 and the column "1"."""
    labels = index.map(str)
    if labels.has_duplicates:
        raise InputError(
            f"{name} has the label {labels[labels.duplicated()][0]!r} twice; keep one, or add them up"
        )
    return list(labels)


def _is_numbered(labels: list[str]) -> bool:
    """Whether pandas may only have counted the entries."""
    return labels == [str(number) for number in range(len(labels))]


def _by_label(liabilities: Any, cash: Any) -> tuple[Any, Any, tuple[Hashable, ...] | None]:
    """Both in one order: that of the matrix's rows, then its other columns, then the other holders of cash."""
    cash = pd.Series(cash) if isinstance(cash, Mapping) else cash
    if not isinstance(liabilities, pd.DataFrame):
        return liabilities, cash, tuple(cash.index) if isinstance(cash, pd.Series) else None
    if liabilities.isna().any(axis=None):
        raise InputError("liabilities has empty cells; if nothing is owed there, pass liabilities.fillna(0)")
    rows, columns = _labels("liabilities", liabilities.index), _labels("liabilities", liabilities.columns)
    if len(rows) == len(columns) and {*rows}.isdisjoint(columns):
        rows = columns if _is_numbered(rows) else rows
        columns = rows if _is_numbered(columns) else columns
    parties = list(dict.fromkeys([*rows, *columns]))
    holders = _labels("cash", cash.index) if isinstance(cash, pd.Series) else []
    missing = sorted({*parties} - {*holders})
    if not missing:
        parties = list(dict.fromkeys([*parties, *holders]))
        amounts = cash.set_axis(holders).loc[parties]
    elif not (_is_numbered(holders) or (_is_numbered(parties) and len(missing) == len(parties))):
        raise InputError(
            f"cash has no entry for {missing[0]!r}, which liabilities names; add it, or mend its label"
        )
    elif {*rows} != {*columns}:
        raise InputError(
            "the rows and columns of liabilities name different parties; give cash as a labelled Series"
        )
    else:
        amounts = cash  # one of the two has no labels of its own, so they go by position
    given = [*liabilities.columns, *liabilities.index, *(cash.index if holders else ())]
    as_given = {str(label): label for label in given}
    matrix = liabilities.set_axis(rows).set_axis(columns, axis="columns")
    matrix = matrix.reindex(index=parties, columns=parties, fill_value=0)
    return matrix, amounts, tuple(as_given[party] for party in parties)


def clear_links(
    payers: Indices,
    payees: Indices,
    amounts: Array,
    cash: Array,
    payouts: tuple[float, float],
    rounding: Array,
    raise_cash: Callable[[int, float, int], float] = lambda party, shortfall, round_: 0.0,
) -> ClearedPayments:
    """Start from full payment and fail parties round by round. Each may first `raise_cash`.

    A shortfall within a party's own `rounding` does not fail it.
    """
    count, cash = len(cash), cash.copy()
    cash_payout, receipts_payout = payouts
    owed = np.bincount(payers, amounts, count).astype(float)
    share, rounds = np.ones(count), np.zeros(count, dtype=np.intp)

    def receipts(shares: Array) -> Array:
        return np.bincount(payees, amounts * shares[payers], count).astype(float)

    def shares_of(paying: Mask, assured: Array) -> Array:
        among, position = paying[payers] & paying[payees], np.cumsum(paying) - 1
        system = np.diag(owed[paying])
        np.add.at(
            system, (position[payees[among]], position[payers[among]]), -receipts_payout * amounts[among]
        )
        return np.asarray(np.linalg.solve(system, assured[paying]).clip(0, 1))

    for number in range(1, count + 1):
        shortfall = owed - cash - receipts(share)
        short = np.flatnonzero((shortfall > rounding) & (rounds == 0))
        raised = np.array([raise_cash(party, shortfall[party], number) for party in short.tolist()])
        cash[short] += raised
        if not len(failing := short[shortfall[short] - raised > rounding[short]]):
            break
        rounds[failing] = number
        failed = rounds > 0
        own = np.where(failed, cash, 0.0)
        own = np.minimum(cash_payout * own, own)
        share[failed] = 0.0
        assured = own + receipts_payout * receipts(share)
        # A party under water pays nothing here until its receipts have covered its debt outside.
        paying, available = np.zeros(count, dtype=bool), assured
        while (joining := failed & ~paying & (available >= 0) & (owed > 0)).any():
            paying |= joining
            share[paying] = shares_of(paying, assured)
            available = own + receipts_payout * receipts(share)
    return ClearedPayments(owed, owed * share, rounds)
