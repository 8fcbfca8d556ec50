"""Reading a result folder back, and noticing what has been changed in it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....kernel import InputError, checks
from .csvs import from_csv
from .manifests import MANIFEST, checksum, input_paths, safe_name, stored_name

_STUDIES = ("run", "comparison", "sweep")
_STUDY_KEYS = ("name", "title", "description", "currency", "date", "days", "paths", "seed", "versions")
_KEYS = {
    "run": (*_STUDY_KEYS, "settings"),
    "comparison": (*_STUDY_KEYS, "policies"),
    "sweep": (*_STUDY_KEYS, "fields", "design", "recorded"),
    **dict.fromkeys(("reverse stress", "contributions", "fit"), (*_STUDY_KEYS, "settings", "study")),
}
# Folders of version 0.1.0 have no checksums. These are the columns that it wrote.
_RELEASED_COLUMNS = {
    "summary": "metric mean standard_error",
    "paths": "path",
    "agents": "agent metric mean standard_error",
    "netting_sets": "party counterparty metric mean standard_error",
    "series": "quantity subject day mean standard_error p05 p25 p50 p75 p95",
    "layers": "layer mean standard_error",
    "rules": "rule metric mean standard_error",
    "exposures": "netting_set day expected expected_error potential negative negative_error",
    "defaults": "path day agent cause round",
    "losses": "path day agent defaulter layer amount",
    "trades": "path day buyer seller contract size price mark venue",
    "quotes": "path day contract bid ask",
    "agent_paths": "path agent",
    "liquidity": "path day contract best_bid best_ask best_width width dispersion dealers staleness",
    "implied_liquidity": "path day contract hazard stress_level",
}


def check_keys(folder: Path, manifest: Mapping[str, Any]) -> None:
    for key in _KEYS.get(manifest["kind"], ()):
        if key not in manifest:
            raise InputError(f"{folder / MANIFEST} has lost its {key!r}; restore it or run again")


def read_inputs(folder: Path, manifest: Mapping[str, Any]) -> dict[str, bytes]:
    files = {}
    for name, path in input_paths(folder, manifest).items():
        if not path.is_file():
            checks.warn(f"{path}, the run's copy of {name}, is missing")
            continue
        files[name] = path.read_bytes()
        if stored_name(name, files[name]) != path.name:
            checks.warn(f"{path}, the run's copy of {name}, has been changed since the run")
    return files


def read_page(path: Path, manifest: Mapping[str, Any]) -> str | None:
    """None if it has been removed or changed. A page holds no result that cannot be had again."""
    data = path.read_bytes() if path.is_file() else b""
    return data.decode() if checksum(data) == manifest.get("checksums", {}).get(path.name) else None


def read_tables(folder: Path, manifest: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    if not manifest["complete"]:
        raise InputError(f"the run in {folder} did not finish; give the same command again with --resume")
    check_keys(folder, manifest)
    unsummed = "checksums" not in manifest and manifest["kind"] in _STUDIES
    tables = {}
    for name, described in manifest["tables"].items():
        path = folder / f"{safe_name(name)}.csv"
        try:
            data = path.read_bytes()
            tables[name] = from_csv(data, described)
            if "checksums" in manifest and checksum(data) != manifest["checksums"][path.name]:
                raise ValueError("it does not match its checksum")
            if unsummed:
                _check_columns(path, tables[name], manifest)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} is missing or has been changed ({error}); restore it or run again"
            ) from None
    # Version 0.1.0 also saved tables that the user had filtered, so this need not be damage.
    if (
        unsummed
        and {"summary", "paths"} <= tables.keys()
        and not _means_agree(tables["summary"], tables["paths"])
    ):
        checks.warn(
            f"summary.csv and paths.csv in {folder} disagree: one was filtered or changed, before or after saving"
        )
    return tables


def _check_columns(path: Path, table: pd.DataFrame, manifest: Mapping[str, Any]) -> None:
    """A column that was dropped before saving is reported, and one that seems renamed is refused."""
    name = path.stem
    columns = _RELEASED_COLUMNS.get(name, "").split()
    if manifest["kind"] == "comparison":
        columns.append("policy")
    if manifest["kind"] == "sweep":
        columns += ["point", "paths", *manifest["fields"]]
    if manifest["kind"] != "run" and name == "summary":
        columns += ["difference", "difference_error"]
    has_others = name not in ("paths", "agent_paths") and not set(table) <= set(columns)
    for column in columns:
        if column in table:
            continue
        if has_others:
            raise ValueError(f"it has no column {column!r}")
        checks.warn(f"{path} has no column {column!r}, which a run writes")


def _means_agree(summary: pd.DataFrame, paths: pd.DataFrame) -> bool:
    if not {"metric", "mean"} <= set(summary) or ("policy" in summary and "policy" not in paths):
        return False
    for row in summary.to_dict("records"):
        if row["metric"] not in paths:
            return False
        own = paths[paths.policy == row["policy"]] if "policy" in row else paths
        values = own[row["metric"]].to_numpy(dtype=float)
        if not (len(values) and abs(values.mean() - row["mean"]) <= 1e-9 * np.abs(values).max()):
            return False
    return True
