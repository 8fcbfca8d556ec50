"""The exact distribution of a claim's discounted payoff, on levels at which it can be integrated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Array, Indices, Mask
from .checks import InputError
from .claims import Claim, Holding
from .distortions import Curve
from .flows import MarketValue, Payments, StockPayoff
from .models import Model
from .profiles import Profile
from .quadrature import ENDPOINT_NODES, ENDPOINT_WEIGHTS, NODES, WEIGHTS

# A distortion fattens tails, so a share is followed until its probability underflows.
_DEVIATIONS = 37.0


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
    widths = np.diff(edges)
    # The payoff is linear in the share between cuts, so two inner points give its limits at both ends.
    growth = np.expm1(deviation * widths[:, None] * np.array([0.25, 0.75, 1.0]))
    near, far = gain(edges[:-1] + widths / 4), gain(edges[1:] - widths / 4)
    slope = (far - near) / (growth[:, 1] - growth[:, 0])
    first, rise = base + near - slope * growth[:, 0], slope * growth[:, 2]

    def locate(piece: Indices, value: Array) -> Array:
        share = ((value - first[piece]) / rise[piece]).clip(0, 1)
        return np.asarray(edges[piece] + np.log1p(share * growth[piece, 2]) / deviation)

    turns = np.diff(np.sign(rise)) != 0
    return Pieces(edges, first, first + rise, np.append(turns, False) | np.append(False, turns), locate)


def _time_pieces(profile: Profile, model: Model) -> Pieces:
    edges = profile.edges
    special_times = np.concatenate([edges[[0, -1]], model.default.knots, profile.turns])
    distance = np.abs((edges[1:] + edges[:-1])[:, None] / 2 - special_times).min(axis=1)
    turns = np.diff(np.sign(profile.last - profile.first)) != 0
    rough = (distance < 1.4 * np.diff(edges)) | np.append(turns, False) | np.append(False, turns)
    return Pieces(edges, profile.first, profile.last, rough[: len(distance)], profile.time_of)


def default_masses(before: Array, after: Array) -> Array:
    """The chance of a default between two times, from log survival at each."""
    if (after - before).max(initial=0) > 1e-10:
        raise InputError(
            "the model's survival rises, which no default time can give; use a hazard that stays above zero"
        )
    return np.asarray(np.exp(before) * -np.expm1(np.minimum(after - before, 0)))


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
            np.diff(claim.edges).max(initial=0) > 0.3 or model.log_survival(np.asarray(claim.maturity)) < -2
        )
        profile = Profile(claim, model, steep_cuts(model, claim.maturity) if coarse else None)
        self._parts = [_time_pieces(profile, model)]
        if shares:
            self._parts.append(_share_pieces(shares, model, profile.survival))
        atom = [] if shares else [profile.survival]
        lows = np.concatenate([*(np.minimum(part.first, part.last) for part in self._parts), atom])
        highs = np.concatenate([*(np.maximum(part.first, part.last) for part in self._parts), atom])
        rough = np.concatenate([*(part.rough for part in self._parts), np.zeros(len(atom), dtype=bool)])
        breaks, position = np.unique(np.append(lows, highs), return_inverse=True)
        self._low, self._high = position.reshape(2, -1)
        covered = np.bincount(self._low, rough, len(breaks)) - np.bincount(self._high, rough, len(breaks))
        near_an_end = np.minimum(breaks[:-1] - breaks[0], breaks[-1] - breaks[1:]) < 0.9 * np.diff(breaks)
        self._interval, self.levels, self.weights = _nodes(
            breaks, near_an_end | (np.cumsum(covered)[:-1] > 0)
        )
        self._breaks = len(breaks)
        self.lowest, self.centre = float(breaks[0]), float(breaks[np.abs(breaks - profile.survival).argmin()])
        self._cross()

    def _cross(self) -> None:
        first_node = self._interval.searchsorted(self._low)
        counts = self._interval.searchsorted(self._high) - first_node
        piece = np.repeat(np.arange(len(counts)), counts)
        self._node = np.arange(len(piece)) + np.repeat(first_node - np.cumsum(counts) + counts, counts)
        self._crossings, offset = [], 0
        for part in self._parts:
            mine = (piece >= offset) & (piece < offset + len(part.first))
            local, offset = piece[mine] - offset, offset + len(part.first)
            self._crossings.append((local, part.locate(local, self.levels[self._node[mine]])))
        self._rising = np.concatenate([part.last > part.first for part in self._parts])[piece]
        self.times = np.append(self._parts[0].edges, self._crossings[0][1])

    def tails(self, log_survival: Array) -> Tails:
        at_edges, at_cuts = np.split(log_survival, [len(self._parts[0].edges)])
        piece, survival = self._crossings[0][0], np.exp(at_edges[-1:])
        whole = [default_masses(at_edges[:-1], at_edges[1:])]
        early, late = (
            [default_masses(at_edges[piece], at_cuts)],
            [default_masses(at_cuts, at_edges[piece + 1])],
        )
        if len(self._parts) == 1:
            whole.append(survival)
        else:
            edges, (piece, cuts) = self._parts[1].edges, self._crossings[1]
            whole.append(survival * normal_masses(edges[:-1], edges[1:]))
            early.append(survival * normal_masses(edges[piece], cuts))
            late.append(survival * normal_masses(cuts, edges[piece + 1]))
        masses, before, after = np.concatenate(whole), np.concatenate(early), np.concatenate(late)
        below = np.cumsum(np.bincount(self._high, masses, self._breaks))[self._interval]
        above = np.cumsum(np.bincount(self._low, masses, self._breaks)[::-1])[::-1][self._interval + 1]
        below = below + np.bincount(self._node, np.where(self._rising, before, after), len(below))
        above = above + np.bincount(self._node, np.where(self._rising, after, before), len(above))
        return Tails(below.astype(float), above.astype(float))

    def bid(self, tails: Tails, distortion: Curve) -> float:
        """The Choquet integral, taken outward from a central level so that a long tail cannot cancel."""
        weighted = distortion(np.where(tails.below < 0.5, tails.below, 1 - tails.above))
        return self.centre + float(self.weights @ ((self.levels > self.centre) - weighted))

    def ask(self, tails: Tails, distortion: Curve) -> float:
        weighted = distortion(np.where(tails.above < 0.5, tails.above, 1 - tails.below))
        return self.centre + float(self.weights @ (weighted - (self.levels < self.centre)))


def normal_masses(lows: Array, highs: Array) -> Array:
    side = np.where(lows > 0, -1.0, 1.0)  # work in the nearer tail, where differences are exact
    return np.asarray(np.abs(special.ndtr(side * highs) - special.ndtr(side * lows)))


def _nodes(breaks: Array, rough: Mask) -> tuple[Indices, Array, Array]:
    """Each node's interval between breaks, its level and its weight."""
    counts = np.where(rough, len(ENDPOINT_NODES), len(NODES))
    interval = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(interval)) - (np.cumsum(counts) - counts - rough * len(NODES))[interval]
    widths = np.diff(breaks)[interval]
    levels = breaks[interval] + widths * np.append(NODES, ENDPOINT_NODES)[within]
    return interval, levels, widths * np.append(WEIGHTS, ENDPOINT_WEIGHTS)[within]
