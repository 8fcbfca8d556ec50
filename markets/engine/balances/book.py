"""Positions: one sparse matrix that all paths share, plus what each path has traded since."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from ....kernel.arrays import Array, Indices, runs
from .ledger import Flow

# An entry is one set's position in one contract on one path, kept once that path has traded it.
_ENTRY = np.dtype(
    [("row", np.intp), ("column", np.intp), ("path", np.intp), ("opening", float), ("traded", float)]
)


class Book:
    """Units of each contract held by the first party of each netting set."""

    def __init__(self, opening: sparse.csr_array) -> None:
        self._opening = opening
        self._opening_sizes = abs(opening)
        self._store = np.zeros(64, _ENTRY)
        self._used = 0
        # Where each path keeps its entry for a set and a contract.
        self._slots: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
        self._groupings: dict[bytes, sparse.csr_array] = {}

    def add(self, path: int, row: int, column: int, size: float) -> None:
        slot = self._slots[path].setdefault((row, column), self._used)
        if slot == self._used:
            if slot == len(self._store):
                self._store = np.tile(self._store, 2)
            stored = slice(*self._opening.indptr[row : row + 2])
            opening = self._opening.data[stored][self._opening.indices[stored] == column].sum()
            self._store[slot] = row, column, path, opening, 0.0
            self._used += 1
        self._store["traded"][slot] += size

    def times(self, per_unit: Array) -> Array:
        """Each set's total of an amount given for one unit: from contracts by paths to sets by paths."""
        return self._with_trades(self._opening @ per_unit, per_unit, self._store["traded"][: self._used])

    def flow(self, per_unit: Flow) -> Flow:
        """`times` for amounts on some paths."""
        if isinstance(per_unit.paths, slice):
            return Flow(self.times(per_unit.amounts))
        totals = self._opening @ per_unit.amounts
        entries = self._store[: self._used]
        entries = entries[np.isin(entries["path"], per_unit.paths)]
        places = per_unit.paths.searchsorted(entries["path"])
        amounts = entries["traded"] * per_unit.amounts[entries["column"], places]
        np.add.at(totals, (entries["row"], places), amounts)
        return Flow(totals, per_unit.paths)

    def gross(self, per_unit: Array) -> Array:
        """`times` with every net position counted as positive."""
        entries = self._store[: self._used]
        growth = np.abs(entries["opening"] + entries["traded"]) - np.abs(entries["opening"])
        return self._with_trades(self._opening_sizes @ per_unit, per_unit, growth)

    def _with_trades(self, totals: Array, per_unit: Array, sizes: Array) -> Array:
        if self._used:
            entries = self._store[: self._used]
            amounts = sizes * per_unit[entries["column"], entries["path"]]
            np.add.at(totals, (entries["row"], entries["path"]), amounts)
        return totals

    def positions(self, path: int, weights: dict[int, float]) -> Array:
        """The weighted sum of some sets' positions on one path, by contract."""
        rows, starts = np.fromiter(weights, np.intp), self._opening.indptr
        owners, stored = runs(starts[rows], starts[rows + 1] - starts[rows])
        sizes = np.fromiter(weights.values(), float)[owners] * self._opening.data[stored]
        total = np.bincount(self._opening.indices[stored], sizes, self._opening.shape[1]).astype(float)
        traded = self._store["traded"]
        for (row, column), slot in self._slots[path].items():
            if row in weights:
                total[column] += weights[row] * traded[slot]
        return total

    def holders(self, path: int, column: int) -> Array:
        """Every set's position in one contract on one path."""
        held: Array = self._opening[:, [column]].toarray()[:, 0]
        entries = self._store[: self._used]
        entries = entries[(entries["column"] == column) & (entries["path"] == path)]
        held[entries["row"]] += entries["traded"]
        return held

    def by_group(self, rows: Indices, group_of: Indices, per_unit: Array) -> Array:
        """`times` for each group of contracts apart: groups by `rows` (which must rise) by paths."""
        totals: Array = (self._grouping(rows, group_of) @ per_unit).reshape(-1, len(rows), per_unit.shape[1])
        entries = self._store[: self._used]
        entries = entries[np.isin(entries["row"], rows)]
        cells = group_of[entries["column"]], rows.searchsorted(entries["row"]), entries["path"]
        np.add.at(totals, cells, entries["traded"] * per_unit[entries["column"], entries["path"]])
        return totals

    def _grouping(self, rows: Indices, group_of: Indices) -> sparse.csr_array:
        """The opening positions of some sets, with a row for each group and each set: group by group."""
        key = rows.tobytes() + group_of.tobytes()
        if key not in self._groupings:
            held = self._opening[rows].tocoo()
            cells = group_of[held.col] * len(rows) + held.row, held.col
            shape = (group_of.max() + 1) * len(rows), len(group_of)
            self._groupings[key] = sparse.csr_array((held.data, cells), shape)
        return self._groupings[key]
