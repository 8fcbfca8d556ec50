"""Schedules made from other schedules, or from orders. A venue cannot tell them from an agent's own."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...kernel import LinearSchedule, Schedule
from .venues import one_way


class Step(NamedTuple):
    """The next `length` units each cost `amount`."""

    length: float
    amount: float


class Ladder(NamedTuple):
    """A cost that is linear in steps, outward from no trade. Each side's last step is endless."""

    buying: Sequence[Step]
    selling: Sequence[Step]

    def side(self, side: float) -> Sequence[Step]:
        return self.buying if side > 0 else self.selling

    def total(self, volume: float) -> float:
        left, total = abs(volume), 0.0
        for length, amount in self.side(volume):
            total += min(left, length) * amount
            left -= min(left, length)
        return total

    def plus(self, buying: float, selling: float) -> "Ladder":
        """With so much more on every unit of each side."""
        return Ladder(
            [Step(length, amount + buying) for length, amount in self.buying],
            [Step(length, amount + selling) for length, amount in self.selling],
        )

    def without_savings(self) -> "Ladder":
        """With nothing for a step that costs less than nothing."""
        return Ladder(*([Step(length, max(amount, 0.0)) for length, amount in steps] for steps in self))

    def mirrored(self) -> "Ladder":
        """The same costs as the other party's volumes meet them."""
        return Ladder(self.selling, self.buying)

    def affordable(self, side: float, price: float, cash: float) -> float:
        """How many units `cash` stretches to, if each costs its step on top of the price.

        Negative cash is a deficit. Until earlier steps have made it good, the last one is not begun.
        """
        volume = 0.0
        for length, amount in self.side(side):
            rate = side * price + amount
            if rate > 0 and rate * length > cash:
                return volume + max(cash, 0.0) / rate
            if math.isinf(length):
                break
            volume += length
            cash -= rate * length
        return math.inf if cash >= 0 else volume


FREE = Ladder([Step(math.inf, 0.0)], [Step(math.inf, 0.0)])


class Charged(Schedule):
    """A schedule whose every trade also costs what a ladder says."""

    def __init__(self, schedule: Schedule, costs: Ladder) -> None:
        self._schedule = schedule
        self._costs = costs
        self._sides = {side: one_way(schedule, side) for side in (1.0, -1.0)}
        self.bid = schedule.bid - costs.buying[0].amount
        self.ask = schedule.ask + costs.selling[0].amount

    def value(self, volume: float) -> float:
        return self._schedule.value(volume) - self._costs.total(volume)

    def demand(self, price: float) -> float:
        if self.bid <= price <= self.ask:
            return 0.0
        side = 1.0 if self.bid - price >= price - self.ask else -1.0
        start = 0.0
        for length, amount in self._costs.side(side):
            wanted = side * self._sides[side].demand(price + side * amount)
            if wanted <= start + length:
                return side * max(wanted, start)
            start += length
        return side * start


def charged(schedule: Schedule, costs: Ladder) -> Schedule:
    return schedule if costs == FREE else Charged(schedule, costs)


class Affordable(Schedule):
    """A schedule that wants no more than `cash` can pay for at each price, with `needs` on top of the price.

    It counts on no better price than `mark`, or its own first one. Otherwise any amount would be affordable at some
    absurd price, and an auction would go there. `exempt` is the size on each side that cash does not hold back.
    """

    def __init__(
        self, schedule: Schedule, needs: Ladder, cash: float, mark: float, exempt: Mapping[float, float]
    ) -> None:
        self._schedule = schedule
        self._needs = needs
        self._cash = cash
        self._mark = mark
        self._exempt = exempt
        self.bid = schedule.bid
        self.ask = schedule.ask

    def value(self, volume: float) -> float:
        return self._schedule.value(volume)

    def demand(self, price: float) -> float:
        wanted = self._schedule.demand(price)
        side = math.copysign(1.0, wanted)
        counted = max(price, min(self.bid, self._mark)) if side > 0 else min(price, max(self.ask, self._mark))
        most = max(self._needs.affordable(side, counted, self._cash), self._exempt[side])
        return side * min(abs(wanted), most)


class AtMarket(Schedule):
    """`size` units at any price. They have no value of their own."""

    def __init__(self, size: float) -> None:
        self.size = size
        self.bid = self.ask = math.copysign(math.inf, size)

    def value(self, volume: float) -> float:
        return 0.0

    def demand(self, price: float) -> float:
        return self.size


def at_limit(size: float, limit: float) -> Schedule:
    """Up to `size` units at `limit` or better."""
    side = math.copysign(1.0, size)
    # A venue looks just either side of each first price, so the limit itself must lie inside.
    price = limit + side * 1e-12 * (abs(limit) + 1)
    return one_way(LinearSchedule(price, price), side, abs(size))


class Summed(Schedule):
    """Several orders of one agent in one auction, which looks only at demand."""

    def __init__(self, parts: Sequence[Schedule]) -> None:
        self._parts = parts
        self.bid = max(part.bid for part in parts)
        self.ask = min(part.ask for part in parts)

    def value(self, volume: float) -> float:
        return 0.0

    def demand(self, price: float) -> float:
        return sum(part.demand(price) for part in self._parts)
