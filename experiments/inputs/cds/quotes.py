"""CDS quotes from a table, grouped into curves."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ....kernel import (
    InputError,
    checks,
)
from ....kernel.calendars import Holidays, as_holidays
from ....kernel.dates import ROLL_MONTHS, market_roll, optional_date
from ..reader import cells, tenors
from ..reader.formats import TableFormat
from ..reader.grids import Source
from ..reader.tables import Table, listed
from .quote_points import is_gap, note_gap, read_points
from .quoted_curves import CurveKey, QuoteBook, Quotes
from .vendors import KINDS, Entry, entries, standard

_NAMES = ("name", "short_name", "red_code")
_TERMS = ("tier", "currency", "clause")
_text = checks.instance_of(str | None, "text")


def _standard_tenor(value: Any) -> str | None:
    tenor = None if value is None else tenors.standard(value)
    if value is not None and tenor is None:
        raise InputError(f"tenor is {checks.shown(value)}; write it like 6M or 5Y")
    return tenor


@attrs.frozen(kw_only=True)
class Selection(TableFormat):
    """Which quotes to take from a table.

    `date`, `coupon` and `tenor` select where the table has such a column, and else supply the value.
    `name` is a ticker, a short name or a RED code.
    `tier` is the seniority of the debt.
    `currency` is that of the contracts.
    `clause` is their restructuring clause.
    `kind` picks among several columns of quotes, or says what a plain spread is.
    `roll` turns tenors into maturities: by default "quarterly" before 21 December 2015, and "semiannual" from then on.
    `holidays` are those of the contracts.
    """

    date: dt.date | None = attrs.field(default=None, converter=optional_date)
    coupon: float | None = attrs.field(default=None, validator=checks.optional(checks.fraction))
    name: str | None = attrs.field(default=None, validator=_text)
    tier: str | None = attrs.field(default=None, validator=_text)
    currency: str | None = attrs.field(default=None, validator=_text)
    clause: str | None = attrs.field(default=None, validator=_text)
    kind: str | None = attrs.field(default=None, validator=checks.optional(checks.one_of(*KINDS)))
    tenor: str | None = attrs.field(default=None, converter=_standard_tenor)
    roll: str | None = attrs.field(default=None, validator=checks.optional(checks.one_of(*ROLL_MONTHS)))
    holidays: Holidays = attrs.field(default=(), converter=as_holidays)


def read_quote_book(source: Source, **options: Any) -> QuoteBook:
    """Every curve that matches the options, which are those of `Selection`. A bad one does not stop the rest."""
    return select(source, Selection(**options))


def read_quotes(source: Source, **options: Any) -> Quotes:
    """The one curve that matches the options, which are those of `Selection`."""
    return select_one(source, Selection(**options))


def select_one(source: Source, selection: Selection) -> Quotes:
    with Table(source, selection) as table:
        groups = _groups(table, selection)
        if len(groups) > 1:
            field = next(name for name in CurveKey._fields if len({getattr(key, name) for key in groups}) > 1)
            found = checks.shown(sorted({str(getattr(key, field)) for key in groups}))
            raise InputError(
                f"{table.name} has {len(groups)} such curves; pick one of {found} with the option {field}"
            )
        return _read(*groups.popitem(), selection)


def select(source: Source, selection: Selection) -> QuoteBook:
    book = QuoteBook({}, [])
    with Table(source, selection) as table:
        table.problems = book.problems
        for key, group in sorted(_groups(table, selection).items()):
            try:
                book.curves[key] = _read(key, group, selection)
            except InputError as error:
                book.problems.append(f"{key.name}: {error}" if key.name else str(error))
    _warn_of_sums(book.curves)
    return book


def _warn_of_sums(curves: Mapping[CurveKey, Quotes]) -> None:
    """A firm can be called Total, so its curve is kept."""
    for key, quotes in curves.items():
        if cells.key(key.name) in cells.SUMS:
            others = [
                each.bids[0] for other, each in curves.items() if other != key and other.date == key.date
            ]
            if len(others) > 1 and np.isclose(sum(others), quotes.bids[0], rtol=1e-3):
                checks.warn(
                    f"{key.name!r} is read as a name, but adds up the others; remove it if it is a sum"
                )


def _matching(table: Table, chosen: list[Entry], option: str, wanted: str) -> list[Entry]:
    """The entries with that name, tier, currency or clause. Those that might have it are reported."""
    columns = _NAMES if option == "name" else (option,)
    matching = []
    known: dict[str, None] = {}
    for each in chosen:
        texts = [text for column in columns if (text := each.labels.get(column))]
        texts = [text for text in texts if not cells.is_unreadable(text)]
        known |= dict.fromkeys(texts)
        if standard(wanted) in map(standard, texts or [""]):
            matching.append(each)
        elif not texts and each.labels.keys() & set(columns):
            each.row.note(f"not used, having no {option} that can be read")
    if not matching:
        raise InputError(f"{table.name} has no {option} {wanted!r}; {checks.suggestion(wanted, known)}")
    return matching


def _key(entry: Entry, selection: Selection) -> CurveKey:
    row = entry.row
    date = selection.date if entry.date is None else row.date(entry.date)
    if date is None:
        raise InputError(f"{row.table.name} has no dates; give the trade date with the option date")
    names = [entry.labels[column] for column in _NAMES if column in entry.labels]
    name = next(filter(None, names), "")
    terms = [entry.labels.get(term, "") for term in _TERMS]
    if (names and not name) or any(map(cells.is_unreadable, [name, *terms])):
        with row.located():
            for text in (name, *terms):
                cells.check_readable(text)
            raise InputError("the name is empty, so the row is of no known curve; fill it in on every row")
    name = row.table.spelling(cells.normal(name).upper(), "name", row.line)
    return CurveKey(name, date, *map(standard, terms))


def _groups(table: Table, selection: Selection) -> dict[CurveKey, list[Entry]]:
    """Entries by curve. A row of no known curve goes to the table's `problems`, or is an error if that is None."""
    problems = table.problems
    chosen = list(entries(table, selection.kind, selection.tenor))
    for option in ("name", *_TERMS):
        if (wanted := getattr(selection, option)) is not None:
            chosen = _matching(table, chosen, option, wanted)
    groups: dict[CurveKey, list[Entry]] = defaultdict(list)
    dates: set[dt.date] = set()
    on_the_day: list[Entry] = []
    for each in chosen:
        try:
            key = _key(each, selection)
        except InputError as error:
            # What an option would settle concerns the whole file.
            if problems is None or "the option" in str(error):
                raise
            if str(error) not in problems[-100:]:
                problems.append(str(error))
            continue
        dates.add(key.date)
        if selection.date not in (None, key.date):
            continue
        on_the_day.append(each)
        if each.in_series and is_gap(each):
            note_gap(each)
        else:
            groups[key].append(each)
    if not dates:
        raise InputError(
            f"{table.name} has no quotes that can be read" + (f"; {problems[0]}" if problems else "")
        )
    if not groups:
        day = f" on {selection.date}" if selection.date else ""
        raise InputError(f"{table.name} has no quotes{day}; its dates run from {min(dates)} to {max(dates)}")
    if selection.date and chosen[0].date is None:
        table.check_title_date(selection.date)
    if selection.date and chosen[0].in_series:
        _report_absent_series(table, chosen, on_the_day, selection)
    return groups


