"""How a market trades, and what is made to happen in it."""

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


@attrs.frozen
class Shock:
    """Something that happens to a name or an agent on calendar day `day` of every path, unforeseen by prices.

    Its hazard rises by `hazard` (and then reverts as its factor does), its share returns `share_return`,
    or it defaults. Agents that learn lose the share `doubt` of their confidence, so that beliefs drift apart.
    """

    day: int = attrs.field(validator=checks.whole(1))
    name: str = attrs.field(validator=checks.instance_of(str, "a name or an agent"))
    hazard: float = attrs.field(
        default=0.0, kw_only=True, validator=checks.Range("a change of at most 100", -100, 100)
    )
    share_return: float = attrs.field(
        default=0.0,
        kw_only=True,
        validator=checks.Range("a decimal above -1 (a fall of 30% is -0.3)", -1 + 1e-9, 100),
    )
    doubt: float = attrs.field(default=0.0, kw_only=True, validator=checks.fraction)
    default: bool = attrs.field(default=False, kw_only=True, validator=checks.true_or_false)

    def __attrs_post_init__(self) -> None:
        if not (self.hazard or self.share_return or self.default or self.doubt):
            raise InputError("the shock does nothing; give hazard, share_return or default")
