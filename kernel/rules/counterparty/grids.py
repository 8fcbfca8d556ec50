"""Finite-difference operators on the share's driver, on the hazard factor, or on both."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv

from ...arrays import Array, clipped, differences, distinct
from ...models.factor_laws import CIR, Diffusion, decayed_time
from ...valuation.quadrature import gauss_points

_DEVIATIONS = 6.0


class Bands(NamedTuple):
    """A tridiagonal operator along the last axis. The first of `lower` and the last of `upper` are zero."""

    lower: Array
    middle: Array
    upper: Array

    def apply(self, values: Array) -> Array:
        result = self.middle * values
        result[..., 1:] += self.lower[..., 1:] * values[..., :-1]
        result[..., :-1] += self.upper[..., :-1] * values[..., 1:]
        return result

    def solve(self, step: float, rate: Array | float, right: Array) -> Array:
        """Z in Z - step * (operator - rate) Z = right. Lines of a plane are solved end to end, as one."""
        rates = rate if isinstance(rate, float) else np.broadcast_to(rate, right.shape).ravel()
        lower, middle, upper = (band.ravel() for band in self)
        return _implicit_step(lower[1:], middle, upper[:-1], step, rates, right.ravel()).reshape(right.shape)


def _implicit_step(
    lower: Array, middle: Array, upper: Array, step: float, rate: Array | float, right: Array
) -> Array:
    # The system is divided by -step, so that the outer bands need no scaling.
    solution: Array = dgtsv(lower, middle - (rate + 1 / step), upper, right * (-1 / step), 0, 1, 0, 1)[3]
    return solution


def bands(nodes: Array, variance: Array | float, drift: Array | float) -> Bands:
    """Central differences on uneven nodes. An end keeps only a drift that points inward."""
    shape = np.broadcast_shapes(nodes.shape, np.shape(drift))
    lower, upper = np.zeros(shape), np.zeros(shape)
    variance, drift = variance + lower, drift + lower
    gaps = nodes[1:] - nodes[:-1]
    before, after = gaps[:-1], gaps[1:]
    lower[..., 1:-1] = (variance[..., 1:-1] - drift[..., 1:-1] * after) / (before * (before + after))
    upper[..., 1:-1] = (variance[..., 1:-1] + drift[..., 1:-1] * before) / (after * (before + after))
    upper[..., 0] = np.maximum(drift[..., 0], 0) / gaps[0]
    lower[..., -1] = np.maximum(-drift[..., -1], 0) / gaps[-1]
    return Bands(lower, -lower - upper, upper)


def stretched(low: float, centre: float, high: float, width: float, cells: int, refinement: int) -> Array:
    """Nodes that are closest within `width` of `centre`, which is one of them. Each refinement halves the cells."""
    below, above = np.arcsinh(np.array([centre - low, high - centre]) / width)
    step = (below + above) / cells
    counts = np.ceil(np.array([below, above]) / step).astype(int) * refinement
    return np.asarray(centre + width * np.sinh(np.arange(-counts[0], counts[1] + 1) * step / refinement))


def driver_nodes(deviation: float, drift: tuple[float, float], cells: int, refinement: int) -> Array:
    """For the log of the share less its known drift. A call's value sits a variance above the centre."""
    reach = _DEVIATIONS * deviation
    return stretched(
        drift[0] - reach, 0.0, drift[1] + reach + deviation**2, 0.6 * deviation, cells, refinement
    )


def factor_nodes(factor: Diffusion, state: float, horizon: float, cells: int, refinement: int) -> Array:
    means = factor.mean(state, np.array([0.0, horizon]))
    spread = float(factor.variance_rate(means).max() * decayed_time(2 * factor.kappa, horizon))
    deviation = max(np.sqrt(spread), np.ptp(means) / 4, 1e-4)
    if not isinstance(factor, CIR):
        # Weighting by survival draws a Gaussian factor downward.
        pull = factor.weight * (factor.sigma * float(decayed_time(factor.kappa, horizon))) ** 2
        low, high = means.min() - pull - _DEVIATIONS * deviation, means.max() + _DEVIATIONS * deviation
        return stretched(low, state, high, deviation, cells, refinement)
    tail = factor.sigma**2 * float(decayed_time(factor.kappa, horizon)) / 2
    # Squares crowd the nodes at zero, so that a one-sided drift there is accurate to second order.
    root = np.sqrt(means.max() + _DEVIATIONS * deviation + 12 * tail)
    width = np.sqrt(means.max() + deviation)
    return np.asarray(
        (width * np.sinh(np.linspace(0, np.arcsinh(root / width), cells * refinement + 1))) ** 2
    )


def hat_averages(function: Callable[[Array], Array], nodes: Array, kinks: Array) -> Array:
    """A function averaged under each node's hat, so that the error does not depend on where a kink falls."""
    cuts = distinct(np.concatenate([nodes, clipped(kinks, nodes[0], nodes[-1])]))
    points, weights = gauss_points(cuts)
    cell, gaps = nodes.searchsorted(cuts[:-1], side="right") - 1, differences(nodes)
    masses = weights * function(points)
    rising = (masses * (points - nodes[cell, None])).sum(axis=1) / gaps[cell]
    totals = np.bincount(cell, masses.sum(axis=1) - rising, len(nodes)) + np.bincount(
        cell + 1, rising, len(nodes)
    )
    return np.asarray(2 * totals / (np.append(gaps, 0) + np.append(0, gaps)))


class Line:
    """One state variable."""

    def __init__(self, operator: Bands) -> None:
        self._bands = operator.lower[1:], operator.middle, operator.upper[:-1]

    def solve(self, step: float, rate: Array | float, right: Array, guess: Array) -> Array:
        return _implicit_step(*self._bands, step, rate, right)


class Plane:
    """Factor by driver, solved by alternating directions: two sweeps of approximate factorisation."""

    def __init__(
        self, drivers: Array, states: Array, factor: Diffusion, volatility: float, correlation: float
    ) -> None:
        variance = factor.variance_rate(states)
        self._along = bands(drivers, volatility**2, factor.weight * states[:, None])
        self._across = bands(
            states, variance, np.tile(factor.constant_drift - factor.kappa * states, (len(drivers), 1))
        )
        self._slopes = bands(drivers, 0.0, 1.0), bands(states, 0.0, 1.0)
        self._covariance = np.zeros((len(states), len(drivers)))
        self._covariance[1:-1, 1:-1] = correlation * volatility * np.sqrt(variance[1:-1, None])

    def solve(self, step: float, rate: Array | float, right: Array, guess: Array) -> Array:
        for _ in range(2):
            change = self._along.apply(guess) + self._across.apply(guess.T).T - rate * guess
            if self._covariance.any():
                change += self._covariance * self._slopes[1].apply(self._slopes[0].apply(guess).T).T
            residual = self._along.solve(step, rate, right - guess + step * change)
            guess = guess + self._across.solve(step, 0.0, residual.T).T
        return guess