def _report_absent_series(
    table: Table, chosen: list[Entry], on_the_day: list[Entry], selection: Selection
) -> None:
    present = {each.columns for each in on_the_day}
    absent = {
        each.columns: f"{each.labels['name']} {each.tenor}"
        for each in chosen
        if each.columns not in present and selection.tenor in (None, each.tenor)
    }
    if absent:
        checks.warn(f"{table.name} has no quote on {selection.date} for {listed(absent.values())}")


def _read(key: CurveKey, group: list[Entry], selection: Selection) -> Quotes:
    first = group[0]
    if selection.tenor is not None:
        found = [str(each.tenor or each.row.tenor("tenor")) for each in group]
        group = [each for each, tenor in zip(group, found, strict=True) if tenor == selection.tenor]
        if not group:
            with first.row.located():
                raise InputError(
                    f"this curve has no tenor {selection.tenor}; choose from {listed(dict.fromkeys(found))}"
                )
    points = read_points(group, key.date, selection.coupon, selection.roll or market_roll(key.date))
    if not points:
        with first.row.located():
            raise InputError(
                f"this curve has no {first.kind} quotes to use; fill them in, or pick another kind"
            )
    sides = np.array([point.values for point in points])
    contracts = [point.contract for point in points]
    if selection.holidays:
        contracts = [attrs.evolve(each, holidays=selection.holidays) for each in contracts]
    return Quotes(key, contracts, first.kind, sides[:, 0], sides[:, -1], points[0].recovery)
