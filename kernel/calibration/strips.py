"""Solves for the hazards, flat between maturities, that fit the quotes of a strip of CDS on one name."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array, Indices, Mask, differences
from ..checks import InputError
from ..claims.swaps import Swap, SwapTerms, swap_terms
from ..models.curves import DiscountCurve
from ..models.laws import MAX_HAZARD, FlatHazard
from ..models.model import Model
from ..solvers import bracketed_root, increasing_roots
from .strip_legs import Legs, StripLegs

_ROUNDING = 1e-14
_NAMES_A_BLOCK = 128  # keeps a step's arrays in the processor's cache
_NEWTON_ENTRIES = 4_000_000  # the largest table of slopes that is worth building
_NEWTON_HAZARD = 10.0  # quotes barely tell higher hazards apart
_NEWTON_STEPS = 16
_NO_DEFAULT = FlatHazard(0.0)


def sorted_terms(contracts: Sequence[Swap], model: Model) -> tuple[list[SwapTerms], list[int]]:
    """Terms in order of maturity, and where each stood in `contracts`."""
    if not isinstance(contracts, Sequence) or not contracts:
        raise InputError(f"contracts is {checks.shown(contracts)}; give a list of at least one CDS")
    if len(dates := {getattr(each, "trade_date", None) for each in contracts}) > 1:
        found = " and ".join(sorted(str(date or "none") for date in dates))
        raise InputError(f"contracts have the trade dates {found}; a curve needs quotes of one day")
    terms = [swap_terms(each, model) for each in contracts]
    order = sorted(range(len(terms)), key=lambda index: terms[index].maturity)
    for earlier, later in pairwise(order):
        if terms[earlier].maturity == terms[later].maturity:
            raise InputError(
                f"{terms[earlier].label} and {terms[later].label} mature together; keep one quote"
            )
    return [terms[index] for index in order], order


class _Quotes(NamedTuple):
    """At these `coupons` and `losses`, the clean upfronts are to be `targets`. Each has a row for each name."""

    coupons: Array
    losses: Array
    targets: Array

    def of(self, names: slice | Indices) -> "_Quotes":
        return _Quotes(self.coupons[names], self.losses[names], self.targets[names])


class Fit(NamedTuple):
    """The hazards that fit, with the protection (at zero recovery) and the clean annuity at cash settlement."""

    hazards: Array
    protection: Array
    annuity: Array


class Strip:
    """Contracts on one name. `terms` are in order of maturity, and `order` says where each stood in `contracts`.

    Hazards, coupons and quotes are names by contracts, in order of maturity; losses are a column.
    """

    def __init__(self, contracts: Sequence[Swap], rate: float | DiscountCurve) -> None:
        model = Model(rate, _NO_DEFAULT, 0.0)
        self.terms, self.order = sorted_terms(contracts, model)
        self._legs = StripLegs(self.terms, model)

    def solve(
        self, coupons: Array, losses: Array, targets: Array, describe: Callable[[int, int], str]
    ) -> Fit:
        """The hazards at which the clean upfronts are `targets`.

        `describe` words the quote of one name and contract for an error.
        """
        quotes = _Quotes(coupons, losses, targets)
        hazards = self._first_guess(quotes)
        protection = np.empty(hazards.shape)
        annuity = np.empty(hazards.shape)
        solved = np.zeros(len(hazards), dtype=bool)
        if self._legs.sketch_entries <= _NEWTON_ENTRIES:
            sketch = self._legs.sketch()
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # brackets take over below
                for block in _blocks(hazards):
                    solved[block], legs = self._by_newton(hazards[block], quotes.of(block), sketch)
                    protection[block] = legs.protection
                    annuity[block] = legs.annuity
        if np.count_nonzero(solved) < len(solved):
            left = np.flatnonzero(~solved)
            hazards[left] = self._by_brackets(
                quotes.of(left), lambda name, column: describe(int(left[name]), column)
            )
            legs = self._exact_legs(hazards[left])
            protection[left] = legs.protection
            annuity[left] = legs.annuity
        return Fit(hazards, protection, annuity)

    def _first_guess(self, quotes: _Quotes) -> Array:
        """Takes each spread as the loss times the mean hazard up to its maturity."""
        maturities = self._legs.knots[1:]
        hazards: Array = (quotes.coupons * maturities + quotes.targets) / quotes.losses  # cumulative, so far
        if len(maturities) > 1:
            hazards[:, 1:] = differences(hazards)
        hazards /= self._legs.spans
        return hazards

    def _exact_legs(self, hazards: Array) -> Legs:
        blocks = [
            self._legs.exact(hazards[each], self._legs.survival(hazards[each])) for each in _blocks(hazards)
        ]
        return Legs(
            protection=np.concatenate([each.protection for each in blocks]),
            annuity=np.concatenate([each.annuity for each in blocks]),
        )

    def _by_newton(self, hazards: Array, quotes: _Quotes, sketch: Array) -> tuple[Mask, Legs]:
        """Quick for ordinary quotes: moves all `hazards` at once, in place. Returns the names solved, and the legs."""
        several = len(self.terms) > 1
        loss_of_slopes = quotes.losses[..., None]
        sketched_steps = 3 if several else 2
        last_size = 1e-4  # the first exact step is judged as if it followed one of a basis point
        for number in range(_NEWTON_STEPS):
            survival = self._legs.survival(hazards)
            legs, slopes = self._legs.sketched(sketch, survival)
            if is_exact := number >= sketched_steps:
                legs = self._legs.exact(hazards, survival)
            # The equations are in spreads, which are all but linear in the hazards.
            spreads = (quotes.losses * legs.protection - quotes.targets) / legs.annuity
            gaps = (spreads - quotes.coupons) * legs.annuity
            system = loss_of_slopes * slopes.protection - spreads[..., None] * slopes.annuity
            step = np.linalg.solve(system, gaps[..., None])[..., 0] if several else gaps / system[:, 0]
            hazards -= step
            if not is_exact:
                continue
            size = np.maximum.reduce(np.abs(step), 1)
            # The error that is left is about the step, times the factor by which it shrank.
            settled = size * size <= 4e-15 * np.maximum(last_size, size)
            if np.count_nonzero(settled) == len(settled):
                break
            last_size = size
        allowed = np.logical_and.reduce((hazards >= 0.0) & (hazards < _NEWTON_HAZARD), 1)
        # The legs were valued before the last step, so move them along their slopes.
        column = step[..., None]
        protection = legs.protection - (slopes.protection @ column)[..., 0]
        annuity = legs.annuity - (slopes.annuity @ column)[..., 0]
        return settled & allowed, Legs(protection, annuity)

    def _by_brackets(self, quotes: _Quotes, describe: Callable[[int, int], str]) -> Array:
        """Slow and sure: one hazard at a time from the short end, so that a quote out of reach is named."""
        coupons, losses, targets = quotes
        hazards = np.zeros(targets.shape)

        def gap(column: int, trial: Array) -> Array:
            hazards[:, column] = trial
            legs = self._exact_legs(hazards)
            return np.asarray(losses * legs.protection - coupons * legs.annuity - targets)[:, column]

        for column, (start, maturity) in enumerate(pairwise(self._legs.knots.tolist())):
            at_zero = gap(column, np.zeros(len(hazards)))
            if (too_low := at_zero > _ROUNDING).any():
                name = int(too_low.argmax())
                needed = _negative_hazard(partial(gap, column), name, len(targets))
                raise InputError(
                    f"{describe(name, column)} needs a negative hazard{needed} between {start:.2f} and "
                    f"{maturity:.2f} years; raise that quote"
                    + (" or lower the one before it" if start else "")
                )
            survival = np.maximum(np.exp(-hazards @ self._legs.spans), 1e-100)
            guess = -at_zero / (losses[:, 0] * (maturity - start) * survival)
            hazards[:, column] = increasing_roots(partial(gap, column), at_zero, guess, MAX_HAZARD)
            if (too_high := hazards[:, column] >= MAX_HAZARD).any():
                name = int(too_high.argmax())
                raise InputError(
                    f"{describe(name, column)} is more than any hazard can give at a recovery of "
                    f"{1 - losses[name, 0]:g}; lower the quote or the recovery, and check that the quote is a "
                    "decimal (100 bp is 0.01)"
                )
        return hazards


def _blocks(names: Array) -> list[slice]:
    return [slice(first, first + _NAMES_A_BLOCK) for first in range(0, len(names), _NAMES_A_BLOCK)]


def _negative_hazard(gap: Callable[[Array], Array], name: int, names: int) -> str:
    try:
        with np.errstate(all="ignore"):
            return f" ({bracketed_root(lambda hazard: gap(np.full(names, hazard))[name], 0.0, 0.01, ''):.6f})"
    except (InputError, ValueError):
        return ""
