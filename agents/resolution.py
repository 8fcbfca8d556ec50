"""What a failed agent's estate pays its creditors."""

from abc import ABC, abstractmethod

import attrs


@attrs.frozen(kw_only=True)
class Estate:
    """A failed agent as a claim finds it: its `cash` and `other_assets` in currency, and its stated `recovery`."""

    cash: float
    other_assets: float
    recovery: float


class Resolution(ABC):
    """A rule for winding up a failed agent."""

    @abstractmethod
    def pays(self, claim: float, estate: Estate) -> float:
        """What a creditor gets on an unsecured claim: from zero to `claim`, in currency."""


@attrs.frozen
class FixedRecovery(Resolution):
    """Every claim gets the agent's `recovery`, whatever its assets are worth."""

    def pays(self, claim: float, estate: Estate) -> float:
        return claim * estate.recovery
