"""Estimates as text, each with what is known of its error."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from ..display.wording import percent, rounded, short, unit_of, with_error
from .tails import Draws, rounding_of

if TYPE_CHECKING:
    from ..display.pages import Headline

CHANCE_NOTE = (
    "A zero with a chance beside it was zero on every path; with 95% confidence, the chance of anything else is "
    "below that."
)
ZERO_NOTE = f"{CHANCE_NOTE} A figure with no error was the same on every path."
TAIL_NOTE = (
    "Brackets hold 95% intervals, and “no bound” means that the paths do not give one. Shortfall is the mean over "
    "the paths in the tail. probabilities.csv and tails.csv have every metric."
)
_UNVARYING = "same on every path"


@attrs.frozen
class Figures:
    """Words the means of one run. Amounts within `rounding` of zero are not figures."""

    draws: Draws
    rounding: float

    def cells(self, mean: float, error: float, metric: str = "credit_loss") -> tuple[str, str]:
        """A mean and its error. `metric` gives their units, which are currency unless it says otherwise."""
        # A mean of counts is at least one over the paths, however large the run's amounts are.
        noise = min(rounding_of(metric, self.rounding), 0.5 / self.draws.paths)
        if metric == "cash_imbalance" and abs(mean) <= rounding_of(metric, self.rounding):
            return "0", "rounding alone"
        if math.isnan(error):
            return with_error(mean if abs(mean) > noise else 0.0, error)
        if error > max(noise, 1e-9 * abs(mean)):
            return with_error(mean, error)
        if abs(mean) > noise:
            return with_error(mean, 0.0)[0], _UNVARYING
        return "0", f"chance < {percent(self.draws.probability(0).high, up=True)}"

    def text(self, mean: float, error: float, metric: str = "credit_loss") -> str:
        """`cells` as one piece of text."""
        shown, doubt = self.cells(mean, error, metric)
        if doubt[0].isdigit():
            return f"{shown} ± {doubt}"
        return f"{shown} ({doubt})" if doubt.startswith("chance") else shown

    def brief(self, mean: float, error: float, metric: str = "credit_loss") -> str:
        """`text`, with large amounts in millions and billions: 21.03bn ± 0.12bn."""
        size, suffix = unit_of(mean)
        if not suffix or self.cells(mean, error, metric)[0] == "0":
            return self.text(mean, error, metric)
        if not self._varies(mean, error, metric):
            return short(mean)
        if error < 1e-3 * size:  # or the mean would need as many digits as it has in full
            return f"{mean / size:.3f}{suffix} ± {rounded(float(f'{error:.2g}'))}"
        return " ± ".join(each + suffix for each in with_error(mean / size, error / size))

    def headline(self, label: str, mean: float, error: float, metric: str) -> Headline:
        """A mean to three digits, with its error beneath."""
        from ..display.pages import Headline  # matplotlib is slow to import

        shown, doubt = self.cells(mean, error, metric)
        if self._varies(mean, error, metric):
            return Headline(label, short(mean), f"± {rounded(float(f'{error:.2g}'))}")
        return Headline(label, "0" if shown == "0" else short(mean), "" if math.isnan(error) else doubt)

    def _varies(self, mean: float, error: float, metric: str) -> bool:
        return self.cells(mean, error, metric)[1][0].isdigit()

    def chance(self, share: float) -> str:
        """The share of the paths on which something happened, with its exact bounds."""
        return chance_text(attrs.asdict(self.draws.probability(round(share * self.draws.paths))))


def chance_text(found: Mapping[Any, Any]) -> str:
    if math.isnan(found["low"]):
        return percent(found["mean"])
    return f"{percent(found['mean'])} ({percent(found['low'])} to {percent(found['high'], up=True)})"


def bounded(value: float, low: float, high: float) -> str:
    """A value with its interval."""
    if math.isnan(low):
        return rounded(value)
    if math.isinf(low) and math.isinf(high):
        return f"{rounded(value)} (no bound)"
    ends = ["no bound" if math.isinf(each) else rounded(each) for each in (low, high)]
    return f"{rounded(value)} ({ends[0]} to {ends[1]})"


def tail_header(level: float) -> list[str]:
    return ["Chance above zero", f"{percent(level)} quantile", f"{percent(level)} shortfall"]


def tail_level(paths: int) -> float:
    """The level to show: the higher one once it has ten paths beyond it."""
    return 0.99 if paths >= 1000 else 0.95


def tail_cells(tables: Mapping[str, pd.DataFrame], level: float, keys: Iterable[str]) -> dict[Any, list[str]]:
    """The cells under `tail_header`, by the values of the columns `keys`."""
    keys = list(keys)
    tails = tables["tails"][tables["tails"].level == level].to_dict("records")
    cells = {}
    for chance, tail in zip(tables["probabilities"].to_dict("records"), tails, strict=True):
        never = not (chance["events"] or tail["quantile"] or tail["shortfall"])
        quantile = bounded(tail["quantile"], tail["low"], tail["high"])
        shortfall = bounded(tail["shortfall"], tail["shortfall_low"], tail["shortfall_high"])
        cells[tuple(tail[key] for key in keys)] = [
            chance_text(chance),
            *(["never seen"] * 2 if never else [quantile, shortfall]),
        ]
    return cells
