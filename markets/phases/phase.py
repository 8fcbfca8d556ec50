"""One step of a market's day."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from ...kernel import InputError, checks
from ..engine.state import State
from ..engine.today import Today, state_of
from ..terms.market import Market


class Phase(ABC):
    """One step of a market's day. A phase of your own defines `run`, and goes in `Market(phases=...)`.

    All paths and workers share the phase, so keep what changes in `today.memory`.
    """

    @abstractmethod
    def run(self, today: Today) -> None:
        """Called at every opening, once for a whole batch of paths."""


class StandardPhase(Phase):
    """One of the market's own steps. The books balance only if every one that `is_required` runs, in order."""

    name: ClassVar[str]
    is_required: ClassVar[bool] = True

    def run(self, today: Today) -> None:
        self.apply(state_of(today))

    @abstractmethod
    def apply(self, state: State) -> None: ...

    def term_in_use(self, market: Market) -> str | None:
        """A term of the market that only this step acts on, if it has one."""
        return None


def checked_day(market: Market, standard_day: Sequence[StandardPhase]) -> Sequence[Phase]:
    """The market's own list of phases."""
    phases = market.phases or ()
    for number, phase in enumerate(phases, 1):
        checks.require(f"phase {number}", phase, Phase, "an instance of a subclass of Phase")
        if inspect.isgeneratorfunction(phase.run) or inspect.iscoroutinefunction(phase.run):
            raise InputError(
                f"{type(phase).__name__}.run yields or awaits, but a phase cannot wait; make it a plain method"
            )
    standard = [phase for phase in phases if isinstance(phase, StandardPhase)]
    listed = [phase.name for phase in standard if phase.is_required]
    required = [phase.name for phase in standard_day if phase.is_required]
    if listed != required:
        raise InputError(
            f"phases has {', '.join(listed) or 'none'} of the steps that keep the books, and needs "
            f"{', '.join(required)}, once each and in that order; write [*STANDARD_DAY, yours]"
        )
    trading = [phase.name for phase in standard[len(required) :] if not phase.is_required]
    if len({*trading}) < len(standard) - len(required):
        raise InputError(
            f"phases has a trading step twice, or ahead of {required[-1]!r}; list each once, after that"
        )
    for phase in standard_day:
        if phase not in standard and (term := phase.term_in_use(market)):
            checks.warn(f"phases leaves out {phase.name!r}, so {term} has no effect")
    return phases
