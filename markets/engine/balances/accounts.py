"""What each netting set holds, is worth and is owed."""

from collections.abc import Mapping

import numpy as np

from ....kernel.arrays import Array, Indices, Mask, read_only
from ..layout.layout import Layout
from ..layout.netting import FIRST, SECOND
from .book import Book
from .ledger import EVERY_PATH, Flow
from .rounding import Rounding


class Accounts:
    """Sets by paths, each seen from its first party, so that the two sides always sum to zero.

    A set's value is always its positions times the marks. It is `live` until a party fails, and `open` until it
    is closed out; a closed set holds nothing.
    """

    def __init__(self, layout: Layout, marks: Array, rounding: Rounding) -> None:
        self._sets = layout.sets
        self._rounding = rounding
        self.book = Book(layout.positions)
        shape = len(layout.sets), marks.shape[1]
        self._marks = marks
        self._value = self.book.times(marks)
        self._collateral = np.zeros(shape)
        self._unpaid: Array = -(layout.bought_at_market @ marks + layout.agreed_cost[:, None])
        self._live = np.ones(shape, dtype=bool)
        self._open = np.ones(shape, dtype=bool)
        # On most days of most batches nothing is unpaid or frozen, and these save looking.
        self._has_upfronts = True
        self._has_frozen = False
        self._traded: dict[int, set[int]] = {}

    @property
    def marks(self) -> Array:
        """The dirty value of one unit, as contracts by paths."""
        return read_only(self._marks)

    @property
    def value(self) -> Array:
        return read_only(self._value)

    @property
    def collateral(self) -> Array:
        """Variation margin held; negative where it is posted."""
        return read_only(self._collateral)

    @property
    def unpaid(self) -> Array:
        """Upfronts not yet due, missed payments, and the flows of frozen sets."""
        return read_only(self._unpaid)

    @property
    def live(self) -> Mask:
        return read_only(self._live)

    @property
    def open(self) -> Mask:
        return read_only(self._open)

    @property
    def has_frozen(self) -> bool:
        """Whether any set, on any path, is no longer live."""
        return self._has_frozen

    def uncollateralised(self, paths: slice = EVERY_PATH) -> Array:
        """What each set's first party is owed beyond the variation margin that it holds."""
        owed: Array = self._value[:, paths] - self._collateral[:, paths]
        if self._has_upfronts or self._has_frozen:
            owed += self._unpaid[:, paths]
        return owed

    def traded_since_settlement(self, path: int) -> frozenset[int]:
        """The sets whose margin has yet to follow their positions."""
        return frozenset(self._traded.get(path, ()))

    def interest_on_collateral(self, growth: float, years: float) -> Array:
        """What is due to each set's first party, over `years` in which cash grew by `growth`."""
        spreads, held = self._sets.collateral_spread, self._collateral
        if spreads.any():
            return np.asarray(-held * (growth + years * np.where(held > 0, spreads[SECOND], spreads[FIRST])))
        return held * -growth

    def accrue(self, growth: float) -> None:
        if self._has_upfronts or self._has_frozen:
            self._unpaid *= 1 + growth

    def revalue(self, marks: Array, adjustments: Mapping[int, Array]) -> None:
        """`adjustments` are added to the sets whose agreements provide for counterparty risk."""
        self._marks = marks
        self._value = self.book.times(marks)
        for row, adjustment in adjustments.items():
            self._value[row] += adjustment
        if self._has_frozen:
            np.copyto(self._value, 0.0, where=~self._open)

    def to_pay(self, flows: Mapping[str, Flow], variation_margin: Array) -> dict[str, Flow]:
        """The day's payments by reason, booked as if all will be made. Frozen sets run up a debt instead."""
        payments = dict(flows)
        self._traded = {}
        if self._has_frozen:
            ended = ~self._live
            frozen = self._open & ended
            for amounts, paths in flows.values():
                debts = self._unpaid[:, paths]
                self._unpaid[:, paths] = np.add(debts, amounts, out=debts, where=frozen[:, paths])
                np.copyto(amounts, 0.0, where=ended[:, paths])
        if self._has_upfronts:
            upfronts = self._unpaid * self._live
            self._unpaid -= upfronts
            self._has_upfronts = False
            payments["upfront"] = Flow(upfronts)
        self._collateral += variation_margin
        payments["variation margin"] = Flow(variation_margin)
        return payments

    def note_missed(self, path: int, amounts: Array) -> None:
        """What each set's first party should have been paid today, and was not. The debtor is about to be frozen."""
        self._unpaid[:, path] += amounts

    def add_position(self, path: int, row: int, column: int, size: float, price: float) -> None:
        """The set's first party buys at `price` a unit, to be paid at the next settlement."""
        self.book.add(path, row, column, size)
        self._rounding.note_position(path, row, column, size)
        self._traded.setdefault(path, set()).add(row)
        self._value[row, path] += size * self._marks[column, path]
        self.add_claim(path, row, -size * price)

    def add_claim(self, path: int, row: int, amount: float) -> None:
        """The set's first party is owed `amount` more."""
        self._unpaid[row, path] += amount
        self._has_upfronts = True

    def move(self, path: int, row: int, targets: Mapping[int, int]) -> None:
        """Take all that the set `row` holds out of each set in `targets`, and put it in the one that that maps to."""
        held = self.book.positions(path, {row: 1.0})
        balances = self._value, self._unpaid, self._collateral
        amounts = [each[row, path] for each in balances]
        for old, new in targets.items():
            for target, sign in ((old, -1.0), (new, 1.0)):
                for column in np.flatnonzero(held).tolist():
                    self.book.add(path, target, column, sign * held[column])
                    self._rounding.note_position(path, target, column, held[column])
                for balance, amount in zip(balances, amounts, strict=True):
                    balance[target, path] += sign * amount
        self._has_upfronts = True

    def freeze(self, path: int, rows: Indices) -> None:
        self._live[rows, path] = False
        self._has_frozen = True

    def close(self, path: int, row: int) -> float:
        """End a frozen set, and return what its first party is owed."""
        cell = row, path
        assert self._open[cell]
        assert not self._live[cell]
        owed = float(self._value[cell] + self._unpaid[cell] - self._collateral[cell])
        self._value[cell] = self._unpaid[cell] = self._collateral[cell] = 0.0
        self._open[cell] = False
        return owed
