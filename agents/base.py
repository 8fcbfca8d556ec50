"""What all agents share: beliefs, a pricing rule and finite cash."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from ..kernel import InputError, Model, Quote, RiskNeutral, Rule, World, checks
from ..kernel.claims import Position, Priceable
from ..kernel.factor_laws import FactorLaw
from ..kernel.laws import hazard_range
from ..kernel.models import Beliefs, model_of
from .views import Order, View

_DEFAULT_MARGIN = 0.0005


def _positions(pairs: Iterable[Position]) -> tuple[Position, ...]:
    checks.require("inventory", pairs, Iterable, "a list of (instrument, size) pairs")
    return tuple(pairs)


def _check_name(agent: object, field: Any, name: Any) -> None:
    if not isinstance(name, str) or not name.strip() or len(name) > 200:
        raise InputError(f"name is {checks.shown(name)}; it must be text of 1 to 200 characters")


def _check_weights(agent: object, field: Any, weights: Any) -> None:
    if not isinstance(weights, Mapping) or len(weights) > 1:
        raise InputError(
            f"factor_weights is {checks.shown(weights)}; give one name and its weight, or use loadings"
        )
    checks.non_negative.array("factor_weights", list(weights.values()))


@attrs.frozen
class Agent:
    """A party that values claims by `pricing` under `beliefs`. Amounts are in units of currency.

    In a market, an agent with no beliefs takes the market's models, with each hazard times
    `hazard_multiple`. It pays calls from `cash` and then from `credit_line`; `other_assets` count toward
    solvency but cannot be spent. It fails by itself at the rate `hazard`, or with the world's name that it
    shares, and creditors then get `recovery`. `factor_weights` adds a multiple of one name's hazard factor to
    its own hazard. It comes to trade `arrival_rate` times a year on average, for at most `trade_size` of notional.
    """

    makes_markets: ClassVar[bool] = False

    name: str = attrs.field(validator=_check_name)
    beliefs: Beliefs | None = attrs.field(
        default=None, validator=checks.instance_of(Model | World | None, "a Model or a World")
    )
    risk_aversion: float = attrs.field(default=0.0, validator=checks.non_negative)
    pricing: Rule | None = attrs.field(
        default=None, kw_only=True, validator=checks.instance_of(Rule | None, "a pricing rule")
    )
    inventory: tuple[Position, ...] = attrs.field(default=(), kw_only=True, converter=_positions)
    hazard_multiple: float = attrs.field(default=1.0, kw_only=True, validator=checks.positive)
    cash: float = attrs.field(default=0.0, kw_only=True, validator=checks.non_negative)
    credit_line: float = attrs.field(default=0.0, kw_only=True, validator=checks.non_negative)
    other_assets: float = attrs.field(default=0.0, kw_only=True, validator=checks.finite)
    hazard: float = attrs.field(default=0.0, kw_only=True, validator=hazard_range)
    factor_weights: Mapping[str, float] = attrs.field(factory=dict, kw_only=True, validator=_check_weights)
    recovery: float = attrs.field(default=0.4, kw_only=True, validator=checks.fraction)
    arrival_rate: float = attrs.field(
        default=0.0, kw_only=True, validator=checks.Range("a number of visits a year, 0 to 10,000", 0, 1e4)
    )
    trade_size: float = attrs.field(default=1.0, kw_only=True, validator=checks.positive)

    @property
    def rule(self) -> Rule:
        return self.pricing or RiskNeutral(margin=_DEFAULT_MARGIN)

    def quote(self, instrument: Priceable, size: float = 1.0) -> Quote:
        """The total that the agent would pay, and would take, for `size` units."""
        return self.rule.quote(instrument, self._require_beliefs(), size)

    def _require_beliefs(self) -> Beliefs:
        if self.beliefs is None:
            raise InputError(
                f"beliefs is missing from {self.name!r}; outside a market, give it a Model or World"
            )
        return self.beliefs

    def observe(self, view: View, reference: str | None) -> Self:
        """The agent as it stands in a market now, with its beliefs about one name and its holdings of it."""
        model = view.model(reference)
        pricing = self.pricing and self.pricing.in_market(model)
        if self.beliefs is not None:
            own = model_of(self.beliefs, reference)
            state = model.state if isinstance(own.default, FactorLaw) else None
            spot = model.stock.spot if model.stock and own.stock else None
            model = attrs.evolve(own, date=model.date).at(model.time, state, spot=spot)
        if self.hazard_multiple != 1:
            model = attrs.evolve(model, default=model.default.adjusted(self.hazard_multiple))
        held = [(view.contracts[name], size) for name, size in view.positions.items() if size]
        inventory = [(contract, size) for contract, size in held if contract.reference == reference]
        return attrs.evolve(
            self,
            beliefs=model,
            pricing=pricing,
            hazard_multiple=1.0,
            inventory=inventory,
            cash=max(view.cash, 0.0),
        )

    def order(self, view: View, random: np.random.Generator) -> Order | None:
        """What the agent asks for on a visit: one listed contract, bought if it looks cheap, else sold."""
        if not view.contracts:
            return None
        name = sorted(view.contracts)[random.integers(len(view.contracts))]
        contract = view.contracts[name]
        value = self.observe(view, contract.reference).quote(contract, self.trade_size).mid
        return Order(name, self.trade_size * (1 if value >= view.mark(name) * self.trade_size else -1))

    def raise_cash(self, shortfall: float, view: View) -> float:
        """How much to borrow when today's payments exceed cash by `shortfall`. Less means a missed call."""
        return min(shortfall, max(self.credit_line - view.borrowed, 0.0))
