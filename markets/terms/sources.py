"""Where a market's paths come from."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import attrs

from ...kernel import CIR, InputError, Paths, World, checks
from ...kernel.arrays import Array
from ...kernel.models.branching import branched_paths
from ...kernel.models.excitation import Excitation
from ...kernel.models.factor_laws import Diffusion, FactorLaw
from ...kernel.models.sampling import Jump, Sampler
from ...kernel.randomness import Streams

_rate = checks.Range("a number a year, from 0 to 365", 0, 365)
_rise = checks.Range("a multiple from 1 to 1,000", 1, 1000)
_USUAL_JUMP = 2.0


@attrs.frozen(eq=False)
class PathRequest:
    """The paths that a batch needs: every name of `world` at `times`, one for each calendar day.

    `streams` says which paths they are and holds their random numbers, and `jumps` has each name's shocks.
    `flat_marks` is the market's setting of that name.
    """

    world: World
    times: Array
    streams: Streams
    jumps: Mapping[str, Sequence[Jump]]
    flat_marks: bool = False


class Source(ABC):
    """Makes hazards, share prices and default times. A path must not depend on the batch that asks for it."""

    @abstractmethod
    def paths(self, request: PathRequest) -> dict[str, Paths]:
        """Each name's paths."""

    @property
    def independent(self) -> bool:
        """Whether the paths are independent draws. If they are not, results have no standard errors."""
        return True

    @property
    def first_date(self) -> dt.date | None:
        """The date for a market that has none of its own."""
        return None

    def check(self, world: World, names: Sequence[str], days: int) -> None:  # noqa: B027
        """Refuse what cannot be served, before any path is made. `world` has the `names`, and agents' hazards."""


@attrs.frozen(kw_only=True)
class Sampled(Source):
    """Paths drawn from the world's own models, or from a real-world law that differs from them.

    `default_multiple` is the real rate of default over the hazard at which contracts are marked.
    `factors` maps a name to the law by which its factor really moves; only its drift and volatility are used.
    `jump_rate` is how often a year each name's hazard jumps by itself.
    `common_jump_rate` is how often a year all hazards jump together.
    `jump_multiple` is what a lone jump multiplies a hazard by.
    `contagion_multiple` is what a lone default multiplies every other name's hazard by.
    `half_life` is the calendar days in which the rise from a jump or a default halves. With None it stays.
    Rises add up: two doublings make a hazard three times as high. Marks follow them, but do not foresee them.
    """

    default_multiple: float = attrs.field(
        default=1.0, validator=checks.Range("a multiple from 0 to 1,000", 0, 1000)
    )
    factors: Mapping[str, Diffusion] = attrs.field(
        factory=dict, hash=False, validator=checks.instance_of(Mapping, "CIR or OU laws by name")
    )
    jump_rate: float = attrs.field(default=0.0, validator=_rate)
    common_jump_rate: float = attrs.field(default=0.0, validator=_rate)
    jump_multiple: float = attrs.field(default=_USUAL_JUMP, validator=_rise)
    contagion_multiple: float = attrs.field(default=1.0, validator=_rise)
    half_life: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))

    def __attrs_post_init__(self) -> None:
        for name, law in self.factors.items():
            checks.require(f"factors[{name!r}]", law, Diffusion, "a CIR or OU law")
        if not (self.jump_rate or self.common_jump_rate):
            if self.jump_multiple != _USUAL_JUMP:
                checks.warn(f"jump_multiple is {self.jump_multiple:g}, but nothing jumps; give a jump_rate")
            if self.half_life is not None and self.contagion_multiple == 1:
                checks.warn(
                    f"half_life is {self.half_life:g}, but nothing rises; give jump_rate or contagion_multiple"
                )

    def check(self, world: World, names: Sequence[str], days: int) -> None:
        for name, real in self.factors.items():
            checks.choice("a name in factors", name, names)
            priced = world[name].default
            if not isinstance(priced, FactorLaw):
                raise InputError(f"factors has {name!r}, whose hazard has no factor; give it a CIR or OU law")
            if isinstance(priced.factor, CIR) != isinstance(real, CIR):
                raise InputError(
                    f"factors[{name!r}] is {type(real).__name__}, but the name's factor is "
                    f"{type(priced.factor).__name__}; give a law of the same kind"
                )
            for field in ("x0", "shift", "weight"):
                if (given := getattr(real, field)) != (own := getattr(priced.factor, field)):
                    checks.warn(
                        f"{field} of factors[{name!r}] is {given:g}, but the name's own {own:g} is used"
                    )

    def paths(self, request: PathRequest) -> dict[str, Paths]:
        world = request.world
        factors = dict(self.factors)
        # An agent whose hazard is tied to a name's factor has a copy of it, which must move in the same way.
        for name, followed in world.shared_factors.items():
            if followed in self.factors and _dynamics(world, name) == _dynamics(world, followed):
                factors.setdefault(name, self.factors[followed])
        sampler = Sampler(world, request.times, request.streams, self.default_multiple, factors)
        excitation = Excitation(
            self.jump_rate, self.common_jump_rate, self.jump_multiple, self.contagion_multiple, self.half_life
        )
        return branched_paths(sampler, lambda scores: excitation.paths(sampler, request.jumps, scores))


def _dynamics(world: World, name: str) -> object:
    law = world[name].default
    if not isinstance(law, FactorLaw):
        return None
    return type(law.factor), law.factor.kappa, law.factor.constant_drift, law.factor.sigma
