"""Quantiles, shortfalls and probabilities of a run's metrics, with 95% intervals."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ...kernel import checks
from ...kernel.arrays import Array
from ..display.wording import COUNTS, MEANINGS
from .tallies import Moments

LEVELS = (0.95, 0.99)
TAIL_TABLES = ("tails", "probabilities")
# The chance with which an interval may miss on each side.
_MISS = 0.025
# From fewer trials beyond the quantile, bounds on the shortfall would miss one time in ten. Then all that is
# known is that it is no less than the quantile.
_FEWEST_BEYOND = 10
# Rounding, as a share of the largest amount in a run.
_ROUNDING = 1e-12
# The ledger's imbalance grows with balances that no metric shows, so its limit is wider.
_IMBALANCE_SHARE = 1e-9
_IMBALANCE_AMOUNT = 0.005
_LEVEL = checks.Range("a decimal between 0 and 1 (99% is 0.99)", 1e-9, 1 - 1e-9)


@attrs.frozen
class Tail:
    """The upper tail of a metric, in the metric's units.

    `quantile` is the least value that a share `level` of the paths does not exceed.
    `low` and `high` bound the true quantile with at least 95% confidence, whatever the metric's law.
    `shortfall` is the mean over the worst `1 - level` of the paths.
    `shortfall_low` and `shortfall_high` bound it with about 95% confidence.
    A bound is infinite where the paths are too few to give one, and NaN where they are not independent.
    """

    level: float
    quantile: float
    low: float
    high: float
    shortfall: float
    shortfall_low: float
    shortfall_high: float


@attrs.frozen
class Probability:
    """The chance of an event that happened on `events` of `paths` paths.

    `mean` is that share. `low` and `high` are its exact binomial (Clopper-Pearson) 95% bounds, or NaN where
    the paths are not independent.
    """

    mean: float
    low: float
    high: float
    events: int
    paths: int


@attrs.frozen
class Draws:
    """How some paths were drawn. An antithetic pair counts as one trial, as its two paths may fare alike."""

    paths: int
    antithetic: bool
    independent: bool

    @property
    def _paths_a_trial(self) -> int:
        return 2 if self.antithetic else 1

    @property
    def _trials(self) -> int:
        return self.paths // self._paths_a_trial

    def probability(self, events: int) -> Probability:
        mean = events / self.paths
        if not self.independent:
            return Probability(mean, math.nan, math.nan, events, self.paths)
        trials = self._trials
        fewest = math.floor(events / self._paths_a_trial)
        most = math.ceil(events / self._paths_a_trial)
        low = special.betaincinv(fewest, trials - fewest + 1, _MISS) if fewest else 0.0
        high = special.betaincinv(most + 1, trials - most, 1 - _MISS) if most < trials else 1.0
        return Probability(mean, float(low), float(high), events, self.paths)

    def tail(self, values: Array, level: float) -> Tail:
        ordered = np.sort(values)
        # 0.07 * 100 is a little above 7.
        quantile = float(ordered[max(math.ceil(round(level * self.paths, 6)), 1) - 1])
        excess = np.maximum(values - quantile, 0) / (1 - level)
        shortfall = quantile + float(excess.mean())
        if not self.independent:
            return Tail(level, quantile, math.nan, math.nan, shortfall, math.nan, math.nan)
        low, high = self._quantile_bounds(ordered, level)
        if np.count_nonzero(excess) < _FEWEST_BEYOND * self._paths_a_trial:
            return Tail(level, quantile, low, high, shortfall, low, math.inf)
        least, most = (quantile + each for each in self._mean_bounds(excess))
        # Ties can put the quantile a whole step too high, so the lower bound allows for the step below.
        if np.count_nonzero(values == low) > self._paths_a_trial:
            least = min(least, low + self._mean_bounds(np.maximum(values - low, 0) / (1 - level))[0])
        return Tail(level, quantile, low, high, shortfall, least, max(most, high))

    def _quantile_bounds(self, ordered: Array, level: float) -> tuple[float, float]:
        """The number of trials at or below the true quantile is binomial, or larger where values tie."""
        trials = self._trials

        def binomial_quantile(chance: float) -> int:
            return bisect_left(range(trials), chance, key=lambda count: special.bdtr(count, trials, level))

        lower = binomial_quantile(_MISS)
        upper = binomial_quantile(1 - _MISS) + 1
        low = ordered[(lower - 1) * self._paths_a_trial] if lower else -math.inf
        high = ordered[upper * self._paths_a_trial - 1] if upper <= trials else math.inf
        return float(low), float(high)

    def _mean_bounds(self, excess: Array) -> tuple[float, float]:
        """A mean of a few large values is skewed, so its bounds come from gamma laws and not from a normal one.

        The upper one allows for one more path as bad as the worst.
        """
        mean = float(excess.mean())
        variance = float(Moments.of(excess, self.antithetic).columns()["standard_error"][0]) ** 2
        worst = float(excess.max()) / self._trials
        return _gamma_quantile(mean, variance, _MISS), _gamma_quantile(
            mean + worst, variance + worst**2, 1 - _MISS
        )


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    if not variance:
        return mean
    return float(special.gammaincinv(mean**2 / variance, chance) * variance / mean)


def is_amount(metric: str) -> bool:
    """Whether the metric is known to be in currency. The units of a user's own are unknown."""
    return metric in MEANINGS and metric not in COUNTS


