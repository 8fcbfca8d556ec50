"""What all instruments share."""

from abc import ABC, abstractmethod
from typing import Self

import attrs

from ..kernel import Claim, checks
from ..kernel.models.model import Beliefs


@attrs.frozen
class Instrument(ABC):
    """The terms of a contract on the name `reference`, per unit of notional.

    An instrument of your own defines `claim`; every rule and market can then use it.
    """

    reference: str | None = attrs.field(
        default=None, kw_only=True, validator=checks.instance_of(str | None, "the name of a model")
    )

    @abstractmethod
    def claim(self, model: Beliefs) -> Claim:
        """The flows to the holder, in years from the model's date."""

    def resolve(self, model: Beliefs) -> Self:
        """The contract with any terms that depend on the market fixed, as when it is traded."""
        return self
