"""How a market trades."""

import attrs

from ...kernel import InputError, checks


@attrs.frozen(kw_only=True)
class Trading:
    """Periods are in business days; zero means never.

    A client that arrives goes to `venue`: a "request" for quote or "posted" prices, from `dealers_asked`
    market makers picked at random (all, if None), or the next "auction". Every `auction_every` days the market
    makers lay off positions with each other in a call auction. Every `survey_every` days their prices for
    `quote_size` units are recorded. A market maker with no `trade_size` posts prices for that size too.
    """

    venue: str = attrs.field(default="request", validator=checks.one_of("request", "posted", "auction"))
    dealers_asked: int | None = attrs.field(default=3, validator=checks.optional(checks.whole(1)))
    auction_every: int = attrs.field(default=0, validator=checks.whole())
    survey_every: int = attrs.field(default=0, validator=checks.whole())
    quote_size: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))

    def __attrs_post_init__(self) -> None:
        if self.venue == "auction" and not self.auction_every:
            raise InputError("venue is 'auction', but auction_every is 0; say how often one is held")
        if self.quote_size is None and (self.survey_every or self.venue == "posted"):
            raise InputError("quote_size is missing; surveys and posted prices need a notional to quote for")
