"""Numbers and dates as people write them."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from ....kernel import InputError, checks

# Cells that were numbers in a sheet or a DataFrame stay numbers.
Cell: TypeAlias = str | float

# The keys of names that a row of sums has in any table.
SUMS = ("total", "totals", "sum", "grand_total")
UNITS = {"decimal": 0, "percent": -2, "bp": -4}
_SUFFIXES = {"%": "percent", "pct": "percent", "bps": "bp"} | {unit: unit for unit in UNITS}
_MULTIPLES = {
    "k": 3,
    "thousand": 3,
    "m": 6,
    "mm": 6,
    "mn": 6,
    "mio": 6,
    "million": 6,
    "b": 9,
    "bn": 9,
    "billion": 9,
}
# How people and vendors say that there is no value. The last is Bloomberg's.
_NO_VALUE = {"na", "n/a", "n.a.", "nan", "null", "#na", "#n/a n/a"}
_ERROR_VALUE = re.compile(
    r"#(n/a.*|nv|error!?|[a-z/0_]+[!?]|#+|getting_data)|\$\$er.*|err:\d+", re.IGNORECASE
)
_CURRENCY = re.compile(r"(?:us)?\$|[€£¥]|usd|eur|gbp|jpy|chf|cad|aud")
_CURRENCY_CODES = {"$": "usd", "us$": "usd", "€": "eur", "£": "gbp", "¥": "jpy"}
_NUMBER = re.compile(rf"([+-]?)([\d.,]*\d[\d.,]*?)(e[+-]?\d{{1,3}})?({'|'.join([*_SUFFIXES, *_MULTIPLES])})?")
_TWO_NUMBERS = re.compile(r"\d\s+(\d{1,2}|\d{4,})(?!\d)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    point: re.compile(rf"(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{point}\d*)?")
    for point, group in (".,", ",.")
}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/. ])(\d{1,2})\2(\d{4}|\d{2})")
_SERIAL_DATE = re.compile(r"(\d{5})([.,]\d+)?")
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)


class Measured(float):
    """A number whose unit the format of its cell shows."""

    unit: str

    def __new__(cls, value: float, unit: str) -> "Measured":
        measured = super().__new__(cls, value)
        measured.unit = unit
        return measured


class Labelled(float):
    """A number whose cell's format shows a word after it, and may hide its last digits, as 1.5m does of 1500000."""

    label: str
    hidden_digits: int

    def __new__(cls, value: float, label: str, hidden_digits: int) -> "Labelled":
        labelled = super().__new__(cls, value)
        labelled.label = label
        labelled.hidden_digits = hidden_digits
        return labelled

    def __str__(self) -> str:
        return f"{self / 10**self.hidden_digits:.15g}{self.label}"

    @property
    def is_multiple(self) -> bool:
        return self.label in _MULTIPLES


class UnsavedFormula(str):
    """The text of a formula whose value the workbook does not hold."""


class _Written(NamedTuple):
    """The parts of a number as text."""

    sign: str
    digits: str
    exponent: str
    suffix: str


