"""Expected values in which legs carry an extra, random discount for illiquidity."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...claims.claim import Claim
from ...models.laws import DefaultLaw
from ...models.model import Model
from ...valuation.flow_table import FlowTable
from ...valuation.quadrature import gauss_points

Weighting = Callable[[Array], tuple[Array, Array]]


class Factor(NamedTuple):
    """An independent rate, with its weights in the hazard and in the liquidity discount.

    `start` is the time on its own clock now, and `state` its level (None for the law's own).
    """

    law: DefaultLaw
    in_hazard: float
    in_discount: float
    start: float = 0.0
    state: Any = None


def weighting(factors: Sequence[Factor]) -> Weighting:
    """From years ahead to E[L S] and E[L S h]: L is the liquidity discount, S survival and h the hazard."""

    def survival_and_density(ahead: Array) -> tuple[Array, Array]:
        logs: Any = 0.0
        hazard: Any = 0.0
        for law, in_hazard, in_discount, start, state in factors:
            log, mean = law.tilted(in_hazard + in_discount, start + ahead, start, state)
            logs, hazard = logs + log, hazard + in_hazard * mean
        return np.exp(logs), np.exp(logs) * hazard

    return survival_and_density


class WeightedFlows:
    """Claims on one name, ready to be valued under any `Weighting`."""

    def __init__(self, claims: Sequence[Claim], model: Model) -> None:
        table = FlowTable(claims, model)
        times, weights = gauss_points(table.edges)
        # A density may be unbounded at the start, so each piece's nodes are scaled to its exact probability.
        logs, hazards = model.default.tilted(1.0, times, model.time, model.state)
        summed, exact = (np.exp(logs) * hazards * weights).sum(axis=-1), -np.diff(model.survival(table.edges))
        masses = weights * np.where(np.abs(summed) > 1e-9, exact / np.where(summed, summed, 1), 1.0)[:, None]
        terms = table.discounted[..., None] * model.discount.factor(times) + table.fixed[..., None]
        today = model.discount.factor(model.time)
        self._ahead, self._edges = times.ravel() - model.time, table.edges - model.time
        self._on_survival = (terms[:, 0] * weights).reshape(len(claims), -1).T / today
        self._on_density = ((terms[:, 1] + terms[:, 2] * times) * masses).reshape(len(claims), -1).T / today
        self._on_edges = table.on_survival(model.time).T / today

    def values(self, weight: Weighting) -> Array:
        """Claims are on the last axis."""
        survival, density = weight(self._ahead)
        with np.errstate(invalid="ignore"):  # the density at the first edge is not used
            at_edges = weight(self._edges)[0]
        return np.asarray(
            survival @ self._on_survival + density @ self._on_density + at_edges @ self._on_edges
        )
