"""Total return swaps. The holder receives the return and pays the premium."""

import math
from typing import Self

import attrs

from ..kernel import Claim, DefaultPayment, InputError, MarketValue, Payments, Stream, checks, price
from ..kernel.models.model import Beliefs, model_of
from .base import Instrument
from .bonds import ZeroBond
from .options import Forward


@attrs.frozen
class EquityTRS(Instrument):
    """Receives the share price less `strike` at `maturity` (years).

    Pays `premium`, an amount of cash a year, continuously until default or maturity. Dividends are not
    passed on, as in Kim's chapter 2.
    """

    maturity: float = attrs.field(validator=checks.future_time)
    strike: float = attrs.field(validator=checks.non_negative)
    premium: float = attrs.field(validator=checks.finite)

    def claim(self, model: Beliefs) -> Claim:
        premium = Claim.of(Stream("premium", self.maturity, -self.premium), reference=self.reference)
        return Forward(self.maturity, self.strike, reference=self.reference).claim(model) + premium


@attrs.frozen
class BondTRS(Instrument):
    """Receives the value of `ZeroBond(bond_maturity)` less `strike`, at `maturity` or an earlier default.

    Until then it pays `strike * (funding_rate + spread)` a year, continuously. When the trade is made,
    `strike` defaults to the bond's price and `funding_rate` to the riskless zero rate to `maturity`.
    """

    maturity: float = attrs.field(validator=checks.future_time)
    bond_maturity: float = attrs.field(validator=checks.future_time)
    spread: float = attrs.field(validator=checks.finite)
    strike: float | None = attrs.field(default=None, validator=checks.optional(checks.non_negative))
    funding_rate: float | None = attrs.field(default=None, validator=checks.optional(checks.interest_rate))

    def __attrs_post_init__(self) -> None:
        if self.bond_maturity <= self.maturity:
            raise InputError(
                f"bond_maturity is {self.bond_maturity:g}; it must be after maturity, {self.maturity:g}"
            )

    def _market_terms(self, model: Beliefs) -> tuple[float, float]:
        named = model_of(model, self.reference)
        strike, rate = self.strike, self.funding_rate
        if strike is None:
            named.require_single("a BondTRS with no strike")
            strike = price(ZeroBond(self.bond_maturity), named)
        if rate is None:
            rate = -math.log(named.discount.factor(self.maturity)) / self.maturity
        return strike, rate

    def resolve(self, model: Beliefs) -> Self:
        strike, rate = self._market_terms(model)
        return attrs.evolve(self, strike=strike, funding_rate=rate)

    def claim(self, model: Beliefs) -> Claim:
        strike, rate = self._market_terms(model)
        return Claim.of(
            MarketValue(
                "payoff", self.maturity, ZeroBond(self.bond_maturity).claim(model_of(model, self.reference))
            ),
            Payments("payoff", self.maturity, -strike),
            DefaultPayment("payoff", [0.0, self.maturity], amounts=-strike),
            Stream("premium", self.maturity, -strike * (rate + self.spread)),
            reference=self.reference,
        )
