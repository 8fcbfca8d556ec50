"""Checks of what the ledger shares with the formulas: contracts' flows, default laws and discounting.

A slip in one of those moves a simulated market and its formula alike. So here the inputs of `prices` are written
out again, from the terms alone, and summed over a fine grid of default times.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtr

from ... import kernel as k
from ...instruments import StandardCDS
from ...kernel.arrays import Array
from .evidence import GRID, Check
from .prices import CURVE, INSTRUMENTS, LAWS

_RECOVERY = 0.35
_SPOT, _VOLATILITY, _DIVIDEND_YIELD = 10.0, 0.25, 0.01
_MODEL = k.Model(CURVE, LAWS["piecewise"], _RECOVERY, k.Stock(_SPOT, _VOLATILITY, _DIVIDEND_YIELD))
_CELLS_A_DAY = 200
_EDGES = np.linspace(0, 1, 365 * _CELLS_A_DAY + 1)
_TIMES = (_EDGES[1:] + _EDGES[:-1]) / 2
_BIAS = 1e-7


def _discount(time: Any) -> Any:
    """Through 0.99 at 0.4 years and 0.9 at two."""
    return 0.99 ** (np.minimum(time, 0.4) / 0.4) * (0.9 / 0.99) ** (np.maximum(time - 0.4, 0) / 1.6)


def _survival(time: Any) -> Any:
    """At a hazard of 15% to 0.3 years, 40% to 0.7 and 25% after."""
    years = np.minimum(time, 0.3), np.clip(time - 0.3, 0, 0.4), np.maximum(time - 0.7, 0)
    return np.exp(-0.15 * years[0] - 0.4 * years[1] - 0.25 * years[2])


def _on_default(paid: Any) -> float:
    """The mean of discounted amounts, one for each cell of the first year in which default may fall."""
    return float(np.sum(-np.diff(_survival(_EDGES)) * paid))


def _on_survival(times: Any) -> float:
    """The value of 1 at each of `times`, if the name is alive then."""
    return float(np.sum(_discount(times) * _survival(times)))


def _on_the_share(payoff: Callable[[Array], Any]) -> float:
    """The value of a payoff in a year. The share is zero after a default, and otherwise lognormal."""
    alive = _survival(1.0)
    forward = _SPOT * np.exp(-_DIVIDEND_YIELD) / _discount(1.0) / alive
    edges = np.arange(1, 200_000) / 2000  # every strike is one
    below = ndtr(np.log(edges / forward) / _VOLATILITY + _VOLATILITY / 2)
    mean = np.diff(below) @ payoff((edges[1:] + edges[:-1]) / 2)
    return float(_discount(1.0) * (alive * mean + (1 - alive) * payoff(np.zeros(1))[0]))


def _periodic_cds(coupon: float, frequency: int, at_period_end: bool) -> float:
    period = 1 / frequency
    accrued = _TIMES % period
    paid_at = _TIMES - accrued + period if at_period_end else _TIMES
    coupons = coupon * period * _on_survival(period * np.arange(1, frequency + 1))
    return _on_default((1 - _RECOVERY - coupon * accrued) * _discount(paid_at)) - coupons


def _bond_trs(annuity: float) -> float:
    """One year on a four-year zero, struck at its price, for the riskless rate plus 1%."""

    def bond(survival: Any) -> Any:
        return _discount(4.0) * (_RECOVERY + (1 - _RECOVERY) * survival)

    strike = bond(_survival(4.0))
    at_default = _on_default(bond(0.0) - strike * _discount(_TIMES))
    at_maturity = _survival(1.0) * (bond(_survival(4.0) / _survival(1.0)) - strike * _discount(1.0))
    return float(at_default + at_maturity - strike * (0.01 - np.log(_discount(1.0))) * annuity)


def contracts(paths: int, seed: int) -> Iterator[Check]:
    annuity = _on_survival(_TIMES) / len(_TIMES)
    at_default = _on_default(_discount(_TIMES))
    after_default = _on_default(_discount(1.0))
    forward = _on_the_share(lambda price: price - 10)
    values = {
        "ZeroBond": _on_survival(1.0) + _RECOVERY * after_default,
        "Bond": 0.1 * _on_survival(0.5) + 1.1 * _on_survival(1.0) + _RECOVERY * at_default,
        "CDS": _periodic_cds(0.3, 2, at_period_end=False),
        "continuous CDS": (1 - _RECOVERY) * at_default - 0.1 * annuity,
        "period-end CDS": _periodic_cds(0.1, 4, at_period_end=True),
        "StylisedCDS": (1 - _RECOVERY) * after_default - 0.1 * _survival(_TIMES).mean(),
        "CallSpread": _on_the_share(lambda price: np.clip(price - 9, 0, 4)),
        "Call": _on_the_share(lambda price: np.maximum(price - 11, 0)),
        "Put": _on_the_share(lambda price: np.maximum(11 - price, 0)),
        "Digital": _on_the_share(lambda price: price > 11),
        "Forward": forward,
        "EquityTRS": forward - 0.3 * annuity,
        "BondTRS": _bond_trs(annuity),
    }
    for name, value in values.items():
        yield Check(f"{name}, from its terms", k.price(INSTRUMENTS[name], _MODEL), value, GRID, _BIAS)


def standard_contract(paths: int, seed: int) -> Iterator[Check]:
    """Six months at 5% from 14 May 2024. Day n ends n / 365 years after the close of that date."""
    cds = StandardCDS("2024-05-14", "6M", 0.05)
    rolls = [(dt.date(2024, month, 20) - dt.date(2024, 5, 14)).days for month in (3, 6, 9, 12)]
    daily, days = 0.05 / 360, 365 * _TIMES
    value = 0.0
    for first, paid in pairwise(rolls):
        last = paid if paid == rolls[-1] else paid - 1  # the maturity date is covered too
        accrued = daily * (days - (first - 1) + 0.5)  # the ISDA model adds half a day
        covered = (days > first - 1) & (days < last)
        value += _on_default(covered * (1 - _RECOVERY - accrued) * _discount(_TIMES))
        value -= daily * (last - first + 1) * _discount(paid / 365) * _survival(last / 365)
    yield Check("StandardCDS, from its terms", k.price(cds, _MODEL), value, GRID, _BIAS)
    yield Check("Accrued coupon", cds.accrued, daily * len(range(rolls[0], 1)), "count of days", 1e-12)


def _affine_survival(
    start: float, speed: float, level: float, variance: float, variance_slope: float
) -> float:
    """For a year, from the Riccati equations of a hazard x with variance `variance + variance_slope * x` a year."""

    def slopes(time: float, terms: Array) -> list[float]:
        loading = terms[1]
        return [
            variance * loading**2 / 2 - speed * level * loading,
            1 - speed * loading - variance_slope * loading**2 / 2,
        ]

    constant, loading = solve_ivp(slopes, (0, 1), [0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    return float(np.exp(constant - loading * start))


def laws(paths: int, seed: int) -> Iterator[Check]:
    survivals = {
        "flat": np.exp(-0.3),
        "piecewise": _survival(1.0),
        "linear": np.exp(-np.interp(_TIMES, [0.3, 1], [0.1, 0.5]).mean()),
        "Weibull": np.exp(-((1 / 3) ** 0.8)),
        "CIR": _affine_survival(0.3, 0.5, 0.25, variance=0, variance_slope=0.6**2),
        "shifted CIR": _survival(1.0),
        "OU": _affine_survival(0.1, 0.3, 0.1, variance=0.2**2, variance_slope=0),
    }
    for label, survival in survivals.items():
        yield Check(f"Survival, {label} hazard", LAWS[label].survival(1.0), survival, "definition", _BIAS)
    # The integral of x over a year is normal, with mean x0 + drift / 2 and variance sigma² / 3.
    discount = np.exp(-0.2 - 0.05 / 2 + 0.1**2 / 6)
    yield Check(
        "Survival, Gaussian rate", k.Gaussian(0.2, 0.05, 0.1).survival(1.0), discount, "definition", _BIAS
    )
