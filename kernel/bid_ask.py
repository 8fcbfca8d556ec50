"""Hazards and implied liquidity from bid and ask quotes together (Michielon et al.)."""

from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Array, Values, clipped, distinct, plain
from .checks import InputError
from .conic import Conic
from .curves import DiscountCurve
from .distortions import Family, MinMaxVar, as_family
from .distributions import PayoffDistribution, Tails
from .isda import rows_and_losses
from .laws import LinearHazard, PiecewiseHazard
from .models import Model
from .rules import Quote
from .solvers import root_between
from .strips import sorted_terms
from .swaps import Swap, swap_terms

_SHAPES: dict[str, type[PiecewiseHazard | LinearHazard]] = {
    "constant": PiecewiseHazard,
    "linear": LinearHazard,
}
_MOST_HAZARD, _MOST_STRESS, _FITTED = 100.0, 50.0, 1e-13


@attrs.frozen(eq=False, slots=False)
class BidAskFit:
    """A calibration, in order of maturity. Arrays have the shape of the quotes; upfronts are clean."""

    contracts: list[Swap]
    bids: Array
    asks: Array
    curve: PiecewiseHazard | LinearHazard
    stress_levels: Array
    distortion: Family
    rate: float | DiscountCurve
    recovery: Values

    @property
    def times(self) -> tuple[float, ...]:
        return self.curve.times

    @property
    def hazards(self) -> Array:
        return self.curve.hazards

    def stress_at(self, maturity: float) -> Values:
        """Implied liquidity at any maturity in years: linear between the quoted ones, and flat outside."""
        years = checks.future_time.number("maturity", maturity)
        return plain(
            np.apply_along_axis(lambda levels: np.interp(years, self.times, levels), -1, self.stress_levels)
        )

    def model(self, name: int | tuple[int, ...] = ()) -> Model:
        """The calibrated model; with several names, that of row `name`."""
        index, names = np.ravel(name), self.hazards.shape[:-1]
        if len(index) != len(names) or ((index < 0) | (index >= names)).any():
            raise InputError(
                f"name is {name}, but the fit has names of shape {self.hazards.shape[:-1]}; pick one"
            )
        recovery = float(np.broadcast_to(self.recovery, self.hazards.shape[:-1])[name])
        curve, date = (
            attrs.evolve(self.curve, hazards=self.hazards[name]),
            getattr(self.contracts[0], "trade_date", None),
        )
        return Model(self.rate, curve, recovery, date=date)

    def quote(self, cds: Swap) -> Quote:
        """Clean bid and ask upfronts for a CDS of any maturity and coupon."""
        sides = np.empty((2, *self.hazards.shape[:-1]))
        for name in np.ndindex(sides.shape[1:]):
            terms = swap_terms(cds, model := self.model(name))
            quote = Conic(self.distortion(float(np.asarray(self.stress_at(terms.maturity))[name]))).quote(
                cds, model
            )
            sides[(slice(None), *name)] = terms.clean_upfront(np.array([quote.bid, quote.ask]), model)
        return Quote(plain(sides[0]), plain(sides[1]))

    @cached_property
    def errors(self) -> Quote:
        """Each contract's upfronts under the `Conic` rule, less the quotes."""
        sides = np.moveaxis(np.array([attrs.astuple(self.quote(cds)) for cds in self.contracts]), 0, -1)
        return Quote(sides[0] - self.bids, sides[1] - self.asks)


def calibrate_bid_ask(
    contracts: Sequence[Swap],
    bids: ArrayLike,
    asks: ArrayLike,
    rate: float | DiscountCurve,
    recovery: ArrayLike,
    distortion: Family | str = MinMaxVar,
    shape: str = "constant",
) -> BidAskFit:
    """One hazard and one stress level for each contract, at which its conic prices are the clean upfronts given.

    `shape` makes the hazard "constant" or "linear" between maturities. Quotes of shape (names, tenors) fit
    many names; `recovery` may then have one entry for each.
    """
    checks.choice("shape", shape, _SHAPES)
    family, law = as_family(distortion), _SHAPES[shape]
    low, high = checks.finite.array("bids", bids), checks.finite.array("asks", asks)
    if low.shape != high.shape:
        raise InputError(f"bids has shape {low.shape} and asks {high.shape}; make them match")
    rows, losses = rows_and_losses("bids", low, contracts, recovery)
    terms, order = sorted_terms(contracts, Model(rate, PiecewiseHazard([1.0], [0.0]), 0.0))
    quotes = np.stack([rows, high.reshape(rows.shape)], axis=-1)[:, order]
    times, fitted = [each.maturity for each in terms], np.zeros((2, *rows.shape))
    # Of its model's default law, a payoff's distribution takes only the knots.
    riskless = law(times, np.zeros(len(times)))
    models = {loss: Model(rate, riskless, 1 - loss) for loss in distinct(losses).tolist()}
    # The cumulative hazard is linear in the hazards, so one curve for each gives every trial.
    basis = law(times, np.eye(len(times)))
    for column, contract in enumerate(terms):
        for loss, model in models.items():
            payoff = PayoffDistribution(contract.claim(), [], model)
            exposures = basis.cumulative_hazard(payoff.times)[: column + 1]
            for row in np.flatnonzero(losses == loss).tolist():
                bid, ask = quotes[row, column]
                subject = f"the {contract.label} bid {bid:.10g} and ask {ask:.10g}" + f" in row {row}" * (
                    len(rows) > 1
                )
                if bid > ask:
                    raise InputError(f"{subject} are crossed; the bid must not exceed the ask")
                known = fitted[0, row, :column] @ exposures[:-1]
                tenor = _Tenor(
                    payoff, known, exposures[-1], family, contract.dirty_value(quotes[row, column], model)
                )
                spread = contract.coupon + (bid + ask) / 2 / contract.maturity
                guess = fitted[:, row, column - 1] if column else np.array([spread / loss, 0.05])
                fitted[:, row, column] = tenor.solve(guess, subject)
    hazards, stress_levels = fitted.reshape(2, *low.shape)
    ordered = [contracts[index] for index in order]
    return BidAskFit(
        ordered, low[..., order], high[..., order], law(times, hazards), stress_levels, family, rate, recovery
    )