def normal(text: str) -> str:
    """Text without the differences that keyboards make: spaces, the width of letters, how accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


@lru_cache(maxsize=4096, typed=True)
def key(text: Cell) -> str:
    """A heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", normal(str(text))).lower()).strip(
        "_"
    )


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says that there is no value. An error value is not missing."""
    return isinstance(cell, str) and (not cell or cell.lower() in _NO_VALUE)


def is_dash(cell: Cell) -> bool:
    """Whether the cell holds the dash that accounts print for zero."""
    return isinstance(cell, str) and without_currency(cell) in ("-", "--", "\u2014")


def is_unreadable(cell: Cell) -> bool:
    return isinstance(cell, UnsavedFormula) or (isinstance(cell, str) and bool(_ERROR_VALUE.fullmatch(cell)))


def check_readable(cell: Cell) -> None:
    if isinstance(cell, UnsavedFormula):
        raise InputError(
            f"the formula {checks.shown(str(cell))} has no saved value; "
            "calculate and save the workbook in a spreadsheet program, or type the value"
        )
    if is_unreadable(cell):
        raise InputError(f"{checks.shown(cell)} is an error value; put the right value in its place")


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return re.sub(r"[\s'\u2019_]", "", normal(text).lower().replace("\u2212", "-").replace("\u2013", "-"))


def without_currency(text: str) -> str:
    """Text in lower case, with no spaces and no sign or code of a currency."""
    return _CURRENCY.sub("", _plain(text))


def currency(cell: Cell) -> str | None:
    """The code of the currency that an amount is marked with."""
    found = _CURRENCY.search(cell.lower()) if isinstance(cell, str) else None
    return _CURRENCY_CODES.get(found[0], found[0]).upper() if found else None


@lru_cache(maxsize=4096)
def _written(text: str) -> _Written | None:
    if len(text) >= 60 or _TWO_NUMBERS.search(re.split(r"[.,]", text)[0]):
        return None
    text = _CURRENCY.sub("", _plain(text), count=1)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    parts = _NUMBER.fullmatch(text)
    return _Written(*parts.groups("")) if parts else None


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or _written(cell) is not None


def is_bare_number(cell: Cell) -> bool:
    """Whether the cell is a number that shows no unit."""
    if isinstance(cell, float):
        return not isinstance(cell, Measured)
    return (written := _written(cell)) is not None and not written.suffix


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell) and (written := _written(cell)):
            fits = [point for point, pattern in _WRITTEN.items() if pattern.fullmatch(written.digits)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def number(cell: Cell, decimal: str | None, unit: str | None = "decimal", is_amount: bool = False) -> float:
    """A number, as a decimal. `decimal` is the file's mark, and `unit` that of a bare number, where known.

    An amount may have a currency and a multiple, as in $1.5m.
    """
    if isinstance(cell, Labelled) and cell.is_multiple and is_amount:
        digits = str(Decimal(repr(float(cell))).scaleb(-cell.hidden_digits))
        suffix = cell.label
    elif isinstance(cell, float):
        digits = repr(float(cell))
        suffix = cell.unit if isinstance(cell, Measured) else ""
    elif (written := _written(cell)) and (is_amount or not (written.suffix in _MULTIPLES or currency(cell))):
        digits = written.sign + _with_point(written.digits, decimal) + written.exponent
        suffix = written.suffix
    else:
        check_readable(cell)
        examples = "1500000, 1.5m or $1,500,000" if is_amount else "0.0025, 0.25% or 25bp"
        raise InputError(f"{checks.shown(cell)} is not a number; write it like {examples}")
    if suffix in _MULTIPLES:
        power = _MULTIPLES[suffix]
    elif unit := _SUFFIXES.get(suffix, unit):
        power = UNITS[unit]
    else:
        raise InputError(
            f"{cell!r} has no unit; write it like 25bp or 0.25%, or set the option unit to {', '.join(UNITS)}"
        )
    if not math.isfinite(value := float(Decimal(digits).scaleb(power))):
        raise InputError(f"{cell!r} is not finite; give a number")
    return value


def has_lone_group(cell: Cell, decimal: str | None) -> bool:
    """Whether the cell's one mark, which could be decimal, counts thousands in a file with the mark `decimal`."""
    written = _written(cell) if isinstance(cell, str) else None
    return bool(written and decimal and _EITHER.fullmatch(written.digits) and decimal not in written.digits)


def has_three_decimals(cell: Cell) -> bool:
    """Whether an amount such as €250.000 or 1.500 is likelier to count thousands than to need its decimals."""
    written = _written(cell) if isinstance(cell, str) and "." in cell else None
    if not written or written.suffix or written.exponent or not _EITHER.fullmatch(written.digits):
        return False
    return bool(currency(cell)) or written.digits.endswith("0")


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


def is_date(cell: Cell) -> bool:
    """Whether the cell is a date from 1970 to 2099, in either order of day and month."""
    try:
        return 1970 <= date(cell, day_order([cell]) is not False).year < 2100
    except InputError:
        return False


def date(cell: Cell, day_first: bool | None) -> dt.date:
    check_readable(cell)
    text = f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.lower().split())
    text = re.sub(r"(t|,? )\d{1,2}:\d\d.*", "", text)
    try:
        if serial := _SERIAL_DATE.fullmatch(text):  # its fraction is the time of day
            return _SPREADSHEET_EPOCH + dt.timedelta(days=int(serial[1]))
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
