"""Who earns the liquidity premium when hedgers trade protection at a cost."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...arrays import Array, read_only
from ...checks import InputError
from ...solvers import root_between

_ROUNDING = 1e-12
_VOLATILITY = checks.Range("a decimal from 1e-9 to 10 (2% is 0.02)", 1e-9, 10.0)
_TOLERANCE = checks.Range("an amount from 1e-18 to 1e18", 1e-18, 1e18)
_EXPOSURE = checks.Range("a notional from -1e18 to 1e18", -1e18, 1e18)
_TURNOVER = checks.Range("a number from 0 to 1,000,000", 0.0, 1e6)


@attrs.frozen(eq=False)
class HedgingEquilibrium:
    """The expected return at which hedgers' trades in protection sum to zero, and those trades.

    `premium` is the expected return for a period from selling one unit of protection, before costs.
    `liquidity_premium` is the part of it that is due to costs: sellers earn it if it is positive, and buyers if not.
    `positions` has the notional that each agent sells; it is negative for one that buys protection.
    """

    premium: float
    liquidity_premium: float
    positions: Array

    @property
    def volume(self) -> float:
        """The notional that changes hands."""
        return float(self.positions[self.positions > 0].sum())


@attrs.frozen(eq=False)
class _Side:
    """Each agent's best trade on one side is `slopes` times the premium's distance from `thresholds`."""

    thresholds: Array
    slopes: Array

    def sizes(self, premium: float) -> Array:
        return self.slopes * (premium - self.thresholds)


def hedging_equilibrium(
    volatility: float,
    cost: float,
    risk_tolerances: ArrayLike,
    exposures: ArrayLike,
    turnovers: ArrayLike,
    cost_volatility: float = 0.0,
    correlation: float = 0.0,
) -> HedgingEquilibrium:
    """The premium on protection when mean-variance hedgers pay to trade it. This is our own derivation, after
    the idea of Bongaerts, de Jong and Driessen, whose equations were not at hand.

    `volatility` is the standard deviation of the return from selling protection for a period.
    `cost` is what either side pays on average to trade one unit of notional.
    `risk_tolerances` are in currency: each agent maximises its mean less its variance over twice its tolerance.
    `exposures` are the notionals of credit risk that agents bear and cannot trade.
    `turnovers` say how often each agent pays the cost in a period, which is one over its horizon.
    `cost_volatility` is the cost's standard deviation, and `correlation` its correlation with the seller's return.

    If nobody trades, a range of premiums clears the market, and its middle is given.
    """
    volatility = _VOLATILITY.number("volatility", volatility)
    cost = checks.fraction.number("cost", cost)
    cost_volatility = checks.fraction.number("cost_volatility", cost_volatility)
    correlation = checks.correlation.number("correlation", correlation)
    tolerance = _by_agent(_TOLERANCE, "risk_tolerances", risk_tolerances)
    exposure = _by_agent(_EXPOSURE, "exposures", exposures)
    turnover = _by_agent(_TURNOVER, "turnovers", turnovers)
    checks.same_length(risk_tolerances=tolerance, exposures=exposure, turnovers=turnover)
    if correlation and not cost_volatility:
        checks.warn(f"correlation is {correlation:g}, but has no effect while cost_volatility is 0")
    variance = volatility**2

    def side(sign: float) -> _Side:
        cost_covariance = sign * turnover * correlation * volatility * cost_volatility
        net_variance = variance - 2 * cost_covariance + (turnover * cost_volatility) ** 2
        if (net_variance <= _ROUNDING * variance).any():
            raise InputError(
                f"correlation is {correlation:g}, at which the cost cancels all the risk of an agent's trade; "
                "give one further from 1 and -1"
            )
        thresholds = sign * turnover * cost + exposure * (variance - cost_covariance) / tolerance
        return _Side(thresholds, tolerance / net_variance)

    premium, positions = _clear(selling=side(1.0), buying=side(-1.0))
    without_costs = float(variance * exposure.sum() / tolerance.sum())
    return HedgingEquilibrium(premium, premium - without_costs, read_only(positions))


def _by_agent(allowed: checks.Range, name: str, values: ArrayLike) -> Array:
    array = allowed.array(name, values)
    if array.ndim != 1 or len(array) < 2:
        raise InputError(f"{name} is {checks.shown(values)}; give a number for each of two or more agents")
    return array


def _best_positions(selling: _Side, buying: _Side, premium: float) -> Array:
    """Where the cost itself hedges an agent, both sides may gain. It takes the one that gains more."""
    sold = np.maximum(selling.sizes(premium), 0.0)
    bought = np.minimum(buying.sizes(premium), 0.0)
    return np.where(sold**2 / selling.slopes >= bought**2 / buying.slopes, sold, bought)


def _clear(selling: _Side, buying: _Side) -> tuple[float, Array]:
    lowest_ask = float(selling.thresholds.min())
    highest_bid = float(buying.thresholds.max())
    if highest_bid <= lowest_ask:
        return (highest_bid + lowest_ask) / 2, np.zeros(len(selling.slopes))
    premium = root_between(
        lambda trial: float(_best_positions(selling, buying, trial).sum()), lowest_ask, highest_bid
    )
    # The search shows who trades, and on which side. The premium is then a weighted mean of their thresholds.
    positions = _best_positions(selling, buying, premium)
    slopes = selling.slopes * (positions > 0) + buying.slopes * (positions < 0)
    thresholds = np.where(positions > 0, selling.thresholds, buying.thresholds)
    premium = float(np.average(thresholds, weights=slopes))
    positions = _best_positions(selling, buying, premium)
    if abs(positions.sum()) > 1e3 * _ROUNDING * (slopes @ np.abs(thresholds)):
        raise InputError(
            "no premium clears the market: the cost hedges an agent's exposure so well that it jumps from buying "
            "to selling; raise cost, or bring cost_volatility or correlation nearer to 0"
        )
    return premium, positions
