"""The exact distribution of a claim's discounted payoff, on levels at which it can be integrated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Array, Indices, Mask, differences, distinct
from .checks import InputError
from .claims import Claim, Holding
from .distortions import Curve
from .flows import MarketValue, Payments, StockPayoff
from .models import Model
from .profiles import Profile
from .quadrature import ENDPOINT_NODES, ENDPOINT_WEIGHTS, NODES, WEIGHTS

# A distortion fattens tails, so a share is followed until its probability underflows.
_DEVIATIONS = 37.0
_ALL_NODES, _ALL_WEIGHTS = np.append(NODES, ENDPOINT_NODES), np.append(WEIGHTS, ENDPOINT_WEIGHTS)


class Pieces(NamedTuple):
    """Stretches of one variable, from `edges[i]` to `edges[i + 1]`, on which the payoff is monotone.

    `locate` finds where a piece has a payoff; `rough` marks those on which an integrand may be singular.
    """

    edges: Array
    first: Array
    last: Array
    rough: Mask
    locate: Callable[[Indices, Array], Array]


class Tails(NamedTuple):
    """At each level, the probability of a payoff below it and above it. Each is a sum, so small ones stay exact."""

    below: Array
    above: Array


def split_share(claim: Claim, model: Model) -> tuple[Claim, list[tuple[float, StockPayoff]]] | None:
    """The claim with its share at zero, and its payoffs on the share; None if it takes sampled paths."""
    holdings = claim.after(model.time).holdings
    shares = [(each.size, each.leg) for each in holdings if isinstance(each.leg, StockPayoff)]
    if model.default.is_random and (shares or any(isinstance(each.leg, MarketValue) for each in holdings)):
        return None
    if any(leg.maturity < claim.maturity for _, leg in shares):
        return None
    rest = [each for each in holdings if not isinstance(each.leg, StockPayoff)]
    rest += [Holding(Payments(leg.tag, leg.maturity, leg.payoff(0.0), -np.inf), size) for size, leg in shares]
    rest += [Holding(Payments(leg.tag, leg.maturity, 0.0)) for _, leg in shares]
    return Claim(tuple(rest)), shares


def share_gain(
    shares: list[tuple[float, StockPayoff]], model: Model
) -> tuple[Array, Callable[[Array], Array], float]:
    """As a function of the share's standard normal driver, given survival: cuts, the gain over a share at zero."""
    stock, maturity = model.require_stock(), shares[0][1].maturity
    left, discount = maturity - model.time, model.discount_factor(maturity)
    deviation = max(stock.volatility * np.sqrt(left), 1e-12)
    centre = (
        np.log(stock.spot / discount)
        - model.log_survival(np.asarray(maturity))
        - stock.dividend_yield * left
        - deviation**2 / 2
    )
    strikes = np.concatenate([leg.strikes for _, leg in shares])
    reach = min(_DEVIATIONS, 300 / deviation)
    grid = np.linspace(-reach, reach, 1 + int(2 * reach * max(2, deviation / 0.3)))
    cuts = np.unique(np.append(grid, (np.log(strikes[strikes > 0]) - centre) / deviation).clip(-reach, reach))

    def gain(driver: Array) -> Array:
        spot = np.exp(centre + deviation * driver)
        return np.asarray(discount * sum(size * (leg.payoff(spot) - leg.payoff(0.0)) for size, leg in shares))

    return cuts, gain, deviation


def _share_pieces(shares: list[tuple[float, StockPayoff]], model: Model, base: float) -> Pieces:
    edges, gain, deviation = share_gain(shares, model)
    widths = differences(edges)
    # The payoff is linear in the share between cuts, so two inner points give its limits at both ends.
    growth = np.expm1(deviation * widths[:, None] * np.array([0.25, 0.75, 1.0]))
    near, far = gain(edges[:-1] + widths / 4), gain(edges[1:] - widths / 4)
    slope = (far - near) / (growth[:, 1] - growth[:, 0])
    first, rise = base + near - slope * growth[:, 0], slope * growth[:, 2]

    def locate(piece: Indices, value: Array) -> Array:
        share = ((value - first[piece]) / rise[piece]).clip(0, 1)
        return np.asarray(edges[piece] + np.log1p(share * growth[piece, 2]) / deviation)

    return Pieces(edges, first, first + rise, _beside_a_turn(rise), locate)


def _beside_a_turn(rises: Array) -> Mask:
    turns = np.zeros(len(rises) + 1, dtype=bool)
    turns[1:-1] = differences(np.sign(rises))
    return turns[:-1] | turns[1:]


def _time_pieces(profile: Profile, model: Model) -> Pieces:
    edges = profile.edges
    special_times = np.concatenate([edges[[0, -1]], model.default.knots, profile.turns])
    distance = np.abs((edges[1:] + edges[:-1])[:, None] / 2 - special_times).min(axis=1)
    rough = (distance < 1.4 * differences(edges)) | _beside_a_turn(profile.last - profile.first)
    return Pieces(edges, profile.first, profile.last, rough, profile.time_of)


def default_masses(before: Array, after: Array) -> Array:
    """The chance of a default between two times, from log survival at each."""
    if np.count_nonzero((change := after - before) > 1e-10):
        raise InputError(
            "the model's survival rises, which no default time can give; use a hazard that stays above zero"
        )
    return np.asarray(np.exp(before) * -np.expm1(np.minimum(change, 0.0)))


def steep_cuts(model: Model, maturity: float) -> Array:
    """Times a quarter apart, and closer where the hazard is so high that survival falls steeply."""
    times = np.unique(
        np.append(np.arange(model.time, maturity, 0.25), [maturity, *model.default.knots]).clip(
            model.time, None
        )
    )
    hazard = np.maximum.accumulate(-model.log_survival(times))
    steep = np.interp(np.arange(2.0, min(hazard[-1], 100.0), 2.0), hazard, times)
    return np.append(times, steep)


