"""The par spread of a new CDS, and the multiple on a name's hazard that gives a wanted one."""

import attrs
import numpy as np

from ...instruments import CDS
from ...kernel import InputError, Model, par_spread
from ...kernel.arrays import Array, Values
from ...kernel.models.model import with_multiple

MAX_SPREAD = 10.0
# A spread that is pushed to zero stops just above it, where a later shock can still multiply it.
LEAST_SPREAD = 1e-8
_TOLERANCE = 1e-11
_MOST_STEPS = 60
_LONGEST_STEP = 20.0


@attrs.frozen
class Benchmark:
    """A CDS of `tenor` years that starts at the model's time. With `flat`, the hazard is held at its level then."""

    tenor: float = 5.0
    frequency: int | None = 4
    flat: bool = False

    def spread(self, model: Model) -> Array:
        contract = CDS(model.time + self.tenor, 0.0, self.frequency)
        return np.asarray(par_spread(contract, model.flattened() if self.flat else model))

    def multiple_for(self, model: Model, wanted: Values) -> Array:
        """By secants in logarithms, in which a spread is nearly linear. Each entry stops when it has arrived."""
        spread = self.spread(model)
        if (spread <= 0).any():
            raise InputError(
                f"the par spread is {spread.min():g}, which no multiple of the hazard can move; "
                "give the name a hazard above zero and a recovery below 1"
            )
        gap = np.log(spread / wanted)
        log_multiple, slope = np.zeros_like(gap), np.ones_like(gap)
        for _ in range(_MOST_STEPS):
            moving = np.abs(gap) > _TOLERANCE
            if not moving.any():
                return np.asarray(np.exp(log_multiple))
            step = np.where(moving, np.clip(-gap / slope, -_LONGEST_STEP, _LONGEST_STEP), 0.0)
            log_multiple = log_multiple + step
            spread = self.spread(with_multiple(model, np.exp(log_multiple)))
            if not (spread > 0).all() or np.abs(log_multiple).max() > 2 * _LONGEST_STEP:
                break
            new_gap = np.log(spread / wanted)
            slope = np.maximum((new_gap - gap) / np.where(moving, step, 1.0), 0.05)
            gap = np.where(moving, new_gap, gap)
        raise InputError(
            f"no multiple of the hazard gives a par spread of {np.max(wanted):g}; ask for a lower one, "
            "or give the name a hazard that is above zero from the start"
        )


@attrs.frozen
class SpreadMove:
    """The benchmark's spread is multiplied by `multiple`, and then rises by `rise`, a decimal."""

    benchmark: Benchmark
    multiple: float
    rise: float

    def __call__(self, model: Model) -> Array:
        """The multiple on the hazard that does it."""
        spread = self.benchmark.spread(model)
        wanted = np.clip(spread * self.multiple + self.rise, LEAST_SPREAD, np.maximum(spread, MAX_SPREAD))
        return self.benchmark.multiple_for(model, wanted)
