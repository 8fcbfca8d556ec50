"""A result folder's manifest: what made the results, and which files belong to them."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ....kernel import InputError, checks

FORMAT = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
INPUTS = "inputs"
_REQUIRED = {"complete": bool, "inputs": dict, "tables": dict, "kind": str}
_OPTIONAL = {"checksums": dict, "warnings": list, "versions": dict, "settings": dict}


def safe_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text, flags=re.ASCII).strip(".-")[-80:] or "_"


def checksum(data: bytes) -> str:
    """Version control may change line endings, which changes no result."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def stored_name(name: str, data: bytes) -> str:
    """The name of an input file's copy, which starts with a digest of its content."""
    return f"{hashlib.sha256(data).hexdigest()[:12]}-{safe_name(Path(name).name)[-60:]}"


def encoded(manifest: Mapping[str, Any], files: Mapping[str, bytes], **contents: Any) -> bytes:
    """The manifest as a file. Without `contents`, it marks the run as unfinished."""
    whole = {key: value for key, value in manifest.items() if key not in ("format", "checksums")}
    whole["complete"] = bool(contents)
    whole["inputs"] = {name: stored_name(name, data) for name, data in files.items()}
    whole["tables"] = {}
    return json.dumps({"format": FORMAT} | whole | contents, indent=2, default=str).encode()


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {MANIFEST}; give a folder that creditsim wrote")
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format"]
        newer = type(version) is int and version > FORMAT
        if not newer:
            checks.choice("format", version, [FORMAT])
            for key, kind in (_REQUIRED | _OPTIONAL).items():
                if key in _REQUIRED or key in manifest:
                    checks.require(key, manifest[key], kind, f"a {kind.__name__}")
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not creditsim's ({error}); choose another folder"
        ) from None
    if newer:
        raise InputError(
            f"{folder} has format {version}, and this creditsim reads up to {FORMAT}; upgrade creditsim"
        )
    return dict(manifest)


def input_paths(folder: Path, manifest: Mapping[str, Any]) -> dict[str, Path]:
    return {name: folder / INPUTS / safe_name(str(stored)) for name, stored in manifest["inputs"].items()}


def own_files(folder: Path) -> set[Path]:
    """The files that creditsim wrote with the folder's manifest, chunks aside."""
    if not (folder / MANIFEST).exists():
        return set()
    manifest = read_manifest(folder)
    names = manifest["checksums"] if "checksums" in manifest else _unlisted_names(folder, manifest)
    written = {folder / safe_name(name) for name in names}
    return {folder / MANIFEST, *written, *input_paths(folder, manifest).values()}


def _unlisted_names(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    """Version 0.1.0 listed only tables. It wrote Parquet for all of them or for none."""
    tables = list(map(safe_name, manifest["tables"]))
    suffixes = ["csv"]
    if all((folder / f"{table}.parquet").exists() for table in tables):
        suffixes.append("parquet")
    if manifest["kind"] == "reproduction":
        suffixes += ["png", "pdf"]
    names = [f"{table}.{suffix}" for table in tables for suffix in suffixes]
    return [REPORT, *names] if manifest["complete"] else []
