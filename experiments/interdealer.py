"""An opening book made from dealers' client positions."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ..agents import Agent, Dealer
from ..kernel import checks
from ..markets import Trade


@attrs.frozen(kw_only=True)
class ClientBook:
    """Each dealer holds its `client_position`, in lots of `notional` of `contract`, against the agent `clients`.

    It lays `hedge_ratio` of that off with the dealers on the other side, in proportion to their positions.
    """

    contract: str = attrs.field(validator=checks.instance_of(str, "a contract's name"))
    clients: str = attrs.field(validator=checks.instance_of(str, "an agent's name"))
    notional: float = attrs.field(validator=checks.positive)
    hedge_ratio: float = attrs.field(default=1.0, validator=checks.fraction)

    def trades(self, agents: Sequence[Agent]) -> Iterator[Trade]:
        dealers = sorted((each for each in agents if isinstance(each, Dealer)), key=lambda each: each.name)
        held = self.notional * np.array([each.client_position for each in dealers])
        for dealer, size in zip(dealers, held.tolist(), strict=True):
            if size:
                yield Trade(dealer.name, self.clients, self.contract, size, clearing="bilateral")
        buying, selling = np.maximum(-held, 0), np.maximum(held, 0)
        for buyer, seller in np.argwhere(np.outer(buying, selling)).tolist():
            size = self.hedge_ratio * buying[buyer] * selling[seller] / max(buying.sum(), selling.sum())
            yield Trade(dealers[buyer].name, dealers[seller].name, self.contract, float(size))
