"""Utility indifference prices (Kim, chapter 3)."""

from functools import lru_cache
from typing import Any, cast

import attrs

from . import checks
from .arrays import Values
from .certainty import UtilitySchedule
from .checks import NotCoveredError
from .claims import Claim, Position, Priceable, as_claim, as_positions
from .laws import DefaultLaw, FlatHazard
from .models import Beliefs, Model, World
from .profiles import Profile, needs_paths, on_default_time_alone
from .rules import Quote, Rule
from .schedules import LinearSchedule, Schedule
from .valuation import price

_NO_DEFAULT = FlatHazard(0.0)


@attrs.frozen
class Indifference(Rule):
    """The price that leaves expected exponential utility unchanged, given `inventory`.

    `risk_aversion` is per unit of currency, and `inventory` is (instrument, size) pairs. `horizon` is in years;
    it matters when the model has `investments`, and defaults to the longest maturity in sight. A book on
    several names is valued name by name, as if they were independent. Inventory that depends on a share or on
    the level of a random hazard is outside the theory, and does not move prices.
    """

    risk_aversion: float = attrs.field(validator=checks.non_negative)
    inventory: tuple[Position, ...] = attrs.field(default=(), converter=as_positions)
    horizon: float | None = attrs.field(default=None, validator=checks.optional(checks.future_time))

    def holding(self, inventory: tuple[Position, ...], horizon: float | None) -> "Indifference":
        return Indifference(self.risk_aversion, self.inventory + inventory, self.horizon or horizon)

    def bid(self, claim: Claim, model: Beliefs) -> float:
        return sum(each.value(1.0) for each in self._schedules(claim, model))

    def quote(self, instrument: Priceable, model: Beliefs, size: float = 1.0) -> Quote:
        size, schedules = checks.finite.number("size", size), self._schedules(instrument, model)
        return Quote(
            sum(each.value(size) for each in schedules), -sum(each.value(-size) for each in schedules)
        )

    def marginal_price(self, instrument: Priceable, model: Beliefs, size: float = 0.0) -> float:
        """The price of one more unit after buying `size` (selling, if negative).

        At size zero with no inventory, it is the price at zero risk aversion.
        """
        size = checks.finite.number("size", size)
        return sum(
            each.marginal(size) if isinstance(each, UtilitySchedule) else each.bid
            for each in self._schedules(instrument, model)
        )

    def schedule(self, instrument: Priceable, model: Beliefs, size: float = 1.0) -> Schedule:
        schedules = self._schedules(instrument, model)
        if len(schedules) == 1:
            return schedules[0] if self.risk_aversion else LinearSchedule(schedules[0].bid, schedules[0].bid)
        return Rule.schedule(self, instrument, model, size)

    def _schedules(self, instrument: Priceable, beliefs: Beliefs) -> list[Schedule]:
        claim = as_claim(instrument, beliefs)
        held = [(each, as_claim(each, beliefs), size) for each, size in self.inventory]
        longest = max([claim.maturity, *(part.maturity for _, part, _ in held)])
        if self.horizon is not None and longest > self.horizon + 1e-9:
            raise NotCoveredError(
                f"horizon is {self.horizon:g} years, but a claim runs for {longest:g}; raise the horizon"
            )
        parts, schedules = claim.by_name(beliefs), list[Schedule]()
        for name, model, part in parts:
            alone = instrument if len(parts) == 1 else part
            if not self.risk_aversion and not model.investments:
                value = checks.finite.number("the price", _expectation(alone, part, model))
                schedules.append(LinearSchedule(value, value))
                continue
            same_name = [
                (_profile(each if len(whole.by_name(beliefs)) == 1 else piece, piece, model), size)
                for each, whole, size in held
                for other, _, piece in whole.by_name(beliefs)
                if (other == name or (not isinstance(beliefs, World) and None in (other, name)))
                and not needs_paths(piece, model)
            ]
            payoff = _profile(alone, part, model)
            schedules.append(
                UtilitySchedule(
                    payoff, same_name, model, max(self.horizon or longest, model.time), self.risk_aversion
                )
            )
        return schedules


def _as_key(value: Any) -> Any:
    """A frozen instrument or law, or a book as a tuple. None for what could change, or is seldom met twice."""
    if isinstance(value, list | tuple):
        book = tuple((_as_key(each), size) for each, size in value)
        return (
            book if all(each is not None and isinstance(size, float | int) for each, size in book) else None
        )
    if isinstance(value, Claim) or not attrs.has(type(value)):
        return None
    # A law may wrap another, which could be a user's own.
    if any(_as_key(inner) is None for inner in _inner_laws(value)):
        return None
    try:
        hash(value)
    except TypeError:
        return None
    return value


def _inner_laws(value: Any) -> list[DefaultLaw]:
    fields = attrs.astuple(cast(Any, value), recurse=False) if isinstance(value, DefaultLaw) else ()
    return [each for each in fields if isinstance(each, DefaultLaw)]


def _expectation(instrument: Any, claim: Claim, model: Model) -> Values:
    """Agents who take the market's model all come to one value, so those asked together can share it."""
    if claim.depends_on_state or (key := _as_key(instrument)) is None or _as_key(model.default) is None:
        return price(claim, model)
    return _shared_price(key, model)


_shared_price = lru_cache(maxsize=16)(price)


def _profile(instrument: Any, claim: Claim, model: Model) -> Profile:
    """Most payoffs do not depend on the default law, so agents with different beliefs can share one."""
    ((_, claim),) = on_default_time_alone(claim, model, "Indifference")
    if claim.depends_on_state or (key := _as_key(instrument)) is None:
        return Profile(claim, model)
    return _shared_profile(key, model.rate, model.recovery, model.date, model.time)


@lru_cache(maxsize=256)
def _shared_profile(instrument: Any, rate: Any, recovery: float, date: Any, time: float) -> Profile:
    model = Model(rate, _NO_DEFAULT, recovery, date=date, time=time)
    return Profile(as_claim(instrument, model).after(time), model)
