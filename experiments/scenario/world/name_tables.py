"""The `[name_groups]` of a scenario: many names from a table, and the groups that they form."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from ....instruments import StandardCDS
from ....kernel import DefaultLaw, DiscountCurve, InputError, Model, bootstrap, checks
from ....kernel.dates import market_roll
from ...inputs.cds.quoted_curves import Quotes
from ...inputs.cds.quotes import select
from ...inputs.reader import cells
from ...inputs.reader.formats import TableFormat
from ...inputs.reader.headings import Vocabulary
from ...inputs.reader.rows import TableRow
from ...inputs.reader.tables import Table, listed
from ..building import Builder, arguments
from ..participants.rosters import listed_in
from .names import LOADINGS, Name, QuoteFile

MAX_NAMES = 10_000
_LABELS = ("group", "sector", "rating", "region", "country")
_FACTOR = ("x0", "kappa", "theta", "sigma")
_NUMBERS = ("recovery", "hazard", "spread", "hazard_multiple", *LOADINGS, *_FACTOR)
_VOCABULARY = Vocabulary(
    ["name", *_NUMBERS, *_LABELS],
    {
        "ticker": "name",
        "groups": "group",
        "recovery_rate": "recovery",
        "par_spread": "spread",
        "5y_spread": "spread",
        "spread_5y": "spread",
        "loading": "loadings",
    },
)
_SUMMARIES = (*cells.SUMS, "subtotal", "average", "mean", "median")


class TabledName(NamedTuple):
    """`labels` are its groups, by the column that gives them."""

    name: str
    described: Name
    model: Model
    labels: dict[str, list[str]]


@attrs.frozen(kw_only=True)
class _File(TableFormat):
    file: str


class NameTable:
    """One group's file. Its other keys are those of a name, and hold wherever a cell is empty."""

    def __init__(
        self, entry: Mapping[str, Any], builder: Builder, rate: float | DiscountCurve, date: dt.date
    ) -> None:
        self._builder = builder
        self._rate = rate
        self._date = date
        for key in entry:
            checks.choice("a key", key, [*arguments(_File), *arguments(Name)])
        self._shared = dict(entry)
        options = {key: self._shared.pop(key) for key in arguments(_File) if key in entry}
        self._source = builder.instance(_File, options, {})
        quotes = self._shared.pop("quotes", None)
        self._quotes = None if quotes is None else _QuotedCurves(quotes, builder, date)

    def names(self) -> list[TabledName]:
        found: dict[str, TabledName] = {}
        with Table(self._builder.file(self._source.file), self._source, MAX_NAMES) as table:
            table.find_header(_VOCABULARY, ["name"])
            for row in table:
                name = _name(row, found)
                numbers = {column: _number(row, column) for column in _NUMBERS if row.has(column)}
                labels = {column: listed_in(row, column) for column in _LABELS}
                with row.located():
                    found[name] = TabledName(name, *self._model(name, numbers), labels)
        if self._quotes:
            self._quotes.check_rest()
            self._quotes.report_unused(found)
        return list(found.values())

    def _model(self, name: str, numbers: dict[str, float]) -> tuple[Name, Model]:
        factor = {key: numbers.pop(key) for key in _FACTOR if key in numbers}
        spread = numbers.pop("spread", None)
        if spread is not None and "hazard" in numbers:
            raise InputError("hazard and spread are both given; keep one")
        values: dict[str, Any] = self._shared | numbers
        law = values.pop("default", None)
        if factor and not isinstance(law, Mapping):
            raise InputError(
                f'{listed(factor)} has no law to go in; give the group a default = {{type = "CIR"}}'
            )
        quotes = None
        if self._quotes and spread is None and "hazard" not in numbers:
            quotes = self._quotes.of(name, is_needed="hazard" not in values)
        elif self._quotes and self._quotes.of(name, is_needed=False):
            raise InputError(f"{name!r} has quotes, and a hazard or spread here too; keep one")
        if quotes and quotes.recovery is not None:
            values.setdefault("recovery", quotes.recovery)
        described = self._builder.instance(Name, values, {})
        curve = self._curve(described, spread, quotes)
        if curve is not None:
            described = attrs.evolve(described, hazard=None)
        law = dict(law) | factor if isinstance(law, Mapping) else law
        described = with_own_law(described, law, curve, self._builder)
        return described, described.model(self._builder, self._rate, self._date, curve)

    def _curve(self, described: Name, spread: float | None, quotes: Quotes | None) -> DefaultLaw | None:
        if self._quotes and quotes:
            return self._quotes.source.curve(quotes, self._rate, described.recovery)
        if spread is None:
            return None
        cds = StandardCDS(self._date, "5Y", 0.01, market_roll(self._date))
        spread = checks.non_negative.number("spread", spread)
        return bootstrap([cds], rate=self._rate, recovery=described.recovery, par_spreads=[spread])


