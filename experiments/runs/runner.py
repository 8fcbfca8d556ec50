"""Running a scenario's paths in batches."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import attrs
import pandas as pd

from ...kernel import InputError, checks
from ...kernel.randomness import Streams
from ...markets import Market
from .. import cautions
from ..display.wording import LIVE_METRICS, RUN_METRICS
from ..scenario.recording import Recording
from ..scenario.scenario import Scenario, scorecard_of
from .checkpoints import Checkpoints
from .clusters import WorkerError
from .explorer.of_runs import MOST_PATHS_FOLLOWED, PAGES, explorers, followed_chunk
from .installation import installed_versions
from .results import Result, Tables
from .sameness import resuming
from .scorecards import scorecard
from .storage import folders, manifests
from .tails import TAIL_TABLES, Sample
from .tallies import Chunk, PathTables, Tally, without_errors
from .workers import PathError, Task, check_workers, in_order, paths_alone, whole_chunk

Study = TypeVar("Study", bound=Tables)
_USUAL_TABLES = ("summary", "paths", "agents", "series", "netting_sets", "layers", "exposures")
# A standard error from fewer paths is itself too uncertain to stop on.
_FEWEST_PATHS_TO_STOP = 100


@attrs.frozen(kw_only=True)
class Execution:
    """Where the work is done and kept. None of it changes the tables.

    `jobs` is the number of cores to use, or -1 for all.
    `scheduler` is a Dask address or Client, used instead.
    `out` is the folder to which finished batches, and then the results, are written.
    `overwrite` replaces earlier results there, once the new ones are complete.
    `resume` finishes an interrupted run.
    `parquet` writes each table as Parquet too.
    `progress` is told how many paths each batch adds.
    """

    jobs: int = 1
    scheduler: Any = None
    out: str | Path | None = None
    overwrite: bool = False
    resume: bool = False
    parquet: bool = False
    progress: Callable[[int], None] | None = None

    def __attrs_post_init__(self) -> None:
        check_workers(self.jobs, self.scheduler)
        if self.resume and self.out is None:
            raise InputError("resume is given without out; name the folder of the run to finish")
        checks.require("out", self.out, str | os.PathLike | None, "the path of a folder")
        checks.require("progress", self.progress, Callable | None, "a function of a number of paths")
        folders.check_parquet(self.parquet)

    @contextmanager
    def folder(
        self, manifest: Mapping[str, Any], files: Mapping[str, bytes], tables: Iterable[str] = ()
    ) -> Iterator[Path | None]:
        """Hold the folder, if there is one. A resumed run must be the same run, and `tables` must be free names."""
        if self.out is None:
            yield None
            return
        with folders.claimed(self.out, self.overwrite, self.resume) as folder:
            begun = (folder / manifests.MANIFEST).exists()
            if begun:
                resuming.check_same(manifests.read_manifest(folder), manifest, folders.home(folder))
            folders.check_free(folder, folders.table_files(tables, self.parquet), files)
            if not begun:
                folders.write_manifest(folder, manifest, files)
            try:
                yield folder
            except WorkerError as error:
                error.add_note(f"To go on, call again with out={str(self.out)!r} and resume=True.")
                raise


def carried_out(
    kind: type[Study],
    work: Callable[[Path | None], Study],
    where: Execution,
    manifest: Mapping[str, Any],
    files: Mapping[str, bytes],
    tables: Iterable[str],
    scenarios: Sequence[Scenario],
) -> Study:
    """Do a study's `work` in its folder and write it there, or read it back if it is finished. Then warn."""
    with where.folder(manifest, files, tables) as folder:
        if folder and manifests.read_manifest(folder)["complete"]:
            found = kind.load(folder)
            wanted = folders.table_files(found.tables, where.parquet)
            to_write = not all((folder / name).exists() for name in wanted)
        else:
            with resuming.stop_remembered(where.out, manifest, scenarios):
                found = work(folder)
            to_write = True
        if folder and to_write:
            found.write(folder, where.parquet)
    cautions.issue(found.manifest.get("warnings", ()))
    return found


