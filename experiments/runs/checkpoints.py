"""Finished batches on disk, so that an interrupted run loses none."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .storage import csvs, folders
from .tallies import Chunk, Moments


class Checkpoints:
    """One file for each batch, named by its first path. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def _path(self, first: int) -> Path | None:
        return self._folder and self._folder / f"{first:09}.npz"

    def has(self, first: int) -> bool:
        path = self._path(first)
        return bool(path and zipfile.is_zipfile(path))

    def save(self, first: int, chunk: Chunk) -> None:
        if (path := self._path(first)) is None:
            return
        frames = {
            f"{kind} {name}": table
            for kind in ("tables", "labels")
            for name, table in getattr(chunk, kind).items()
        }
        arrays: dict[str, Any] = {
            key: np.frombuffer(csvs.as_csv(table), np.uint8) for key, table in frames.items()
        }
        arrays |= {
            f"moments {name}": np.array([each.mean, each.squares]) for name, each in chunk.moments.items()
        }
        index = {
            "schemas": {key: csvs.schema(table) for key, table in frames.items()},
            "counts": {name: each.count for name, each in chunk.moments.items()},
            "warnings": chunk.warnings,
        }
        np.savez_compressed(
            buffer := io.BytesIO(), index=json.dumps(index), bands=chunk.band_sample, **arrays
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        folders.write_atomically(path, buffer.getvalue())

    def load(self, first: int) -> Chunk | None:
        """None if the file is damaged, so that the batch is run again."""
        try:
            with np.load(self._path(first) or "", allow_pickle=False) as stored:
                index = json.loads(stored["index"].item())
                frames: dict[str, dict[str, Any]] = {"tables": {}, "labels": {}}
                for key, described in index["schemas"].items():
                    kind, name = key.split()
                    frames[kind][name] = csvs.from_csv(stored[key].tobytes(), described)
                moments = {
                    name: Moments(count, *stored[f"moments {name}"])
                    for name, count in index["counts"].items()
                }
                return Chunk(
                    frames["tables"], frames["labels"], moments, stored["bands"], tuple(index["warnings"])
                )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
