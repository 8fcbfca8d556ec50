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


@app.command()
def init(
    scenario: Annotated[str, typer.Argument(help="A bundled scenario.")],
    folder: Annotated[Path, typer.Argument(help="Where to put the copy.")],
) -> None:
    """Copy a bundled scenario and its data, to edit."""
    from .scenario import copy_bundled

    path = copy_bundled(scenario, folder)
    say(f"Edit {path}, then run: creditsim run {path}")


def main() -> None:
    try:
        app()
    except (ValueError, OSError) as error:
        from ..kernel import InputError

        if not isinstance(error, InputError | OSError):
            raise
        print(f"creditsim: {error}", file=sys.stderr)
        sys.exit(2)
