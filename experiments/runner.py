"""Running a scenario's paths in batches."""

import hashlib
import json
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import attrs

from ..kernel import InputError, checks
from ..kernel.streams import Streams
from ..markets import Market
from . import folders
from .checkpoints import Checkpoints
from .recording import Recording
from .results import Result
from .scenario import Scenario
from .tallies import Chunk, Tally
from .workers import PathError, check_workers, chunks

_LIBRARIES = ("creditsim", "numpy", "scipy", "pandas", "simpy")
# A standard error from fewer paths is itself too uncertain to stop on.
_FEWEST_PATHS_TO_STOP = 100


@attrs.frozen(kw_only=True)
class Execution:
    """Where the work is done and kept. None of it changes the tables.

    `scheduler` is a Dask address or Client, used instead of `jobs` cores (-1 for all). With `out`, finished batches
    and then the results are written there; `resume` finishes an interrupted run. `progress` is told how many
    paths each batch adds.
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
        if self.parquet and not find_spec("pyarrow"):
            raise InputError("parquet needs pyarrow; install creditsim's 'parquet' extra")

    @contextmanager
    def folder(self, manifest: Mapping[str, Any], files: Mapping[str, bytes]) -> Iterator[Path | None]:
        """Hold the folder, if there is one, and check that a resumed run is the same run."""
        if self.out is None:
            yield None
            return
        with folders.claimed(self.out, self.overwrite, self.resume) as folder:
            if (folder / folders.MANIFEST).exists():
                _check_same(folders.read_manifest(folder), manifest, folder)
            else:
                folders.write_manifest(folder, manifest, files)
            yield folder


def _check_same(stored: Mapping[str, Any], wanted: Mapping[str, Any], folder: Path) -> None:
    for key, value in json.loads(json.dumps(wanted, default=str)).items():
        if key not in ("name", "paths") and stored.get(key) != value:
            change = {"scenario": "its scenario", "digest": "its data files, market or metrics"}.get(
                key, f"its {key} ({checks.shown(stored.get(key))})"
            )
            raise InputError(
                f"the run in {folder} cannot be resumed: {change} changed; undo that, or start afresh"
            )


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


def describe(scenario: Scenario) -> dict[str, Any]:
    """All that decides a run's tables."""
    digest = hashlib.sha256(b"" if scenario.document else repr(scenario.market).encode())
    for name in sorted(scenario.files):
        digest.update(hashlib.sha256(scenario.files[name]).digest())
    for metric in scenario.recording.metrics.values():
        if code := getattr(metric, "__code__", None):
            digest.update(
                code.co_code
                + repr([each for each in code.co_consts if isinstance(each, str | int | float)]).encode()
            )
    return {
        "kind": "run",
        **{key: getattr(scenario, key) for key in ("name", "title", "description", "currency")},
        "scenario": scenario.document,
        "digest": digest.hexdigest(),
        "date": str(scenario.layout.calendar.date),
        "days": scenario.market.days,
        "paths": scenario.settings.paths,
        "seed": scenario.settings.seed,
        "settings": attrs.asdict(scenario.settings),
        "recorded": [*scenario.recording.tables, *scenario.recording.metrics],
        "batch_size": scenario.layout.batch_size,
        "versions": {name: version(name) for name in _LIBRARIES},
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
    **execution: Any,
) -> Result:
    """Simulate a scenario. Settings that are left out are the scenario's; other options are those of `Execution`.

    With `target_error`, the run stops after the first batch at which each metric named there has a standard error
    that small, and `paths` is the most that it may use.
    """
    scenario = configured(
        scenario, record, paths=paths, seed=seed, antithetic=antithetic, target_error=target_error
    )
    where = Execution(jobs=jobs, **execution)
    with where.folder(describe(scenario), scenario.files) as folder:
        if folder and folders.read_manifest(folder)["complete"]:
            return attrs.evolve(Result.load(folder), scenario=scenario)
        try:
            result = simulate_scenario(scenario, where, folder and folder / folders.CHUNKS)
        except PathError as error:
            if folder and scenario.document:
                error.replay = f"creditsim replay {folder} --path {error.path}"
            raise
        if folder:
            result.write(folder, where.parquet)
    return result


def simulate_scenario(scenario: Scenario, where: Execution, chunk_folder: Path | None) -> Result:
    settings, layout = scenario.settings, scenario.layout
    batches = [
        Streams(settings.seed, min(layout.batch_size, settings.paths - first), first, settings.antithetic)
        for first in range(0, settings.paths, layout.batch_size)
    ]
    tally, met = Tally(), False
    with closing(_stored_or_fresh(scenario, batches, where, Checkpoints(chunk_folder))) as found:
        for streams, chunk in zip(batches, found, strict=True):
            tally.add(chunk)
            if where.progress:
                where.progress(streams.count)
            enough = streams.first + streams.count >= _FEWEST_PATHS_TO_STOP
            met = bool(settings.target_error) and tally.within(settings.target_error) and enough
            if met:
                break
    tables = tally.tables()
    outcome = {"paths": len(tables["paths"]), **({"target_met": met} if settings.target_error else {})}
    return Result(tables, describe(scenario) | outcome, scenario.files, scenario)


def _stored_or_fresh(
    scenario: Scenario, batches: list[Streams], where: Execution, stored: Checkpoints
) -> Generator[Chunk, None, None]:
    """Each batch's chunk in order: read back if it was kept, and otherwise run and then kept."""
    work = partial(chunks, scenario.layout, scenario.recording)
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
            stored.save(streams.first, chunk)
            yield chunk
