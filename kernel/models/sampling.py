"""Paths of hazards and shares, and the default times that follow from them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import checks
from ..arrays import Array, Indices, Values, clipped, expand
from ..randomness import Streams
from .factor_laws import CIR, FactorLaw
from .model import Beliefs, Loadings, Model, World, with_multiple

MAX_SAMPLED_VALUES = 200_000_000


@attrs.frozen(eq=False)
class Paths:
    """One name's paths. `state` and `spot` are times by paths, and run on as if there were no default.

    `default_time` is infinite where the name outlives the last time. `weight` is 1 unless the hazard went
    negative: defaults are then drawn from its size, and the weight restores the law's own expectations.
    `multiple`, if any, is times by paths too, and scales the model's hazard from each time until the next.
    """

    model: Model
    times: Array
    default_time: Array
    weight: Array
    state: Array | None = None
    spot: Array | None = None
    multiple: Array | None = None

    def model_at(self, time: float) -> Model:
        """The model with every path's state at `time`, interpolated between sampled times."""
        model = self.model.at(time, self.state_at(time), spot=self._read(self.spot, time))
        if self.multiple is None:
            return model
        return with_multiple(model, self.multiple[max(self.times.searchsorted(time + 1e-9) - 1, 0)])

    def state_at(self, time: Values) -> Array | None:
        """The hazard factor at one time or at several, with paths on the last axis."""
        return self._read(self.state, time)

    def _read(self, values: Array | None, time: Values) -> Array | None:
        if values is None:
            return None
        before = self.times[1:-1].searchsorted(time)
        start, end = self.times[before], self.times[before + 1]
        share = expand(clipped((time - start) / (end - start), 0.0, 1.0), values[0])
        return np.asarray((1 - share) * values[before] + share * values[before + 1])

    def integrated_hazard(self) -> Array:
        """One path's hazard, integrated up to each time."""
        law = self.model.default
        if self.state is None or not isinstance(law, FactorLaw):
            return -self.model.log_survival(self.times)
        return np.asarray(_running_sum(_hazard_increments(law, self.times, self.state[:, None]))[:, 0])

    def hazard_spent(self, row: int) -> Array:
        """The size of every path's hazard, integrated up to the `row`th time, as the default time counts it."""
        law = self.model.default
        if self.state is None or not isinstance(law, FactorLaw):
            return np.full_like(self.default_time, -self.model.log_survival(np.asarray(self.times[row])))
        return np.asarray(np.abs(_hazard_increments(law, self.times, self.state)[:row]).sum(axis=0))

    def select(self, paths: Indices | int) -> "Paths":
        """Some of the paths, or one with no path axis."""
        state, spot, multiple = (
            None if each is None else each[:, paths] for each in (self.state, self.spot, self.multiple)
        )
        default_time, weight = np.asarray(self.default_time[paths]), np.asarray(self.weight[paths])
        return Paths(self.model, self.times, default_time, weight, state, spot, multiple)


class Jump(NamedTuple):
    """A prescribed event at the `row`th time: the factor rises, the share returns, or the name defaults."""

    row: int
    factor: float
    share_return: float
    default: bool


class Sampler:
    """Draws the names of a world on one grid of times, which starts at the models' time."""

    def __init__(self, world: World, times: Array, streams: Streams) -> None:
        self._world, self._times, self._streams = world, times, streams
        self._common: dict[tuple[str, int], Array] = {}

    def _shocks(self, rows: int, purpose: str, name: str, loadings: Loadings) -> Array:
        weights = np.atleast_1d(loadings.get(name, ()))
        # A default's score is drawn once, not day by day.
        normals = self._streams.normals if purpose == "default" else self._streams.daily_normals
        shocks = np.sqrt(max(1 - (weights**2).sum(), 0.0)) * normals(rows, purpose, "name", name)
        for index in np.flatnonzero(weights).tolist():
            if (purpose, index) not in self._common:
                self._common[purpose, index] = normals(rows, purpose, "common", index)
            shocks += weights[index] * self._common[purpose, index]
        return np.asarray(shocks)

    def default_score(self, name: str) -> Array:
        """A standard normal for each path. The name defaults when its survival probability falls to Φ of that."""
        return np.asarray(self._shocks(1, "default", name, self._world.default_loadings)[0])

    def paths(self, name: str, jumps: Sequence[Jump] = (), score: Array | None = None) -> Paths:
        world, times, model = self._world, self._times, self._world[name]
        model.require_single("sampling")
        steps = np.diff(times)[:, None]
        threshold = -special.log_ndtr(self.default_score(name) if score is None else score)
        state = spot = None
        if isinstance(law := model.default, FactorLaw):
            state = np.empty((len(times), len(threshold)))
            state[0] = law.factor.x0 if model.state is None else model.state
            moves = self._shocks(len(steps), "hazard", world.shared_factors.get(name, name), world.loadings)
            for row, shock in enumerate(moves):
                state[row + 1] = law.factor.step(state[row], steps[row, 0], shock)
                for jump in jumps:
                    if jump.row == row + 1:
                        state[row + 1] = np.maximum(
                            state[row + 1] + jump.factor, np.minimum(state[row + 1], 0)
                        )
            increments = _hazard_increments(law, times, state)
            default_time, weight = _first_passage(times, increments, threshold)
        else:
            increments = -np.diff(model.log_survival(times))[:, None]
            default_time, weight = _invert_survival(model, times[-1], threshold), np.ones_like(threshold)
        if stock := model.stock:
            drift = increments - (stock.dividend_yield + stock.volatility**2 / 2) * steps
            shocks = self._shocks(len(steps), "stock", name, world.stock_loadings)
            if stock.correlation and state is not None:
                shocks = stock.correlation * moves + np.sqrt(1 - stock.correlation**2) * shocks
            noise = stock.volatility * np.sqrt(steps) * shocks
            # The cap only bites long after a default has become certain.
            growth = np.exp(_running_sum(drift + noise).clip(-300, 300))
            spot = stock.spot * growth / model.discount_factor(times)[:, None]
        for jump in jumps:
            if spot is not None:
                spot[jump.row :] *= 1 + jump.share_return
            if jump.default:
                default_time = np.minimum(default_time, times[jump.row])
        return Paths(model, times, default_time, weight, state, spot)


