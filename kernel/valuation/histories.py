"""Values of claims along a name's sampled paths, many times at once."""

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array, Values, clipped
from ..models.laws import MAX_HAZARD, FlatHazard
from ..models.model import Model, present_hazard
from ..models.sampling import Paths
from .expected import Valuer

_ROUNDING = 1e-14
# Margin models move the state a little beyond where any path has been.
_SPARE_SHARE, _LEAST_SPARE = 0.2, 1e-3


def _chebyshev_rule(size: int) -> tuple[Array, Array]:
    """Nodes from -1 to 1, and the matrix that turns values at them into coefficients."""
    nodes = chebyshev.chebpts2(size)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, size - 1)).astype(float)


_RULES = [_chebyshev_rule(size) for size in (13, 20, 40)]


class History:
    """Dirty values at rising `times`, given no default. With `flat`, each hazard is held at its level then.

    The value of flows that depend on the default time alone is so smooth in the hazard that a polynomial through
    a dozen exact values gives all the others to rounding. Where none does, each path is valued by itself.
    """

    def __init__(self, valuer: Valuer, paths: Paths, times: Array, flat: bool) -> None:
        self._valuer, self._paths, self._times, self._flat = valuer, paths, times, flat
        self._is_known = paths.state is None and paths.multiple is None and not flat
        self._coefficients: Array | None = None
        if not self._is_known and paths.multiple is None:
            self._levels = self._level(times[:, None], paths.state_at(times))
            low, high = float(self._levels.min()), float(self._levels.max())
            spare = max(_SPARE_SHARE * (high - low), _LEAST_SPARE)
            self._low = low - spare if low < 0 else max(low - spare, 0.0)
            self._high = min(high + spare, MAX_HAZARD) if flat else high + spare
            self._coefficients = self._fitted()

    def _level(self, time: Values, state: Values) -> Array:
        """What the polynomial is in: the hazard if it is held flat, else the factor."""
        return np.asarray(present_hazard(self._paths.model.default, time, state) if self._flat else state)

    def _fitted(self) -> Array | None:
        """Times by claims by degrees."""
        model = self._paths.model
        for nodes, to_coefficients in _RULES:
            levels = clipped(self._low + (self._high - self._low) * (nodes + 1) / 2, self._low, self._high)
            law, state = (FlatHazard(levels), None) if self._flat else (model.default, levels)
            values = self._valuer.tabled_values_at(attrs.evolve(model, default=law, state=state), self._times)
            coefficients: Array = np.tensordot(values, to_coefficients, (0, 1))
            # Each claim is judged by its own size, but one about to expire by that of a unit of notional.
            sizes = np.abs(values).max(axis=(0, 1))
            allowed = _ROUNDING * np.maximum(sizes, min(sizes.max(), 1.0))
            if (np.abs(coefficients[..., -2:]) <= allowed[:, None]).all():
                return coefficients
        return None

    def _polynomial(self, coefficients: Array, levels: Array) -> Array:
        scaled = 2 * (levels - self._low) / (self._high - self._low) - 1
        return coefficients @ chebyshev.chebvander(scaled, coefficients.shape[-1] - 1).swapaxes(-1, -2)

    def values(self) -> Array:
        """Times by claims by paths, with one path for all where nothing is random."""
        models = map(self._paths.model_at, self._times.tolist())
        if self._is_known:
            tabled = self._valuer.tabled_values_at(self._paths.model, self._times)[..., None]
        elif self._coefficients is not None:
            tabled = self._polynomial(self._coefficients, self._levels)
        else:
            return np.array([self._completed(None, model) for model in models])
        if not self._valuer.depends_on_state:
            return tabled
        return np.array([self._completed(*pair) for pair in zip(tabled, models, strict=True)])

    def values_under(self, model: Model) -> Array:
        """Claims by paths, for the name's model at one of the times but in other states."""
        tabled = None
        if self._coefficients is not None and model.default is self._paths.model.default:
            levels = np.atleast_1d(self._level(model.time, model.state))
            if self._low <= levels.min() and levels.max() <= self._high:
                tabled = self._polynomial(self._coefficients[self._times.searchsorted(model.time)], levels)
        return self._completed(tabled, model)

    def _completed(self, tabled: Array | None, model: Model) -> Array:
        """Claims by paths, from as much as is already known of them."""
        valuer, model = self._valuer, model.flattened() if self._flat else model
        return np.atleast_2d(
            valuer.values(model) if tabled is None else valuer.with_state_legs(tabled.T, model)
        ).T
