"""Hazards that jump: at random, and when other names default."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from scipy import special

from ..arrays import Array, Indices, Mask
from ..dates import DAYS_A_YEAR
from ..randomness import Streams
from .sampling import Jump, Paths, Sampler


@attrs.frozen
class Excitation:
    """On a grid of calendar days, each event adds its multiple less one to the multiple on a name's hazard.

    What it adds halves every `half_life` days, or stays if that is None. Rates are events a year.
    """

    jump_rate: float = 0.0
    common_jump_rate: float = 0.0
    jump_multiple: float = 1.0
    contagion_multiple: float = 1.0
    half_life: float | None = None

    def paths(
        self, sampler: Sampler, jumps: Mapping[str, Sequence[Jump]], scores: Mapping[str, Array]
    ) -> dict[str, Paths]:
        """The paths of the names in `scores`.

        A default changes only later days. So each pass, given the defaults of the last, puts at least one more
        default of each path on its final day.
        """
        days = np.arange(len(sampler.times))[:, None]
        default_days = np.full((len(scores), sampler.streams.count), len(days))
        for _ in range(len(scores) + 1):
            counts = self._counts(default_days, len(days))
            paths = {}
            for (name, score), own_day in zip(scores.items(), default_days, strict=True):
                rises = self._jumps(name, sampler.streams, len(days))
                if counts is not None:
                    contagion = (self.contagion_multiple - 1) * (counts - (days == own_day))
                    rises = contagion if rises is None else rises + contagion
                multiple = None if rises is None else 1 + self._faded(rises)
                paths[name] = sampler.paths(name, jumps.get(name, ()), score, multiple)
            found = np.array([sampler.times.searchsorted(each.default_time) for each in paths.values()])
            if counts is None or (found == default_days).all():
                break
            default_days = found
        return paths

    def _counts(self, default_days: Indices, days: int) -> Array | None:
        """The defaults that become known on each day, as days by paths; None where they raise nothing."""
        if self.contagion_multiple == 1:
            return None
        counts = np.zeros((days + 1, default_days.shape[1]))
        np.add.at(counts, (default_days, np.arange(default_days.shape[1])), 1)
        return counts[:-1]

    def _jumps(self, name: str, streams: Streams, days: int) -> Array | None:
        if not (self.jump_rate or self.common_jump_rate):
            return None
        counts = np.zeros((days, streams.count))
        if self.jump_rate:
            counts[1:] += _arrivals(self.jump_rate, streams.daily_normals(days - 1, "jump", "name", name))
        if self.common_jump_rate:
            counts[1:] += _arrivals(self.common_jump_rate, streams.daily_normals(days - 1, "jump", "common"))
        return (self.jump_multiple - 1) * counts

    def _faded(self, rises: Array) -> Array:
        if self.half_life is None:
            return np.cumsum(rises, axis=0)
        kept, total = 0.5 ** (1 / self.half_life), rises.copy()
        for day in range(1, len(total)):
            total[day] += kept * total[day - 1]
        return total


def _arrivals(rate: float, normals: Array) -> Mask:
    return np.asarray(normals < special.ndtri(rate / DAYS_A_YEAR))
