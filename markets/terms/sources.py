"""Where a market's paths come from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import attrs

from ...kernel import Paths, World
from ...kernel.arrays import Array
from ...kernel.models.branching import branched_paths
from ...kernel.models.sampling import Jump
from ...kernel.randomness import Streams


@attrs.frozen(eq=False)
class PathRequest:
    """The paths that a batch needs: every name of `world` at `times`, one for each calendar day.

    `streams` says which paths they are and holds their random numbers, and `jumps` has each name's shocks.
    """

    world: World
    times: Array
    streams: Streams
    jumps: Mapping[str, Sequence[Jump]]


class Source(ABC):
    """Makes hazards, share prices and default times. A path must not depend on the batch that asks for it."""

    @abstractmethod
    def paths(self, request: PathRequest) -> dict[str, Paths]:
        """Each name's paths."""


@attrs.frozen
class Sampled(Source):
    """Paths drawn from the world's own models."""

    def paths(self, request: PathRequest) -> dict[str, Paths]:
        return branched_paths(request.world, request.times, request.streams, request.jumps)