def resumed(manifest: dict[str, Any], where: Execution) -> dict[str, Any]:
    """The manifest to go on with. What a run has itself changed in the user's values does not count as a change."""
    return resuming.as_begun(manifest, where.out) if where.resume else manifest


def table_names(recording: Recording) -> list[str]:
    return [*_USUAL_TABLES, *TAIL_TABLES, *recording.tables]


def as_scenario(scenario: Scenario | Market) -> Scenario:
    checks.require("scenario", scenario, Scenario | Market, "a Market, or a Scenario from Scenario.load")
    return scenario if isinstance(scenario, Scenario) else Scenario(scenario)


def configured(scenario: Scenario | Market, record: Recording | None = None, **settings: Any) -> Scenario:
    """The scenario with the run settings that are not None."""
    scenario = as_scenario(scenario)
    checks.require("record", record, Recording | None, "a Recording")
    given = attrs.evolve(
        scenario.settings, **{name: value for name, value in settings.items() if value is not None}
    )
    return attrs.evolve(scenario, settings=given, recording=record or scenario.recording)


def check_targets(scenario: Scenario) -> None:
    live = LIVE_METRICS if scenario.layout.has_live_marks else ()
    for figure in scorecard_of(scenario):
        known = [*RUN_METRICS, *(LIVE_METRICS if figure.policy else live), *scenario.recording.metrics]
        checks.choice("a metric of the scorecard", figure.metric, known)
    for metric in scenario.settings.target_error:
        checks.choice(
            "the metric of a target error", metric, [*RUN_METRICS, *live, *scenario.recording.metrics]
        )


def describe(scenario: Scenario) -> dict[str, Any]:
    """All that decides a run's tables."""
    return {
        "kind": "run",
        **{key: getattr(scenario, key) for key in ("name", "title", "description", "currency")},
        "scenario": scenario.document,
        "digest": resuming.digest(scenario),
        "date": str(scenario.layout.calendar.date),
        "days": scenario.market.days,
        "paths": scenario.settings.paths,
        "seed": scenario.settings.seed,
        "settings": attrs.asdict(scenario.settings),
        "recorded": [*scenario.recording.tables, *scenario.recording.metrics],
        "batch_size": scenario.layout.batch_size,
        "versions": installed_versions(),
    }


def run(
    scenario: Scenario | Market,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    *,
    antithetic: bool | None = None,
    target_error: Mapping[str, float] | None = None,
    record: Recording | None = None,
    explore: bool = False,
    **execution: Any,
) -> Result:
    """Simulate a scenario. Settings that are left out are the scenario's; other options are those of `Execution`.

    With `target_error`, the run stops after the first batch at which each metric named there has a standard error
    that small, and `paths` is the most that it may use. With `explore`, the saved report links to an interactive
    page of the typical path, and one of the worst.
    """
    scenario = configured(
        scenario, record, paths=paths, seed=seed, antithetic=antithetic, target_error=target_error
    )
    where = Execution(jobs=jobs, **execution)
    check_targets(scenario)
    checks.require("explore", explore, bool, "True or False")
    manifest = resumed(describe(scenario), where)

    def work(folder: Path | None) -> Result:
        try:
            result = simulate_scenario(scenario, where, folder and folder / folders.CHUNKS, explore=explore)
        except PathError as error:
            if folder and scenario.document:
                error.replay = f"creditsim replay {folder} --path {error.path}"
            raise
        warnings = [*result.manifest["warnings"], *_unused_settings(scenario)]
        tables = result.tables | sample_of(scenario, result.paths).tables()
        if scorecard_of(scenario):
            tables["scorecard"] = scorecard(scenario, result.paths, where.jobs, where.scheduler)
        return attrs.evolve(
            result,
            tables=tables,
            manifest=manifest | result.manifest | {"warnings": warnings},
        )

    found = carried_out(
        Result, work, where, manifest, scenario.files, table_names(scenario.recording), [scenario]
    )
    if explore and where.out and len(found._explorers) < len(PAGES):  # it was finished without them
        found = found._with_explorers(explorers(scenario, found.paths, {}, where.jobs, where.scheduler))
        with folders.claimed(where.out, resume=True) as folder:
            found.write(folder, parquet=(folder / "summary.parquet").exists())
    return attrs.evolve(found, scenario=scenario)


