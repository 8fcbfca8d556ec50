"""How each listed contract responds to its name's hazard and share price."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from ....kernel import Model
from ....kernel.arrays import Array
from ....kernel.dates import BUSINESS_DAYS_A_YEAR
from ....kernel.models.factor_laws import CIR, FactorLaw
from ....kernel.valuation.payouts import DefaultAt, payout
from ..layout.layout import Layout
from ..layout.listing import HAZARD, SHARE
from ..prices import Prices

_BUMP_DEVIATIONS = 5.0


class Sensitivities:
    """For one unit of each contract, today: slope and curvature in its name's hazard factor and log share price."""

    def __init__(
        self, layout: Layout, prices: Prices, opening: int, marks: Array, multiples: Mapping[str, Array]
    ) -> None:
        self._listing = layout.listing
        self._prices = prices
        self._opening = opening
        self._day = int(layout.calendar.days[opening])
        self._time = float(layout.calendar.mark_times[opening])
        self._marks = marks
        self._multiples = multiples
        self.factors = layout.listing.risk_factors

    @cached_property
    def notionals(self) -> Array:
        """That of one unit, as contracts by paths; zero where the contract has ended."""
        return np.asarray(self._prices.tradable(self._opening) * self._listing.unit_notionals[:, None])

    def volatilities(self, calm: bool) -> Array:
        """Daily deviations: kinds of factor by names by paths. If `calm`, those of the first day."""
        return self._calm_volatilities if calm else self._volatilities

    @cached_property
    def _volatilities(self) -> Array:
        return self._volatilities_on(self._day)

    @cached_property
    def _calm_volatilities(self) -> Array:
        return self._volatilities_on(0)

    def _volatilities_on(self, day: int) -> Array:
        found = np.zeros((2, len(self.factors.names), self._marks.shape[1]))
        for index, name in enumerate(self.factors.names):
            paths = self._prices.paths[name]
            if isinstance(law := paths.model.default, FactorLaw) and paths.state is not None:
                found[HAZARD, index] = np.sqrt(law.factor.variance_rate(paths.state[day]))
            found[SHARE, index] = paths.model.stock.volatility if paths.model.stock else 0.0
        return np.asarray(found / np.sqrt(BUSINESS_DAYS_A_YEAR))

    @cached_property
    def terms(self) -> Array:
        """Kinds of factor by (slope, half the curvature) by contracts by paths, from a parabola."""
        values = self._prices.marked(self._opening, self._multiples)
        terms = np.zeros((2, 2, *values.shape))
        bumps = np.maximum(_BUMP_DEVIATIONS * self._volatilities, 1e-4)
        for index, (name, columns) in enumerate(self._listing.columns_of.items()):
            model = self._prices.scaled_model(self._opening, name, self._multiples[name])
            for kind in (HAZARD, SHARE):
                if (model.state if kind == HAZARD else model.stock) is None:
                    continue
                up = bumps[kind, index]
                down = -up
                if kind == HAZARD and isinstance(getattr(model.default, "factor", None), CIR):
                    down = np.where(model.state < up, up / 2, down)  # the factor cannot go below zero
                lower, upper = (
                    (
                        self._prices.values_under(self._opening, name, _moved(model, kind, move))
                        - values[columns]
                    )
                    / move
                    for move in (down, up)
                )
                bend = (upper - lower) / (up - down)
                terms[kind, :, columns] = upper - bend * up, bend
        terms *= self._prices.tradable(self._opening)
        return terms

    @cached_property
    def jumps(self) -> Array:
        """The holder's gain if the contract's name defaulted now."""
        listing, due = self._listing, []
        for name, claim in zip(listing.references, listing.claims, strict=True):
            model = attrs.evolve(listing.world[name], time=self._time)
            due.append(
                payout(claim.after(model.time), model, DefaultAt(model, np.array([model.time + 1e-12])))
            )
        return np.asarray((np.array(due) - self._marks) * self._prices.tradable(self._opening))


def _moved(model: Model, kind: int, move: Array) -> Model:
    if kind == HAZARD:
        return model.at(model.time, model.state + move)
    return model.at(model.time, spot=model.require_stock().spot * np.exp(move))
