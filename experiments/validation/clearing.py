"""Checks of the clearing equilibrium. All parameters are assumed.

The evidence uses nothing of the kernel. It lists a dealer's profit in each outcome, and searches for the best
positions, the spread that clears them and the CCP's best terms.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...agents import CCP, Dealer
from ...kernel import ClearingTerms, TwoGroups
from ...markets import best_terms, clear, margin_sensitivity
from .evidence import OPTIMISER, Check

_NOTIONAL, _VOLATILITY, _FUNDING_RATE = 1e7, 0.15, 0.01
_MARGIN, _LOWEST_MARGIN, _LIQUIDATION_COST = 0.03, 0.01, 0.06
_FEE = 0.0005
_FUND_LOSS_PROBABILITY = 0.0795  # where the best margin is interior
_MEMBERS = 5
_RISK_AVERSION = 1e-9
_EXPECTED_SPREADS = (0.001, -0.001)
_CLIENT_POSITIONS = (-1000.0, 600.0)

# Outcomes with exactly the right means and variances. Rows: the contract's value moves down or up by its
# volatility. Columns: the fund is not hit, or loses one of the two Gauss points of a uniform fraction.
_MOVES = _VOLATILITY * np.array([[-1.0], [1.0]])
_FUND_LOSSES = np.array([0.0, 0.5 - 12**-0.5, 0.5 + 12**-0.5])
_CHANCES = np.outer([0.5, 0.5], [1 - _FUND_LOSS_PROBABILITY, *[_FUND_LOSS_PROBABILITY / 2] * 2])


class _Results(NamedTuple):
    position: float
    spread: float
    sensitivity: float
    best_margin: float
    best_fee: float


_NAMES = ("Two-group position", "Two-group spread", "Sensitivity to margin", "Best margin", "Best fee")
_BIASES = _Results(position=1e-8, spread=1e-12, sensitivity=1e-5, best_margin=1e-7, best_fee=1e-7)


def _peak(function: Callable[[float], float], low: float, high: float, step: float) -> float:
    """The top of a hill. Its slope locates that to more digits than its height does."""
    return float(brentq(lambda point: function(point + step) - function(point - step), low, high, xtol=1e-14))


def _utility(group: int, position: float, spread: float, margin: float, fee: float) -> float:
    """The mean of a dealer's profit, less half its risk aversion times the variance."""
    size = _NOTIONAL * abs(position)
    # The fund covers two of the equally large members beyond their margin, and all pay alike.
    contribution = 2 * (_LIQUIDATION_COST - margin) * size / (2 * _MEMBERS)
    profits = (
        _NOTIONAL * position * (_EXPECTED_SPREADS[group] - spread)
        + _NOTIONAL * (position + _CLIENT_POSITIONS[group]) * _MOVES
        - fee * size
        - _FUNDING_RATE * (margin * size + contribution)
        - contribution * _FUND_LOSSES
    )
    mean = (_CHANCES * profits).sum()
    return float(mean - _RISK_AVERSION / 2 * (_CHANCES * (profits - mean) ** 2).sum())


def _demand(group: int, spread: float, margin: float, fee: float) -> float:
    """The best position. The first group buys and the second sells at every spread that is tried."""
    side = 1 if group == 0 else -1
    return side * _peak(lambda size: _utility(group, side * size, spread, margin, fee), 100, 2000, step=100)


def _spread(margin: float, fee: float) -> float:
    def excess_demand(spread: float) -> float:
        return _demand(0, spread, margin, fee) + _demand(1, spread, margin, fee)

    return float(brentq(excess_demand, 0.02, 0.07, xtol=1e-14))


def _position(margin: float, fee: float) -> float:
    return _demand(0, _spread(margin, fee), margin, fee)


def _best_fee(margin: float) -> float:
    return _peak(lambda fee: fee * _position(margin, fee), 0.07, 0.11, step=0.01)


def _best_revenue(margin: float) -> float:
    fee = _best_fee(margin)
    return fee * _position(margin, fee)


def _by_brute_force() -> _Results:
    step = 1e-4
    best_margin = _peak(_best_revenue, _LOWEST_MARGIN + step, _LIQUIDATION_COST - step, step)
    return _Results(
        position=_position(_MARGIN, _FEE),
        spread=_spread(_MARGIN, _FEE),
        sensitivity=(_position(_MARGIN + step, _FEE) - _position(_MARGIN - step, _FEE)) / (2 * step),
        best_margin=best_margin,
        best_fee=_best_fee(best_margin),
    )


def _by_closed_form() -> _Results:
    terms = ClearingTerms(
        _NOTIONAL, _VOLATILITY, _FUNDING_RATE, _MARGIN, _LIQUIDATION_COST, _FEE, _FUND_LOSS_PROBABILITY
    )
    groups = TwoGroups(terms, _MEMBERS, _RISK_AVERSION, _EXPECTED_SPREADS, _CLIENT_POSITIONS)
    best = groups.best_terms(_LOWEST_MARGIN)
    return _Results(groups.position, groups.spread or 0.0, groups.margin_sensitivity, best.margin, best.fee)


def _by_rounds() -> _Results:
    dealers = [
        Dealer(f"{group}{index}", None, _RISK_AVERSION, expected_spread=spread, client_position=held)
        for group, (spread, held) in enumerate(zip(_EXPECTED_SPREADS, _CLIENT_POSITIONS, strict=True))
        for index in range(_MEMBERS)
    ]
    ccp = CCP(
        margin=_MARGIN,
        liquidation_cost=_LIQUIDATION_COST,
        fee=_FEE,
        fund_loss_probability=_FUND_LOSS_PROBABILITY,
    )
    outcome = clear(dealers, ccp, _NOTIONAL, _VOLATILITY, _FUNDING_RATE)
    best = best_terms(dealers, ccp, _NOTIONAL, _VOLATILITY, _FUNDING_RATE, _LOWEST_MARGIN).terms
    sensitivity = margin_sensitivity(outcome)[0]
    return _Results(outcome.positions[0], outcome.spread or 0.0, sensitivity, best.margin, best.fee)


def equilibrium(paths: int, seed: int) -> Iterator[Check]:
    evidence = _by_brute_force()
    for suffix, results in (("", _by_closed_form()), (", by dealers' rounds", _by_rounds())):
        for name, formula, found, bias in zip(_NAMES, results, evidence, _BIASES, strict=True):
            yield Check(name + suffix, formula, found, OPTIMISER, bias)
