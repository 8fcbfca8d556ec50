"""A claim's discounted payoff as a function of the default time."""

import numpy as np

from .arrays import Array, Indices, Mask, clipped, distinct
from .checks import NotCoveredError
from .claims import Claim
from .factor_laws import decayed_time
from .flow_table import STREAM, TIMES_DEFAULT_TIME, FlowTable
from .flows import MarketValue, StockPayoff
from .models import Beliefs, Model
from .payouts import DefaultAt, payout


def needs_paths(claim: Claim, model: Model) -> bool:
    """Whether the payoff depends on a share or on a random hazard's level, besides the default time."""
    live = [each.leg for each in claim.after(model.time).holdings]
    return any(
        isinstance(leg, StockPayoff) or (isinstance(leg, MarketValue) and model.default.is_random)
        for leg in live
    )


def on_default_time_alone(claim: Claim, beliefs: Beliefs, rule: str) -> list[tuple[Model, Claim]]:
    """The claim's part on each name, for a rule that covers nothing but default times."""
    parts = [(model, part.after(model.time)) for _, model, part in claim.by_name(beliefs)]
    for model, part in parts:
        model.require_single(rule)
        if needs_paths(part, model):
            raise NotCoveredError(
                f"{rule} covers claims that depend on the default time alone, but this one depends on a share or "
                "on a random hazard's level; use RiskNeutral, Conic or CounterpartyRisk"
            )
    return parts


class Profile:
    """Value at the model's time of the flows after it, cut into pieces on which it is smooth and monotone.

    `first` and `last` are its limits at the two ends of each piece, and `survival` its value with no default.
    """

    def __init__(self, claim: Claim, model: Model, cuts: Array | None = None) -> None:
        self._model = model
        nested = [each for each in claim.holdings if isinstance(each.leg, MarketValue)]
        table = FlowTable([claim, *(each.leg.underlying * each.size for each in nested)], model)  # type: ignore[union-attr]
        self.edges = table.edges[table.edges <= max(claim.maturity, model.time)]
        self._origins, count = self.edges[:-1], len(self.edges) - 1
        ends = np.array([np.inf, *(each.leg.edges[-1] for each in nested)])
        weights = (self._origins < ends[:, None])[:, None] / model.discount.factor(model.time)
        stream, level, self._growth = (table.discounted[..., :count] * weights).sum(axis=0)
        fixed = (table.fixed[..., :count] * weights).sum(axis=0)
        self._steady = fixed[STREAM] + fixed[TIMES_DEFAULT_TIME]
        self._forwards = model.discount.forward_rate(self.edges[1:])
        # The slope is D(t) (level + ramp t), plus the steady part.
        self._level, self._ramp = (
            stream + self._growth - self._forwards * level,
            -self._forwards * self._growth,
        )
        self._factors = model.discount.factor(self._origins)
        values = payout(
            claim, model, DefaultAt(model, np.concatenate([np.nextafter(self._origins, np.inf), [np.inf]]))
        )
        self._at_origins, self.survival = values[:-1], float(values[-1])

        self.turns = self._turning_points()
        extra = np.empty(0) if cuts is None else cuts[(cuts > self.edges[0]) & (cuts < self.edges[-1])]
        self.edges = distinct(np.concatenate([self.edges, self.turns, extra]))
        self._parent = self._origins.searchsorted(self.edges[:-1], side="right") - 1
        self.first, self.last = self.value(
            np.arange(len(self._parent)), np.array([self.edges[:-1], self.edges[1:]])
        )

    def value(self, piece: Indices, time: Array) -> Array:
        """The payoff for a default at `time`, within `piece`."""
        parent = self._parent[piece]
        level, ramp = self._level[parent], self._ramp[parent]
        elapsed = time - self._origins[parent]
        annuity = decayed_time(self._forwards[parent], elapsed)
        change = (level + ramp * time) * annuity + self._growth[parent] * (elapsed - annuity)
        return np.asarray(
            self._at_origins[parent] + self._factors[parent] * change + self._steady[parent] * elapsed
        )

    def at(self, time: Array) -> Array:
        """The payoff for a default at any time after the model's; infinity stands for none."""
        if len(self.edges) == 1:
            return np.full_like(time, self.survival)
        inside = np.minimum(time, self.edges[-1])
        return np.where(time > inside, self.survival, self.value(self.edges[1:].searchsorted(inside), inside))

    def _slope(self, parent: Indices, time: Array) -> Array:
        level, ramp = self._level[parent], self._ramp[parent]
        factor = self._factors[parent] * np.exp(-self._forwards[parent] * (time - self._origins[parent]))
        return np.asarray(factor * (level + ramp * time) + self._steady[parent])

    def _turning_points(self) -> Array:
        """The slope turns at most once in a piece, so either side of that turn holds at most one root."""
        parent, ends = np.arange(len(self._origins)), self.edges[1:]
        level, ramp = self._level[parent], self._ramp[parent]
        bends: Mask = np.abs(ramp * self._forwards) > 1e-200
        turn = np.where(
            bends, (ramp - self._forwards * level) / np.where(bends, self._forwards * ramp, 1), ends
        )
        points = np.array([self._origins, clipped(turn, self._origins, ends), ends])
        signs = np.sign(self._slope(parent, points))
        half, parent = (signs[:-1] * signs[1:] < 0).nonzero()
        low, sign = points[half, parent], signs[half, parent]
        width = points[half + 1, parent] - low
        for _ in range(50 if len(low) else 0):
            width /= 2
            low += width * (sign * self._slope(parent, low + width) > 0)
        return np.asarray(low)

    def time_of(self, piece: Indices, value: Array) -> Array:
        """The default time in `piece` at which the payoff is `value`."""
        low, high = self.edges[piece], self.edges[piece + 1]
        rise = (self.last - self.first)[piece]
        time = clipped(low + (high - low) * (value - self.first[piece]) / rise, low, high)
        rounding = 4e-16 * max(np.abs(self.first).max(initial=0), np.abs(self.last).max(initial=0))
        for _ in range(60):
            gap = self.value(piece, time) - value
            if not np.count_nonzero(unsettled := np.abs(gap) > rounding):
                break
            slope = self._slope(self._parent[piece], time)
            step = clipped(
                time - unsettled * gap / np.where(slope * rise > 0, slope, rise / (high - low)), low, high
            )
            if np.abs(step - time).max() < 1e-14:
                break
            time = step
        return np.asarray(time)
