"""A strip of CDS on one name, with a hazard that is flat between their maturities."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np

from .. import checks
from ..arrays import Array, Mask, clipped, differences
from ..checks import InputError
from ..claims.swaps import Swap, SwapTerms, swap_terms
from ..models.curves import DiscountCurve
from ..models.laws import MAX_HAZARD, FlatHazard
from ..models.model import Model
from ..solvers import bracketed_root, increasing_roots
from ..valuation.flow_table import FlowTable
from ..valuation.quadrature import flat_integrals

_ROUNDING = 1e-14
_NAMES_A_BLOCK = 128  # keeps a step's arrays in the processor's cache
# Newton's table of slopes has two entries for each pair of contracts at each time, and quotes barely tell high
# hazards apart.
_NEWTON_ENTRIES, _NEWTON_HAZARD, _NEWTON_STEPS = 4_000_000, 10.0, 16
# A piece's start, end and middle: where they lie, their signs when taken by parts, and Simpson's weights.
_NODES, _ENDS, _SIMPSON = np.array([[0, 1, 1 / 2], [1, -1, 0], [1 / 6, 1 / 6, 2 / 3]])[..., None]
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
    """Protection (at zero recovery) and clean annuity of each contract, at its cash settlement.

    Hazards, coupons and quotes are names by contracts, in order of maturity; losses are a column.
    """

    def __init__(self, contracts: Sequence[Swap], rate: float | DiscountCurve) -> None:
        model = Model(rate, _NO_DEFAULT, 0.0)
        self.terms, self.order = sorted_terms(contracts, model)
        claims = [each.protection for each in self.terms] + [each.annuity for each in self.terms]
        table = FlowTable(claims, model)
        if len(table.edges) < 3 * table.edges[-1]:  # `_sketch` needs short pieces
            table = FlowTable(claims, model, np.arange(0.25, table.edges[-1], 0.25))
        self._table = table
        edges, self._knots = table.edges, np.array([0.0, *(each.maturity for each in self.terms)])
        self._starts, self._widths = edges[:-1], differences(edges)
        self._forwards, self._discounts = (
            model.discount.forward_rate(edges[1:]),
            model.discount.factor(edges[:-1]),
        )
        self._spans = differences(self._knots)
        # Minus how long each hazard has acted by each edge and middle, and which acts on each piece.
        times = np.concatenate([edges, self._starts + self._widths / 2])
        self._decay = clipped(self._knots[:-1, None] - times, -self._spans[:, None], 0.0)
        self._acting = self._knots[1:-1].searchsorted(edges[1:])
        self._scale = 1 / model.discount.factor([[each.settlement] for each in self.terms] * 2)
        parts = [table.on_survival(0.0), *(each.reshape(len(claims), -1) for each, _ in table.tables)]
        self._weights = (np.concatenate(parts, axis=1) * self._scale).T
        # Survival to the first edge is 1, so the refund of accrued can stand there.
        self._weights[0, len(self.terms) :] -= [each.accrued for each in self.terms]

    def _discounting(self, discounted: bool) -> tuple[Array, Array | float]:
        """Each piece's forward rate and the discount factor at its start."""
        return (self._forwards, self._discounts) if discounted else (0 * self._forwards, 1.0)

    def _survival(self, hazards: Array) -> Array:
        """To each edge, and then to the middle of each piece."""
        return np.asarray(np.exp(hazards.dot(self._decay)))

    def _exact(self, hazards: Array, survival: Array) -> Array:
        """The legs. `_weights` multiplies survival to each edge, and then the integrals over each piece."""
        acting = hazards.take(self._acting, 1)
        parts = [survival := survival[:, : len(self._widths) + 1]]
        for _, discounted in self._table.tables:
            forwards, discounts = self._discounting(discounted)
            parts.append(
                flat_integrals(acting, forwards, self._starts, self._widths, survival[:, :-1] * discounts)
            )
        return np.asarray(np.concatenate(parts, axis=1).dot(self._weights))

    def _sketch(self) -> Array:
        """From `_survival` to the legs, and then to their slopes in each hazard, near enough.

        Taken by parts, a leg needs survival alone, and Simpson's rule then gives it to about nine digits.
        """
        pieces, elapsed, simpson = len(self._widths), _NODES * self._widths, _SIMPSON * self._widths
        weights = np.zeros((len(self._scale), 2 * pieces + 1))
        for table, discounted in self._table.tables:
            forwards, discounts = self._discounting(discounted)
            running, level, growth = table.swapaxes(0, 1)[:, :, None]
            at_default = (level + growth * (self._starts + elapsed)) * (_ENDS - forwards * simpson)
            parts = (at_default + (running + growth) * simpson) * (discounts / np.exp(forwards * elapsed))
            weights[:, :pieces] += parts[:, 0]
            weights[:, 1:] += parts[:, 1:].reshape(len(parts), -1)
        weights *= self._scale
        weights[:, : pieces + 1] += self._weights[: pieces + 1].T
        return np.concatenate([weights, *(weights[:, None] * self._decay)]).T

    def _legs(self, hazards: Array) -> Array:
        """Every contract's protection, then every annuity."""
        return np.concatenate(
            [self._exact(hazards[block], self._survival(hazards[block])) for block in _blocks(hazards)]
        )

    def solve(
        self, coupons: Array, losses: Array, targets: Array, describe: Callable[[int, int], str]
    ) -> tuple[Array, Array, Array]:
        """The hazards at which the clean upfronts are `targets`, with the protection and the annuities there.

        `describe` words the quote of one name and contract for an error.
        """
        # The start takes each spread as the loss times the mean hazard up to its maturity.
        hazards: Array = (coupons * self._knots[1:] + targets) / losses
        names, count = hazards.shape
        if count > 1:
            hazards[:, 1:] = differences(hazards)
        hazards /= self._spans
        solved, legs = np.zeros(names, dtype=bool), np.empty((names, 2 * count))
        if 2 * count * self._decay.size <= _NEWTON_ENTRIES:
            sketch = self._sketch()
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # brackets take over below
                for block in _blocks(hazards):
                    solved[block], legs[block] = self._by_newton(
                        hazards[block], coupons[block], losses[block], targets[block], sketch
                    )
        if np.count_nonzero(solved) < names:
            left = np.flatnonzero(~solved)
            hazards[left] = self._by_brackets(
                coupons[left],
                losses[left],
                targets[left],
                lambda name, column: describe(int(left[name]), column),
            )
            legs[left] = self._legs(hazards[left])
        return hazards, legs[:, :count], legs[:, count:]

    def _by_newton(
        self, hazards: Array, coupons: Array, losses: Array, targets: Array, sketch: Array
    ) -> tuple[Mask, Array]:
        """Quick for ordinary quotes: moves all `hazards` at once, in place. Returns the names solved, and the legs."""
        count, loss_of_rows = len(self.terms), losses[..., None]
        # The first steps are on the sketch alone. The exact one after them is judged as if it followed a basis point.
        rough_steps, last = 2 if count == 1 else 3, 1e-4
        for number in range(_NEWTON_STEPS):
            survival = self._survival(hazards)
            sketched = survival.dot(sketch)
            slopes = sketched[:, 2 * count :].reshape(-1, 2 * count, count)
            legs = sketched[:, : 2 * count] if number < rough_steps else self._exact(hazards, survival)
            # The equations are in spreads, which are all but linear in the hazards.
            annuities = legs[:, count:]
            spreads = (losses * legs[:, :count] - targets) / annuities
            gaps = (spreads - coupons) * annuities
            system = loss_of_rows * slopes[:, :count] - spreads[..., None] * slopes[:, count:]
            step = np.linalg.solve(system, gaps[..., None])[..., 0] if count > 1 else gaps / system[:, 0]
            hazards -= step
            if number < rough_steps:
                continue
            size = np.maximum.reduce(np.abs(step), 1)
            # The error that is left is about the step, times the factor by which it shrank.
            settled = size * size <= 4e-15 * np.maximum(last, size)
            if np.count_nonzero(settled) == len(settled):
                break
            last = size
        allowed = np.logical_and.reduce((hazards >= 0.0) & (hazards < _NEWTON_HAZARD), 1)
        return settled & allowed, legs - (slopes @ step[..., None])[..., 0]

    def _by_brackets(
        self, coupons: Array, losses: Array, targets: Array, describe: Callable[[int, int], str]
    ) -> Array:
        """Slow and sure: one hazard at a time from the short end, so that a quote out of reach is named."""
        hazards = np.zeros(targets.shape)

        def gap(column: int, trial: Array) -> Array:
            hazards[:, column] = trial
            protection, annuities = np.split(self._legs(hazards), 2, axis=1)
            return np.asarray(losses * protection - coupons * annuities - targets)[:, column]

        for column, (start, maturity) in enumerate(pairwise(self._knots.tolist())):
            at_zero = gap(column, np.zeros(len(hazards)))
            for name in np.flatnonzero(at_zero > _ROUNDING)[:1].tolist():
                needed = _negative_hazard(partial(gap, column), name, len(targets))
                raise InputError(
                    f"{describe(name, column)} needs a negative hazard{needed} between {start:.2f} and "
                    f"{maturity:.2f} years; raise that quote"
                    + (" or lower the one before it" if start else "")
                )
            survival = np.maximum(np.exp(-hazards @ self._spans), 1e-100)
            guess = -at_zero / (losses[:, 0] * (maturity - start) * survival)
            hazards[:, column] = increasing_roots(partial(gap, column), at_zero, guess, MAX_HAZARD)
            for name in np.flatnonzero(hazards[:, column] >= MAX_HAZARD)[:1].tolist():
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