@attrs.frozen(eq=False)
class _Tenor:
    """Two equations, for the dirty bid and ask in `targets`, in the last hazard and the stress level."""

    payoff: PayoffDistribution
    known: Array
    exposure: Array
    family: Family
    targets: Array

    def tails(self, hazard: float) -> Tails:
        return self.payoff.tails(-self.known - hazard * self.exposure)

    def gaps(self, tails: Tails, stress: float) -> Array:
        distortion = self.family(float(stress))
        prices = self.payoff.bid(tails, distortion), self.payoff.ask(tails, distortion)
        return np.asarray(prices - self.targets)

    def solve(self, guess: Array, subject: str) -> Array:
        point = self._by_newton(np.maximum(guess, 1e-3)) if self.targets[0] < self.targets[1] else None
        return self._by_brackets(subject) if point is None else point

    def _by_newton(self, point: Array) -> Array | None:
        """Quick from a fair start. While the gaps shrink fast, Broyden's update stands in for new slopes."""
        slopes, step, last = np.eye(2), np.zeros(2), 0.0
        for _ in range(40):
            tails = self.tails(point[0])
            gaps = self.gaps(tails, point[1])
            if (size := max(map(abs, gaps.tolist()))) < _FITTED:
                return point
            if size < last / 2:
                relative = step / (point * point)
                slopes += gaps[:, None] * (relative / relative.dot(step))
            else:
                bump = 1e-6 * point + 1e-12
                moved = (
                    self.gaps(self.tails(point[0] + bump[0]), point[1]),
                    self.gaps(tails, point[1] + bump[1]),
                )
                slopes = (np.array(moved).T - gaps[:, None]) / bump
            (a, b), (c, d) = slopes.tolist()
            if not abs(determinant := a * d - b * c) > 1e-30:
                return None
            step = np.array([[-d, b], [c, -a]]).dot(gaps) / determinant
            wanted = point + step
            point = clipped(wanted, point / 10, (_MOST_HAZARD, _MOST_STRESS))
            if np.count_nonzero(point != wanted):
                size = 0.0  # a step that was cut short says nothing of the slopes
            elif size * size < last * _FITTED / 100:  # shrinking as they just did, the gaps are gone
                return point
            last = size
        return None

    def _by_brackets(self, subject: str) -> Array:
        """Slow and sure: for each hazard the ask fixes the stress level, and the bid then fixes the hazard."""

        def stress_for(tails: Tails) -> float:
            return _root_or_end(lambda stress: self.gaps(tails, stress)[1], _MOST_STRESS)

        def bid_gap(hazard: float) -> float:
            tails = self.tails(hazard)
            return float(self.gaps(tails, stress_for(tails))[0])

        hazard, stress = _root_or_end(lambda hazard: self.gaps(self.tails(hazard), 0.0)[1], _MOST_HAZARD), 0.0
        if self.targets[0] < self.targets[1]:
            hazard = _root_or_end(bid_gap, hazard)
            stress = stress_for(self.tails(hazard))
        gaps = self.gaps(self.tails(hazard), stress)
        if np.abs(gaps).max() > 100 * _FITTED:
            cure = (
                "they are too low after the shorter quotes"
                if gaps.max() > 100 * _FITTED
                else "the ask is too high"
            )
            raise InputError(
                f"{subject} cannot both be reached with a hazard and a stress level of zero or more: {cure}; "
                "check that they are decimals (1% is 0.01), or leave that tenor out"
            )
        return np.array([hazard, stress])


def _root_or_end(rising: Callable[[float], float], limit: float) -> float:
    if rising(0.0) >= 0:
        return 0.0
    return limit if rising(limit) <= 0 else root_between(rising, 0.0, limit)
