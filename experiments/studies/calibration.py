"""`creditsim calibrate`: from a file of quotes to a table and a plot."""

import datetime as dt
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...kernel import BidAskFit, DiscountCurve, InputError, checks
from ..display.pages import image
from ..display.style import MARKERS, axes_or_new, look, styled
from ..inputs.calibrations import written_rate
from ..inputs.cds.quoted_curves import CurveKey, world_of
from ..inputs.cds.quotes import Selection, select
from ..inputs.rates.discounting import RateFormat, discount_curve
from ..inputs.reader import cells
from ..inputs.reader.formats import TableFormat
from ..runs.storage import folders

# Rates that stay outside this range of sizes were probably read in another file's unit.
_LIKELY_RATES = (0.0025, 0.25)


@styled
def plot_hazards(fit: BidAskFit, ax: Axes | None = None, **line: Any) -> Axes:
    """One name's calibrated hazard curve."""
    ax, times = axes_or_new(ax), np.linspace(0, fit.times[-1], 1000)
    ax.plot(times, 100 * fit.curve.hazard_rate(times), **line)
    ax.set(xlabel="Years", ylabel="Hazard (% a year)", xlim=(0, None), ylim=(0, None))
    return ax


@styled
def plot_liquidity(fit: BidAskFit, ax: Axes | None = None, **line: Any) -> Axes:
    """One name's implied stress level by maturity."""
    ax = axes_or_new(ax)
    ax.plot(fit.times, fit.stress_levels, marker="o", markersize=4, **line)
    ax.set(xlabel="Maturity (years)", ylabel="Implied stress level", xlim=(0, None), ylim=(0, None))
    return ax


@styled
def plot_errors(fit: BidAskFit, ax: Axes | None = None) -> Axes:
    """Model less quoted upfronts."""
    ax = axes_or_new(ax)
    for index, side in enumerate(("bid", "ask")):
        style = {
            "color": look(index)["color"],
            "marker": MARKERS[index],
            "fillstyle": "none",
            "linestyle": "",
        }
        ax.plot(fit.times, getattr(fit.errors, side), label=side, **style)
    ax.set(xlabel="Maturity (years)", ylabel="Repricing error (per unit of notional)", xlim=(0, None))
    ax.legend()
    return ax


@styled
def calibration_figure(fit: BidAskFit) -> Figure:
    figure = Figure((11, 3.5), layout="constrained")
    for draw, ax in zip((plot_hazards, plot_liquidity, plot_errors), figure.subplots(1, 3), strict=True):
        draw(fit, ax)
    return figure


