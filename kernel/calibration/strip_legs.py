"""The legs of a strip of CDS as functions of its hazards: exactly, and as a quick sketch with slopes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, clipped, differences
from ..claims.swaps import SwapTerms
from ..models.model import Model
from ..valuation.flow_table import AT_DEFAULT, STREAM, TIMES_DEFAULT_TIME, FlowTable
from ..valuation.quadrature import flat_integrals

# Three points of a piece, a row for each: where they lie, their signs when taken by parts, and Simpson's weights.
_START, _END, _MIDDLE = range(3)
_POSITIONS = np.array([[0.0], [1.0], [1 / 2]])
_SIGNS = np.array([[1.0], [-1.0], [0.0]])
_SIMPSON = np.array([[1 / 6], [1 / 6], [2 / 3]])


class Legs(NamedTuple):
    """Protection (at zero recovery) and clean annuity at cash settlement, each as names by contracts.

    Their slopes take the same form, with a last axis for the hazard that moves.
    """

    protection: Array
    annuity: Array


class StripLegs:
    """Values the legs of contracts, given in order of maturity, under hazards that are names by contracts.

    Each hazard acts between two `knots`: zero and the maturities. Time is cut finer, at edges, into pieces on
    which the flows keep one form and the forward rate is flat.

    One matrix product gives all legs, so they share an axis: every protection, then every annuity. For a 1Y
    and a 5Y contract, that is 1Y protection, 5Y protection, 1Y annuity, 5Y annuity.
    """

    def __init__(self, terms: Sequence[SwapTerms], model: Model) -> None:
        claims = [each.protection for each in terms] + [each.annuity for each in terms]
        self._count = len(terms)
        self._protection = slice(len(terms))
        self._annuity = slice(len(terms), None)
        table = FlowTable(claims, model)
        if len(table.edges) < 3 * table.edges[-1]:  # the sketch needs short pieces
            table = FlowTable(claims, model, np.arange(0.25, table.edges[-1], 0.25))
        self._tables = table.tables
        edges = table.edges
        self._starts = edges[:-1]
        self._widths = differences(edges)
        self._forwards = model.discount.forward_rate(edges[1:])
        self._discounts = model.discount.factor(self._starts)
        self.knots = np.array([0.0, *(each.maturity for each in terms)])
        self.spans = differences(self.knots)
        self._hazard_of_piece = self.knots[1:-1].searchsorted(edges[1:])
        # Survival is read at every edge, and then at the middle of every piece.
        times = np.concatenate([edges, self._starts + self._widths / 2])
        self._at_edges = slice(len(edges))
        self._at_starts = slice(len(edges) - 1)
        self._at_ends = slice(1, len(edges))
        self._at_middles = slice(len(edges), None)
        # Hazards by times: minus how long each has acted by then.
        self._decay = clipped(self.knots[:-1, None] - times, -self.spans[:, None], 0.0)
        self._to_settlement = 1 / model.discount.factor([[each.settlement] for each in terms] * 2)
        # Legs by what they multiply: survival to each edge, and then each table's integrals over the pieces.
        parts = [table.on_survival(0.0), *(each.reshape(len(claims), -1) for each, _ in table.tables)]
        self._weights = np.concatenate(parts, axis=1) * self._to_settlement
        # Survival to the first edge is 1, so the refund of accrued can stand there.
        self._weights[self._annuity, 0] -= [each.accrued for each in terms]

    def _discounting(self, discounted: bool) -> tuple[Array, Array | float]:
        """Each piece's forward rate and the discount factor at its start."""
        return (self._forwards, self._discounts) if discounted else (0 * self._forwards, 1.0)

    def _apart(self, legs: Array) -> Legs:
        return Legs(legs[:, self._protection], legs[:, self._annuity])

    def survival(self, hazards: Array) -> Array:
        """Names by times, as `exact` and `sketched` take it."""
        return np.asarray(np.exp(hazards.dot(self._decay)))

    def exact(self, hazards: Array, survival: Array) -> Legs:
        """The legs, to rounding."""
        acting = hazards.take(self._hazard_of_piece, 1)
        parts = [survival[:, self._at_edges]]
        for _, discounted in self._tables:
            forwards, discounts = self._discounting(discounted)
            at_starts = survival[:, self._at_starts] * discounts
            parts.append(flat_integrals(acting, forwards, self._starts, self._widths, at_starts))
        return self._apart(np.concatenate(parts, axis=1).dot(self._weights.T))

    @property
    def sketch_entries(self) -> int:
        """The size of the slopes in `sketch`: an entry for each leg, hazard and time."""
        return 2 * self._count * self._decay.size

    def sketch(self) -> Array:
        """The matrix for `sketched`. It has a row for each time, and columns for the legs and then their slopes.

        Taken by parts, a leg needs survival alone, and Simpson's rule then gives it to about nine digits.
        """
        elapsed = _POSITIONS * self._widths
        simpson = _SIMPSON * self._widths
        time_count = self._decay.shape[1]
        weights = np.zeros((2 * self._count, time_count))
        for table, discounted in self._tables:
            forwards, discounts = self._discounting(discounted)
            # A leg pays `running` a year until a default at time u, and then `level + growth * u`.
            running = table[:, STREAM, None]
            level = table[:, AT_DEFAULT, None]
            growth = table[:, TIMES_DEFAULT_TIME, None]
            at_default = (level + growth * (self._starts + elapsed)) * (_SIGNS - forwards * simpson)
            parts = (at_default + (running + growth) * simpson) * (discounts / np.exp(forwards * elapsed))
            weights[:, self._at_starts] += parts[:, _START]
            weights[:, self._at_ends] += parts[:, _END]
            weights[:, self._at_middles] += parts[:, _MIDDLE]
        weights *= self._to_settlement
        weights[:, self._at_edges] += self._weights[:, self._at_edges]
        # The slope of survival in a hazard is survival times `_decay`. This is legs by hazards by times.
        slopes = weights[:, None] * self._decay
        return np.concatenate([weights, slopes.reshape(-1, time_count)]).T

    def sketched(self, sketch: Array, survival: Array) -> tuple[Legs, Legs]:
        """The legs and their slopes in each hazard, near enough."""
        leg_count = 2 * self._count
        columns = survival.dot(sketch)
        legs = columns[:, :leg_count]
        slopes = columns[:, leg_count:].reshape(-1, leg_count, self._count)
        return self._apart(legs), self._apart(slopes)
