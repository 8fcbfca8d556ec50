"""The double-entry ledger. Arrays are accounts, or links between accounts, by paths."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ....kernel.arrays import Array, Indices

EVERY_PATH = slice(None)
MISSED_PAYMENT = "missed payment"


class Flow(NamedTuple):
    """Amounts as rows by `paths`. On the other paths there are none: a day's defaults touch only a few."""

    amounts: Array
    paths: Indices | slice = EVERY_PATH

    def on_path(self, path: int) -> Array:
        column = [path] if isinstance(self.paths, slice) else self.paths == path
        return np.asarray(self.amounts[:, column].sum(axis=1))


class Links:
    """Pairs of accounts. A positive amount on a link goes from its payer to its payee."""

    def __init__(self, payers: ArrayLike, payees: ArrayLike, accounts: int) -> None:
        self.payers: Indices
        self.payees: Indices
        self.payers, self.payees = np.broadcast_arrays(
            np.asarray(payers, np.intp), np.asarray(payees, np.intp)
        )
        links = np.arange(len(self.payers))
        cells = np.concatenate([self.payers, self.payees]), np.tile(links, 2)
        self._signs = sparse.csc_array((np.repeat([-1.0, 1.0], len(links)), cells), (accounts, len(links)))

    def __len__(self) -> int:
        return len(self.payers)

    def net(self, amounts: Array) -> Array:
        """What each account receives, less what it pays."""
        return np.asarray(self._signs @ amounts)


class Ledger:
    """Balances that change only by transfers, each with a reason.

    `discounted[reason]` sums each account's net receipts in money of the first day. With `journal` (true, or
    some paths), every transfer is also kept as (day, path, payer, payee, amount, reason).
    """

    def __init__(self, opening: Array, paths: int, journal: bool | Sequence[int]) -> None:
        self.balances = np.repeat(opening[:, None], paths, axis=1)
        # Kept apart from the balances, in which a small amount beside a large one would lose its digits.
        self.receipts = np.zeros_like(self.balances)
        self.discounted: dict[str, Array] = defaultdict(lambda: np.zeros((len(opening), paths)))
        self.journal: list[tuple[int, int, int, int, float, str]] | None = [] if journal else None
        self._watched = (
            np.full(paths, journal) if isinstance(journal, bool) else np.isin(np.arange(paths), journal)
        )
        self.day = 0
        self.discount = 1.0

    def post(self, reason: str, links: Links, amounts: Array, paths: Indices | slice = EVERY_PATH) -> None:
        """Transfer along every link, on every path or on some."""
        net = links.net(amounts)
        self.balances[:, paths] += net
        self.receipts[:, paths] += net
        net *= self.discount
        self.discounted[reason][:, paths] += net
        if self.journal is not None:
            numbers = np.arange(len(self._watched))[paths].tolist()
            for link, column in np.argwhere(amounts * self._watched[paths]).tolist():
                self._note(
                    reason, numbers[column], links.payers[link], links.payees[link], amounts[link, column]
                )

    def transfer(self, reason: str, path: int, payer: int, payee: int, amount: float) -> None:
        """Transfer on one path."""
        if amount:
            self._move(reason, path, payer, payee, amount)
            self._note(reason, path, payer, payee, amount)

    def take_back(self, path: int, debtor: int, creditor: int, amount: float) -> None:
        """Undo what was posted and then not paid. The journal has it as a negative payment by the debtor."""
        self._move(MISSED_PAYMENT, path, debtor, creditor, -amount)
        if self.journal is not None and self._watched[path]:
            self.journal.append((self.day, path, int(debtor), int(creditor), -float(amount), MISSED_PAYMENT))

    def _move(self, reason: str, path: int, payer: int, payee: int, amount: float) -> None:
        for account, change in ((payer, -amount), (payee, amount)):
            self.balances[account, path] += change
            self.discounted[reason][account, path] += change * self.discount

    def _note(self, reason: str, path: int, payer: int, payee: int, amount: float) -> None:
        if self.journal is not None and self._watched[path]:
            payer, payee = (payer, payee) if amount > 0 else (payee, payer)
            self.journal.append((self.day, path, int(payer), int(payee), abs(float(amount)), reason))
