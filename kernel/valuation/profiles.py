"""A claim's discounted payoff as a function of the default time."""

from typing import NamedTuple

import numpy as np

from ..arrays import NO_TIMES, Array, Indices, clipped, differences, distinct
from ..checks import NotCoveredError
from ..claims.claim import Claim
from ..claims.legs import MarketValue, StockPayoff
from ..models.factor_laws import decayed_time
from ..models.model import Beliefs, Model
from .flow_table import FlowTable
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


class _Arcs(NamedTuple):
    """Smooth stretches of a payoff. Each has the slope D(t) (level + ramp t) + steady, where D discounts."""

    origin: Array
    at_origin: Array
    factor: Array
    forward: Array
    level: Array
    ramp: Array
    growth: Array
    steady: Array

    def value(self, time: Array) -> Array:
        elapsed = time - self.origin
        annuity = decayed_time(self.forward, elapsed)
        change = (self.level + self.ramp * time) * annuity + self.growth * (elapsed - annuity)
        return self.at_origin + self.factor * change + self.steady * elapsed

    def slope(self, time: Array) -> Array:
        factor: Array = self.factor * np.exp(self.forward * (self.origin - time))
        return factor * (self.level + self.ramp * time) + self.steady

    def turning_points(self, ends: Array) -> Array:
        """The slope turns at most once in an arc, so either side of that turn holds at most one root."""
        bend = self.ramp * self.forward
        turn = np.divide(
            self.ramp - self.forward * self.level, bend, ends.copy(), where=np.abs(bend) > 1e-200
        )
        points = np.array([self.origin, clipped(turn, self.origin, ends), ends])
        signs = np.sign(self.slope(points))
        half, arc = (signs[:-1] * signs[1:] < 0).nonzero()
        if not len(arc):
            return NO_TIMES
        turning, low, sign = _Arcs(*(each[arc] for each in self)), points[half, arc], signs[half, arc]
        width = points[half + 1, arc] - low
        for _ in range(50):
            width /= 2
            low += width * (sign * turning.slope(low + width) > 0)
        return np.asarray(low)


class Profile:
    """Value at the model's time of the flows after it, cut into pieces on which it is smooth and monotone.

    `first` and `last` are its limits at the two ends of each piece, and `survival` its value with no default.
    """

    def __init__(self, claim: Claim, model: Model) -> None:
        nested = [each for each in claim.holdings if isinstance(each.leg, MarketValue)]
        table = FlowTable([claim, *(each.leg.underlying * each.size for each in nested)], model)  # type: ignore[union-attr]
        edges = table.edges[table.edges <= max(claim.maturity, model.time)] if nested else table.edges
        origins, widths, factors = edges[:-1], differences(edges), model.discount.factor(edges)
        forwards, now, factors = model.discount.forward_rate(edges[1:]), factors[0], factors[:-1]
        coefficients = table.coefficients[:, 0, :, : len(origins)] / now
        (stream, level, growth), (fixed_stream, fixed_level, fixed_growth) = coefficients
        # The payoff for a default just after each edge: what survival has earned so far, and what default pays.
        values = table.on_survival(model.time)[0, : len(edges)] / now
        values[1:] += stream * factors * decayed_time(forwards, widths) + fixed_stream * widths
        values = values.cumsum()
        values[:-1] += factors * (level + growth * origins) + fixed_level + fixed_growth * origins
        for row, each in enumerate(nested, 1):
            just_after = np.append(np.nextafter(origins, np.inf), np.inf)
            values += payout(Claim((each,)), model, DefaultAt(model, just_after))
            coefficients += (
                table.coefficients[:, row, :, : len(origins)] * (origins < each.leg.edges[-1]) / now
            )
        slope = stream + growth - forwards * level, -forwards * growth
        arcs = _Arcs(origins, values[:-1], factors, forwards, *slope, growth, fixed_stream + fixed_growth)

        self.edges, self._columns, self.survival = edges, np.array(arcs), float(values[-1])
        self.first, self.last = arcs.at_origin, arcs.value(edges[1:])
        self.turns = arcs.turning_points(edges[1:])
        if len(self.turns):
            self.cut(self.turns)

    def cut(self, times: Array) -> None:
        """Split the pieces at any of `times` that fall inside them."""
        edges = distinct(np.concatenate([self.edges, clipped(times, self.edges[0], self.edges[-1])]))
        self._columns = self._columns.take(self.edges.searchsorted(edges[:-1], side="right") - 1, 1)
        self.edges = edges
        self.first, self.last = _Arcs(*self._columns).value(np.array([edges[:-1], edges[1:]]))

    def _arcs(self, piece: Indices) -> _Arcs:
        return _Arcs(*self._columns.take(piece, 1))

    def at(self, time: Array) -> Array:
        """The payoff for a default at any time after the model's; infinity stands for none."""
        if len(self.edges) == 1:
            return np.full_like(time, self.survival)
        inside = np.minimum(time, self.edges[-1])
        arcs = self._arcs(self.edges[1:].searchsorted(inside))
        return np.where(time > inside, self.survival, arcs.value(inside))

    def time_of(self, piece: Indices, value: Array) -> Array:
        """The default time in `piece` at which the payoff is `value`."""
        arcs, low, high = self._arcs(piece), self.edges[piece], self.edges[1:][piece]
        chord = ((self.last - self.first) / differences(self.edges))[piece]
        time = clipped(low + (value - self.first[piece]) / chord, low, high)
        rounding = 4e-16 * np.abs(np.concatenate([self.first, self.last])).max(initial=0)
        for _ in range(60):
            gap, slope = arcs.value(time) - value, arcs.slope(time)
            step = (np.abs(gap) > rounding) * gap / np.where(slope / chord > 0, slope, chord)
            time, before = clipped(time - step, low, high), time
            if not np.count_nonzero(np.abs(time - before) > 1e-9):  # Newton's next step would be rounding
                break
        return time
