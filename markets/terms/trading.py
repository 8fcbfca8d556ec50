"""How a market trades."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ...kernel import InputError, checks


def _check_links(trading: object, field: Any, links: Any) -> None:
    if links is None or hasattr(links, "neighbours"):
        return
    checks.require("links", links, Mapping, "lists of market makers by agent, or a Network")
    for name, makers in links.items():
        checks.require(f"links[{name!r}]", makers, list | tuple, "a list of market makers' names")


@attrs.frozen(kw_only=True)
class Trading:
    """Where agents trade, and what they see. Periods are in business days; zero means never.

    `venue` is where a client goes: a "request" for quote, "posted" prices, or the next "auction".
    `dealers_asked` is the number of market makers that it picks at random, or None for all.
    `auction_every` is the business days between call auctions, in which market makers lay off their positions.
    `survey_every` is the business days between records of their prices.
    `quote_size` is the units that those prices are for. A market maker with no `trade_size` posts prices for as many.
    `links` lists, by agent, the market makers that it may ask; one that is left out may ask all. A `Network` fits too.
    `tape_delay` is the days until agents see a trade on the tape.
    `tape_cap` is the largest size that the tape shows.
    `tape_hidden` keeps all trades off it.
    `prices_correlation` makes what an agent holds of one name move its indifference price for another.

    That works through the world's `default_loadings`. Left out, it is true if a contract on several names is listed.
    """

    venue: str = attrs.field(default="request", validator=checks.one_of("request", "posted", "auction"))
    dealers_asked: int | None = attrs.field(default=3, validator=checks.optional(checks.whole(1)))
    auction_every: int = attrs.field(default=0, validator=checks.whole())
    survey_every: int = attrs.field(default=0, validator=checks.whole())
    quote_size: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))
    links: Mapping[str, Sequence[str]] | Any = attrs.field(default=None, hash=False, validator=_check_links)
    tape_delay: int = attrs.field(default=0, validator=checks.whole())
    tape_cap: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))
    tape_hidden: bool = attrs.field(default=False, validator=checks.true_or_false)
    prices_correlation: bool | None = attrs.field(
        default=None, validator=checks.optional(checks.true_or_false)
    )

    def __attrs_post_init__(self) -> None:
        if self.venue == "auction" and not self.auction_every:
            raise InputError("venue is 'auction', but auction_every is 0; say how often one is held")
        if self.quote_size is None and (self.survey_every or self.venue == "posted"):
            raise InputError("quote_size is missing; surveys and posted prices need a notional to quote for")
