"""The one reader of tables: CSV, xlsx or a DataFrame."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import attrs
import pandas as pd

from ..kernel import InputError, checks
from . import cells
from .grids import Cell, Source, read_grid

_ROWS_ABOVE_HEADER = 50


@attrs.frozen(kw_only=True)
class Layout:
    """Options that settle what a file leaves open.

    `unit` is that of bare spreads and rates: "decimal", "percent" or "bp". `decimal` is "." or ",".
    `day_first` says how to read 03/04/2024. `sheet` picks one of a workbook's.
    """

    unit: str | None = attrs.field(default=None, validator=checks.optional(checks.one_of(*cells.UNITS)))
    decimal: str | None = attrs.field(default=None, validator=checks.optional(checks.one_of(".", ",")))
    day_first: bool | None = attrs.field(
        default=None, validator=checks.instance_of(bool | None, "true or false")
    )
    sheet: str | None = attrs.field(default=None, validator=checks.instance_of(str | None, "a sheet's name"))

    @property
    def options(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(Layout)}


class Table:
    """Rows of cells, with the file's name for messages. `find_header` gives the columns their names."""

    def __init__(self, source: Source, layout: Layout | None = None) -> None:
        self.layout = layout or Layout()
        self.name = "the DataFrame" if isinstance(source, pd.DataFrame) else str(source)
        self.grid, self._delimiter = read_grid(source, self.layout.sheet)
        if not self.grid:
            raise InputError(f"{self.name} is empty; it needs a header and at least one row")
        self.columns: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.header: list[Cell] = []
        # Where a table of many names reports a malformed row, instead of raising.
        self.problems: list[str] | None = None
        self._body = self.grid
        self._day_orders: dict[int, bool | None] = {}

    def find_header(
        self,
        known: Collection[str],
        required: Collection[str] = (),
        aliases: Mapping[str, str] | None = None,
        others_allowed: bool = False,
    ) -> "Table":
        """Take as the header the early row that names most of `known`. A heading may end in a unit."""
        names = {name.replace("_", ""): name for name in known}
        names |= {alias.replace("_", ""): name for alias, name in (aliases or {}).items()}

        def parse(cell: Cell) -> tuple[str | None, str | None]:
            word = cells.key(str(cell).replace("%", " percent"))
            stem, _, unit = word.replace("_bps", "_bp").replace("_pct", "_percent").rpartition("_")
            if unit in cells.UNITS and (name := names.get(stem.removesuffix("_in").replace("_", ""))):
                return name, unit
            return names.get(word.replace("_", "")), None

        early = self.grid[:_ROWS_ABOVE_HEADER]
        start = max(
            range(len(early)), key=lambda row: len({parse(cell)[0] for cell in early[row][1]} - {None})
        )
        line, self.header = self.grid[start]
        self._body, self.columns = self.grid[start + 1 :], {}
        for position, cell in enumerate(self.header):
            name, unit = parse(cell)
            if name in self.columns:
                raise InputError(f"{self.name}, row {line}: two columns mean {name!r}; keep one")
            if name:
                self.columns[name] = position
                self.units |= {name: unit} if unit else {}
            elif cell != "" and not others_allowed:
                cure = checks.suggestion(cells.key(cell), known)
                raise InputError(
                    f"{self.name}, row {line}: the column {checks.shown(cell)} is not known; {cure}"
                )
        for name in required:
            if name not in self.columns:
                raise InputError(
                    f"{self.name}, row {line}: there is no column {name!r}; {self.nearest(name)}"
                )
        if all(values == self.header for _, values in self._body):
            raise InputError(f"{self.name} has a header and no rows; add at least one")
        return self

    def start_at(self, index: int) -> "Table":
        """Take row `index` of the grid as a header whose columns are known by position."""
        self.header, self._body = self.grid[index][1], self.grid[index + 1 :]
        self.header = self.header + [""] * (len(self._body[0][1]) - len(self.header) if self._body else 0)
        return self

    def nearest(self, wanted: str) -> str:
        """A cure for a missing column."""
        spare = [
            str(cell) for position, cell in enumerate(self.header) if position not in self.columns.values()
        ]
        if (hint := checks.suggestion(wanted, spare)).startswith("did"):
            return f"rename {hint.removeprefix('did you mean ').rstrip('?')} if that is it"
        return f"add it to the header, which has {checks.shown(self.header)}"

    def __len__(self) -> int:
        return len(self._body)

    def __iter__(self) -> Iterator["Row"]:
        for line, values in self._body:
            if values == self.header:  # files joined end to end repeat it
                continue
            if len(values) <= len(self.header):
                yield Row(self, line, values)
                continue
            fault = (
                f"{self.name}, row {line}: {len(values)} cells stand under {len(self.header)} headings; "
                "name every column, and put quotation marks round cells that hold the delimiter"
            )
            if self.problems is None or "name" not in self.columns:
                raise InputError(fault)
            self.problems.append(fault)

    @property
    def rate_unit(self) -> str:
        """The unit of bare rates and prices, which are decimals unless the option says otherwise."""
        return self.layout.unit or "decimal"

    @cached_property
    def decimal(self) -> str | None:
        """The file's decimal mark, where its option, its cells or its delimiter show it."""
        marks = cells.decimal_marks(cell for _, row in self._body[:2000] for cell in row)
        if not marks and self._delimiter == ",":
            marks = {"."}
        return self.layout.decimal or (marks.pop() if len(marks) == 1 else None)

    def day_first(self, position: int) -> bool | None:
        if position not in self._day_orders:
            self._day_orders[position] = cells.day_order(
                row[position] for _, row in self._body if len(row) > position
            )
        return self._day_orders[position] if self.layout.day_first is None else self.layout.day_first


@attrs.frozen
class Row:
    """One row. Columns are asked for by name or by position, and errors give file, row and column."""

    table: Table
    line: int
    values: list[Cell]

    def _position(self, column: str | int) -> int:
        return column if isinstance(column, int) else self.table.columns.get(column, len(self.values))

    def cell(self, column: str | int) -> Cell:
        position = self._position(column)
        return self.values[position] if position < len(self.values) else ""

    def has(self, column: str | int) -> bool:
        return not cells.is_missing(self.cell(column))

    def located(self, column: str | int | None = None) -> AbstractContextManager[None]:
        heading = (
            "" if column is None else f", column {column + 1 if isinstance(column, int) else repr(column)}"
        )
        return checks.located(f"{self.table.name}, row {self.line}{heading}")

    def text(self, column: str | int) -> str:
        cell = self.cell(column)
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def number(self, column: str | int, unit: str | None = "decimal") -> float:
        """A bare number is in its heading's unit, or else in `unit`; with neither it is refused."""
        with self.located(column):
            if not self.has(column):
                raise InputError("the cell is empty; give a number")
            return cells.number(
                self.cell(column), self.table.decimal, self.table.units.get(str(column), unit)
            )

    def date(self, column: str | int) -> dt.date:
        with self.located(column):
            return cells.date(self.cell(column), self.table.day_first(self._position(column)))

    def tenor(self, column: str | int) -> str | dt.date:
        """A tenor such as 5Y, or a maturity date."""
        if tenor := cells.tenor(self.cell(column)):
            return tenor
        if len(self.text(column)) < 5:
            with self.located(column):
                raise InputError(
                    f"{self.text(column)!r} is not a tenor; write it like 6M or 5Y, or give a date"
                )
        return self.date(column)
