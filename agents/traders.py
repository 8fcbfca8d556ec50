"""The agents that trade."""

from typing import ClassVar

import attrs

from ..kernel import checks
from .base import Agent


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
    """

    makes_markets: ClassVar[bool] = True

    client_position: float = attrs.field(default=0.0, kw_only=True, validator=checks.finite)
