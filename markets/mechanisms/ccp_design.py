"""How an equilibrium responds to the CCP's terms, and the terms that earn it most."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ...agents import CCP, Dealer
from ...kernel import checks
from ...kernel.arrays import Array
from .equilibrium import Equilibrium, clear, solve


def margin_sensitivity(outcome: Equilibrium, step: float = 1e-5) -> Array:
    """The change in each position for a unit rise in the margin rate, by a central difference."""
    margin = outcome.terms.margin
    low, high = max(margin - checks.positive.number("step", step), 0.0), min(margin + step, 1.0)
    before, after = (
        solve(outcome.dealers, attrs.evolve(outcome.terms, margin=end)).positions for end in (low, high)
    )
    return np.asarray((after - before) / (high - low))


def best_terms(
    dealers: Sequence[Dealer],
    ccp: CCP,
    notional: float,
    volatility: float,
    funding_rate: float,
    lowest_margin: float = 0.0,
) -> Equilibrium:
    """The equilibrium at the margin and fee that maximise the CCP's revenue; they are in its `terms`.

    The margin is searched from `lowest_margin` to the liquidation cost.
    """
    terms = clear(dealers, ccp, notional, volatility, funding_rate).terms
    allowed = checks.Range(
        f"from 0 to the liquidation cost, {terms.liquidation_cost:g}", 0, terms.liquidation_cost
    )
    lowest = allowed.number("lowest_margin", lowest_margin)
    highest_fee = (
        np.ptp([each.reservation_spread(terms) for each in dealers]) / 2
        + abs(funding_rate) * terms.liquidation_cost
    )

    def at(margin: float, fee: float) -> Equilibrium:
        return solve(dealers, attrs.evolve(terms, margin=float(margin), fee=float(fee)))

    def with_best_fee(margin: float) -> Equilibrium:
        return at(margin, _maximise(lambda fee: at(margin, fee).revenue, 0.0, highest_fee, 16))

    return with_best_fee(
        _maximise(lambda margin: with_best_fee(margin).revenue, lowest, terms.liquidation_cost, 4)
    )


def _maximise(function: Callable[[float], float], low: float, high: float, cells: int) -> float:
    """A grid finds the right hill, Brent's method its top, and a Newton step the digits that flatness hides."""
    from scipy.optimize import minimize_scalar

    grid = np.linspace(low, high, cells + 1)
    values = [function(point) for point in grid]
    best, step = int(np.argmax(values)), 0.01 * (high - low)
    if not values[best] or not step:
        return low
    if best in (0, cells) and function(grid[best] + (0.01 if best == 0 else -0.01) * step) < values[best]:
        return float(grid[best])
    ends = grid[max(best - 1, 0)], grid[min(best + 1, cells)]
    found = minimize_scalar(lambda point: -function(point), bounds=ends, options={"xatol": 1e-4 * step})
    point, value = (found.x, -found.fun) if -found.fun > values[best] else (grid[best], values[best])
    if low < point - 2 * step and point + 2 * step < high:
        around = np.array([function(point + count * step) for count in (-2, -1, 1, 2)]) - value
        slope, bend = around @ [1, -8, 8, -1], around @ [-1, 16, 16, -1]
        if abs(slope) < -bend and function(polished := point - step * slope / bend) >= value * (1 - 1e-13):
            return float(polished)
    return float(point)