def _unused_settings(scenario: Scenario) -> list[str]:
    return [
        f"{name} is set under [run], but a single run does not measure it; use compare or sweep for that"
        for name in ("contagion", "amplification")
        if getattr(scenario.settings, name)
    ]


def sample_of(scenario: Scenario, paths: pd.DataFrame) -> Sample:
    return Sample(paths, scenario.settings.antithetic, scenario.market.source.independent)


def simulate_scenario(
    scenario: Scenario,
    where: Execution,
    chunk_folder: Path | None,
    needed: Sequence[str] = (),
    paths_only: bool = False,
    explore: bool = False,
) -> Result:
    """The manifest has only what came of the run; `describe` gives the rest.

    If the first batch lacks one of the `needed` metrics, the run is refused before anything is kept.
    With `paths_only`, no other table is made. With `explore`, the result has its explorers.
    """
    settings, layout = scenario.settings, scenario.layout
    independent = layout.market.source.independent
    if settings.target_error and not independent:
        raise InputError(
            "target_error is set, but these paths are not independent and have no standard error; "
            "leave it out, or use sampling='bootstrap'"
        )
    batches = [
        Streams(settings.seed, len(batch), batch.start, settings.antithetic)
        for batch in layout.batches(settings.paths)
    ]
    task = paths_alone if paths_only else whole_chunk
    if explore and settings.paths <= MOST_PATHS_FOLLOWED:
        task = followed_chunk
    tally, met = Tally(), False
    followed: dict[int, PathTables] = {}
    with closing(
        _stored_or_fresh(scenario, batches, where, Checkpoints(chunk_folder), needed, task)
    ) as found:
        for streams, chunk in zip(batches, found, strict=True):
            tally.add(chunk)
            followed |= chunk.followed
            if where.progress:
                where.progress(streams.count)
            enough = streams.first + streams.count >= _FEWEST_PATHS_TO_STOP
            met = bool(settings.target_error) and tally.within(settings.target_error) and enough
            if met:
                break
    tables = tally.tables()
    if not independent:
        tables = {name: without_errors(table) for name, table in tables.items()}
    outcome = {
        "paths": len(tables["paths"]),
        "warnings": cautions.distinct(scenario.warnings, tally.warnings),
    }
    if settings.target_error:
        outcome["target_met"] = met
    result = Result(tables, outcome, scenario.files, scenario)
    if not explore:
        return result
    return result._with_explorers(explorers(scenario, result.paths, followed, where.jobs, where.scheduler))


def _stored_or_fresh(
    scenario: Scenario,
    batches: list[Streams],
    where: Execution,
    stored: Checkpoints,
    needed: Sequence[str],
    task: Task,
) -> Generator[Chunk, None, None]:
    """Each batch's chunk in order: read back if it was kept, and otherwise run and then kept."""
    work = partial(in_order, task, (scenario.layout, scenario.recording))
    missing = dict.fromkeys(streams for streams in batches if not stored.has(streams.first))
    with closing(work(list(missing), where.jobs, where.scheduler)) as fresh:
        for streams in batches:
            if streams in missing:
                chunk = next(fresh)
            elif kept := stored.load(streams.first):
                yield kept
                continue
            else:  # its file is damaged
                (chunk,) = work([streams], 1, None)
            for metric in needed:
                checks.choice("the metric", metric, chunk.tables["paths"].columns[1:])
            stored.save(streams.first, chunk)
            yield chunk
