"""What a trade costs an agent beyond its price, and how much of it the agent can afford."""

import math
from collections.abc import Callable, Mapping

from ....kernel import Claim, Schedule, Stream, price
from ....kernel.rules.demand import limited
from ...engine.outlook import Outlook, Route, Trades
from ...engine.views import PathView
from ...mechanisms.offers import FREE, Affordable, Ladder, Step, charged

# An agent keeps this share of its cash in hand, so that no solver's rounding takes it below its buffer.
_SPARE = 1e-7


def has_costs(shared: PathView, agent: int, contract: str) -> bool:
    """In most markets nothing but the price counts, and this saves looking."""
    layout = shared.state.layout
    has_fees = any(ccp.fee for ccp in layout.router.ccps.values())
    return has_fees or agent in layout.roles.budgets or layout.listing.column[contract] in layout.securities


class Costs:
    """One agent's costs along one route."""

    def __init__(self, shared: PathView, agent: int, route: Route) -> None:
        self._shared = shared
        self._agent = agent
        self._outlook = Outlook(shared.state, shared.path, agent)
        self._budget = shared.state.layout.roles.budgets.get(agent)
        self.route = route

    @classmethod
    def facing(cls, shared: PathView, agent: int, other: int, contract: str) -> "Costs":
        return cls(shared, agent, Outlook(shared.state, shared.path, agent).route(other, contract))

    def charges(self) -> Ladder:
        """Fees, and with a budget the cost of funding margin."""
        ladder = FREE
        if self._budget and self._budget.funding_spread:
            rate = self._budget.funding_spread * self._expected_life()
            ladder = self._ladder(lambda trades: rate * self._outlook.margin_added(trades))
        return ladder.plus(self.route.fee, self.route.fee)

    def spendable(self) -> float:
        """The cash that trades may use: endless if nothing limits it, and negative below the buffer.

        A bond must always be paid for.
        """
        if not (self._budget or self.route.is_owned):
            return math.inf
        state, agent, path = self._shared.state, self._agent, self._shared.path
        buffer = self._budget.cash_buffer if self._budget else 0.0
        free = self._outlook.free_cash()
        if self.route.is_owned:
            free = min(free, state.cash[agent, path], self._shared.cash_limits.get(agent, math.inf))
        scale = state.layout.opening_cash[agent] + abs(free)
        return float(free - buffer - _SPARE * scale) if abs(free - buffer) > 10 * _SPARE * scale else 0.0

    def reducing(self, side: float) -> float:
        """How much can be bought (`side` 1) or sold (-1) before the position along this route is flat."""
        return max(side * self._outlook.flat_at(self.route), 0.0)

    def cash_needed(self, trades: Trades) -> float:
        return self._outlook.cash_needed(trades)

    def within_holdings(self, schedule: Schedule, promised: float = 0.0) -> Schedule:
        """A bond cannot be sold short. `promised` is what other orders are to sell of it, as a negative size."""
        return (
            limited(schedule, self._outlook.flat_at(self.route) - promised)
            if self.route.is_owned
            else schedule
        )

    def offer(self, schedule: Schedule) -> Schedule:
        """A market maker's schedule with its costs. It never gets less than its first price, so that bounds them."""
        schedule = self.within_holdings(charged(schedule, self.charges()))
        if math.isinf(cash := self.spendable()):
            return schedule
        needs = self._ladder(self.cash_needed)
        bought = needs.affordable(1.0, schedule.bid, cash) if math.isfinite(schedule.bid) else 0.0
        sold = needs.affordable(-1.0, schedule.ask, cash) if math.isfinite(schedule.ask) else 0.0
        return limited(schedule, -sold, bought)

    def affordable(self, schedule: Schedule, closing: Mapping[float, float]) -> Schedule:
        """A schedule for a venue in which all units have one price. `closing` is the size of its closes, by side."""
        if math.isinf(cash := self.spendable()):
            return schedule
        mark = self._outlook.mark(self.route)
        return Affordable(schedule, self._ladder(self.cash_needed), cash, mark, closing)

    def _ladder(self, total: Callable[[Trades], float]) -> Ladder:
        """Margin falls until a position is flat and rises after that, so each side has two steps at most."""
        flat_at = self._outlook.flat_at(self.route)
        own = self._shared.state.layout.agents[self._agent]
        # Where margin is not proportional, the last step's slope is taken over a trade as large as is likely.
        reach = max(own.trade_size or 100 * own.cash, abs(flat_at), 1.0)
        sides = []
        for side in (1.0, -1.0):
            first = self.reducing(side)
            at_first = total([(self.route, side * first)]) if first else 0.0
            slope = (total([(self.route, side * (first + reach))]) - at_first) / reach
            steps = [Step(first, min(at_first / first, slope))] if first else []
            sides.append([*steps, Step(math.inf, slope)])
        return Ladder(*sides)

    def _expected_life(self) -> float:
        """The value of 1 a year until the contract matures or its name defaults; for a lot, the mean by size."""
        listing, lives = self._shared.state.layout.listing, 0.0
        for column, units in self.route.lot:
            annuity = Claim.of(Stream("premium", float(listing.maturities[column]), 1.0))
            lives += abs(units) * price(annuity, self._shared.model(listing.references[column]))
        return lives / sum(abs(units) for _, units in self.route.lot)
