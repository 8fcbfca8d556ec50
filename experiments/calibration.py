"""`creditsim calibrate`: from a file of quotes to a table and a plot."""

import json
import sys
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..kernel import BidAskFit, DiscountCurve, InputError, checks
from . import cells, folders
from .cli.terminal import say, show_table
from .discounting import read_discount_curve
from .pages import image
from .quotes import CurveKey, Selection, select
from .style import MARKERS, axes_or_new, look, styled

_FORMATS = {
    "tenor": "", "maturity": "", "coupon": ".6g", "bid": ".6f", "ask": ".6f", "hazard": ".6f", "survival": ".6f",
    "stress_level": ".6f", "bid_error": ".1e", "ask_error": ".1e",
}  # fmt: skip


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


def _rows(fit: BidAskFit) -> list[dict[str, Any]]:
    contracts: Any = fit.contracts
    columns = [
        *zip(*((str(cds.tenor), str(cds.maturity), cds.coupon) for cds in contracts), strict=True),
        *(
            fit.bids,
            fit.asks,
            fit.hazards,
            fit.curve.survival(fit.times),
            fit.stress_levels,
            fit.errors.bid,
            fit.errors.ask,
        ),
    ]
    return [dict(zip(_FORMATS, row, strict=True)) for row in zip(*columns, strict=True)]


@attrs.frozen
class Calibration:
    fits: dict[CurveKey, BidAskFit]
    problems: list[str]
    distortion: str

    def show(self, as_json: bool, plot: Path | None, overwrite: bool) -> None:
        if plot is None and not as_json and len(self.fits) == 1:
            plot = folders.unused("calibration", ".png")
        if plot:
            self._save_plot(plot, overwrite)
        if as_json:
            print(json.dumps(self._document(), indent=2))
        for key, fit in () if as_json else self.fits.items():
            say(f"{key}: recovery {fit.recovery:g}, distortion {self.distortion}; quotes as clean upfronts")
            show_table(
                list(_FORMATS),
                [[format(row[name], spec) for name, spec in _FORMATS.items()] for row in _rows(fit)],
                2,
            )
        for problem in self.problems:
            print(f"creditsim: left out: {problem}", file=sys.stderr)
        if plot and not as_json:
            say(f"\nPlot: {plot}")

    def _document(self) -> dict[str, Any]:
        curves = [
            {
                **key._asdict(), "date": str(key.date), "recovery": fit.recovery, "distortion": self.distortion,
                "times": fit.times, "hazards": fit.hazards.tolist(), "stress_levels": fit.stress_levels.tolist(),
                "quotes": _rows(fit),
            }
            for key, fit in self.fits.items()
        ]  # fmt: skip
        return {**(curves[0] if len(curves) == 1 else {"curves": curves}), "problems": self.problems}

    def _save_plot(self, path: Path, overwrite: bool) -> None:
        checks.choice("the plot's file type", path.suffix.lower(), (".png", ".pdf", ".svg"))
        if len(self.fits) > 1:
            raise InputError(
                f"there are {len(self.fits)} curves to plot; pick one with --name, --date or --tier"
            )
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists; choose another name, or pass --overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
        folders.write_atomically(
            path, image(calibration_figure(*self.fits.values()), path.suffix.lower()[1:])
        )


def calibrate_file(
    path: Path, selection: Selection, rate: str, recovery: float | None, distortion: str, shape: str
) -> Calibration:
    book, fits = select(path, selection), {}
    for key, quotes in book.curves.items():
        discount = _discount(rate, key, selection)
        try:
            fits[key] = quotes.fit(discount, recovery, distortion, shape)
        except InputError as error:
            book.problems.append(f"{path}{f', {key}' if key.name else ''}: {error}")
    if not fits:
        raise InputError(book.problems[-1])
    return Calibration(fits, book.problems, distortion.lower())


def _discount(rate: str, key: CurveKey, selection: Selection) -> float | DiscountCurve:
    if Path(rate).suffix[1:].isalpha():
        return read_discount_curve(rate, key.date, day_first=selection.day_first)
    with checks.located("--rate"):
        return checks.interest_rate.number("rate", cells.number(rate, "."))
