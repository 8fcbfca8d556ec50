"""Where a replayed path comes from: a scenario, or one run of a result, a comparison or a sweep."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import pandas as pd

from ...kernel import InputError, checks
from ...markets import Market
from ..runs.results import Result, Tables
from ..runs.runner import configured
from ..runs.storage import folders, loading, manifests
from ..scenario.editing import edited
from ..scenario.scenario import Scenario

Replayable: TypeAlias = str | Path | Tables | Scenario | Market
_KINDS = ("run", "comparison", "sweep")


@attrs.frozen
class Origin:
    """`paths` are the stored metrics of each path, if there are any. `count` is how many paths were run."""

    scenario: Scenario | Market
    paths: pd.DataFrame | None = None
    count: int | None = None
    versions: dict[str, str] = attrs.field(factory=dict)


def origin_of(source: Replayable, allow_code: bool, policy: str | None, point: int | None) -> Origin:
    if isinstance(source, Scenario | Market):
        _check_choice("scenario", None if isinstance(source, Scenario) else policy, point)
        return Origin(source.policy(policy) if policy and isinstance(source, Scenario) else source)
    if isinstance(source, Result):
        _check_choice("run", policy, point)
        if source.scenario is None:
            raise InputError("this result was loaded from a folder; pass that folder instead")
        return Origin(source.scenario, source.paths, len(source.paths), source.manifest.get("versions", {}))
    if isinstance(source, Tables):
        with tempfile.TemporaryDirectory() as scratch:
            files = {
                name: Path(scratch, manifests.stored_name(name, data)) for name, data in source.files.items()
            }
            for name, path in files.items():
                path.write_bytes(source.files[name])
            _check_kind("this study", source.manifest)
            return _stored(source.manifest, source.tables, files, allow_code, policy, point)
    checks.require("source", source, str | os.PathLike, "a Result, its folder, a Scenario or a Market")
    manifest = manifests.read_manifest(folder := folders.current(Path(source)))
    _check_kind(str(folder), manifest)
    loading.check_keys(folder, manifest)
    tables = loading.read_tables(folder, manifest) if manifest["complete"] else {}
    loading.read_inputs(folder, manifest)  # for its warnings
    return _stored(manifest, tables, manifests.input_paths(folder, manifest), allow_code, policy, point)


def _check_kind(name: str, manifest: Mapping[str, Any]) -> None:
    if manifest["kind"] not in _KINDS:
        shocks = ", with the shocks in shocks.csv," * (manifest["kind"] == "reverse stress")
        raise InputError(
            f"{name} does not hold a run, a comparison or a sweep; run the one scenario{shocks} and replay that"
        )


def _check_choice(kind: str, policy: str | None, point: int | None) -> None:
    if policy is not None and kind != "comparison":
        raise InputError(f"policy is {policy!r}, but this is a {kind} and not a comparison; leave it out")
    if point is not None and kind != "sweep":
        raise InputError(f"point is {point}, but this is a {kind} and not a sweep; leave it out")


def _stored(
    manifest: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    files: Mapping[str, Path],
    allow_code: bool,
    policy: str | None,
    point: int | None,
) -> Origin:
    _check_choice(manifest["kind"], policy, point)
    described = manifest
    paths = tables.get("paths")
    count = None
    changes = {}
    which = ""
    if manifest["kind"] == "comparison":
        if policy is None:
            cure = checks.suggestion("", manifest["policies"])
            raise InputError(
                f"this is a comparison, so name a policy with --policy (policy= in Python); {cure}"
            )
        checks.choice("policy", policy, manifest["policies"])
        described = manifest["policies"][policy]
        prefix = f"{policy}/"
        files = {name.removeprefix(prefix): path for name, path in files.items() if name.startswith(prefix)}
        paths = None if paths is None else paths[paths.policy == policy]
        which = f" (policy: {policy})"
    if manifest["kind"] == "sweep":
        changes = _changes(manifest, point)
        paths = None if paths is None else paths[paths.point == point]
        if (summary := tables.get("summary")) is not None:
            count = int(summary.paths[summary.point == point].iloc[0])
        which = f" ({', '.join(f'{field} = {value}' for field, value in changes.items())})"
    if not described.get("scenario"):
        raise InputError("this does not hold one run of a scenario file; replay its Market from Python")
    document = edited(described["scenario"], changes) if changes else described["scenario"]
    scenario = configured(
        Scenario.stored(document, described["name"], files, allow_code), **described["settings"]
    )
    if which:
        scenario = attrs.evolve(scenario, title=(scenario.title or scenario.name) + which)
    return Origin(scenario, paths, count if paths is None else len(paths), manifest["versions"])


def _changes(manifest: Mapping[str, Any], point: int | None) -> dict[str, Any]:
    fields = manifest["fields"]
    last = len(manifest["points"][fields[0]]) - 1
    if point is None:
        raise InputError(f"this is a sweep, so name a point from 0 to {last} with --point (point= in Python)")
    checks.whole_number("point", point, 0, last)
    if "changes" in manifest:
        return dict(zip(fields, manifest["changes"][point], strict=True))
    return {field: manifest["points"][field][point] for field in fields}