def rounding_in(summary: pd.DataFrame) -> float:
    """The size below which an amount is rounding, given the means of a run's metrics."""
    amounts = summary["mean"][summary.metric.map(is_amount).astype(bool)]
    return _ROUNDING * float(np.abs(amounts.to_numpy()).max(initial=0.0))


def rounding_of(metric: str, rounding: float) -> float:
    if metric == "cash_imbalance":
        return max(rounding * _IMBALANCE_SHARE / _ROUNDING, _IMBALANCE_AMOUNT)
    return rounding if is_amount(metric) else 0.0


@attrs.frozen(eq=False, slots=False)
class Sample:
    """A `table` with a row for each path and a column for each metric."""

    table: pd.DataFrame
    antithetic: bool
    independent: bool

    @property
    def draws(self) -> Draws:
        return Draws(len(self.table), self.antithetic, self.independent)

    @property
    def metrics(self) -> list[str]:
        return [str(column) for column in self.table if column != "path"]

    @cached_property
    def rounding(self) -> float:
        means = self.table[self.metrics].mean()
        return rounding_in(pd.DataFrame({"metric": self.metrics, "mean": means.to_numpy()}))

    def values(self, metric: str) -> Array:
        """The metric on each path, with what is only rounding set to zero."""
        checks.choice("metric", metric, self.metrics)
        return self.cleaned(metric, self.table[metric].to_numpy(dtype=float))

    def cleaned(self, metric: str, values: Array) -> Array:
        # A whole number is a count or a flag, however large the run's amounts are.
        is_rounding = (np.abs(values) <= rounding_of(metric, self.rounding)) & (values != np.round(values))
        return np.where(is_rounding, 0.0, values)

    def tail(self, metric: str, level: float) -> Tail:
        return self.draws.tail(self.values(metric), _LEVEL.number("level", level))

    def probability(self, metric: str, above: float = 0.0) -> Probability:
        happens = self.values(metric) > checks.finite.number("above", above)
        return self.draws.probability(int(happens.sum()))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every metric's tails at the usual levels, and its chance of being above zero."""
        tails = [(metric, self.tail(metric, level)) for metric in self.metrics for level in LEVELS]
        chances = [(metric, self.probability(metric)) for metric in self.metrics]
        return {"tails": labelled("metric", tails), "probabilities": labelled("metric", chances)}


def fewest_paths(probability: float, antithetic: bool) -> int:
    """Those that must all have an event before its chance is surely `probability` or more; 0 if no number will do."""
    trials = math.ceil(math.log(_MISS) / math.log(probability)) if probability < 1 else 0
    return 2 * trials if antithetic else trials


def labelled(column: str, found: Iterable[tuple[object, Tail | Probability]]) -> pd.DataFrame:
    """A row for each tail or probability, after its label."""
    return pd.DataFrame([{column: label, **attrs.asdict(each)} for label, each in found])
