"""From a file as people save it to rows of text."""

import codecs
import csv
import datetime as dt
import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..kernel import InputError

MAX_FILE_BYTES = 200_000_000
MAX_CELLS = 30_000_000

# Each row with its number in the file. Cells that were numbers in a sheet or a DataFrame stay numbers.
Cell: TypeAlias = str | float
Grid: TypeAlias = list[tuple[int, list[Cell]]]
Source: TypeAlias = str | Path | pd.DataFrame

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINES_SNIFFED = 60


def read_bytes(path: str | Path, limit: int = MAX_FILE_BYTES) -> bytes:
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"{file} is {'not a file' if file.exists() else 'missing'}; check the path")
        if (size := file.stat().st_size) > limit:
            raise InputError(
                f"{file} has {size / 1e6:,.0f} MB, above the limit of {limit / 1e6:.0f}; split it"
            )
        return file.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{str(file)[:200]} cannot be read ({getattr(error, 'strerror', error)}); check the path"
        ) from None


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    for attempt in (encoding, "cp1252"):
        try:
            if "\0" not in (text := data.decode(attempt)):
                return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError("it is not text in a known encoding; save it as UTF-8")


def read_grid(source: Source, sheet: str | None = None) -> tuple[Grid, str | None]:
    """The rows that hold anything, and the delimiter if the source is text."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if any(source.index.names) else source
        return _tidy(enumerate([list(frame.columns), *frame.itertuples(index=False)], 1)), None
    data = read_bytes(source)
    try:
        if data.startswith(b"PK\x03\x04"):
            return _tidy(enumerate(_sheet_rows(data, sheet), 1)), None
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("it is in the old xls format, or is encrypted; save it as xlsx or CSV")
        text = decode(data)
        delimiter = _delimiter(text)
        return _tidy(_text_rows(text, delimiter)), delimiter
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _delimiter(text: str) -> str:
    """The mark that splits most lines into one number of cells. A comma comes last, as it may be decimal."""
    lines = [line for line in text[:1_000_000].split("\n") if line.strip()][:_LINES_SNIFFED]
    if lines and len(first := lines[0].strip('" ')) == 5 and first.lower().startswith("sep="):
        return first[4]

    def regular_lines(mark: str) -> int:
        try:
            counts = [len(row) for row in csv.reader(lines, delimiter=mark, skipinitialspace=True)]
        except csv.Error:
            return 0
        return max((counts.count(count) for count in set(counts) if count > 1), default=0)

    return max("\t;|,", key=regular_lines) if any(map(regular_lines, "\t;|,")) else ","


def _text_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and text.count('"') % 2:
                raise InputError(
                    f"row {line + 1} opens a quotation mark that is not closed; close or remove it"
                )
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"row {line + 1} cannot be read ({error}); check its quotation marks") from None


def _sheet_rows(data: bytes, sheet: str | None) -> Iterator[Iterable[Any]]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "reading xlsx needs openpyxl; install creditsim's 'excel' extra or save as CSV"
        ) from None
    try:
        if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 5 * MAX_FILE_BYTES:
            raise InputError(f"it unpacks to more than {5 * MAX_FILE_BYTES / 1e6:,.0f} MB; split it")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for each in book.worksheets:
            each.reset_dimensions()  # some programs write a wrong size
        used = [each.title for each in book.worksheets if any(any(row) for row in each.values)]
        if sheet not in used and (sheet is not None or len(used) > 1):
            raise InputError(f"it has the sheets {used}; name one with the option sheet")
        for row in book[sheet or used[0]].iter_rows() if used else ():
            # A cell shown as a percentage has a unit, which its bare value would lose.
            yield [f"{cell.value!r} decimal" if _is_percentage(cell) else cell.value for cell in row]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"it is not a readable xlsx file ({type(error).__name__}); save it again") from None


def _is_percentage(cell: Any) -> bool:
    return isinstance(cell.value, int | float) and "%" in (cell.number_format or "")


def _tidy(rows: Iterable[tuple[int, Iterable[Any]]]) -> Grid:
    grid, count = [], 0
    for number, row in rows:
        cells = [value.strip() if type(value) is str else _cell(value) for value in row]
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise InputError(f"it has more than {MAX_CELLS:,} cells; split it")
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            grid.append((number, cells))
    return grid


def _cell(value: Any) -> Cell:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if pd.api.types.is_float(value) or pd.api.types.is_integer(value):
        return "" if math.isnan(value) else float(value)
    return str(value).strip()
