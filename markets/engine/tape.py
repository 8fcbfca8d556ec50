"""Trades and quotes, in the order in which they were made."""

from collections.abc import Sequence
from typing import NamedTuple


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

    def __init__(self) -> None:
        self._fills: list[Fill] = []
        self._quotes: list[SurveyedQuote] = []

    @property
    def fills(self) -> Sequence[Fill]:
        return self._fills

    @property
    def quotes(self) -> Sequence[SurveyedQuote]:
        return self._quotes

    def add_fill(self, fill: Fill) -> None:
        assert fill.size > 0
        self._fills.append(fill)

    def add_quote(self, quote: SurveyedQuote) -> None:
        self._quotes.append(quote)
