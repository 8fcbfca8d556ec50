"""Which creditsim, and which libraries, a process runs."""

import hashlib
from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

LIBRARIES = ("creditsim", "numpy", "scipy", "pandas", "simpy")


def installed_versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES}


def version_changes(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    """Each library that differs, like "numpy 2.1.0, not 2.0.0"."""
    return [
        f"{name} {number}, not {before[name]}"
        for name, number in after.items()
        if before.get(name, number) != number
    ]


def _source_digest() -> str:
    digest = hashlib.sha256()
    for package in ("kernel", "instruments", "agents", "markets", "experiments"):
        folder = Path(import_module(f"creditsim.{package}").__path__[0])
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            if all(part.isidentifier() for part in path.relative_to(folder).with_suffix("").parts):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# Taken on import: a worker that outlives an upgrade goes on running the code that it loaded.
SOURCE_DIGEST = _source_digest()
