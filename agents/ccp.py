"""The central counterparty."""

from collections.abc import Mapping, Sequence

import attrs

from ..instruments import Instrument
from ..instruments.cds import CreditSwap
from ..kernel import checks
from .base import Agent
from .margins import MarginModel, margin_model
from .traders import Dealer
from .views import View


@attrs.frozen
class CCP(Agent):
    """Stands between its members, and calls variation margin daily and initial margin by `margin`.

    `margin` is a model, or a fraction of notional. `members` defaults to every dealer. `products` gives the
    share of each trade that is cleared, by contract name or instrument class; it defaults to all of every
    CDS. A failed member's book is auctioned after `margin_period` business days.
    """

    name: str = "ccp"
    margin: float | MarginModel = attrs.field(default=0.03, kw_only=True)
    members: Sequence[str] | None = attrs.field(
        default=None, kw_only=True, validator=checks.instance_of(list | tuple | None, "a list of names")
    )
    products: Mapping[str, float] | None = attrs.field(
        default=None, kw_only=True, validator=checks.instance_of(Mapping | None, "shares by product")
    )
    margin_period: int = attrs.field(default=5, kw_only=True, validator=checks.whole(0, 1000))

    def __attrs_post_init__(self) -> None:
        margin_model("margin", self.margin)
        for product, share in (self.products or {}).items():
            checks.fraction.number(f"products[{product!r}]", share)

    def admits(self, agent: Agent) -> bool:
        return isinstance(agent, Dealer) if self.members is None else agent.name in self.members

    def novated_share(self, contract: str, instrument: Instrument) -> float:
        """The part of a trade between members that the CCP takes over."""
        if self.products is None:
            return float(isinstance(instrument, CreditSwap))
        return self.products.get(contract, self.products.get(type(instrument).__name__, 0.0))

    def raise_cash(self, shortfall: float, view: View) -> float:
        """A CCP can always borrow to bridge a member's default; it fails only when the loss is not covered."""
        return shortfall