def with_own_law(described: Name, law: Any, curve: Any, builder: Builder) -> Name:
    """One law cannot start at every name's level, so a level that its table leaves out is the name's own."""
    if isinstance(law, Mapping):
        hazard = described.hazard if curve is None else float(np.min(curve.hazards))
        levels = {} if hazard is None else {"x0": hazard, "theta": hazard}
        law = builder.build(DefaultLaw, law, "default", **levels)  # type: ignore[type-abstract]
    return attrs.evolve(described, default=law)


def _name(row: TableRow, earlier: Collection[str]) -> str:
    name = row.table.spelling(row.text("name"), "name", row.line)
    with row.located("name"):
        if not name:
            raise InputError("the cell is empty; fill it in on every row")
        if cells.key(name) in _SUMMARIES:
            raise InputError(f"{name!r} looks like a row of sums; remove it, or give the name in full")
        if name in earlier:
            raise InputError(f"{name!r} is listed twice; keep one row")
    return name


def _number(row: TableRow, column: str) -> float:
    if column == "spread":
        return row.number(column, row.table.layout.unit)
    return row.number(column, row.table.rate_unit if column == "hazard" else "decimal")


class _QuotedCurves:
    """One file of quotes, read once for all the names."""

    def __init__(self, entry: Any, builder: Builder, date: dt.date) -> None:
        self.source = builder.build(QuoteFile, entry, "quotes", date=date)
        with checks.located("quotes"):
            self.source.check_date(date)
            if self.source.name is not None:
                raise InputError(f"name is {self.source.name!r}, but each row takes its own; leave it out")
            book = select(builder.file(self.source.file), self.source)
        self._problems = book.problems
        self._curves: dict[str, list[Quotes]] = defaultdict(list)
        for key, quotes in book.curves.items():
            self._curves[key.name].append(quotes)

    def of(self, name: str, is_needed: bool) -> Quotes | None:
        spelt = cells.normal(name).upper()
        for problem in self._problems:
            if problem.startswith(f"{spelt}: "):
                raise InputError(problem)
        found = self._curves.get(spelt, [])
        if len(found) > 1:
            raise InputError(
                f"{self.source.file} has {len(found)} curves for {name!r} ({listed(each.key for each in found)}); "
                "pick one with tier, currency or clause under quotes"
            )
        if is_needed and not found:
            self.check_rest()  # an unreadable row may be the cause
            cure = checks.suggestion(name, filter(None, self._curves))
            raise InputError(f"{self.source.file} has no curve for {name!r}; {cure}")
        return found[0] if found else None

    def report_unused(self, names: Collection[str]) -> None:
        """A misspelt name in one row would otherwise take a point off its curve unnoticed."""
        if unused := sorted(self._curves.keys() - {cells.normal(name).upper() for name in names}):
            checks.warn(f"{self.source.file}: the curves of {listed(unused)} are not used")

    def check_rest(self) -> None:
        """A row of no known curve may belong to any name. Faults in the curves of other names do not matter."""
        for problem in self._problems:
            if ", row " in problem.partition(": ")[0]:
                raise InputError(problem)
