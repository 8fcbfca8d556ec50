"""Discount curves from a table."""

import datetime as dt
import math
from typing import Any

from ...kernel import DiscountCurve, InputError, checks
from ...kernel.dates import DAYS_A_YEAR, DateLike, optional_date, tenor_months, years_between
from . import cells
from .grids import Source
from .headings import Vocabulary
from .rows import TableRow
from .tables import Table, TableFormat

_TIMES = ("time", "tenor", "date")
_VALUES = ("factor", "zero_rate")
_VOCABULARY = Vocabulary(
    [*_TIMES, *_VALUES],
    aliases={"years": "time", "maturity": "tenor", "discount_factor": "factor", "df": "factor"},
    loose_aliases={
        "term": "tenor", "maturity_date": "date", "zero": "zero_rate", "rate": "other_rate", "yield": "other_rate",
        "swap_rate": "other_rate", "par_rate": "other_rate", "par_yield": "other_rate",
    },
)  # fmt: skip
_NOT_CONVERTED = "Swap rates, deposit rates and par yields are not zero rates, and are not converted"


def read_discount_curve(source: Source, date: DateLike | None = None, **layout: Any) -> DiscountCurve:
    """A table with `time` (years), `tenor` or `date`, and `factor` or `zero_rate` (continuously compounded).

    Dates count from `date`, which also picks the curve in a table of several days' curves. A tenor counts as its
    months over twelve, or its days over 365.
    """
    start = optional_date(date)
    points: dict[float, float] = {}
    with Table(source, TableFormat(**layout)) as table:
        table.find_header(_VOCABULARY, others_allowed=True)
        _refuse_other_rates(table)
        when = _first_present(table, _TIMES)
        what = _first_present(table, _VALUES)
        rows = list(table)
        if _is_history(rows, when):
            rows = _rows_of_day(rows, start)
            table.report_unused([when, what, "date"])
        else:
            table.report_unused([when, what])
        for row in rows:
            time = _years(row, when, start)
            factor = _factor(row, what, time)
            if points.setdefault(time, factor) != factor:
                with row.located():
                    raise InputError(f"the time {time:g} already has another value; keep one")
    with checks.located(table.name):
        return DiscountCurve(sorted(points), [points[time] for time in sorted(points)])


def _refuse_other_rates(table: Table) -> None:
    if table.columns.keys() & set(_VALUES):
        return
    if "other_rate" in table.columns:
        heading = table.header[table.columns["other_rate"]]
        raise InputError(
            f"{table.name}: the column {heading!r} is not known to hold zero rates. {_NOT_CONVERTED}; give discount "
            "factors under 'factor', or, if these are continuously compounded zero rates, head them 'zero_rate'"
        )
    if any(map(cells.tenor, table.header)):
        raise InputError(
            f"{table.name} has tenors across, as tables of par yields do. {_NOT_CONVERTED}; list the tenors down "
            "a column 'tenor', with 'factor' or a continuously compounded 'zero_rate' beside it"
        )


def _first_present(table: Table, names: tuple[str, ...]) -> str:
    for name in names:
        if name in table.columns:
            return name
    raise InputError(f"{table.name} has none of the columns {', '.join(names)}; {table.nearest(names[0])}")


def _is_history(rows: list[TableRow], when: str) -> bool:
    """Whether the dates say when each curve was seen, and not when each point matures."""
    if when == "date" or not rows or "date" not in rows[0].table.columns:
        return False
    points = {(row.cell("date"), row.cell(when)) for row in rows}
    days = {day for day, _ in points}
    return "" not in days and 1 < len(days) < len(points)


def _rows_of_day(rows: list[TableRow], day: dt.date | None) -> list[TableRow]:
    days = [row.date("date") for row in rows]
    if day not in days:
        raise InputError(
            f"{rows[0].table.name} has curves from {min(days)} to {max(days)}"
            + (f", but none on {day}" if day else "")
            + "; pick one with the option date"
        )
    return [row for row, its_day in zip(rows, days, strict=True) if its_day == day]


def _factor(row: TableRow, column: str, time: float) -> float:
    value = row.number(column, "decimal" if column == "factor" else row.table.layout.unit)
    with row.located():
        checks.Range("from 0 to 200 years", 0, checks.MAX_YEARS).number("the time", time)
        if column == "zero_rate":
            return math.exp(-time * checks.interest_rate.number("the rate", value))
        if time:
            checks.Range("a discount factor, such as 0.98", math.exp(-time), math.exp(time)).number(
                "the factor", value
            )
        return value


def _years(row: TableRow, column: str, start: dt.date | None) -> float:
    if column == "time":
        in_months = row.table.units.get(row.table.columns[column]) == "months"
        return row.number(column) / (12 if in_months else 1)
    if column == "tenor":
        if (days := cells.tenor_days(row.cell(column))) is not None:
            return days / DAYS_A_YEAR
        if (years := row.years(column)) is not None:
            return years
    when = row.date(column) if column == "date" else row.tenor(column)
    if isinstance(when, str):
        return (tenor_months(when) or 0) / 12
    if start is None:
        raise InputError(
            f"{row.table.name} has dates; give the day that they count from with the option date"
        )
    return years_between(start, when)
