"""The risk of netting sets, as margin models see it."""

from functools import cached_property, lru_cache

import attrs
import numpy as np
from scipy import special

from ...kernel import Model
from ...kernel.arrays import Array, Indices
from ...kernel.dates import BUSINESS_DAYS_A_YEAR
from ...kernel.models.factor_laws import CIR, FactorLaw
from ...kernel.valuation.payouts import DefaultAt, payout
from .layout.listing import HAZARD, SHARE
from .layout.netting import FIRST
from .state import State

_BUMP_DEVIATIONS = 5.0


class Sensitivities:
    """For one unit of each contract, today: slope and curvature in its name's hazard factor and log share price."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.factors = state.layout.listing.risk_factors

    def volatilities(self, calm: bool) -> Array:
        """Daily deviations: kinds of factor by names by paths. If `calm`, those of the first day."""
        return self._calm_volatilities if calm else self._volatilities

    @cached_property
    def _volatilities(self) -> Array:
        return self._volatilities_on(self._state.day)

    @cached_property
    def _calm_volatilities(self) -> Array:
        return self._volatilities_on(0)

    def _volatilities_on(self, day: int) -> Array:
        state = self._state
        found = np.zeros((2, len(self.factors.names), state.streams.count))
        for index, name in enumerate(self.factors.names):
            paths = state.prices.paths[name]
            if isinstance(law := paths.model.default, FactorLaw) and paths.state is not None:
                found[HAZARD, index] = np.sqrt(law.factor.variance_rate(paths.state[day]))
            found[SHARE, index] = paths.model.stock.volatility if paths.model.stock else 0.0
        return np.asarray(found / np.sqrt(BUSINESS_DAYS_A_YEAR))

    @cached_property
    def terms(self) -> Array:
        """Kinds of factor by (slope, half the curvature) by contracts by paths, from a parabola."""
        state = self._state
        values = state.prices.values(state.opening)
        terms = np.zeros((2, 2, *values.shape))
        bumps = np.maximum(_BUMP_DEVIATIONS * self._volatilities, 1e-4)
        for index, (name, columns) in enumerate(state.layout.listing.columns_of.items()):
            model = state.prices.paths[name].model_at(state.mark_time)
            for kind in (HAZARD, SHARE):
                if (model.state if kind == HAZARD else model.stock) is None:
                    continue
                up = bumps[kind, index]
                down = -up
                if kind == HAZARD and isinstance(getattr(model.default, "factor", None), CIR):
                    down = np.where(model.state < up, up / 2, down)  # the factor cannot go below zero
                lower, upper = (
                    (
                        state.prices.values_under(state.opening, name, _moved(model, kind, move))
                        - values[columns]
                    )
                    / move
                    for move in (down, up)
                )
                bend = (upper - lower) / (up - down)
                terms[kind, :, columns] = upper - bend * up, bend
        terms *= state.prices.tradable(state.opening)
        return terms

    @cached_property
    def jumps(self) -> Array:
        """The holder's gain if the contract's name defaulted now."""
        state, listing, due = self._state, self._state.layout.listing, []
        for name, claim in zip(listing.references, listing.claims, strict=True):
            model = attrs.evolve(listing.world[name], time=state.mark_time)
            due.append(
                payout(claim.after(model.time), model, DefaultAt(model, np.array([model.time + 1e-12])))
            )
        return np.asarray((np.array(due) - state.accounts.marks) * state.prices.tradable(state.opening))

    def by_name(self, rows: Indices, per_unit: Array) -> Array:
        """Totals as names by `rows` by paths."""
        return self._state.accounts.book.by_group(rows, self.factors.name_of, per_unit)


def _moved(model: Model, kind: int, move: Array) -> Model:
    if kind == HAZARD:
        return model.at(model.time, model.state + move)
    return model.at(model.time, spot=model.require_stock().spot * np.exp(move))


@lru_cache(maxsize=8)
def _normal_scenarios(count: int, dimensions: int) -> Array:
    """A fixed Latin hypercube, so that every factor's tail is filled evenly."""
    quantiles = special.ndtri((np.arange(count) + 0.5) / count)
    return np.random.default_rng(0).permuted(np.tile(quantiles, (dimensions, 1)), axis=1)


@attrs.frozen
class SetPortfolios:
    """An `agents.Portfolios`: the distinct sets `rows`, as held by their parties on `side`."""

    state: State
    risk: Sensitivities
    rows: Indices
    side: int
    calm_multiple: float | None = None

    @property
    def _sign(self) -> float:
        """Positions are kept from the first party's side."""
        return 1.0 if self.side == FIRST else -1.0

    def notional(self) -> Array:
        state = self.state
        units = state.prices.tradable(state.opening) * state.layout.listing.unit_notionals[:, None]
        return np.maximum(state.accounts.book.gross(units)[self.rows], 0.0)

    def calm(self, multiple: float) -> "SetPortfolios":
        return attrs.evolve(self, calm_multiple=multiple)

    def _moves(self, order: int) -> list[tuple[Array, Array]]:
        """For each kind of factor: its loadings, and the term of this order in a move of one daily deviation."""
        risk, scale = self.risk, self.calm_multiple or 1.0
        volatilities = scale * risk.volatilities(self.calm_multiple is not None)
        return [
            (
                risk.factors.loadings[kind],
                self._sign
                * risk.by_name(self.rows, risk.terms[kind, order - 1])
                * volatilities[kind][:, None] ** order,
            )
            for kind in risk.factors.kinds
        ]

    def daily_deviation(self) -> Array:
        variance = np.zeros((len(self.rows), self.state.streams.count))
        for loadings, moves in self._moves(1):
            own = np.maximum(1 - (loadings**2).sum(axis=1), 0)
            variance += np.tensordot(own, moves**2, 1) + (np.tensordot(loadings.T, moves, 1) ** 2).sum(axis=0)
        return np.sqrt(variance)

    def worst_losses(self, count: int, scenarios: int, days: int) -> Array:
        shape, names = (len(self.rows), self.state.streams.count), len(self.risk.factors.names)
        draws = iter(
            np.sqrt(days)
            * _normal_scenarios(scenarios, sum(names + each.shape[1] for each in self.risk.factors.loadings))
        )
        shocks, terms = [np.zeros((1, scenarios))], [np.zeros((1, *shape))]
        for (loadings, slopes), (_, bends) in zip(self._moves(1), self._moves(2), strict=True):
            own, common = (
                np.array([next(draws) for _ in range(size)]).reshape(size, scenarios)
                for size in loadings.shape
            )
            move = (
                np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1, keepdims=True), 0)) * own + loadings @ common
            )
            shocks += [move, move**2]
            terms += [slopes, bends]
        moves, weights = np.concatenate(shocks), np.concatenate(terms).reshape(-1, shape[0] * shape[1]).T
        worst = np.empty((len(weights), count))
        for first in range(0, len(weights), step := max(2**22 // scenarios, 1)):
            gains = np.partition(weights[first : first + step] @ moves, count - 1)[:, :count]
            worst[first : first + step] = -np.sort(gains)
        return worst.T.reshape(count, *shape)

    def jump_to_default(self) -> Array:
        losses = -self._sign * self.risk.by_name(self.rows, self.risk.jumps)
        return np.asarray(np.maximum(losses.max(axis=0), 0.0))
