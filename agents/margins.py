"""Models of initial margin."""

from abc import ABC, abstractmethod

import attrs

from ..kernel import checks
from ..kernel.arrays import Array
from .views import Portfolios


class MarginModel(ABC):
    """Sets initial margin. A model of your own defines `required`."""

    @abstractmethod
    def required(self, portfolios: Portfolios) -> Array:
        """Margin in currency, portfolios by paths."""


@attrs.frozen
class ProportionalMargin(MarginModel):
    """`rate` times the notional, netted within each contract."""

    rate: float = attrs.field(validator=checks.fraction)

    def required(self, portfolios: Portfolios) -> Array:
        return self.rate * portfolios.notional()


def margin_model(name: str, margin: float | MarginModel) -> MarginModel:
    """A number means a proportional margin."""
    return (
        margin
        if isinstance(margin, MarginModel)
        else ProportionalMargin(checks.fraction.number(name, margin))
    )