class PayoffDistribution:
    """Finds once where each piece crosses each level. `tails` then takes any survival curve, read at `times`."""

    def __init__(self, claim: Claim, shares: list[tuple[float, StockPayoff]], model: Model) -> None:
        coarse = (
            differences(edges := claim.edges).max(initial=0) > 0.3
            or model.log_survival(np.asarray(edges[-1])) < -2
        )
        profile = Profile(claim, model, steep_cuts(model, claim.maturity) if coarse else None)
        self._parts = [_time_pieces(profile, model)]
        if shares:
            self._parts.append(_share_pieces(shares, model, profile.survival))
        atom = [] if shares else [profile.survival]
        lows = np.concatenate([*(np.minimum(part.first, part.last) for part in self._parts), atom])
        highs = np.concatenate([*(np.maximum(part.first, part.last) for part in self._parts), atom])
        rough = np.concatenate([*(part.rough for part in self._parts), np.zeros(len(atom), dtype=bool)])
        breaks = distinct(np.concatenate([lows, highs]))
        self._low, self._high = breaks.searchsorted(lows), breaks.searchsorted(highs)
        covered = np.bincount(self._low, rough, len(breaks)) - np.bincount(self._high, rough, len(breaks))
        near_an_end = np.minimum(breaks[:-1] - breaks[0], breaks[-1] - breaks[1:]) < 0.9 * differences(breaks)
        self._interval, self.levels, self.weights = _nodes(breaks, near_an_end | (covered.cumsum()[:-1] > 0))
        self._breaks = len(breaks)
        self.centre = float(breaks[np.abs(breaks - profile.survival).argmin()])
        self._above_centre, self._below_centre = (
            1.0 * (self.levels > self.centre),
            1.0 * (self.levels < self.centre),
        )
        self._cross()

    def _cross(self) -> None:
        first_node = self._interval.searchsorted(self._low)
        counts = self._interval.searchsorted(self._high) - first_node
        piece = np.arange(len(counts)).repeat(counts)
        self._node = np.arange(len(piece)) + (first_node - counts.cumsum() + counts)[piece]
        self._crossings, offset = [], 0
        for part in self._parts:
            mine = (piece >= offset) & (piece < offset + len(part.first))
            local, offset = piece[mine] - offset, offset + len(part.first)
            self._crossings.append((local, part.locate(local, self.levels[self._node[mine]])))
        # Each whole piece, and the parts of it below and above each level that it crosses, as a stretch between
        # two points of its variable: its edges, then its crossings.
        self._stretches = []
        for part, (local, cuts) in zip(self._parts, self._crossings, strict=True):
            whole, cut = np.arange(len(part.first)), np.arange(len(part.edges), len(part.edges) + len(cuts))
            rising = (part.last > part.first)[local]
            starts = np.concatenate([whole, np.where(rising, local, cut), np.where(rising, cut, local)])
            ends = np.concatenate(
                [whole + 1, np.where(rising, cut, local + 1), np.where(rising, local + 1, cut)]
            )
            self._stretches.append((np.concatenate([part.edges, cuts]), starts, ends))
        self.times = self._stretches[0][0]

    def tails(self, log_survival: Array) -> Tails:
        _, starts, ends = self._stretches[0]
        pieces, found = len(self._parts[0].first), default_masses(log_survival[starts], log_survival[ends])
        masses, parts = found[:pieces], found[pieces:].reshape(2, -1)
        survival = np.exp(log_survival[pieces : pieces + 1])
        if len(self._parts) == 1:
            masses = np.concatenate([masses, survival])
        else:
            (points, starts, ends), pieces = self._stretches[1], len(self._parts[1].first)
            found = survival * normal_masses(points[starts], points[ends])
            masses = np.concatenate([masses, found[:pieces]])
            parts = np.concatenate([parts, found[pieces:].reshape(2, -1)], axis=1)
        below = np.bincount(self._high, masses, self._breaks).cumsum()[self._interval]
        above = np.bincount(self._low, masses, self._breaks)[:0:-1].cumsum()[::-1][self._interval]
        return Tails(
            np.add(below, np.bincount(self._node, parts[0], len(below)), dtype=float),
            np.add(above, np.bincount(self._node, parts[1], len(above)), dtype=float),
        )

    def bid(self, tails: Tails, distortion: Curve) -> float:
        """The Choquet integral, taken outward from a central level so that a long tail cannot cancel."""
        weighted = distortion(np.where(tails.below < 0.5, tails.below, 1.0 - tails.above))
        return self.centre + float(self.weights.dot(self._above_centre - weighted))

    def ask(self, tails: Tails, distortion: Curve) -> float:
        weighted = distortion(np.where(tails.above < 0.5, tails.above, 1.0 - tails.below))
        return self.centre + float(self.weights.dot(weighted - self._below_centre))


def normal_masses(lows: Array, highs: Array) -> Array:
    side = np.where(lows > 0, -1.0, 1.0)  # work in the nearer tail, where differences are exact
    return np.asarray(np.abs(special.ndtr(side * highs) - special.ndtr(side * lows)))


def _nodes(breaks: Array, rough: Mask) -> tuple[Indices, Array, Array]:
    """Each node's interval between breaks, its level and its weight."""
    counts = np.where(rough, len(ENDPOINT_NODES), len(NODES))
    interval = np.arange(len(counts)).repeat(counts)
    within = np.arange(len(interval)) - (counts.cumsum() - counts - rough * len(NODES))[interval]
    widths = differences(breaks)[interval]
    levels = breaks[interval] + widths * _ALL_NODES[within]
    return interval, levels, widths * _ALL_WEIGHTS[within]
