"""What a market shows to agents. Agents read these and answer; only the market moves money."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import attrs

from ..instruments import Instrument
from ..kernel import ClearingTerms, Model, Party, checks
from ..kernel.arrays import Array
from ..kernel.claims.claim import Position


class View(Protocol):
    """One agent's place in one path of a market, now."""

    @property
    def day(self) -> int:
        """Calendar days since the market's first."""

    @property
    def time(self) -> float:
        """Years since the market's first day."""

    @property
    def cash(self) -> float:
        """What the agent can spend, in currency."""

    @property
    def equity(self) -> float:
        """Its net worth at the marks, in currency."""

    @property
    def margin(self) -> float:
        """The initial margin and default fund shares that it has posted, in currency."""

    @property
    def borrowed(self) -> float:
        """What the agent has drawn on its credit line, with interest."""

    @property
    def contracts(self) -> Mapping[str, Instrument]:
        """The listed contracts that can still be traded, by name."""

    @property
    def positions(self) -> Mapping[str, float]:
        """Net notional held in each of `contracts`, over all counterparties that have not failed."""

    def inventory(self, reference: str | None) -> list[Position]:
        """The contracts on one name that are among `positions`, as (instrument, size) pairs."""

    @property
    def horizon(self) -> float:
        """The last maturity of any listed contract."""

    def parties(self, reference: str | None) -> tuple[Party, Party] | tuple[()]:
        """The agent and the one that it faces, under their agreement; nothing if it faces nobody now."""

    def mark(self, contract: str) -> float:
        """The market's dirty value of one unit."""

    def model(self, reference: str | None) -> Model:
        """The market's model of a name, at this time and state."""


class Portfolios(Protocol):
    """Netting sets as the party that posts margin holds them. Arrays are portfolios by paths."""

    def notional(self) -> Array:
        """The sum over live contracts of the size of the net position. Shares count at their first price."""

    def daily_deviation(self) -> Array:
        """The standard deviation of a day's change in value, to first order in hazard factors and shares."""

    def worst_losses(self, count: int, scenarios: int, days: int) -> Array:
        """The `count` largest losses, largest first, in a fixed sample of moves over `days`, to second order."""

    def jump_to_default(self) -> Array:
        """The largest loss if one name defaulted now."""

    def calm(self, multiple: float) -> "Portfolios":
        """The same portfolios at `multiple` times the volatilities of the market's first day."""


@attrs.frozen
class Order:
    """A wish to buy (positive) or sell (negative) up to `size` of a listed contract; with no size, either."""

    contract: str
    size: float | None = attrs.field(default=None, validator=checks.optional(checks.finite))


class Announcement(NamedTuple):
    """What a CCP tells dealers in one round: its terms, the spread, and the two largest members' share of positions."""

    terms: ClearingTerms
    spread: float
    concentration: float
