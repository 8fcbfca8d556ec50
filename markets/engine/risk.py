"""The risk of netting sets, as margin models see it."""

from functools import lru_cache
from typing import Any

import attrs
import numpy as np
from scipy import sparse, special

from ...kernel.arrays import Array, Indices
from ...kernel.dates import BUSINESS_DAYS_A_YEAR
from ...kernel.factor_laws import CIR, FactorLaw
from ...kernel.payouts import DefaultAt, payout
from .state import State

_BUMP_DEVIATIONS = 5.0


def _matrix(loadings: list[Any]) -> Array:
    rows = [np.atleast_1d(each) for each in loadings]
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows], dtype=float)


class Sensitivities:
    """For one unit of each contract: slope and curvature in its name's hazard factor, and in its log share price."""

    def __init__(self, state: State) -> None:
        self._state, listing = state, state.layout.listing
        self.names = list(listing.columns_of)
        self.name_of = np.array([self.names.index(name) for name in listing.references])
        self._terms: tuple[int, Array] | None = None
        self._matrices: dict[bytes, sparse.csr_array] = {}
        world = listing.world
        self.loadings = [
            _matrix([world.loadings.get(world.shared_factors.get(name, name), ()) for name in self.names]),
            _matrix([world.stock_loadings.get(name, ()) for name in self.names]),
        ]
        models = [listing.world[name] for name in self.names]
        self.kinds = np.flatnonzero(
            np.any([(model.default.is_random, bool(model.stock)) for model in models], axis=0)
        )

    def volatilities(self, calm: bool) -> Array:
        """Daily deviations: (factor, log share) by names by paths. If `calm`, those of the first day."""
        state = self._state
        found = np.zeros((2, len(self.names), state.streams.count))
        for index, name in enumerate(self.names):
            paths = state.prices.paths[name]
            if isinstance(law := paths.model.default, FactorLaw) and paths.state is not None:
                found[0, index] = np.sqrt(
                    law.factor.variance_rate(paths.state[0 if calm else state.ledger.day])
                )
            found[1, index] = paths.model.stock.volatility if paths.model.stock else 0.0
        return np.asarray(found / np.sqrt(BUSINESS_DAYS_A_YEAR))

    def terms(self) -> Array:
        """(factor, log share) by (slope, half the curvature) by contracts by paths."""
        state = self._state
        if self._terms is None or self._terms[0] != state.opening:
            self._terms = state.opening, self._bumped() * state.prices.tradable(state.opening)
        return self._terms[1]

    def _bumped(self) -> Array:
        state, listing = self._state, self._state.layout.listing
        terms, bumps = (
            np.zeros((2, 2, *state.marks.shape)),
            np.maximum(_BUMP_DEVIATIONS * self.volatilities(calm=False), 1e-4),
        )
        for index, (name, columns) in enumerate(listing.columns_of.items()):
            model = state.prices.paths[name].model_at(state.mark_time)
            for kind in (0, 1):
                if (model.state if kind == 0 else model.stock) is None:
                    continue
                moves = np.array([[-1.0], [1.0]]) * bumps[kind, index]
                if kind == 0 and isinstance(getattr(model.default, "factor", None), CIR):
                    moves[0] = np.where(model.state + moves[0] < 0, moves[1] / 2, moves[0])
                if kind == 0:
                    moved = [model.at(model.time, model.state + move) for move in moves]
                else:
                    moved = [
                        model.at(model.time, spot=model.require_stock().spot * np.exp(move)) for move in moves
                    ]
                chords = [
                    (state.prices.histories[name].values_under(each) - state.marks[columns]) / move
                    for each, move in zip(moved, moves, strict=True)
                ]
                terms[kind, 1, columns] = bend = (chords[1] - chords[0]) / (moves[1] - moves[0])
                terms[kind, 0, columns] = chords[1] - bend * moves[1]
        return terms

    def jumps(self) -> Array:
        """The holder's gain if the contract's name defaulted now."""
        state, listing, due = self._state, self._state.layout.listing, []
        for name, claim in zip(listing.references, listing.claims, strict=True):
            model = attrs.evolve(listing.world[name], time=state.mark_time)
            due.append(
                payout(claim.after(model.time), model, DefaultAt(model, np.array([model.time + 1e-12])))
            )
        return np.asarray((np.array(due) - state.marks) * state.prices.tradable(state.opening))

    def by_name(self, rows: Indices, per_unit: Array) -> Array:
        """Totals as names by `rows` by paths."""
        book, key = self._state.book, rows.tobytes()
        if key not in self._matrices:
            self._matrices[key] = book.grouping(rows, self.name_of, len(self.names))
        return book.grouped(self._matrices[key], rows, self.name_of, per_unit)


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

    def notional(self) -> Array:
        state = self.state
        units = state.prices.tradable(state.opening) * state.layout.listing.unit_notionals[:, None]
        return np.maximum(state.book.gross(units)[self.rows], 0.0)

    def calm(self, multiple: float) -> "SetPortfolios":
        return attrs.evolve(self, calm_multiple=multiple)

    def _moves(self, order: int) -> list[tuple[Array, Array]]:
        """For each kind of factor: its loadings, and the term of this order in a move of one daily deviation."""
        risk, scale = self.risk, self.calm_multiple or 1.0
        volatilities, terms = scale * risk.volatilities(self.calm_multiple is not None), risk.terms()
        return [
            (
                risk.loadings[kind],
                (1 - 2 * self.side)
                * risk.by_name(self.rows, terms[kind, order - 1])
                * volatilities[kind][:, None] ** order,
            )
            for kind in risk.kinds
        ]

    def daily_deviation(self) -> Array:
        variance = np.zeros((len(self.rows), self.state.streams.count))
        for loadings, moves in self._moves(1):
            own = np.maximum(1 - (loadings**2).sum(axis=1), 0)
            variance += np.tensordot(own, moves**2, 1) + (np.tensordot(loadings.T, moves, 1) ** 2).sum(axis=0)
        return np.sqrt(variance)

    def worst_losses(self, count: int, scenarios: int, days: int) -> Array:
        shape, names = (len(self.rows), self.state.streams.count), len(self.risk.names)
        draws = iter(
            np.sqrt(days)
            * _normal_scenarios(scenarios, sum(names + each.shape[1] for each in self.risk.loadings))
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
        losses = (2 * self.side - 1) * self.risk.by_name(self.rows, self.risk.jumps())
        return np.asarray(np.maximum(losses.max(axis=0), 0.0))
