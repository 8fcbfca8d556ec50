"""Numbers, dates and tenors as people write them."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from decimal import Decimal

from ..kernel import InputError, checks
from .grids import Cell

UNITS = {"decimal": 0, "percent": -2, "bp": -4}
_SUFFIXES = {"%": "percent", "pct": "percent", "bps": "bp"} | {unit: unit for unit in UNITS}
_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#n/a n/a", "#na", "-", "--"}
_NUMBER = re.compile(r"([+-]?)([\d.,]*\d[\d.,]*?)(e[+-]?\d{1,3})?(%|pct|percent|bps?|decimal)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    point: re.compile(rf"(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{point}\d*)?")
    for point, group in (".,", ",.")
}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/. ])(\d{1,2})\2(\d{4}|\d{2})")
_TENOR = re.compile(r"(?:(\d{1,4}(?:[.,]\d+)?)-?(?:y|yrs?|years?))?(?:(\d{1,4})-?(?:m|mos?|mths?|months?))?")
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)


def key(text: Cell) -> str:
    """A heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", str(text)).lower()).strip("_")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.lower() in _MISSING or cell.lower().startswith(("#n/a", "$$er")))


def _number_parts(text: str) -> re.Match[str] | None:
    text = re.sub(r"[\s'\u2019_]", "", text.lower().replace("\u2212", "-").replace("\u2013", "-"))
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _NUMBER.fullmatch(text) if len(text) < 60 else None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell) and (parts := _number_parts(cell)):
            fits = [point for point, pattern in _WRITTEN.items() if pattern.fullmatch(parts[2])]
            if len(fits) == 1 and parts[4] != "decimal":
                marks.add(fits[0])
    return marks


def number(cell: Cell, decimal: str | None, unit: str | None = "decimal") -> float:
    """A number, as a decimal. `decimal` is the file's mark, and `unit` that of a bare number, where known."""
    if isinstance(cell, float):
        digits, written_unit = repr(cell), None
    elif parts := _number_parts(cell):
        written_unit = _SUFFIXES.get(parts[4])
        digits = (
            parts[1] + _with_point(parts[2], "." if parts[4] == "decimal" else decimal) + (parts[3] or "")
        )
    else:
        raise InputError(f"{checks.shown(cell)} is not a number; write it like 0.0025, 0.25% or 25bp")
    if (unit := written_unit or unit) is None:
        raise InputError(
            f"{cell!r} has no unit; write it like 25bp or 0.25%, or set the option unit to {', '.join(UNITS)}"
        )
    if not math.isfinite(value := float(Decimal(digits).scaleb(UNITS[unit]))):
        raise InputError(f"{cell!r} is not finite; give a number")
    return value


def _with_point(digits: str, decimal: str | None) -> str:
    if decimal is None and _EITHER.fullmatch(digits):
        raise InputError(
            f"{digits!r} may hold a decimal or a thousands mark; set the option decimal to '.' or ','"
        )
    for point in decimal or ".,":
        if _WRITTEN[point].fullmatch(digits):
            return digits.replace("," if point == "." else ".", "").replace(",", ".")
    raise InputError(f"{digits!r} is not a number with the decimal mark {decimal or '.'!r}; correct it")


def day_order(cells: Iterable[Cell]) -> bool | None:
    """True if some date can only be day first, False if month first, and None if none or both say."""
    found = set()
    for cell in cells:
        if parts := _NUMERIC_DATE.match(str(cell)):
            found |= {day_first for day_first, group in ((True, 1), (False, 3)) if int(parts[group]) > 12}
    return found.pop() if len(found) == 1 else None


def date(cell: Cell, day_first: bool | None) -> dt.date:
    text = f"{cell:.0f}" if isinstance(cell, float) else cell.lower()
    text = re.sub(r"[t ]\d{1,2}:\d\d.*", "", text)
    try:
        if re.fullmatch(r"\d{5}", text):
            return _SPREADSHEET_EPOCH + dt.timedelta(days=int(text))
        year, month, day = _date_parts(text, day_first)
        return dt.date(year if year > 99 else year + (2000 if year < 69 else 1900), month, day)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{checks.shown(cell)} is not a date; write it like 2024-05-14") from None


def _date_parts(text: str, day_first: bool | None) -> tuple[int, int, int]:
    if parts := re.fullmatch(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        return int(parts[1]), int(parts[2]), int(parts[3])
    if parts := _NUMERIC_DATE.fullmatch(text):
        first, second = int(parts[1]), int(parts[3])
        if day_first is None and first != second and max(first, second) <= 12:
            raise InputError(f"{text!r} may be day first or month first; set the option day_first")
        leads = first > 12 if day_first is None else day_first
        return (int(parts[4]), second, first) if leads else (int(parts[4]), first, second)
    (month,) = (_MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]{3,}", text) if word[:3] in _MONTHS)
    one, other = map(int, re.findall(r"\d+", text))
    return (one, month, other) if one > 99 else (other, month, one)


def tenor(cell: Cell) -> str | None:
    """A tenor in its standard spelling, such as 6M or 5Y; None if the cell is not one."""
    parts = _TENOR.fullmatch(re.sub(r"\s", "", str(cell).lower()))
    if not parts or not parts[0]:
        return None
    months = 12 * float((parts[1] or "0").replace(",", ".")) + int(parts[2] or 0)
    if months % 1:
        return None
    return f"{months:.0f}M" if months % 12 or not months else f"{months / 12:.0f}Y"
