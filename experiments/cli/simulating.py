"""The commands that simulate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..display.wording import listed, tailed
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
    Policy,
    Resume,
    ScenarioName,
    Scheduler,
    Seed,
    TargetError,
)
from .sessions import execution, loaded_all, loaded_one, run_settings
from .terminal import say, show_table

if TYPE_CHECKING:
    from ..scenario.scenario import Scenario
    from ..studies.comparison import Policies

_EVENTS_SHOWN = 40


def _show_tails(labels: list[str], header: list[str], rows: list[list[str]]) -> None:
    say("")
    show_table([*labels, *map(str.lower, header)], rows, len(labels))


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
    policy: Policy = None,
    explore: Annotated[
        bool, typer.Option(help="Write an interactive page of the typical path and of the worst.")
    ] = True,
) -> None:
    """Simulate a scenario, and write tables and a report."""
    from ..runs import runner
    from ..runs.explorer.of_runs import PAGES
    from ..runs.figures import CHANCE_NOTE, tail_cells, tail_header, tail_level
    from ..runs.scorecards import scorecard_cells

    settings = run_settings(out, resume, target_error, paths=paths, seed=seed, antithetic=antithetic)
    options = {
        "jobs": jobs,
        "scheduler": scheduler,
        "overwrite": overwrite,
        "resume": resume,
        "parquet": parquet,
    }
    with loaded_one(scenario, allow_code, policy) as chosen:
        loaded = runner.configured(chosen, **settings)
        with execution(loaded.name, loaded.settings.paths, out, **options) as where:
            result = runner.run(loaded, explore=explore, **where)
    figures = result._figures
    rows = [
        (metric, *figures.cells(mean, error, metric))
        for metric, mean, error in result.summary.itertuples(index=False)
    ]
    show_table(["metric", "mean", "standard error"], rows)
    if any(doubt.startswith("chance") for _, _, doubt in rows):
        say(CHANCE_NOTE)
    level = tail_level(len(result.paths))
    cells = tail_cells(result._sample.tables(), level, ["metric"])
    _show_tails(
        ["tail of"], tail_header(level), [[name, *cells[name,]] for name in tailed(result.summary.metric)]
    )
    if (card := result.tables.get("scorecard")) is not None:
        for fitted, title in ((True, "fitted"), (False, "not fitted")):
            if entries := card[card.fitted == fitted].to_dict("records"):
                say("")
                show_table([title, "real", "simulated", "verdict"], [scorecard_cells(row) for row in entries])
    if (met := result.manifest.get("target_met")) is not None:
        say(
            f"\nThe target standard error was {'met' if met else 'NOT met'} after {len(result.paths):,} paths."
        )
    say(f"\nReport: {where['out'] / 'report.html'}")
    for each in result._explorers:
        say(f"The {each.which} path ({each.path}): {where['out'] / PAGES[each.which]}")
    if policies := (loaded.document or {}).get("policies"):
        say(f"\nThis ran the base case. Its policies are {listed([repr(name) for name in policies])}.")
        say(f"To run one, add --policy NAME. For several: creditsim compare {scenario} --policy A --policy B")


def _to_compare(loaded: list["Scenario"], policies: list[str] | None) -> "Policies":
    from ...kernel import InputError
    from .. import cautions

    if not policies:
        return loaded[0] if len(loaded) == 1 else loaded
    if len(loaded) > 1:
        raise InputError(f"--policy picks from one scenario, but {len(loaded)} are given; name only one")
    if len(set(policies)) < len(policies):
        raise InputError(f"--policy is given as {policies}; name each once")
    with cautions.collected():  # the comparison gives them, by policy
        return loaded[0]._policies(policies)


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
    policy: Annotated[
        list[str] | None,
        typer.Option(help="A policy to run. Repeat it for each.", show_default="all that are listed"),
    ] = None,
) -> None:
    """Run policies on common random numbers, and report paired differences from the first."""
    from ..runs.figures import tail_header, tail_level
    from ..studies import comparison

    settings = run_settings(
        out,
        resume,
        paths=paths,
        seed=seed,
        antithetic=antithetic,
        contagion=contagion,
        amplification=amplification,
    )
    with (
        loaded_all(scenarios, allow_code) as loaded,
        execution(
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
        found = comparison.compare(_to_compare(loaded, policy), **settings, **where)
    show_table(["metric", "policy", "mean", "difference", "standard error"], found.headline(), labels=2)
    say(f"Differences are from {found.policies[0]!r}, path by path, and the standard errors are theirs.")
    level = tail_level(found.manifest["paths"])
    if found.summary.standard_error.notna().any():  # one history has no tails
        _show_tails(["tail of", "policy"], tail_header(level), found._tail_rows(level, in_words=False))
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
    policy: Policy = None,
) -> None:
    """Run a scenario over values of its fields, on common random numbers."""
    from ...kernel import InputError
    from ..runs.figures import tail_header
    from ..studies import designs, sweeps

    fields = dict(designs.parse_variation(text, sobol is not None) for text in vary)
    if len(fields) < len(vary):
        raise InputError("--vary names a field twice; list its values once")
    settings = run_settings(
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
        loaded_one(scenario, allow_code, policy) as loaded,
        execution(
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
    figures = found._figures()
    rows = [
        [
            row["metric"],
            *(designs.shown_value(row[field]) for field in fields),
            *figures[row["point"]].cells(row["mean"], row["standard_error"], row["metric"]),
        ]
        for row in shown.to_dict("records")
    ]
    show_table(["metric", *fields, "mean", "standard error"], rows)
    if tails := found._tail_rows(["agent_defaults", "credit_loss"]):
        _show_tails(["tail of", *fields], tail_header(found._tail_level), tails)
    say(f"\nReport: {where['out'] / 'report.html'}")


def _replay_folder(folder: Path, path: int, policy: str | None, point: int | None) -> Path:
    """A policy goes by its number, from 1, since its name is the user's text."""
    from ..runs.storage import folders, manifests

    if policy is not None:
        policies = list(manifests.read_manifest(folders.current(folder))["policies"])
        return folder / f"replay-{path}-policy-{policies.index(policy) + 1}"
    return folder / (f"replay-{path}" if point is None else f"replay-{path}-point-{point}")


