"""A par spread on one day at many multiples of a name's hazard."""

from functools import cached_property

import numpy as np

from ..arrays import Array, Values
from ..claims.swaps import Swap
from ..models.model import Model
from ..rules.risk_neutral import Legs
from ..valuation.multiplied import MultipliedClaims


class MultipliedSpread:
    """`swap` must pay its premium continuously. With `flat`, the hazard is held at its level. Answers are kept."""

    def __init__(self, swap: Swap, model: Model, flat: bool) -> None:
        self._swap = swap
        self._model = model
        self._flat = flat
        self._found: dict[bytes, Array] = {}

    def __call__(self, multiple: Values) -> Array:
        multiple = np.asarray(1.0 if np.all(multiple == 1) else multiple, dtype=float)
        if (key := multiple.tobytes()) not in self._found:
            self._found[key] = self._par_spread(multiple)
        return self._found[key]

    @cached_property
    def _legs(self) -> MultipliedClaims:
        terms = self._swap.swap_terms(self._model)
        return MultipliedClaims([terms.protection, terms.annuity], self._model, self._flat)

    def _par_spread(self, multiple: Array) -> Array:
        model, law = self._model, self._model.default
        if law.is_piecewise_flat and not (law.knots > model.time).any():
            # Under a level hazard, the premium offsets the expected loss at every instant.
            hazard = law.hazard_rate(np.array([model.time + 1.0]))[..., 0]
            return np.asarray((1 - model.recovery) * hazard * multiple)
        legs = self._legs.values(multiple)
        # A continuous premium has nothing accrued.
        return np.asarray(Legs(legs[..., 0], legs[..., 1], 0.0, 1.0).par_spread())
