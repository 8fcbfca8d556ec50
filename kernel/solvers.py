"""Root finding."""

from collections.abc import Callable

import numpy as np

from .arrays import Array
from .checks import InputError


def increasing_roots(function: Callable[[Array], Array], at_zero: Array, guess: Array, limit: float) -> Array:
    """Roots in [0, limit] of many rising functions at once; `limit` where there is none below it.

    A secant step is taken where it stays inside the bracket, and the bracket is halved or widened where not.
    scipy's elementwise solver does the same job, but its set-up alone outlasts a whole bootstrap.
    """
    low, high = np.zeros_like(at_zero), np.where(at_zero >= 0, 0.0, np.inf)
    last, last_value, point = low, at_zero, np.minimum(guess.clip(1e-8, limit), high)
    done = at_zero >= 0
    for iteration in range(200):
        value = function(point)
        below = value < 0
        low, high = np.where(below, point, low), np.where(below, high, point)
        rise = value - last_value
        secant = point - value * (point - last) / np.where(rise == 0, np.nan, rise)
        trusted = (secant >= low) & (secant <= high) & (iteration < 20)
        step = np.minimum(np.where(trusted, secant, np.minimum((low + high) / 2, 4 * low + point)), limit)
        step = np.where(done | (np.abs(value) < 1e-17), point, step)
        done = np.abs(step - point) <= 1e-13 * point + 1e-16
        if done.all():
            break
        last, last_value, point = point, value, step
    return np.asarray(step)


def root_between(
    function: Callable[[float], float], low: float, high: float, accuracy: float = 1e-14
) -> float:
    """The root between two points at which the function has opposite signs."""
    from scipy.optimize import brentq  # slow to import, and most prices need no solver

    return float(brentq(function, low, high, xtol=1e-16, rtol=accuracy, maxiter=300, disp=False))


def bracketed_root(function: Callable[[float], float], start: float, step: float, subject: str) -> float:
    """The root of a monotone function, searched for outward from `start`."""
    at_start = function(start)
    if at_start == 0:
        return start
    reached, steps = [start, start], [step, -step]
    for attempt in range(80):
        side = attempt % 2
        try:
            if function(end := reached[side] + steps[side]) * at_start < 0:
                return root_between(function, reached[side], end)
            reached[side], steps[side] = end, 2 * steps[side]
        except InputError:  # this step leaves the values that are allowed
            steps[side] /= 4
    raise InputError(f"{subject} does not exist for these inputs; check the contract and the model")
