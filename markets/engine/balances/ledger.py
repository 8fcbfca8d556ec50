"""The double-entry ledger. Arrays are accounts, or links between accounts, by paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....kernel.arrays import Array, Indices, read_only
from ..layout.links import Links

EVERY_PATH = slice(None)
MISSED_PAYMENT = "missed payment"


class Flow(NamedTuple):
    """Amounts as rows by `paths`. On the other paths there are none: a day's defaults touch only a few."""

    amounts: Array
    paths: Indices | slice = EVERY_PATH

    def on_path(self, path: int) -> Array:
        column = [path] if isinstance(self.paths, slice) else self.paths == path
        return np.asarray(self.amounts[:, column].sum(axis=1))

    def on_every_path(self, count: int) -> Array:
        amounts = np.zeros((len(self.amounts), count))
        amounts[:, self.paths] = self.amounts
        return amounts


class Transfer(NamedTuple):
    """A row of the journal."""

    day: int
    path: int
    payer: int
    payee: int
    amount: float
    reason: str


class Ledger:
    """Balances that change only by transfers, so that their sum never does.

    With `journal` (true, or some paths), every transfer is also kept.
    """

    def __init__(self, opening: Array, paths: int, journal: bool | Sequence[int]) -> None:
        self._balances = np.repeat(opening[:, None], paths, axis=1)
        self._discounted: dict[str, Array] = {}
        self._journal: list[Transfer] | None = [] if journal else None
        self._watched = (
            np.full(paths, journal) if isinstance(journal, bool) else np.isin(np.arange(paths), journal)
        )
        self._day = 0
        self._discount = 1.0

    @property
    def balances(self) -> Array:
        return read_only(self._balances)

    @property
    def discounted(self) -> Mapping[str, Array]:
        """Each account's net receipts by reason, in money of the first day."""
        return {reason: read_only(totals) for reason, totals in self._discounted.items()}

    @property
    def journal(self) -> Sequence[Transfer] | None:
        return self._journal

    @property
    def discount(self) -> float:
        """What a unit of today's money was worth on the first day."""
        return self._discount

    @property
    def day(self) -> int:
        return self._day

    def open_day(self, day: int) -> None:
        self._day = day

    def accrue(self, discount: float, growth: float, from_outside: Links) -> None:
        """Move on to today's money. The outside, which is the last account, pays the interest."""
        self._discount = discount
        if growth:
            self.post("interest", from_outside, growth * self._balances[:-1])

    def post(self, reason: str, links: Links, amounts: Array, paths: Indices | slice = EVERY_PATH) -> Array:
        """Transfer along every link, on every path or on some. Returns each account's net receipts on those."""
        net = links.net(amounts)
        self._balances[:, paths] += net
        self._totals(reason)[:, paths] += net * self._discount
        if self._journal is not None:
            numbers = np.arange(len(self._watched))[paths].tolist()
            for link, column in np.argwhere(amounts * self._watched[paths]).tolist():
                self._note(
                    reason, numbers[column], links.payers[link], links.payees[link], amounts[link, column]
                )
        return net

    def transfer(self, reason: str, path: int, payer: int, payee: int, amount: float) -> None:
        """Transfer on one path."""
        if amount:
            self._move(reason, path, payer, payee, amount)
            self._note(reason, path, payer, payee, amount)

    def take_back(self, path: int, debtor: int, creditor: int, amount: float) -> None:
        """Undo what was posted and then not paid. The journal has it as a negative payment by the debtor."""
        self._move(MISSED_PAYMENT, path, debtor, creditor, -amount)
        self._note(MISSED_PAYMENT, path, debtor, creditor, -amount)

    def _totals(self, reason: str) -> Array:
        if reason not in self._discounted:
            self._discounted[reason] = np.zeros_like(self._balances)
        return self._discounted[reason]

    def _move(self, reason: str, path: int, payer: int, payee: int, amount: float) -> None:
        totals = self._totals(reason)
        for account, change in ((payer, -amount), (payee, amount)):
            self._balances[account, path] += change
            totals[account, path] += change * self._discount

    def _note(self, reason: str, path: int, payer: int, payee: int, amount: float) -> None:
        if self._journal is None or not self._watched[path]:
            return
        if amount < 0 and reason != MISSED_PAYMENT:
            self._note(reason, path, payee, payer, -amount)
        else:
            self._journal.append(Transfer(self._day, path, int(payer), int(payee), float(amount), reason))
