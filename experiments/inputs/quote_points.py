"""From the entries of one curve to its contracts and their quotes."""

import datetime as dt
import math
from typing import NamedTuple

from ...instruments import StandardCDS
from ...kernel import InputError, checks, dates
from . import cells
from .rows import TableRow
from .vendors import Entry

_USUAL_COUPON = 0.01
_coupon = checks.Range("a decimal below 0.5, or have its unit, as in 100bp or 1%", 0, 0.5)
_upfront = checks.Range("a decimal from -1 to 1; for points or basis points, set the option unit", -1, 1)


class Point(NamedTuple):
    """One contract with its quote, or with its bid and ask."""

    contract: StandardCDS
    values: list[float]
    recovery: float | None
    row: TableRow


def is_gap(entry: Entry) -> bool:
    """Whether a vendor had no price for the entry. In a table of one curve a gap is a mistake instead."""
    if not entry.labels and not entry.tenor:
        return False
    for cell in map(entry.row.cell, entry.columns):
        is_dashed = entry.kind.endswith("spread") and cells.is_dash(cell)
        is_holiday = entry.in_series and str(cell).upper() == "#N/A"
        if not (cells.is_missing(cell) or is_dashed or is_holiday):
            return False
    return True


def note_gap(entry: Entry) -> None:
    """An empty cell among tenors across is no input, so there is nothing to report."""
    cell = entry.row.cell(entry.columns[0])
    if cell != "":
        entry.row.note(f"{cell!r} is taken for no quote")
    elif isinstance(entry.columns[0], str):
        entry.row.note(f"not used, having no {entry.kind} quote")


def read_points(group: list[Entry], date: dt.date, coupon: float | None, roll: str) -> list[Point]:
    """One point for each maturity, in order. `coupon` selects where the rows have one, and else supplies it."""
    matching: list[tuple[Entry, StandardCDS]] = []
    others: list[tuple[Entry, StandardCDS]] = []
    for entry in group:
        if is_gap(entry):
            note_gap(entry)
            continue
        tenor = entry.tenor or entry.row.tenor("tenor")
        if dates.has_matured(date, tenor, roll):
            entry.row.note(f"the {tenor} quote is not used, since that contract has matured")
            continue
        contract = _contract(entry, date, tenor, coupon, roll)
        is_wanted = coupon is None or math.isclose(contract.coupon, coupon)
        (matching if is_wanted else others).append((entry, contract))
    covered = {contract.maturity for _, contract in matching}
    for entry, contract in others:
        if contract.maturity in covered:
            continue
        if entry.kind == "par_spread":
            entry.row.note(f"used though not at the coupon {coupon:g}, on which a par spread does not depend")
            matching.append((entry, contract))
        elif covered:
            entry.row.note(f"not used, and no other row has that tenor at the coupon {coupon:g}")
        else:
            with entry.row.located("coupon"):
                raise InputError(
                    f"it is {contract.coupon:g}, but the option coupon is {coupon:g}; give one of the two"
                )
    return _by_maturity([_point(entry, contract) for entry, contract in matching])


def _contract(
    entry: Entry, date: dt.date, tenor: str | dt.date, given: float | None, roll: str
) -> StandardCDS:
    row = entry.row
    coupon = row.number("coupon") if _is_given(row, "coupon") else given
    if coupon is None:
        if not entry.kind.endswith("spread"):
            raise InputError(
                f"{row.table.name} has upfronts and no coupon; give it with the option coupon, such as 0.01"
            )
        if entry.kind == "quoted_spread":
            row.note(f"a coupon of {_USUAL_COUPON:g} is assumed; give it with the option coupon")
        coupon = _USUAL_COUPON
    with row.located():
        return StandardCDS(date, tenor, _coupon.number("the coupon", coupon), roll)


def _is_given(row: TableRow, column: str) -> bool:
    if cells.is_dash(row.cell(column)):
        row.note(f"the dash under {column!r} is taken for an empty cell")
        return False
    return row.has(column)


def _point(entry: Entry, contract: StandardCDS) -> Point:
    row = entry.row
    values = [row.number(column, entry.unit) for column in entry.columns]
    allowed = checks.non_negative if entry.kind.endswith("spread") else _upfront
    with row.located():
        for value in values:
            allowed.number(f"the {contract.tenor} quote", value)
    # Upfronts and quoted spreads are converted at the assumed recovery, and par spreads at the real one.
    preferred = (
        ("recovery", "assumed_recovery") if entry.kind == "par_spread" else ("assumed_recovery", "recovery")
    )
    recovery = next((row.number(column) for column in preferred if _is_given(row, column)), None)
    return Point(contract, values, recovery, row)


def _by_maturity(points: list[Point]) -> list[Point]:
    found: dict[dt.date, Point] = {}
    for point in points:
        earlier = found.setdefault(point.contract.maturity, point)
        if earlier.values != point.values:
            same_coupon = earlier.contract.coupon == point.contract.coupon
            cure = "keep one" if same_coupon else "pick one with the option coupon"
            with point.row.located():
                raise InputError(
                    f"{point.contract.tenor} has another quote in row {earlier.row.line}; {cure}"
                )
    recoveries = sorted({point.recovery for point in points if point.recovery is not None})
    if len(recoveries) > 1:
        with points[0].row.located():
            raise InputError(f"this curve has the recoveries {recoveries}; keep one")
    recovery = recoveries[0] if recoveries else None
    return [found[maturity]._replace(recovery=recovery) for maturity in sorted(found)]
