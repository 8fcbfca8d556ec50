"""Discount curves from a table."""

import datetime as dt
import math
from typing import Any

from ..kernel import DiscountCurve, InputError, checks
from ..kernel.dates import DateLike, optional_date, tenor_months, years_between
from .grids import Source
from .tables import Layout, Row, Table

_TIMES, _VALUES = ("time", "tenor", "date"), ("factor", "zero_rate")
_ALIASES = {
    "years": "time",
    "maturity": "tenor",
    "discount_factor": "factor",
    "df": "factor",
    "rate": "zero_rate",
}


def read_discount_curve(source: Source, date: DateLike | None = None, **layout: Any) -> DiscountCurve:
    """A table with `time` (years), `tenor` or `date`, and `factor` or `zero_rate` (continuously compounded).

    Dates count from `date`. A tenor counts as its months over twelve.
    """
    table = Table(source, Layout(**layout)).find_header(
        [*_TIMES, *_VALUES], aliases=_ALIASES, others_allowed=True
    )
    when, what = ([name for name in names if name in table.columns] for names in (_TIMES, _VALUES))
    for found, names in ((when, _TIMES), (what, _VALUES)):
        if not found:
            raise InputError(
                f"{table.name} has none of the columns {', '.join(names)}; {table.nearest(names[0])}"
            )
    points: dict[float, float] = {}
    for row in table:
        time = _years(row, when[0], optional_date(date))
        value = row.number(what[0], "decimal" if what[0] == "factor" else table.layout.unit)
        with row.located():
            checks.Range("from 0 to 200 years", 0, checks.MAX_YEARS).number("the time", time)
            factor = (
                value
                if what[0] == "factor"
                else math.exp(-time * checks.interest_rate.number("the rate", value))
            )
            if time:
                checks.Range("a discount factor, such as 0.98", math.exp(-time), math.exp(time)).number(
                    "the factor", factor
                )
            if points.setdefault(time, factor) != factor:
                raise InputError(f"the time {time:g} already has another value; keep one")
    with checks.located(table.name):
        return DiscountCurve(sorted(points), [points[time] for time in sorted(points)])


def _years(row: Row, column: str, start: dt.date | None) -> float:
    if column == "time":
        return row.number(column)
    when = row.date(column) if column == "date" else row.tenor(column)
    if isinstance(when, str):
        return (tenor_months(when) or 0) / 12
    if start is None:
        raise InputError(
            f"{row.table.name} has dates; give the day that they count from with the option date"
        )
    return years_between(start, when)
