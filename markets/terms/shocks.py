"""What is made to happen in a market."""

import attrs

from ...kernel import InputError, checks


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
