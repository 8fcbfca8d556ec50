"""Result folders on disk. Nothing in one is code, and no name in one comes from a user's text unchanged."""

import hashlib
import io
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from ..kernel import InputError, checks

FORMAT = 1
MANIFEST, REPORT, INPUTS, CHUNKS = "manifest.json", "report.html", "inputs", "chunks"
_LOCK = ".lock"
# From 3.1 on, pandas reads floats exactly without being asked, and warns if it is.
_EXACT_FLOATS: Any = (
    {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
)
# A spreadsheet would run text that starts like this as a formula.
_FORMULA_START = re.compile(r"^(?='*[=+\-@\t\r])")
_GUARD = re.compile(r"^'(?='*[=+\-@\t\r])")


def safe_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text, flags=re.ASCII).strip(".-")[-80:] or "_"


def unused(name: str, suffix: str = "") -> Path:
    """A new path in `results`, numbered after those that exist."""
    return next(
        path
        for number in count(1)
        if not (path := Path("results", f"{safe_name(name)}-{number}{suffix}")).exists()
    )


@contextmanager
def claimed(folder: str | Path, overwrite: bool = False, resume: bool = False) -> Iterator[Path]:
    """Hold a folder for one writer. Earlier results in it are refused, unless resumed or overwritten."""
    target = Path(folder)
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file; give a folder for the results")
    if overwrite and resume:
        raise InputError("overwrite and resume are both given; keep one")
    if (
        not (target / MANIFEST).exists()
        and target.exists()
        and any(not each.name.startswith(".") for each in target.iterdir())
    ):
        raise InputError(f"{target} holds other files; choose a new or empty folder")
    target.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(target / _LOCK, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is writing to {target}; wait for it, or choose another folder"
        ) from None
    try:
        if (target / MANIFEST).exists() and not resume:
            earlier = read_manifest(target)
            if not overwrite:
                cure = "--overwrite" if earlier["complete"] else "--resume to finish them, or --overwrite"
                raise InputError(f"{target} holds earlier results; choose another folder, or pass {cure}")
            _clear(target, earlier)
        yield target
    finally:
        lock.release()


def _clear(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Remove what the earlier run wrote, and nothing that the user has added."""
    written = [f"{safe_name(name)}.{kind}" for name in manifest["tables"] for kind in ("csv", "parquet")]
    for name in [
        REPORT,
        *written,
        *(f"{INPUTS}/{safe_name(each)}" for each in manifest["inputs"].values()),
        MANIFEST,
    ]:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / CHUNKS, ignore_errors=True)
    for replayed in folder.glob(f"replay-*/{MANIFEST}"):
        _clear(replayed.parent, read_manifest(replayed.parent))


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


def _mapped(table: pd.DataFrame, pattern: re.Pattern[str], replacement: str) -> pd.DataFrame:
    def change(value: Any) -> Any:
        return pattern.sub(replacement, value) if isinstance(value, str) else value

    table = table.copy(deep=False)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(change).astype(table[column].dtype)
    return table.rename(columns=change)


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return _mapped(table, _FORMULA_START, "'").to_csv(index=False, lineterminator="\n").encode()


def schema(table: pd.DataFrame) -> dict[str, Any]:
    kinds = {"f": "float64", "i": "int64", "b": "bool"}
    return {"rows": len(table), "types": [kinds.get(each.kind, "str") for each in table.dtypes]}


def from_csv(data: bytes, described: Mapping[str, Any]) -> pd.DataFrame:
    """The inverse of `as_csv`, to the last bit."""
    types: Any = dict(enumerate(described["types"]))
    table = pd.read_csv(io.BytesIO(data), dtype=types, na_filter=False, **_EXACT_FLOATS)
    if table.shape != (described["rows"], len(types)) or not data.endswith(b"\n"):
        raise ValueError(f"it has {table.shape[0]} rows and {table.shape[1]} columns, or is cut short")
    return _mapped(table, _GUARD, "")


def write_manifest(
    folder: Path,
    manifest: Mapping[str, Any],
    files: Mapping[str, bytes],
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the manifest and copies of the input files. Without `tables`, it marks the run as unfinished."""
    stored = {
        name: f"{hashlib.sha256(data).hexdigest()[:12]}-{safe_name(Path(name).name)[-60:]}"
        for name, data in files.items()
    }
    described = {name: schema(table) for name, table in (tables or {}).items()}
    whole = {
        **manifest,
        "format": FORMAT,
        "complete": tables is not None,
        "inputs": stored,
        "tables": described,
    }
    text = json.dumps(
        dict(sorted(whole.items(), key=lambda item: item[0] != "format")), indent=2, default=str
    ).encode()
    if not (folder / MANIFEST).exists():
        write_atomically(folder / MANIFEST, json.dumps(whole | {"complete": False}, default=str).encode())
    for name, data in files.items():
        (folder / INPUTS).mkdir(exist_ok=True)
        write_atomically(folder / INPUTS / stored[name], data)
    write_atomically(folder / MANIFEST, text)


def write_results(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    manifest: Mapping[str, Any],
    report: str,
    files: Mapping[str, bytes],
    parquet: bool = False,
) -> Path:
    """The manifest comes last, so a folder that says it is complete is. Returns the report's path."""
    if not (folder / MANIFEST).exists():
        write_manifest(folder, manifest, files)
    for name, table in tables.items():
        write_atomically(folder / f"{name}.csv", as_csv(table))
        if parquet:
            write_atomically(folder / f"{name}.parquet", table.to_parquet(index=False))
    write_atomically(folder / REPORT, report.encode())
    write_manifest(folder, manifest, files, tables)
    shutil.rmtree(folder / CHUNKS, ignore_errors=True)
    return folder / REPORT


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {MANIFEST}; give a folder that creditsim wrote")
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format"]
        if type(version) is int and version > FORMAT:
            raise InputError(
                f"{folder} has format {version}, and this creditsim reads up to {FORMAT}; upgrade creditsim"
            )
        checks.choice("format", version, [FORMAT])
        for key, kind in (("complete", bool), ("inputs", dict), ("tables", dict), ("kind", str)):
            checks.require(key, manifest[key], kind, f"a {kind.__name__}")
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        if "upgrade" in str(error):
            raise
        raise InputError(
            f"{path} is damaged, or is not creditsim's ({error}); choose another folder"
        ) from None
    return dict(manifest)


def input_paths(folder: Path, manifest: Mapping[str, Any]) -> dict[str, Path]:
    return {name: folder / INPUTS / safe_name(str(stored)) for name, stored in manifest["inputs"].items()}


def read_tables(folder: Path, manifest: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    if not manifest["complete"]:
        raise InputError(f"the run in {folder} did not finish; give the same command again with --resume")
    tables = {}
    for name, described in manifest["tables"].items():
        path = folder / f"{safe_name(name)}.csv"
        try:
            tables[name] = from_csv(path.read_bytes(), described)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} is missing or has been changed ({error}); restore it or run again"
            ) from None
    return tables
