"""A claim on a grid of times and states, valued backward in money of time 0."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Mask, clipped, differences, distinct
from ...claims.claim import Claim
from ...claims.legs import MarketValue, Payments, StockPayoff
from ...models.factor_laws import FactorLaw
from ...models.model import Model
from ...valuation.expected import Valuer
from ...valuation.payouts import DefaultAt, paid_by
from . import grids

_STEPS, _DRIVER_CELLS, _FACTOR_CELLS, _PLANE_CELLS = 12, 70, 40, (40, 14)
_DAMPED_STEPS = 3
_NO_STATE = grids.Line(grids.bands(np.arange(3.0), 0.0, 0.0))


class BackwardPass(NamedTuple):
    """Values at each time (after its payments), and in the middle of each step."""

    values: Array
    middles: Array


class Lattice:
    """Steps are by the implicit midpoint rule, which is Crank-Nicolson for a linear equation.

    After a payoff on the share is fixed, steps start short, and the first few are fully implicit, so that a kink
    cannot ring. `refinement` divides every step and cell.
    """

    def __init__(self, claim: Claim, model: Model, needs_factor: bool, refinement: int) -> None:
        self._model, self._claim = model, claim.after(model.time)
        law = model.default
        self._fixings = sorted(
            {each.leg.maturity for each in self._claim.holdings if isinstance(each.leg, StockPayoff)}
        )
        self._law = law if isinstance(law, FactorLaw) and (needs_factor or law.factor.weight > 0) else None
        self.times, self._implicit = self._time_steps(refinement)
        self._space(refinement)
        self._flows()

    def _time_steps(self, refinement: int) -> tuple[Array, Mask]:
        now = self._model.time
        paid = [each.leg.times for each in self._claim.holdings if isinstance(each.leg, Payments)]
        end = max([self._claim.maturity, now + 1e-9, *(times[-1] for times in paid)])
        marks = np.concatenate([[now, end], self._claim.edges, self._model.default.knots, *paid])
        marks = distinct(clipped(marks, now, end))
        # A high hazard needs more steps, and one that may be singular at zero needs short ones there.
        total = max(_STEPS, min(-6 * float(self._model.log_survival(np.asarray(end))), 600))
        if not (now or self._model.default.is_piecewise_flat or self._model.default.is_random):
            marks = np.union1d(marks, end / _STEPS / 2.0 ** np.arange(30))
        times, damped = [marks[:1]], []
        for start, stop in pairwise(sorted({now, end, *self._fixings})):
            power = 2 if stop in self._fixings else 1
            inside = marks[(marks >= start) & (marks <= stop)]
            left = ((stop - inside) / (stop - start)) ** (1 / power)
            counts = np.ceil(-differences(left) * total * math.sqrt((stop - start) / (end - now)) - 1e-9)
            ends = np.concatenate([[0], np.maximum(counts, 1).astype(int).cumsum() * refinement])
            steps = stop - (stop - start) * np.interp(np.arange(ends[-1] + 1), ends, left) ** power
            steps[ends] = inside
            if power == 2:
                last = steps[-_DAMPED_STEPS - 1 :]
                steps = distinct(np.concatenate([steps, (last[1:] + last[:-1]) / 2]))
                damped.append(steps[steps >= last[0]][:-1])
            times.append(steps[1:])
        grid = distinct(np.concatenate(times))
        return grid, (grid[:-1, None] == np.concatenate([[], *damped])).any(axis=1)

    def _space(self, refinement: int) -> None:
        model, law, horizon = self._model, self._law, self.times[-1] - self.times[0]
        cells = _PLANE_CELLS if law and self._fixings else (_DRIVER_CELLS, _FACTOR_CELLS)
        self.axes: list[Array] = []
        self.origin: list[float] = []
        self.factor: Array | float = 0.0
        self._solver: grids.Line | grids.Plane = _NO_STATE
        drift = 0.0, 0.0
        if law:
            factor, state = law.factor, float(law.factor.x0 if model.state is None else model.state)
            self.factor = states = grids.factor_nodes(factor, state, horizon, cells[1], refinement)
            self.axes, self.origin = [states], [state]
            self._solver = grids.Line(
                grids.bands(
                    states, factor.variance_rate(states), factor.constant_drift - factor.kappa * states
                )
            )
            drift = (
                factor.weight * horizon * min(states[0], 0) / 2,
                factor.weight * horizon * max(states[-1], 0) / 2,
            )
        if self._fixings:
            stock = model.require_stock()
            deviation = max(stock.volatility * np.sqrt(self._fixings[-1] - model.time), drift[1] / 20, 1e-6)
            drivers = grids.driver_nodes(deviation, drift, cells[0], refinement)
            self.axes.append(drivers)
            self.origin.append(0.0)
            if law:
                self.factor = states[:, None]
                self._solver = grids.Plane(drivers, states, law.factor, stock.volatility, stock.correlation)
            else:
                self._solver = grids.Line(grids.bands(drivers, stock.volatility**2, 0.0))
        self.shape = tuple(len(axis) for axis in self.axes) or (3,)

    def _known_hazard(self, time: Array) -> Array:
        """The integral from now of the part of the hazard that the grid's factor does not carry."""
        if self._law is None:
            return -self._model.log_survival(time)
        return self._law.cumulative_baseline(time) - self._law.cumulative_baseline(
            np.asarray(self._model.time)
        )

    def _log_centre(self, time: Array) -> Array:
        """The log of the share price when its driver is zero."""
        stock = self._model.require_stock()
        drag = (stock.dividend_yield + stock.volatility**2 / 2) * (time - self._model.time)
        return np.asarray(
            np.log(stock.spot / self._model.discount_factor(time)) + self._known_hazard(time) - drag
        )

    def coordinates(self, time: Array, state: ArrayLike | None, spot: ArrayLike | None) -> list[Array]:
        """A point's place on `axes`."""
        place = [np.asarray(state, dtype=float)] if self._law else []
        return place + (
            [np.log(np.asarray(spot, dtype=float)) - self._log_centre(time)] if self._fixings else []
        )

    def _flows(self) -> None:
        model, times, holdings = self._model, self.times, self._claim.holdings
        steps, middles = differences(times), (times[1:] + times[:-1]) / 2
        known = Claim(tuple(each for each in holdings if not isinstance(each.leg, StockPayoff | MarketValue)))
        moments = np.concatenate([times, np.nextafter(times[1:], -np.inf), middles])
        paid = paid_by(known, model, DefaultAt(model, np.asarray(np.inf)), moments)
        at, before, in_middle = paid[: len(times)], paid[len(times) : -len(steps)], paid[-len(steps) :]
        self._streams, at_default = (
            (before - at[:-1]) / steps,
            paid_by(known, model, DefaultAt(model, middles)) - in_middle,
        )
        self._payments: dict[int, Array | float] = {
            step: amount for step, amount in enumerate((at[1:] - before).tolist()) if amount
        }
        for each in holdings:
            if isinstance(leg := each.leg, StockPayoff | MarketValue):
                early = DefaultAt(model, np.minimum(middles, leg.maturity))
                at_default += paid_by(Claim((each,)), model, early) * (middles < leg.maturity)
                step = int(times.searchsorted(leg.maturity)) - 1
                self._payments[step] = self._payments.get(step, 0.0) + each.size * model.discount.factor(
                    leg.maturity
                ) * self._payoff(leg)
        self._at_default, self._hazards = at_default, differences(self._known_hazard(times)) / steps

    def _payoff(self, leg: StockPayoff | MarketValue) -> Array:
        if isinstance(leg, MarketValue):
            later = attrs.evolve(self._model, time=leg.maturity, state=self.factor if self._law else None)
            return Valuer([leg.underlying], later).values(later)[..., 0]
        centre = self._log_centre(np.asarray(leg.maturity))
        kinks = np.log(leg.strikes[leg.strikes > 0]) - centre
        return grids.hat_averages(lambda drivers: leg.payoff(np.exp(centre + drivers)), self.axes[-1], kinks)

    def sweep(
        self,
        flows: bool = True,
        source: Array | None = None,
        rate: Array | float = 0.0,
        rate_by_sign: tuple[Array | float, Array | float] | None = None,
    ) -> BackwardPass:
        """Solve v' + L v - (hazard + rate) v + source = 0, with the claim's own flows or without.

        `rate_by_sign` adds one rate where v is positive and another where it is not, settled within each step.
        """
        values, middles = (
            np.zeros((len(self.times), *self.shape)),
            np.empty((len(self.times) - 1, *self.shape)),
        )
        random_hazard = self._law.factor.weight * self.factor if self._law else 0.0
        steps = np.maximum(differences(self.times) * np.where(self._implicit, 1.0, 0.5), 1e-100)
        columns = steps, self._implicit, self._hazards, self._at_default, self._streams
        rows = list(enumerate(zip(*(each.tolist() for each in columns), strict=True)))
        solve: Callable[..., Array] = self._solver.solve
        later, change = values[-1], values[-1]
        for index, (step, implicit, known_hazard, at_default, stream) in reversed(rows):
            hazard = known_hazard + random_hazard
            if flows and index in self._payments:
                later = later + self._payments[index]
            right = later + step * (stream + hazard * at_default) if flows else later
            if source is not None:
                right = right + step * source[index]
            if rate_by_sign is None:
                middle = solve(step, hazard + rate, right, later)
            else:
                positive = later > -change
                above, below = hazard + rate_by_sign[0], hazard + rate_by_sign[1]
                for _ in range(3):
                    middle = solve(step, np.where(positive, above, below), right, later)
                    # Comparing bytes is the quickest test of equality.
                    if positive.tobytes() == (positive := middle > 0.0).tobytes():
                        break
            middles[index], change = middle, middle - later
            values[index] = later = middle if implicit else middle + change
        return BackwardPass(values, middles)

    def now(self, values: Array) -> float:
        """The value at the model's time and state, in money of that time, from the values at the first time."""
        for axis, point in zip(self.axes, self.origin, strict=True):
            first = min(max(int(axis.searchsorted(point)) - 2, 0), len(axis) - 4)
            near = axis[first : first + 4].tolist()
            weights = [
                math.prod([(point - other) / (node - other) for other in near if other != node])
                for node in near
            ]
            values = np.asarray(np.array(weights) @ values[first : first + 4])
        return float(values.flat[0] / self._model.discount.factor(self._model.time))
