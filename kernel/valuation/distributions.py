"""The exact distribution of a claim's discounted payoff, on levels at which it can be integrated."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Mask, differences, distinct, runs
from ..checks import InputError
from ..claims.claim import Claim, Holding
from ..claims.legs import MarketValue, Payments, StockPayoff
from ..models.model import Model
from .distortions import Curve
from .profiles import Profile
from .quadrature import ENDPOINT_NODES, ENDPOINT_WEIGHTS, NODES, WEIGHTS

# A distortion fattens tails, so a share is followed until its probability underflows.
_DEVIATIONS = 37.0
# The rules for levels that no piece covers, that smooth ones cover, and that a rough one covers.
_RULE_SIZES = np.array([1, len(NODES), len(ENDPOINT_NODES)])
_RULE_STARTS = _RULE_SIZES.cumsum() - _RULE_SIZES
_ALL_NODES = np.concatenate([[0.5], NODES, ENDPOINT_NODES])
_ALL_WEIGHTS = np.concatenate([[1.0], WEIGHTS, ENDPOINT_WEIGHTS])


class Pieces(NamedTuple):
    """Stretches of one variable, from `edges[i]` to `edges[i + 1]`, on which the payoff is monotone.

    `locate` finds where a piece has a payoff; `rough` marks those on which an integrand may be singular.
    """

    edges: Array
    first: Array
    last: Array
    rough: Mask
    locate: Callable[[Indices, Array], Array]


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


def _time_pieces(profile: Profile) -> Pieces:
    edges = profile.edges
    singular = np.concatenate([edges[:1], profile.turns])
    distance = np.abs((edges[1:] + edges[:-1])[:, None] / 2 - singular).min(axis=1)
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
        profile = Profile(claim, model)
        log_survival = model.log_survival(profile.edges)
        if log_survival[-1] < -2 or np.count_nonzero(differences(profile.edges) > 0.3):
            profile.cut(steep_cuts(model, claim.maturity))
            log_survival = model.log_survival(profile.edges)
        self._defaults = _time_pieces(profile)
        self._share = _share_pieces(shares, model, profile.survival) if shares else None
        first, last, rough = self._defaults[1:4]
        later = self._share[1:4] if self._share else ([profile.survival], [profile.survival], [False])
        first, last = np.concatenate([first, later[0]]), np.concatenate([last, later[1]])
        self._rough: Mask = np.concatenate([rough, later[2]])
        self._breaks = distinct(np.concatenate([first, last]))
        self._rising = last > first
        self._low = self._breaks.searchsorted(np.minimum(first, last))
        self._high = self._breaks.searchsorted(np.maximum(first, last))
        self.centre = float(self._breaks[np.abs(self._breaks - profile.survival).argmin()])
        self._rough |= self._thin_tailed(log_survival)
        self._place_levels()

    def refine(self, log_survival: Array) -> bool:
        """Add the levels that a curve other than the model's needs. True if it needed any: `times` has changed."""
        if not np.count_nonzero(more := self._thin_tailed(log_survival) & ~self._rough):
            return False
        self._rough |= more
        self._place_levels()
        return True

    def _thin_tailed(self, log_survival: Array) -> Mask:
        """Pieces that outweigh all beyond one of their ends. A distortion is singular where a tail would run out."""
        count, masses = len(self._defaults.first), np.zeros(len(self._low))
        masses[:count] = default_masses(log_survival[:count], log_survival[1 : count + 1])
        if not self._share:
            masses[count] = math.exp(log_survival[count])
        below = np.bincount(self._high, masses, len(self._breaks)).cumsum()[self._low]
        above = np.bincount(self._low, masses, len(self._breaks))[::-1].cumsum()[::-1][self._high]
        return np.asarray(np.minimum(below, above) < masses)

    def _covered(self, pieces: Mask | None = None) -> Mask:
        """The intervals between breaks that lie within one of some pieces, or of any."""
        opened, closed = (np.bincount(end, pieces, len(self._breaks)) for end in (self._low, self._high))
        return (opened - closed).cumsum()[:-1] > 0

    def _place_levels(self) -> None:
        breaks, rough = self._breaks, self._covered(self._rough)
        if self._share:
            rough |= np.minimum(breaks[:-1] - breaks[0], breaks[-1] - breaks[1:]) < 0.9 * differences(breaks)
        interval, levels, self._weights = _nodes(breaks, self._covered() * (1 + rough))
        self._past_centre = np.array([levels > self.centre, levels < self.centre], dtype=float)
        # Each tail sums whole pieces from its own end, and adds the parts of those that cross the level.
        top = 2 * len(breaks) - 1
        self._whole = np.array([interval, top - 1 - interval])
        first_node = interval.searchsorted(self._low)
        counts = interval.searchsorted(self._high) - first_node

        def stretches(part: Pieces, mine: slice) -> tuple[Array, Indices, Indices, Indices]:
            """Points of the part's variable, the two that bound each stretch, and the sum that it enters."""
            whole = np.arange(len(part.first))
            piece, node = runs(first_node[mine], counts[mine])
            cut, early = len(part.edges) + np.arange(len(piece)), len(levels) * ~self._rising[mine][piece]
            return (
                np.concatenate([part.edges, part.locate(piece, levels[node])]),
                np.concatenate([whole, whole, piece, cut]),
                np.concatenate([whole + 1, whole + 1, cut, piece + 1]),
                np.concatenate(
                    [*ends[:, mine], top + 1 + node + early, top + 1 + len(levels) + node - early]
                ),
            )

        ends, count = np.array([self._high, top - self._low]), len(self._defaults.first)
        self.times, self._starts, self._ends, cells = stretches(self._defaults, slice(count))
        self._given_survival, later_cells = np.ones(2), ends[:, -1]
        if self._share:
            points, starts, stops, later_cells = stretches(self._share, slice(count, None))
            self._given_survival = normal_masses(points[starts], points[stops])
        self._cells = np.concatenate([cells, later_cells])

    def tails(self, log_survival: Array) -> Array:
        """Two rows: the chance of a payoff below each level, and above it. Small ones are sums, so stay exact."""
        defaults = default_masses(log_survival[self._starts], log_survival[self._ends])
        survivals = math.exp(log_survival[len(self._defaults.first)]) * self._given_survival
        wholes = 2 * len(self._breaks)
        sums = np.bincount(self._cells, np.concatenate([defaults, survivals]), wholes + self._whole.size)
        tails: Array = sums[:wholes].reshape(2, -1).cumsum(1).take(self._whole) + sums[wholes:].reshape(2, -1)
        # A share's levels are so far apart that a sum's rounding near 1 would show.
        return np.where(tails < 0.5, tails, 1.0 - tails[::-1]) if self._share else tails

    def prices(self, tails: Array, distortion: Curve) -> tuple[float, float]:
        """Bid and ask: Choquet integrals, taken outward from a central level so that a long tail cannot cancel."""
        weighted = np.asarray(distortion(tails.ravel())).reshape(2, -1)
        lost, gained = (weighted - self._past_centre).dot(self._weights).tolist()
        return self.centre - lost, self.centre + gained


def normal_masses(lows: Array, highs: Array) -> Array:
    side = np.where(lows > 0, -1.0, 1.0)  # work in the nearer tail, where differences are exact
    return np.asarray(np.abs(special.ndtr(side * highs) - special.ndtr(side * lows)))


def _nodes(breaks: Array, rules: Indices) -> tuple[Indices, Array, Array]:
    """Each node's interval between breaks, its level and its weight."""
    interval, within = runs(_RULE_STARTS[rules], _RULE_SIZES[rules])
    widths = differences(breaks)[interval]
    levels = breaks[interval] + widths * _ALL_NODES[within]
    return interval, levels, widths * _ALL_WEIGHTS[within]
