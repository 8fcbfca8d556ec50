"""A strip of CDS on one name, valued one hazard piece at a time."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from . import checks
from .arrays import Array
from .checks import InputError
from .curves import DiscountCurve
from .flow_table import FlowTable
from .laws import MAX_HAZARD, FlatHazard
from .models import Model
from .quadrature import flat_integrals
from .solvers import bracketed_root, increasing_roots
from .swaps import Swap, SwapTerms, swap_terms

_ROUNDING = 1e-14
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


class Strip:
    """Protection (at zero recovery) and clean annuity of each contract, for many names at once.

    Hazards are fixed from the short end: `legs` values the next contract for a trial hazard on its last
    piece, and `fix` settles that hazard. Values are at each contract's cash settlement.
    """

    def __init__(self, contracts: Sequence[Swap], rate: float | DiscountCurve, names: int) -> None:
        model = Model(rate, _NO_DEFAULT, 0.0)
        self.terms, self.order = sorted_terms(contracts, model)
        table = FlowTable([claim for each in self.terms for claim in (each.protection, each.annuity)], model)
        self._edges = table.edges
        self._forwards = model.discount.forward_rate(table.edges[1:])
        self._discounts = model.discount.factor(table.edges)
        scale = 1 / model.discount.factor([each.settlement for each in self.terms]).repeat(2)
        self._payments = table.on_survival(0.0) * scale[:, None]
        self._discounted = table.discounted * scale[:, None, None]
        self._fixed = table.fixed * scale[:, None, None] if table.fixed.any() else None
        self._bounds = [0, *table.edges.searchsorted([each.maturity for each in self.terms])]
        self._known = np.zeros((names, len(scale))) + self._payments[:, 0]
        self._known[:, 1::2] -= [each.accrued for each in self.terms]
        self._survival = np.ones((names, 1))
        self._next = 0

    def _piece(self, rows: slice) -> Callable[[Array], Array]:
        """What the next piece adds to `rows`, as a function of its hazard."""
        first, last = self._bounds[self._next : self._next + 2]
        edges, pieces = self._edges[first : last + 1], slice(first, last)
        starts, widths, elapsed = edges[:-1], edges[1:] - edges[:-1], edges - edges[0]
        forwards, discounts = self._forwards[pieces], self._discounts[pieces]
        payments = self._payments[rows, first + 1 : last + 1].T
        discounted = self._discounted[rows, :, pieces].reshape(-1, 3 * len(starts)).T

        def value(hazard: Array) -> Array:
            hazard = hazard[:, None]
            survival = self._survival * np.exp(-hazard * elapsed)
            total = (
                flat_integrals(hazard, forwards, starts, widths, survival[:, :-1] * discounts) @ discounted
            )
            if self._fixed is not None:
                fixed = self._fixed[rows, :, pieces].reshape(-1, 3 * len(starts)).T
                total += flat_integrals(hazard, 0 * forwards, starts, widths, survival[:, :-1]) @ fixed
            return np.asarray(self._known[:, rows] + total + survival[:, 1:] @ payments)

        return value

    def upfronts(self, coupons: Array, losses: Array) -> Callable[[Array], Array]:
        """The next contract's clean upfront for each name, as a function of its last hazard."""
        legs = self._piece(slice(2 * self._next, 2 * self._next + 2))

        def upfront(hazard: Array) -> Array:
            values = legs(hazard)
            return losses * values[:, 0] - coupons * values[:, 1]

        return upfront

    def solve(self, coupons: Array, losses: Array, targets: Array, describe: Callable[[int], str]) -> Array:
        """The last hazard at which the next contract's clean upfront is `targets`.

        `describe` words the quote of one name for an error.
        """
        upfront = self.upfronts(coupons, losses)
        at_zero = upfront(np.zeros_like(targets)) - targets
        maturity = self.terms[self._next].maturity
        start = self.terms[self._next - 1].maturity if self._next else 0.0
        for name in np.flatnonzero(at_zero > _ROUNDING)[:1].tolist():
            needed = _negative_hazard(lambda hazard: upfront(hazard) - targets, name, len(targets))
            raise InputError(
                f"{describe(name)} needs a negative hazard{needed} between {start:.2f} and {maturity:.2f} "
                "years; raise that quote" + (" or lower the one before it" if start else "")
            )
        guess = -at_zero / (losses * (maturity - start) * np.maximum(self._survival[:, 0], 1e-100))
        hazards = increasing_roots(lambda hazard: upfront(hazard) - targets, at_zero, guess, MAX_HAZARD)
        for name in np.flatnonzero(hazards >= MAX_HAZARD)[:1].tolist():
            raise InputError(
                f"{describe(name)} is more than any hazard can give at a recovery of {1 - losses[name]:g}; "
                "lower the quote or the recovery, and check that the quote is a decimal (100 bp is 0.01)"
            )
        return hazards

    def fix(self, hazards: Array) -> None:
        """Settle the next piece's hazard for each name."""
        self._known = self._piece(slice(None))(hazards)
        first, last = self._edges[self._bounds[self._next : self._next + 2]]
        self._survival = self._survival * np.exp(-hazards[:, None] * (last - first))
        self._next += 1


def _negative_hazard(gap: Callable[[Array], Array], name: int, names: int) -> str:
    try:
        with np.errstate(all="ignore"):
            return f" ({bracketed_root(lambda hazard: gap(np.full(names, hazard))[name], 0.0, 0.01, ''):.6f})"
    except (InputError, ValueError):
        return ""
