"""A user's table of dated spreads: its checks, and its value on every calendar day."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...kernel import InputError, checks
from ...kernel.dates import as_date
from .spreads import LEAST_SPREAD, MAX_SPREAD

_DOUBTFUL_SPREAD = 0.5
_LONG_GAP_DAYS = 7


def checked_spreads(table: Any) -> pd.DataFrame:
    """A copy in order of date, with floats, and without the rows that have no spread."""
    checks.require("spreads", table, pd.DataFrame, "a DataFrame with dates down and names across")
    dated = [column for column in table.columns if str(column).strip().lower() == "date"]
    table = table.set_index(dated[0]) if dated else table
    dates = pd.DatetimeIndex([as_date(each, "an entry of the index of spreads") for each in table.index])
    if dates.has_duplicates:
        raise InputError(f"spreads has two rows for {dates[dates.duplicated()][0].date()}; keep one")
    if table.columns.has_duplicates:
        raise InputError(
            f"spreads has two columns {table.columns[table.columns.duplicated()][0]!r}; keep one"
        )
    columns = {name: _checked_column(name, table[name], dates) for name in table.columns}
    clean = pd.DataFrame(columns, index=dates).sort_index().dropna(how="all")
    if len(clean) < 2:
        raise InputError(f"spreads has values on {len(clean)} dates; give at least two")
    return clean


def _checked_column(name: Any, column: "pd.Series[Any]", dates: pd.DatetimeIndex) -> Any:
    checks.require("a column's heading in spreads", name, str, "a name")
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    given = column.notna().to_numpy()
    if (bad := given & ~((values >= LEAST_SPREAD) & (values <= MAX_SPREAD))).any():
        place = int(bad.argmax())
        raise InputError(
            f"the spread of {name!r} on {dates[place].date()} is {column.iloc[place]}; give a decimal above 0 "
            f"and at most {MAX_SPREAD:g} (100 bp is 0.01), or leave it empty"
        )
    if given.any() and (usual := np.median(values[given])) > _DOUBTFUL_SPREAD:
        checks.warn(f"the spreads of {name!r} are about {usual:g}, or {1e4 * usual:,.0f} bp; 100 bp is 0.01")
    return values


def checked_defaults(defaults: Any) -> dict[str, dt.date]:
    checks.require("defaults", defaults, Mapping | pd.Series, "dates by name")
    return {name: as_date(date, f"defaults[{name!r}]") for name, date in defaults.items()}


def daily(spreads: pd.DataFrame, gaps: str) -> pd.DataFrame:
    """Every calendar day from the first on which all the names have had a spread."""
    table = spreads.asfreq("D")
    filled = table.interpolate() if gaps == "linear" else table.ffill()
    return filled.dropna()


def report_gaps(quotes: "pd.Series[float]", first: pd.Timestamp, last: pd.Timestamp, gaps: str) -> None:
    """Warn of the longest time without a spread that touches the days from `first` to `last`."""
    starts = quotes.dropna().index
    ends = starts[1:].append(pd.DatetimeIndex([max(last, starts[-1]) + pd.Timedelta(days=1)]))
    lengths = np.where((ends > first) & (starts < last), pd.TimedeltaIndex(ends - starts).days - 1, 0)
    if lengths.max() > _LONG_GAP_DAYS:
        place = int(lengths.argmax())
        is_joined = gaps == "linear" and place < len(starts) - 1
        checks.warn(
            f"{quotes.name!r} has no spread for {lengths[place]} days after {starts[place].date()}; "
            + ("a straight line fills the gap" if is_joined else "the last one is held")
        )