def quote_rows(fit: BidAskFit) -> list[dict[str, Any]]:
    """One row for each contract that was fitted."""
    contracts: Any = fit.contracts
    columns = {
        "tenor": [str(cds.tenor) for cds in contracts],
        "maturity": [str(cds.maturity) for cds in contracts],
        "coupon": [cds.coupon for cds in contracts],
        "bid": fit.bids,
        "ask": fit.asks,
        "hazard": fit.hazards,
        "survival": fit.curve.survival(fit.times),
        "stress_level": fit.stress_levels,
        "bid_error": fit.errors.bid,
        "ask_error": fit.errors.ask,
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@attrs.frozen
class Calibration:
    fits: dict[CurveKey, BidAskFit]
    problems: list[str]
    distortion: str
    shape: str = "constant"

    def document(self) -> dict[str, Any]:
        curves = [
            {
                **key._asdict(), "date": str(key.date), "recovery": fit.recovery, "distortion": self.distortion,
                "times": fit.times, "hazards": fit.hazards.tolist(), "stress_levels": fit.stress_levels.tolist(),
                "shape": self.shape, "rate": written_rate(fit.rate), "quotes": quote_rows(fit),
            }
            for key, fit in self.fits.items()
        ]  # fmt: skip
        return {**(curves[0] if len(curves) == 1 else {"curves": curves}), "problems": self.problems}

    def save(self, path: Path, overwrite: bool) -> None:
        """Write the curves for `read_calibration`, if they make a world."""
        checks.choice("the file type of --out", path.suffix.lower(), (".json",))
        world_of({key: fit.model() for key, fit in self.fits.items()})
        _write(path, json.dumps(self.document(), indent=2).encode(), overwrite)

    def save_plot(self, path: Path, overwrite: bool) -> None:
        checks.choice("the plot's file type", path.suffix.lower(), (".png", ".pdf", ".svg"))
        if len(self.fits) > 1:
            raise InputError(
                f"there are {len(self.fits)} curves to plot; "
                "pick one with --name, --date, --tier, --currency or --clause"
            )
        _write(path, image(calibration_figure(*self.fits.values()), path.suffix.lower()[1:]), overwrite)


def _write(path: Path, content: bytes, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists; choose another name, or pass --overwrite")
    path.parent.mkdir(parents=True, exist_ok=True)
    folders.write_atomically(path, content)


def calibrate_file(
    path: Path,
    selection: Selection,
    rate: str,
    recovery: float | None,
    distortion: str,
    shape: str,
    rate_options: Mapping[str, str] | None = None,
) -> Calibration:
    """`rate` is a number or a file, and `rate_options` are those of `read_discount_curve` for that file."""
    book, fits = select(path, selection), {}
    discounts = {
        (day, currency): _discount(
            rate, day, attrs.evolve(selection, currency=currency or None), rate_options or {}
        )
        for day, currency in sorted({(key.date, key.currency) for key in book.curves})
    }
    for key, quotes in book.curves.items():
        try:
            fits[key] = quotes.fit(discounts[key.date, key.currency], recovery, distortion, shape)
        except InputError as error:
            book.problems.append(f"{path}{f', {key}' if key.name else ''}: {error}")
    if not fits:
        raise InputError(book.problems[-1])
    return Calibration(fits, book.problems, distortion.lower(), shape)


def _discount(
    rate: str, day: dt.date, selection: Selection, options: Mapping[str, str]
) -> float | DiscountCurve:
    if Path(rate).suffix[1:].isalpha() or Path(rate).is_file():
        return _discount_curve(rate, day, selection, options)
    for option, file in (("sheet", "a workbook"), ("kind", "a file"), ("currency", "a file")):
        if option in options:
            raise InputError(
                f"--rate-{option} is given, but --rate is the number {rate}; give {file}, or leave it out"
            )
    with checks.located("--rate"):
        layout = TableFormat(unit=options.get("unit"), decimal=options.get("decimal"))
        number = cells.number(rate, layout.decimal or ".", layout.unit or "decimal")
        return checks.interest_rate.number("rate", number)


def _discount_curve(
    file: str, day: dt.date, selection: Selection, options: Mapping[str, str]
) -> DiscountCurve:
    """What the file leaves open, and its own options do not settle, is settled as for the quotes."""
    given: dict[str, Any] = {"day_first": selection.day_first, **options}
    layout = RateFormat(**given)
    try:
        return discount_curve(file, day, layout, selection.currency)
    except InputError as error:
        asked = re.search(r"the option (unit|decimal|sheet|kind|currency)", str(error))
        if asked is None:
            raise
        option = asked[1]
        refusal = InputError(str(error).replace(asked[0], f"--rate-{option}"))
    if option in ("kind", "currency") or option in options or getattr(selection, option) is None:
        raise refusal
    try:
        curve = _discount_curve(file, day, selection, {**options, option: getattr(selection, option)})
    except InputError as error:
        raise InputError(f"{error} (it was read with --{option}; --rate-{option} gives it its own)") from None
    if option == "unit":
        times = np.array([time for time in curve.times if time > 0])
        largest = np.abs(np.log(curve.factor(times)) / times).max()
        if not _LIKELY_RATES[0] <= largest <= _LIKELY_RATES[1]:
            raise InputError(
                f"{file}: with --unit {selection.unit}, its largest rate is {100 * largest:.3g}%; "
                "give the unit of its rates with --rate-unit"
            )
    return curve