def _hazard_increments(law: FactorLaw, times: Array, state: Array) -> Array:
    increments: Array = state[1:] + state[:-1]
    increments *= law.factor.weight / 2 * np.diff(times)[:, None]
    increments += np.diff(law.cumulative_baseline(times))[:, None]
    return increments


def _running_sum(increments: Array) -> Array:
    return np.concatenate([np.zeros_like(increments[:1]), np.cumsum(increments, axis=0)])


def _first_passage(times: Array, increments: Array, threshold: Array) -> tuple[Array, Array]:
    """When the integrated size of the hazard reaches `threshold`, and the weight of that path."""
    default_time, weight = np.full_like(threshold, np.inf), np.ones_like(threshold)
    # Running sums are slow, and only the few paths that default need them.
    defaults = np.flatnonzero(np.abs(increments).sum(axis=0) >= threshold)
    doomed, targets, paths = increments[:, defaults], threshold[defaults], np.arange(len(defaults))
    sizes = _running_sum(np.abs(doomed))
    step = np.clip((sizes < targets).sum(axis=0) - 1, 0, len(increments) - 1)
    last = doomed[step, paths]
    share = (targets - sizes[step, paths]) / np.maximum(np.abs(last), 1e-300)
    default_time[defaults] = times[step] + share * np.diff(times)[step]
    if increments.min() < 0:
        negative = np.minimum(increments, 0).sum(axis=0)
        negative[defaults] = _running_sum(np.minimum(doomed, 0))[step, paths] + share * np.minimum(last, 0)
        weight = np.exp(-2 * negative)
        weight[defaults] *= np.where(last < 0, -1.0, 1.0)
    return default_time, weight


def _invert_survival(model: Model, horizon: float, threshold: Array) -> Array:
    default_time = np.full_like(threshold, np.inf)
    defaults = threshold <= -model.log_survival(np.asarray(horizon))
    targets = -threshold[defaults]
    low, width = np.full_like(targets, model.time), horizon - model.time
    for _ in range(52 if len(targets) else 0):
        width /= 2
        low += width * (model.log_survival(low + width) > targets)
    default_time[defaults] = low + width
    return default_time


def as_world(model: Beliefs, names: Iterable[str | None] = (None,)) -> World:
    """A world as it is; a lone model as independent copies under `names`, with "" for no name."""
    checks.require("model", model, Model | World, "a Model or a World")
    return model if isinstance(model, World) else World({name or "": model for name in names})


def sample_paths(model: Beliefs, times: ArrayLike, paths: int, seed: int) -> Paths | dict[str, Paths]:
    """Sample a model, or each name of a world, at `times` (years; the model's own time is added).

    The factor's moves are integrated by the trapezoid rule between `times`, so keep them a week or less apart.
    """
    world = as_world(model)
    start = common_time(world)
    grid = np.unique(np.append(checks.Range(f"{start:g} or later", start).array("times", times), start))
    streams = Streams(seed, checks.whole_number("paths", paths, 1))
    if len(grid) < 2 or len(grid) * paths * len(world.models) > MAX_SAMPLED_VALUES:
        raise checks.InputError(
            f"times has {len(grid) - 1:,} future entries for {paths:,} paths; give at least one, and at most "
            f"{MAX_SAMPLED_VALUES:,} values in all"
        )
    sampler = Sampler(world, grid, streams)
    return (
        {name: sampler.paths(name) for name in world.models}
        if isinstance(model, World)
        else sampler.paths("")
    )


def common_time(world: World) -> float:
    if len(times := {model.time for model in world.models.values()}) > 1:
        raise checks.InputError(f"the models stand at the times {sorted(times)}; move all with World.at")
    return times.pop()


def negative_hazard_share(model: Model, horizon: float) -> float:
    """How much of the hazard's size up to `horizon` lies below zero, on a fixed sample of paths."""
    law = model.default
    times = np.linspace(model.time, horizon, 105)
    if not isinstance(law, FactorLaw):
        hazards = np.diff(law.cumulative_hazard(times))
    elif isinstance(law.factor, CIR) and law.baseline(times).min() >= 0:
        return 0.0
    else:
        state = Sampler(as_world(model), times, Streams(0, 1024)).paths("").state
        hazards = law.baseline(times)[:, None] + law.factor.weight * np.asarray(state)
    return float(np.maximum(-hazards, 0).sum() / max(np.abs(hazards).sum(), 1e-300))
