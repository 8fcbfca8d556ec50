"""Three ways to trade one instrument. A venue sees agents' schedules, and never a belief or a rule."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...agents import Agent
from ...kernel import InputError, LinearSchedule, Quote, Schedule, checks
from ...kernel.arrays import Array
from ...kernel.claims.claim import Priceable
from ...kernel.rules.demand import limited
from .matching import Matching, Round, UnboundedError

__all__ = ["Allocation", "UnboundedError", "call_auction", "posted_price", "request_for_quote"]

_SIDES = {"buy": 1.0, "sell": -1.0}
LAST_SHARE = 1e-10
_PRICE_ROUNDING = 1e-11


@attrs.frozen(eq=False)
class Allocation:
    """What a venue decided, in the order in which the agents were given.

    For a request or a posted price, `volumes` are the sizes that each counterparty trades, and `payments` what
    the client pays each (negative when it sells). For an auction, `volumes` are positive for buyers, and
    `payments` are what each agent pays. `benefit` is the client's value of the trade less its cost; in an
    auction, the sum over all. `rounds` lists the prices called.
    """

    volumes: Array
    payments: Array
    marginal_price: float
    benefit: float | None
    rounds: list[Round] = attrs.field(repr=False)

    @property
    def volume(self) -> float:
        """The total that changes hands."""
        return math.fsum(self.volumes[self.volumes > 0])

    @property
    def cost(self) -> float:
        return math.fsum(self.payments)


def _schedules(name: str, agents: Sequence[Agent], instrument: Priceable) -> tuple[list[Schedule], list[str]]:
    if (
        not isinstance(agents, list | tuple)
        or not agents
        or not all(hasattr(each, "schedule") for each in agents)
    ):
        raise InputError(f"{name} is {checks.shown(agents)}; give a list of at least one agent")
    return [each.schedule(instrument) for each in agents], [each.name for each in agents]


def one_way(schedule: Schedule, side: float, most: float = math.inf) -> Schedule:
    """A schedule that only buys (`side` 1) or only sells (-1), up to `most`."""
    return limited(schedule, *sorted((0.0, side * most)))


def capacity(dealers: Iterable[Schedule], side: float) -> float:
    """The most that a client could buy (`side` 1) or sell (-1) at any price."""
    return math.fsum(abs(one_way(each, -side).demand(side * 1e100)) for each in dealers)


def request_for_quote(
    client: Agent | None,
    dealers: Sequence[Agent] | Agent,
    instrument: Priceable,
    total: float | None = None,
    side: str = "buy",
) -> Allocation:
    """The client buys (or sells) from each dealer at that dealer's own price for its share.

    It trades until its marginal price meets theirs, or exactly `total` whatever its own limits; it may then be None.
    """
    checks.choice("side", side, _SIDES)
    checks.require("client", client, Agent | None, "an agent")
    schedules, names = _schedules("dealers", [dealers] if isinstance(dealers, Agent) else dealers, instrument)
    if total is not None:
        total = checks.Range("zero or more; to sell, pass side='sell'", 0.0).number("total", total)
    unvalued = total is not None and (
        client is None or (client.beliefs is None and type(client).quote is Agent.quote)
    )
    own = None if unvalued else _schedules("client", [client], instrument)[0][0]  # type: ignore[list-item]
    return allocate(own, schedules, [*names, client.name if client else "client"], _SIDES[side], total)


def allocate(
    client: Schedule | None,
    dealers: Sequence[Schedule],
    names: Sequence[str],
    side: float,
    total: float | None = None,
) -> Allocation:
    """`request_for_quote` on schedules. `names` are the dealers', then the client's."""
    offers = [one_way(each, -side) for each in dealers]
    if total is None and client is not None:
        matching = Matching([*offers, one_way(client, side)], names)
    else:
        matching = Matching(offers, names, -side * (total or 0.0))
    price, demands = matching.solve()
    volumes = np.abs(demands[: len(dealers)])
    payments = np.array(
        [0.0 - each.value(-side * size) for each, size in zip(dealers, volumes.tolist(), strict=True)]
    )
    if client and not volumes.any() and math.isfinite(first := client.bid if side > 0 else client.ask):
        price = first
    benefit = client.value(side * math.fsum(volumes)) - math.fsum(payments) if client else None
    return Allocation(volumes, payments, price, benefit, matching.rounds)


class ForcedSale(NamedTuple):
    """The size that each bidder takes, and the one price of a unit."""

    volumes: Array
    price: float
    rounds: int


def forced_trade(
    bidders: Sequence[Schedule], names: Sequence[str], side: float, size: float, mark: float
) -> ForcedSale:
    """Someone must buy (`side` 1) or sell (-1) `size`, or as much of it as `bidders` will take.

    All trade at the last price that is needed, or at `mark` if that is worse for the forced party: nobody pays
    more than the mark for what the market offers at the mark.
    """
    offers = [one_way(each, -side) for each in bidders]
    limits = np.array([capacity([each], side) for each in offers])
    if not (size := min(size, math.fsum(limits))):
        return ForcedSale(np.zeros(len(offers)), mark, 0)
    matching = Matching(offers, names, -side * size)
    price, demands = matching.solve()
    volumes = np.abs(demands)
    if ((volumes <= LAST_SHARE * size) | (volumes >= limits * (1 - LAST_SHARE))).all():
        # With every winner at its limit a range of prices clears. The last unit accepted picks one.
        price, _ = Matching(offers, names, -side * size * (1 - LAST_SHARE)).solve()
    is_worse = side * (price - mark) > _PRICE_ROUNDING * (1 + abs(mark))
    return ForcedSale(volumes, price if is_worse else mark, len(matching.rounds))


def posted_price(
    client: Agent, instrument: Priceable, price: float | Quote, side: str = "buy", limit: float | None = None
) -> Allocation:
    """The client buys (or sells) what it wants, up to `limit`, at one price a unit. A `Quote` posts two."""
    checks.choice("side", side, _SIDES)
    sides: Any = (price.bid, price.ask) if isinstance(price, Quote) else (price, price)
    posted = checks.finite.number("price", sides[side == "buy"])
    most = math.inf if limit is None else checks.non_negative.number("limit", limit)
    (own,), _ = _schedules("client", [client], instrument)
    volume = abs(one_way(own, _SIDES[side], most).demand(posted))
    if math.isinf(volume):
        raise UnboundedError(
            f"the volume is unbounded: at {posted:g}, {client.name!r} would {side} any amount; pass a limit, or give "
            "it a position_limit"
        )
    bought = _SIDES[side] * volume
    benefit = own.value(bought) - bought * posted
    return Allocation(
        np.array([volume]), np.array([bought * posted]), posted, benefit, [Round(posted, bought)]
    )


def posted_schedule(schedule: Schedule, size: float) -> Schedule:
    """A dealer's average prices for `size` units each way, good for any amount up to that."""
    lowest, highest = (schedule.demand(price) for price in (1e100, -1e100))
    sold, bought = max(lowest, -size), min(highest, size)
    bid, ask = (schedule.value(volume) / volume if volume else 0.0 for volume in (bought, sold))
    return limited(LinearSchedule(bid, ask), sold, bought)


def call_auction(agents: Sequence[Agent], instrument: Priceable) -> Allocation:
    """One price at which what buyers want equals what sellers offer. Those indifferent at it share pro rata."""
    return auction(*_schedules("agents", agents, instrument))


def auction(schedules: Sequence[Schedule], names: Sequence[str], usual: float | None = None) -> Allocation:
    """`call_auction` on schedules. Where a range of prices clears, `usual` is taken if it is among them."""
    matching = Matching(schedules, names)
    price, volumes = matching.solve(usual)
    benefit = math.fsum(each.value(size) for each, size in zip(schedules, volumes.tolist(), strict=True))
    return Allocation(volumes, price * volumes, price, benefit, matching.rounds)
