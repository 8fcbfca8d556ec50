"""Result folders on disk."""

import json
import os
import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from ..kernel import InputError

FORMAT = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
# A spreadsheet would run text that starts like this as a formula.
_FORMULA_START = re.compile(r"^(?='*[=+\-@\t\r])")


def unused(name: str, suffix: str = "") -> Path:
    """A new path in `results`, numbered after those that exist."""
    stem = re.sub(r"[^\w-]+", "_", name)[:80]
    return next(
        path for number in count(1) if not (path := Path("results", f"{stem}-{number}{suffix}")).exists()
    )


def prepare(folder: str | Path, overwrite: bool) -> Path:
    """Make the folder. One that holds anything is refused, unless it holds results and may be overwritten."""
    target = Path(folder)
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file; give a folder for the results")
    if target.exists() and any(target.iterdir()):
        if not (target / MANIFEST).is_file():
            raise InputError(f"{target} holds other files; choose a new or empty folder")
        if not overwrite:
            raise InputError(f"{target} holds earlier results; choose another folder, or pass --overwrite")
    target.mkdir(parents=True, exist_ok=True)
    return target


def write_atomically(path: Path, content: bytes) -> None:
    """The file ends up whole or as it was."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def plain(value: Any) -> Any:
        return _FORMULA_START.sub("'", value) if isinstance(value, str) else value

    texts = {column: table[column].map(plain) for column in table.select_dtypes(exclude=["number", "bool"])}
    safe = table.assign(**texts).rename(columns=plain)  # type: ignore[arg-type]
    return safe.to_csv(index=False, lineterminator="\n").encode()


def write_results(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    manifest: Mapping[str, Any],
    report: str,
    files: Mapping[str, bytes],
) -> Path:
    for name, table in tables.items():
        write_atomically(folder / f"{name}.csv", as_csv(table))
    write_atomically(folder / REPORT, report.encode())
    write_atomically(
        folder / MANIFEST, json.dumps({"format": FORMAT, **manifest}, indent=2, default=str).encode()
    )
    return folder / REPORT
