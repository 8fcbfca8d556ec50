"""What all agents share: beliefs, a pricing rule and finite cash."""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from ..kernel import Indifference, InputError, Model, Quote, Rule, Schedule, World, checks
from ..kernel.claims.claim import Position, Priceable, as_positions
from ..kernel.models.factor_laws import FactorLaw
from ..kernel.models.laws import hazard_range
from ..kernel.models.model import Beliefs, model_of
from ..kernel.rules.demand import limited, schedule_from
from .learning import Learning, News
from .resolution import FixedRecovery, Resolution
from .views import Order, View

_optional_amount = checks.optional(checks.positive)


def check_name(agent: object, field: Any, name: Any) -> None:
    if not isinstance(name, str) or not name.strip() or len(name) > 200:
        raise InputError(f"name is {checks.shown(name)}; it must be text of 1 to 200 characters")


def _check_weights(agent: object, field: Any, weights: Any) -> None:
    if not isinstance(weights, Mapping) or len(weights) > 1:
        raise InputError(
            f"factor_weights is {checks.shown(weights)}; give one name and its weight, or use loadings"
        )
    checks.non_negative.array("factor_weights", list(weights.values()))


def _scaled(model: Model, multiple: float) -> Model:
    return model if multiple == 1 else attrs.evolve(model, default=model.default.adjusted(multiple))


