"""The distribution of what a super-hedged position is left with."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...arrays import Array, Values, plain
from ...claims.claim import Claim
from ...models.model import Model
from ...valuation.distributions import default_masses, steep_cuts
from ...valuation.payouts import DefaultAt, payout
from ...valuation.quadrature import gauss_points

_CELLS = 2000


def truncated_normal(location: float, scale: float) -> Any:
    """A law of recovery: the normal law cut off at 0 and 1, as a scipy distribution."""
    from scipy.stats import truncnorm

    location, scale = checks.finite.number("location", location), checks.positive.number("scale", scale)
    return truncnorm(-location / scale, (1 - location) / scale, location, scale)


class Surplus:
    """Cash plus a claim's discounted payoff, under a model and a law of recovery (None for the model's).

    With no default the surplus is `atom_value`, which has probability `atom`. Default times are taken in
    about 2,000 cells, within which the payoff is treated as linear.
    """

    def __init__(self, claim: Claim, cash: float, model: Model, recovery: Any) -> None:
        self._recovery = recovery
        edges = np.union1d(claim.edges, steep_cuts(model, claim.maturity)).clip(
            model.time, max(claim.maturity, model.time)
        )
        edges = np.unique(edges)
        cuts = np.linspace(edges[:-1], edges[1:], max(_CELLS // len(edges), 4) + 1, axis=1)
        starts, ends = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        self._masses = default_masses(model.log_survival(starts), model.log_survival(ends))
        self.atom = float(model.survival(edges[-1]))
        self.atom_value = cash + float(payout(claim, model, DefaultAt(model, np.asarray(np.inf))))
        if recovery is None:
            values = payout(claim, model, DefaultAt(model, np.array([np.nextafter(starts, np.inf), ends])))
        else:
            values = payout(claim, model, DefaultAt(model, (starts + ends) / 2), np.array([[0.0], [1.0]]))
        self._first, self._rise = cash + values[0], values[1] - values[0]
        self.highest = float(max(cash + values.max(initial=-np.inf), self.atom_value))

    def _after_default(self, levels: Array) -> Array:
        flat = np.abs(self._rise) <= 1e-12 * abs(self.highest)
        gap = levels[..., None] - self._first
        share = (gap / np.where(flat, 1.0, self._rise)).clip(0, 1)
        if self._recovery is not None:
            share = self._recovery.cdf(share)
        return np.asarray(np.where(flat, gap >= 0, np.where(self._rise > 0, share, 1 - share)) @ self._masses)

    def cdf(self, level: ArrayLike) -> Values:
        """The probability of a surplus of at most `level`, the atom included."""
        levels = checks.finite.array("level", level)
        return plain(self._after_default(levels) + self.atom * (levels >= self.atom_value))

    def density(self, edges: ArrayLike) -> Array:
        """The mean density between each pair of `edges`, without the atom."""
        levels = checks.finite.array("edges", edges)
        return np.asarray(np.diff(self._after_default(levels)) / np.diff(levels))

    def shortfall(self, level: float) -> tuple[float, float]:
        """The probability of ending below `level`, and the mean distance below it when that happens."""
        nodes, weights = gauss_points(np.linspace(0, level, 33))
        mean = (self._after_default(nodes) * weights).sum() + self.atom * max(level - self.atom_value, 0)
        chance = float(self.cdf(level * (1 - 1e-12))) if level > 1e-9 * abs(self.highest) else 0.0
        return chance, float(mean / chance) if chance else 0.0
