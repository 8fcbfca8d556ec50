"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .terminal import progress_bar, say, show_table
from .wording import with_error

app = typer.Typer(
    help="Simulate credit markets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

ScenarioName = Annotated[str, typer.Argument(help="A bundled scenario, a TOML file, or its folder.")]
Paths = Annotated[int | None, typer.Option(help="Number of paths.", show_default="the scenario's")]
Seed = Annotated[int | None, typer.Option(help="Root seed.", show_default="the scenario's")]
Jobs = Annotated[int, typer.Option(help="Cores to use; -1 for all. Results do not depend on it.")]
Out = Annotated[
    Path | None, typer.Option(help="Folder for the results.", show_default="a new one in results/")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")]
_FILE, _PLOT = "Reading the file", "a new one in results/, unless --json"
Pick = Annotated[str | None, typer.Option(help="Keep only the curves that match.", rich_help_panel=_FILE)]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Let the scenario run the Python files it names.")
]


@app.command()
def run(
    scenario: ScenarioName,
    paths: Paths = None,
    seed: Seed = None,
    jobs: Jobs = -1,
    out: Out = None,
    overwrite: Overwrite = False,
    allow_code: AllowCode = False,
) -> None:
    """Simulate a scenario, and write tables and a report."""
    from . import folders, runner
    from .scenario import Scenario

    loaded = Scenario.load(scenario, allow_code)
    folder = folders.prepare(out or folders.unused(loaded.name), overwrite)
    with progress_bar("Paths", paths or loaded.settings.paths) as advance:
        result = runner.run(loaded, paths, seed, jobs, progress=advance)
    report = result.save(folder, overwrite)
    rows = [
        (metric, *with_error(mean, error)) for metric, mean, error in result.summary.itertuples(index=False)
    ]
    show_table(["metric", "mean", "standard error"], rows)
    say(f"\nReport: {report}")
    if "policies" in (loaded.document or {}):
        say(f"This ran the base case. For its policies, run: creditsim compare {scenario}")


@app.command()
def compare(
    scenarios: Annotated[
        list[str], typer.Argument(help="Two or more scenarios, or one that lists policies.")
    ],
    paths: Paths = None,
    seed: Seed = None,
    jobs: Jobs = -1,
    out: Out = None,
    contagion: Annotated[bool | None, typer.Option(help="Also run each with knock-on failures off.")] = None,
    overwrite: Overwrite = False,
    allow_code: AllowCode = False,
) -> None:
    """Run policies on common random numbers, and report paired differences from the first."""
    from . import comparison, folders
    from .scenario import Scenario

    loaded = [Scenario.load(each, allow_code) for each in scenarios]
    policies = comparison.named(loaded[0] if len(loaded) == 1 else loaded)
    folder = folders.prepare(out or folders.unused("comparison"), overwrite)
    with progress_bar("Paths", None) as advance:
        found = comparison.compare(policies, paths, seed, jobs, contagion=contagion, progress=advance)
    report = found.save(folder, overwrite)
    show_table(["metric", "policy", "mean", "difference", "standard error"], found.headline(), labels=2)
    say(f"\nReport: {report}")


@app.command()
def init(
    scenario: Annotated[str, typer.Argument(help="A bundled scenario.")],
    folder: Annotated[Path, typer.Argument(help="Where to put the copy.")],
) -> None:
    """Copy a bundled scenario and its data, to edit."""
    from .scenario import copy_bundled

    path = copy_bundled(scenario, folder)
    say(f"Edit {path}, then run: creditsim run {path}")


@app.command()
def calibrate(
    quotes: Annotated[Path, typer.Argument(help="A table of CDS quotes: CSV or xlsx.")],
    rate: Annotated[
        str, typer.Option(help="A continuous rate as a decimal, or a file with a discount curve.")
    ],
    date: Annotated[str | None, typer.Option(help="The trade date, such as 2020-02-13.")] = None,
    recovery: Annotated[float | None, typer.Option(help="As a decimal.", show_default="the file's")] = None,
    coupon: Annotated[float | None, typer.Option(help="The coupon behind upfronts, as a decimal.")] = None,
    distortion: Annotated[
        str, typer.Option(help="minvar, maxvar, minmaxvar, maxminvar or wang.")
    ] = "minmaxvar",
    shape: Annotated[str, typer.Option(help="Hazards between maturities: constant or linear.")] = "constant",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    plot: Annotated[Path | None, typer.Option(help="A .png, .pdf or .svg file.", show_default=_PLOT)] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    name: Pick = None,
    tier: Pick = None,
    currency: Pick = None,
    clause: Pick = None,
    kind: Annotated[
        str | None, typer.Option(help="The column to fit, such as upfront.", rich_help_panel=_FILE)
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="Of bare quotes: decimal, percent or bp.", rich_help_panel=_FILE)
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark.", rich_help_panel=_FILE)] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", rich_help_panel=_FILE)
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.", rich_help_panel=_FILE)] = None,
) -> None:
    """Fit hazards to CDS quotes, and implied liquidity if they have a bid and an ask."""
    from .calibration import calibrate_file
    from .quotes import Selection

    selection = Selection(
        date=date,
        coupon=coupon,
        name=name,
        tier=tier,
        currency=currency,
        clause=clause,
        kind=kind,
        unit=unit,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
    )
    calibrate_file(quotes, selection, rate, recovery, distortion, shape).show(as_json, plot, overwrite)


def main() -> None:
    try:
        app()
    except (ValueError, OSError) as error:
        from ..kernel import InputError

        if not isinstance(error, InputError | OSError):
            raise
        print(f"creditsim: {error}", file=sys.stderr)
        sys.exit(2)