@attrs.frozen
class Agent:
    """A party that values claims by `pricing` under `beliefs`. Amounts are in units of currency.

    The default rule is `Indifference` at `risk_aversion`, on top of `inventory`, up to `horizon` years. The
    agent trades at most `trade_size` at a time, and holds at most `position_limit` of a contract either way.

    In a market, an agent with no beliefs takes the market's models, with each hazard times `hazard_multiple`,
    which `learning` updates. It comes to trade `arrival_rate` times a year on average. It pays calls from `cash`
    and then from `credit_line`; `other_assets` count toward solvency but cannot be spent. It fails by itself at
    the rate `hazard`, plus `factor_weights` times one name's hazard factor, or else with the world's name that it
    shares; creditors then get `recovery`, under its `resolution`. While its own cash is below `minimum_cash` it
    unwinds positions. A client clears through the first of `clears_through` that has not failed.
    """

    makes_markets: ClassVar[bool] = False

    name: str = attrs.field(validator=check_name)
    beliefs: Beliefs | None = attrs.field(
        default=None, validator=checks.instance_of(Model | World | None, "a Model or a World")
    )
    risk_aversion: float = attrs.field(default=0.0, validator=checks.non_negative)
    pricing: Rule | None = attrs.field(
        default=None, kw_only=True, validator=checks.instance_of(Rule | None, "a pricing rule")
    )
    inventory: tuple[Position, ...] = attrs.field(default=(), kw_only=True, converter=as_positions)
    hazard_multiple: float = attrs.field(default=1.0, kw_only=True, validator=checks.positive)
    cash: float = attrs.field(default=0.0, kw_only=True, validator=checks.non_negative)
    credit_line: float = attrs.field(default=0.0, kw_only=True, validator=checks.non_negative)
    other_assets: float = attrs.field(default=0.0, kw_only=True, validator=checks.finite)
    hazard: float = attrs.field(default=0.0, kw_only=True, validator=hazard_range)
    factor_weights: Mapping[str, float] = attrs.field(
        factory=dict, kw_only=True, hash=False, validator=_check_weights
    )
    recovery: float = attrs.field(default=0.4, kw_only=True, validator=checks.fraction)
    arrival_rate: float = attrs.field(
        default=0.0, kw_only=True, validator=checks.Range("a number of visits a year, 0 to 10,000", 0, 1e4)
    )
    trade_size: float | None = attrs.field(default=None, kw_only=True, validator=_optional_amount)
    position_limit: float | None = attrs.field(
        default=None, kw_only=True, validator=checks.optional(checks.non_negative)
    )
    minimum_cash: float = attrs.field(default=0.0, kw_only=True, validator=checks.non_negative)
    clears_through: Sequence[str] = attrs.field(
        default=(),
        kw_only=True,
        hash=False,
        validator=checks.instance_of(list | tuple, "a list of members' names"),
    )
    horizon: float | None = attrs.field(
        default=None, kw_only=True, validator=checks.optional(checks.future_time)
    )
    learning: Learning | None = attrs.field(
        default=None, kw_only=True, validator=checks.instance_of(Learning | None, "Learning(...)")
    )
    resolution: Resolution = attrs.field(
        default=FixedRecovery(),
        kw_only=True,
        validator=checks.instance_of(Resolution, "a rule for the estate"),
    )

    @property
    def rule(self) -> Rule:
        """The pricing rule, with the agent's inventory and horizon."""
        rule = self.pricing or Indifference(self.risk_aversion)
        return rule.holding(self.inventory, self.horizon)

    def quote(self, instrument: Priceable, size: float = 1.0) -> Quote:
        """The total that the agent would pay, and would take, for `size` units."""
        return self.rule.quote(instrument, self._require_beliefs(), size)

    def schedule(self, instrument: Priceable) -> Schedule:
        """The agent's price for every volume and its demand at every price. This is all that a venue sees.

        If a subclass defines its own `quote`, the schedule is read off that.
        """
        size, limit = (
            self.trade_size or math.inf,
            math.inf if self.position_limit is None else self.position_limit,
        )
        if type(self).quote is Agent.quote:
            schedule = self.rule.schedule(instrument, self._require_beliefs(), self.trade_size or 1.0)
        else:
            sides = attrgetter("bid", "ask")
            schedule = schedule_from(
                lambda volume: sides(self.quote(instrument, volume)), self.trade_size or 1.0
            )
        held = self.position(instrument)
        return limited(schedule, max(-size, -limit - held), min(size, limit - held))

    def position(self, instrument: Priceable) -> float:
        """The units of an instrument in the agent's inventory."""
        if isinstance(instrument, list) and len(instrument) == 1 and instrument[0][1]:
            return float(self.position(instrument[0][0]) / instrument[0][1])
        return sum(size for each, size in self.inventory if each == instrument)

    def _require_beliefs(self) -> Beliefs:
        if self.beliefs is None:
            raise InputError(
                f"beliefs is missing from {self.name!r}; outside a market, give it a Model or World"
            )
        if self.hazard_multiple == 1:
            return self.beliefs
        if isinstance(self.beliefs, Model):
            return _scaled(self.beliefs, self.hazard_multiple)
        scaled = {name: _scaled(model, self.hazard_multiple) for name, model in self.beliefs.models.items()}
        return attrs.evolve(self.beliefs, models=scaled)

    def observe(self, view: View, reference: str | None) -> Self:
        """The agent as it stands in a market now, with its beliefs about one name and its holdings of it."""
        model = view.model(reference)
        pricing = self.pricing and self.pricing.in_market(model, *view.parties(reference))
        if self.beliefs is not None:
            own = model_of(self.beliefs, reference)
            state = model.state if isinstance(own.default, FactorLaw) else None
            spot = model.stock.spot if model.stock and own.stock else None
            model = attrs.evolve(own, date=model.date).at(model.time, state, spot=spot)
        return attrs.evolve(
            self,
            beliefs=_scaled(model, self.hazard_multiple),
            hazard_multiple=1.0,
            pricing=pricing,
            inventory=view.inventory(reference),
            horizon=self.horizon or view.horizon,
            cash=max(view.cash, 0.0),
        )

    def order(self, view: View, random: np.random.Generator) -> Order | None:
        """What the agent asks for on a visit: a two-way price in one listed contract, picked at random."""
        names = sorted(view.contracts)
        return Order(names[random.integers(len(names))]) if names else None

    def learn(self, news: News) -> Self:
        """The agent after some news. A market calls this only for agents that have `learning`."""
        if self.learning is None:
            return self
        multiple, learning = self.learning.update(self.hazard_multiple, news)
        return attrs.evolve(self, hazard_multiple=multiple, learning=learning)

    def raise_cash(self, shortfall: float, view: View) -> float:
        """How much to borrow when today's payments exceed cash by `shortfall`. Less means a missed call."""
        return min(shortfall, max(self.credit_line - view.borrowed, 0.0))

    def unwind(self, view: View) -> list[Order]:
        """What to sell at any price on a day that ends short of `minimum_cash`: that share of every position."""
        share = min(1 - (view.cash - view.borrowed) / self.minimum_cash, 1.0)
        return [Order(contract, -share * size) for contract, size in view.positions.items() if size]
