"""Positions: one sparse matrix that all paths share, plus what each path has traded since."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from ....kernel.arrays import Array, Indices, runs
from .ledger import Flow


class Book:
    """Units of each contract held by the first party of each netting set."""

    def __init__(self, opening: sparse.csr_array) -> None:
        self._opening, self._opening_sizes = opening, abs(opening)
        self._slots: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
        self._used = 0
        self._cells = np.empty((3, 64), dtype=np.intp)
        self._sizes = np.empty((2, 64))

    def add(self, path: int, row: int, column: int, size: float) -> None:
        slot = self._slots[path].setdefault((row, column), self._used)
        if slot == self._used:
            if slot == self._cells.shape[1]:
                self._cells, self._sizes = np.tile(self._cells, 2), np.tile(self._sizes, 2)
            entries = slice(*self._opening.indptr[row : row + 2])
            columns, sizes = self._opening.indices[entries], self._opening.data[entries]
            self._cells[:, slot], self._sizes[:, slot] = (
                (row, column, path),
                (sizes[columns == column].sum(), 0.0),
            )
            self._used += 1
        self._sizes[1, slot] += size

    def times(self, per_unit: Array) -> Array:
        """Each set's total of an amount given for one unit: from contracts by paths to sets by paths."""
        return self._with_trades(self._opening @ per_unit, per_unit, self._sizes[1, : self._used])

    def flow(self, per_unit: Flow) -> Flow:
        """`times` for amounts on some paths."""
        if isinstance(per_unit.paths, slice):
            return Flow(self.times(per_unit.amounts))
        totals = self._opening @ per_unit.amounts
        slots = np.flatnonzero(np.isin(self._cells[2, : self._used], per_unit.paths))
        rows, columns, paths = self._cells[:, slots]
        paths = per_unit.paths.searchsorted(paths)
        np.add.at(totals, (rows, paths), self._sizes[1, slots] * per_unit.amounts[columns, paths])
        return Flow(totals, per_unit.paths)

    def gross(self, per_unit: Array) -> Array:
        """The same with every net position counted as positive."""
        opening, traded = self._sizes[:, : self._used]
        return self._with_trades(
            self._opening_sizes @ per_unit, per_unit, np.abs(opening + traded) - np.abs(opening)
        )

    def _with_trades(self, totals: Array, per_unit: Array, sizes: Array) -> Array:
        if self._used:
            rows, columns, paths = self._cells[:, : self._used]
            np.add.at(totals, (rows, paths), sizes * per_unit[columns, paths])
        return totals

    def positions(self, path: int, weights: dict[int, float]) -> Array:
        """The weighted sum of some sets' positions on one path, by contract."""
        rows, indptr = np.fromiter(weights, np.intp), self._opening.indptr
        owners, entries = runs(indptr[rows], indptr[rows + 1] - indptr[rows])
        sizes = np.fromiter(weights.values(), float)[owners] * self._opening.data[entries]
        total = np.bincount(self._opening.indices[entries], sizes, self._opening.shape[1]).astype(float)
        for (row, column), slot in self._slots[path].items():
            if row in weights:
                total[column] += weights[row] * self._sizes[1, slot]
        return total

    def holders(self, path: int, column: int) -> Array:
        """Every set's position in one contract on one path."""
        held: Array = self._opening[:, [column]].toarray()[:, 0]
        rows, columns, paths = self._cells[:, : self._used]
        slots = np.flatnonzero((columns == column) & (paths == path))
        held[rows[slots]] += self._sizes[1, slots]
        return held

    def grouping(self, rows: Indices, group_of: Indices, groups: int) -> sparse.csr_array:
        """The opening positions of some sets, with a row for each group of contracts and each set."""
        entries = self._opening[rows].tocoo()
        cells = group_of[entries.col] * len(rows) + entries.row, entries.col
        return sparse.csr_array((entries.data, cells), (groups * len(rows), len(group_of)))

    def grouped(self, grouping: sparse.csr_array, rows: Indices, group_of: Indices, per_unit: Array) -> Array:
        """`times` for each group apart: groups by `rows` (which must rise) by paths."""
        totals: Array = (grouping @ per_unit).reshape(-1, len(rows), per_unit.shape[1])
        slots = np.flatnonzero(np.isin(self._cells[0, : self._used], rows))
        traded, columns, paths = self._cells[:, slots]
        np.add.at(
            totals,
            (group_of[columns], rows.searchsorted(traded), paths),
            self._sizes[1, slots] * per_unit[columns, paths],
        )
        return totals
