"""The agents that trade."""

from typing import ClassVar

import attrs

from ..kernel import ClearingTerms, InputError, checks
from .base import Agent
from .views import Announcement


@attrs.frozen
class Investor(Agent):
    """A client, who asks others for prices."""


@attrs.frozen
class Seller(Agent):
    """Answers requests for prices, and is not a member of a CCP unless named as one."""

    makes_markets: ClassVar[bool] = True


@attrs.frozen
class Dealer(Agent):
    """Answers requests for prices, and clears.

    `client_position` is the protection that it has bought from clients, less that sold, in contracts.
    `expected_spread` is the value that it expects a contract to have, per unit of notional.
    """

    makes_markets: ClassVar[bool] = True

    client_position: float = attrs.field(default=0.0, kw_only=True, validator=checks.finite)
    expected_spread: float = attrs.field(default=0.0, kw_only=True, validator=checks.finite)

    def reservation_spread(self, terms: ClearingTerms) -> float:
        """The spread at which the dealer would not trade even if clearing were free."""
        return terms.reservation_spread(self.expected_spread, self.risk_aversion, self.client_position)

    def cleared_position(self, announcement: Announcement) -> float:
        """The contracts of protection that the dealer buys at the CCP, by mean and variance."""
        if not self.risk_aversion:
            raise InputError(
                f"risk_aversion is 0 for {self.name!r}, so its position has no bound; give one above zero"
            )
        terms, spread, concentration = announcement
        return terms.best_position(self.reservation_spread(terms) - spread, self.risk_aversion, concentration)
