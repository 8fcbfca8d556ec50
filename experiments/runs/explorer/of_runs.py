"""The explorers that a run links to: those of its typical path and of its worst."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ....kernel.randomness import Streams
from ....markets import Record
from ....markets.engine.layout.layout import Layout
from ... import cautions
from ...scenario.recording import Recording
from ...scenario.scenario import Scenario
from ..tallies import Chunk, PathTables
from ..workers import PathError, guarded, in_order, watch_of
from .following import described, follow, tables_of

PAGES = {"typical": "explorer-typical.html", "worst": "explorer-worst.html"}
# A path is worse than another by the first of these in which they differ.
_SEVERITY = ["agent_defaults", "credit_loss", "peak_cash_call"]
# A run of few paths is one of slow paths, so following them all costs less than running two again.
MOST_PATHS_FOLLOWED = 64


class Explorer(NamedTuple):
    """The `page` of the path numbered `path`. `which` is a key of `PAGES`."""

    which: str
    path: int
    page: str


def _ranked(paths: pd.DataFrame) -> list[int]:
    return list(paths.sort_values(_SEVERITY, kind="stable").path)


def notable_paths(paths: pd.DataFrame) -> dict[str, int]:
    """The middle one and the last, in order of severity."""
    ranked = _ranked(paths)
    return {"typical": ranked[(len(ranked) - 1) // 2], "worst": ranked[-1]}


def followed_chunk(shared: tuple[Layout, Recording], streams: Streams) -> Chunk | PathError:
    """The usual chunk, with the tables of its paths that are likeliest to be the run's typical one and its worst."""
    layout, recording = shared

    def keep(record: Record) -> Chunk:
        chunk = Chunk.of(record, layout, recording, streams.antithetic)
        ranked = _ranked(chunk.tables["paths"])
        likely = [*ranked[len(ranked) // 4 : -(len(ranked) // 4) or None], ranked[-1]]
        return attrs.evolve(
            chunk, followed={path: tables_of(record, layout, recording, path) for path in likely}
        )

    return guarded(layout, recording, streams, keep, watch_of(recording, range(streams.count)))


def explorers(
    scenario: Scenario, paths: pd.DataFrame, followed: Mapping[int, PathTables], jobs: int, scheduler: Any
) -> list[Explorer]:
    """A path that is not among those `followed` is run again by itself, which differs only in rounding."""
    from .page import explorer_page  # matplotlib is slow to import

    chosen, settings, tables = notable_paths(paths), scenario.settings, dict(followed)
    batches = [
        Streams(settings.seed, 1, path, settings.antithetic) for path in {*chosen.values()} - {*tables}
    ]
    for chunk in in_order(_alone, (scenario.layout, scenario.recording), batches, jobs, scheduler):
        tables |= chunk.followed
    found = []
    for which, path in chosen.items():
        note = (
            f"This is the {which} path of {len(paths):,}, ranked by failures, then credit loss, then the peak cash "
            f"call.{_doubt(tables[path], paths.iloc[path])}"
        )
        found.append(Explorer(which, path, explorer_page(tables[path], described(scenario, path), note)))
    return found


def _alone(shared: tuple[Layout, Recording], streams: Streams) -> Chunk:
    with cautions.collected():  # the run has given these warnings
        tables = follow(*shared, streams, streams.first, journal=False)
    return Chunk({}, {}, {}, np.zeros(0), followed={streams.first: tables})


def _doubt(tables: PathTables, stored: "pd.Series[Any]") -> str:
    again = tables["summary"].set_index("metric").value[_SEVERITY]
    if np.allclose(again, stored[_SEVERITY], rtol=1e-4, atol=1e-9 * stored["peak_cash_call"]):
        return ""
    return " Run by itself, it differs from the stored path; creditsim replay gives that one exactly."
