"""The commands that simulate."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..display.wording import with_error
from .options import (
    AllowCode,
    Amplification,
    Antithetic,
    Contagion,
    Jobs,
    Out,
    Overwrite,
    Parquet,
    Paths,
    Resume,
    ScenarioName,
    Scheduler,
    Seed,
    TargetError,
)
from .terminal import complain, progress_bar, say, show_table

if TYPE_CHECKING:
    from ..scenario.scenario import Scenario

KEPT = "finished paths are kept"


def _settings(
    out: Path | None, resume: bool, targets: list[str] | None = None, **given: Any
) -> dict[str, Any]:
    """The run settings. A resumed run keeps those that the command leaves out."""
    from ...kernel import InputError
    from ..runs.storage import folders, manifests

    if targets:
        try:
            given["target_error"] = {
                name: float(error) for name, error in (each.rsplit("=", 1) for each in targets)
            }
        except ValueError:
            raise InputError(
                f"--target-error is {' '.join(targets)!r}; write it like credit_loss=1e5"
            ) from None
    if resume and out is None:
        raise InputError("--resume needs the folder of the run; add --out")
    stored = {}
    if resume and out and (folders.latest(out) / manifests.MANIFEST).exists():
        stored = manifests.read_manifest(folders.latest(out)).get("settings", {})
    names = [*given, *(["target_error"] if stored.get("target_error") else [])]
    return {name: stored.get(name) if given.get(name) is None else given[name] for name in names}


@contextmanager
def _execution(name: str, total: int | None, out: Path | None, **options: Any) -> Iterator[dict[str, Any]]:
    from ..runs.clusters import WorkerError
    from ..runs.storage import folders

    folder = out or folders.unused(name)
    try:
        with progress_bar("Paths", total) as advance:
            yield {"out": folder, "progress": advance, **options}
    except (KeyboardInterrupt, OSError, WorkerError) as error:
        if folders.is_unfinished(folder):
            advice = f"{KEPT}; to go on, add --out {folder} --resume"
            if isinstance(error, KeyboardInterrupt):
                complain(advice)
            error.add_note(advice)
        raise


@contextmanager
def _loaded(sources: list[str], allow_code: bool) -> Iterator[list["Scenario"]]:
    """Scenarios for a study that gives their warnings itself, by policy or point. If it fails, they come now."""
    from .. import cautions
    from ..scenario.scenario import Scenario

    heard: list[str] = []
    try:
        with cautions.collected() as heard:
            scenarios = [Scenario.load(each, allow_code) for each in sources]
        yield scenarios
    except BaseException:
        cautions.issue(heard)
        raise


def run(
    scenario: ScenarioName,
    paths: Paths = None,
    seed: Seed = None,
    antithetic: Antithetic = None,
    target_error: TargetError = None,
    allow_code: AllowCode = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    parquet: Parquet = False,
) -> None:
    """Simulate a scenario, and write tables and a report."""
    from ..runs import runner
    from ..scenario.scenario import Scenario

    settings = _settings(out, resume, target_error, paths=paths, seed=seed, antithetic=antithetic)
    loaded = runner.configured(Scenario.load(scenario, allow_code), **settings)
    with _execution(
        loaded.name,
        loaded.settings.paths,
        out,
        jobs=jobs,
        scheduler=scheduler,
        overwrite=overwrite,
        resume=resume,
        parquet=parquet,
    ) as where:
        result = runner.run(loaded, **where)
    rows = [
        (metric, *with_error(mean, error)) for metric, mean, error in result.summary.itertuples(index=False)
    ]
    show_table(["metric", "mean", "standard error"], rows)
    if (met := result.manifest.get("target_met")) is not None:
        say(
            f"\nThe target standard error was {'met' if met else 'NOT met'} after {len(result.paths):,} paths."
        )
    say(f"\nReport: {where['out'] / 'report.html'}")
    if "policies" in (loaded.document or {}):
        say(f"This ran the base case. For its policies, run: creditsim compare {scenario}")


def compare(
    scenarios: Annotated[
        list[str], typer.Argument(help="Two or more scenarios, or one that lists policies.")
    ],
    paths: Paths = None,
    seed: Seed = None,
    antithetic: Antithetic = None,
    contagion: Contagion = None,
    allow_code: AllowCode = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    parquet: Parquet = False,
    amplification: Amplification = None,
) -> None:
    """Run policies on common random numbers, and report paired differences from the first."""
    from ..studies import comparison

    settings = _settings(
        out,
        resume,
        paths=paths,
        seed=seed,
        antithetic=antithetic,
        contagion=contagion,
        amplification=amplification,
    )
    with (
        _loaded(scenarios, allow_code) as loaded,
        _execution(
            "comparison",
            None,
            out,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            resume=resume,
            parquet=parquet,
        ) as where,
    ):
        found = comparison.compare(loaded[0] if len(loaded) == 1 else loaded, **settings, **where)
    show_table(["metric", "policy", "mean", "difference", "standard error"], found.headline(), labels=2)
    say(f"\nReport: {where['out'] / 'report.html'}")


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str], typer.Option(metavar="FIELD=VALUES", help="LOW:HIGH:COUNT or A,B,C. Repeat for a grid.")
    ],
    together: Annotated[
        bool, typer.Option("--list", help="Take the fields' values together, not as a grid.")
    ] = False,
    sobol: Annotated[
        int | None, typer.Option(help="Take this many Sobol points from ranges LOW:HIGH.")
    ] = None,
    paths: Paths = None,
    seed: Seed = None,
    antithetic: Antithetic = None,
    target_error: TargetError = None,
    contagion: Contagion = None,
    allow_code: AllowCode = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    parquet: Parquet = False,
    amplification: Amplification = None,
) -> None:
    """Run a scenario over values of its fields, on common random numbers."""
    from ...kernel import InputError
    from ..studies import sweeps

    fields = dict(sweeps.parse_variation(text, sobol is not None) for text in vary)
    if len(fields) < len(vary):
        raise InputError("--vary names a field twice; list its values once")
    settings = _settings(
        out,
        resume,
        target_error,
        paths=paths,
        seed=seed,
        antithetic=antithetic,
        contagion=contagion,
        amplification=amplification,
    )
    design = "list" if together else "grid" if sobol is None else "sobol"
    with (
        _loaded([scenario], allow_code) as (loaded,),
        _execution(
            "sweep",
            None,
            out,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            resume=resume,
            parquet=parquet,
        ) as where,
    ):
        found = sweeps.sweep(loaded, fields, design=design, samples=sobol, **settings, **where)
    printed = ["agent_defaults", "credit_loss", "peak_premium", "amplification_loss", "amplification_called"]
    shown = found.summary[found.summary.metric.isin(printed)].sort_values(["metric", "point"])
    rows = [
        [
            row["metric"],
            *(str(row[field]) for field in fields),
            *with_error(row["mean"], row["standard_error"]),
        ]
        for row in shown.to_dict("records")
    ]
    show_table(["metric", *fields, "mean", "standard error"], rows)
    say(f"\nReport: {where['out'] / 'report.html'}")


def replay(
    folder: Annotated[Path, typer.Argument(help="The folder of a run.")],
    path: Annotated[int, typer.Option(help="The path's number, from 0.")],
    allow_code: AllowCode = False,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the log and timeline.", show_default="FOLDER/replay-PATH")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run one stored path again, with every event and a timeline."""
    from ...kernel import InputError
    from ..studies import replays

    if out and out.resolve() == folder.resolve():
        raise InputError(f"--out is {out}, the run itself; give another folder, or leave it out")
    found = replays.replay(folder, path, allow_code=allow_code)
    report = found.save(out or folder / f"replay-{path}", overwrite)
    notable: Any = found.events[found.events.event != "transfer"].head(40)
    rows = [
        [str(row.day), row.event, row.party, row.counterparty, row.detail, f"{row.amount:,.2f}"]
        for row in notable.itertuples()
    ]
    show_table(["day", "event", "party", "counterparty", "detail", "amount"], rows, labels=5)
    say(f"\n{found._verdict()}\nReport: {report}")
    if found.manifest["agrees"] is False:
        if not found.manifest["version_changes"]:
            say("The versions are those of the run, so its inputs or its code have changed.")
        raise typer.Exit(1)
