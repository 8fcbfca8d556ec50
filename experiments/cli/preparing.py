"""The commands that prepare a study."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import say

_FILE, _PLOT = "Reading the file", "a new one in results/, unless --json"
Pick = Annotated[str | None, typer.Option(help="Keep only the curves that match.", rich_help_panel=_FILE)]


def init(
    scenario: Annotated[str, typer.Argument(help="A bundled scenario.")],
    folder: Annotated[Path, typer.Argument(help="Where to put the copy.")],
) -> None:
    """Copy a bundled scenario and its data, to edit."""
    from ..scenario import copy_bundled

    path = copy_bundled(scenario, folder)
    say(f"Edit {path}, then run: creditsim run {path}")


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
    from ..calibration import calibrate_file
    from ..quotes import Selection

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
