"""The commands that check the formulas and reproduce the papers."""

from typing import Annotated

import typer

from .options import Out, Overwrite
from .terminal import progress_bar, say, show_table


def validate(
    quick: Annotated[bool, typer.Option("--quick", help="Fewer paths, so larger errors can hide.")] = False,
    seed: Annotated[int, typer.Option(help="Root seed.")] = 0,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Check the formulas against simulation. Exits with 1 if one fails."""
    from ..runs.storage import folders
    from ..validation import verdicts

    with folders.claimed(out or folders.unused("validation"), overwrite) as folder:
        with progress_bar("Checks", None) as advance:
            found = verdicts.validate(quick=quick, seed=seed, progress=advance)
        report = found.write(folder, parquet=False)
    show_table(verdicts.HEADER, found.rows(), labels=3)
    say(f"\n{found.verdict}\nReport: {report}")
    if not found.passed:
        raise typer.Exit(1)


def reproduce(
    name: Annotated[str | None, typer.Argument(help="A paper or one exhibit.", show_default="all")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Recompute the papers' tables and figures, beside their printed values."""
    from .. import reproduction
    from ..runs.storage import folders

    with progress_bar("Exhibits", None) as advance:
        gallery = reproduction.reproduce(name, out or folders.unused("reproduction"), overwrite, advance)
    say(f"Gallery: {gallery}")
