"""Trades, quotes and marks, in the order in which they were made."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from ...agents.views import OwnTrade, PublicTrade
from ...kernel.arrays import Array
from .layout.layout import Layout

DEFAULT_AUCTION = "default auction"


class Fill(NamedTuple):
    """A trade made in the market. `price` and `mark` are dirty, for one unit."""

    path: int
    day: int
    buyer: str
    seller: str
    contract: str
    size: float
    venue: str
    rounds: int
    price: float
    mark: float


class SurveyedQuote(NamedTuple):
    """A market maker's bid and ask for one unit: clean upfronts for a CDS, and dirty prices otherwise."""

    path: int
    day: int
    dealer: str
    contract: str
    bid: float
    ask: float


class Tape:
    """Entries are only ever added, and every trade has a size above zero."""

    def __init__(self, layout: Layout, keeps_marks: bool) -> None:
        self._layout = layout
        self._fills: list[Fill] = []
        self._quotes: list[SurveyedQuote] = []
        self._marks: list[Array] | None = [] if keeps_marks else None
        # Places in `_fills`, by path and then by a contract's column or an agent's name.
        self._of_contract: dict[tuple[int, int], list[int]] = {}
        self._of_agent: dict[tuple[int, str], list[int]] = {}

    @property
    def fills(self) -> Sequence[Fill]:
        return self._fills

    @property
    def quotes(self) -> Sequence[SurveyedQuote]:
        return self._quotes

    @property
    def marks(self) -> Sequence[Array] | None:
        """Each opening's, as contracts by paths; None if they are not kept."""
        return self._marks

    def add_fill(self, fill: Fill) -> None:
        assert fill.size > 0
        place = len(self._fills)
        self._fills.append(fill)
        self._of_contract.setdefault((fill.path, self._layout.listing.column[fill.contract]), []).append(
            place
        )
        for name in (fill.buyer, fill.seller):
            self._of_agent.setdefault((fill.path, name), []).append(place)

    def of_day(self, day: int) -> Sequence[Fill]:
        """The trades of the latest day."""
        return self._fills[bisect_left(self._fills, day, key=lambda fill: fill.day) :]

    def add_quote(self, quote: SurveyedQuote) -> None:
        self._quotes.append(quote)

    def add_marks(self, marks: Array) -> None:
        if self._marks is not None:
            self._marks.append(marks)

    def published(self, path: int, column: int, opening: int, among: int) -> list[PublicTrade]:
        """What the market's transparency shows at an opening, of the first `among` trades."""
        trading, calendar = self._layout.market.trading, self._layout.calendar
        if trading.tape_hidden:
            return []
        visible = calendar.business_days.searchsorted(
            calendar.business_days[opening] - trading.tape_delay, "right"
        )
        last_day = calendar.days[visible - 1] if visible else -1
        cap = trading.tape_cap or math.inf
        fills = (self._fills[place] for place in self._of_contract.get((path, column), ()) if place < among)
        return [
            PublicTrade(fill.day, fill.price, min(fill.size, cap)) for fill in fills if fill.day <= last_day
        ]

    def of_agent(self, path: int, name: str, among: int) -> list[OwnTrade]:
        """An agent's own trades, of the first `among`."""
        fills = (self._fills[place] for place in self._of_agent.get((path, name), ()) if place < among)
        return [
            OwnTrade(
                day=fill.day,
                contract=fill.contract,
                size=fill.size if fill.buyer == name else -fill.size,
                price=fill.price,
                counterparty=fill.seller if fill.buyer == name else fill.buyer,
                venue=fill.venue,
            )
            for fill in fills
        ]