def _show_events(events: Any) -> None:
    """The first few, and no trades if there are too many to show."""
    notable = events[events.event != "transfer"]
    if len(notable) > _EVENTS_SHOWN and (notable.event != "trade").any():
        notable = notable[notable.event != "trade"]
    rows = [
        [str(row.day), row.event, row.party, row.counterparty, row.detail, f"{row.amount:,.2f}"]
        for row in notable.head(_EVENTS_SHOWN).itertuples()
    ]
    show_table(["day", "event", "party", "counterparty", "detail", "amount"], rows, labels=5)


def replay(
    folder: Annotated[Path, typer.Argument(help="The folder of a run, a comparison or a sweep.")],
    path: Annotated[int, typer.Option(help="The path's number, from 0.")],
    allow_code: AllowCode = False,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the tables and pages.", show_default="FOLDER/replay-PATH")
    ] = None,
    overwrite: Overwrite = False,
    policy: Annotated[str | None, typer.Option(help="Which policy of a comparison.")] = None,
    point: Annotated[int | None, typer.Option(help="Which point of a sweep, from 0.")] = None,
    why: Annotated[str | None, typer.Option(metavar="AGENT", help="Say why this agent failed.")] = None,
) -> None:
    """Run one stored path again, with every event and an interactive page."""
    from ...kernel import InputError
    from ..studies import replays

    if out and out.resolve() == folder.resolve():
        raise InputError(f"--out is {out}, the run itself; give another folder, or leave it out")
    found = replays.replay(folder, path, allow_code=allow_code, policy=policy, point=point)
    target = out or _replay_folder(folder, path, policy, point)
    if why is None:
        _show_events(found.events)
    else:
        for line in found.why(why).split("\n"):
            say(line)
    # One asks why of several agents in turn, and the path's folder is then there already.
    if why is None or overwrite or out or not target.exists():
        found.save(target, overwrite)
    say(f"\n{found._verdict()}\nReport: {target / 'report.html'}\nExplorer: {target / replays.EXPLORER}")
    if found.manifest["agrees"] is False:
        if not found.manifest["version_changes"]:
            say("The versions are those of the run, so its inputs or its code have changed.")
        raise typer.Exit(1)
