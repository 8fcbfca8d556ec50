"""What is made to happen in a market."""

from collections.abc import Sequence
from typing import Any

import attrs

from ...kernel import InputError, checks

EVERY_NAME = "*"


def _as_names(value: Any) -> str | Sequence[str]:
    if isinstance(value, str):
        return value
    checks.require("name", value, list | tuple, 'a name or an agent, a list of them, or "*"')
    if not value:
        raise InputError('name is an empty list; give at least one name, or "*" for all')
    for each in value:
        checks.require("an entry of name", each, str, "a name or an agent")
    if len(set(value)) < len(value):
        raise InputError(f"name is {checks.shown(value)}, which repeats an entry; list each once")
    return tuple(value)


@attrs.frozen
class Shock:
    """Something that happens to names or agents on calendar day `day` of every path, unforeseen by prices.

    `name` is a name or an agent, a list of them, or "*" for every name of the world.
    `hazard` is added to the hazard. It then reverts as the name's factor does, and stays if there is none.
    `spread_multiple` multiplies that day's five-year par spread, and `spread_bp` then adds basis points to it.
    Both work through a multiple on the hazard, which stays for the rest of the run.
    `share_return` is the return of the share, and `default` makes the name default.
    `doubt` is the share of their confidence that agents who learn lose, so that beliefs drift apart.
    """

    day: int = attrs.field(validator=checks.whole(1))
    name: str | Sequence[str] = attrs.field(converter=_as_names)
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
    spread_multiple: float | None = attrs.field(
        default=None,
        kw_only=True,
        validator=checks.optional(checks.Range("a multiple from 0.001 to 1,000", 1e-3, 1e3)),
    )
    spread_bp: float | None = attrs.field(
        default=None,
        kw_only=True,
        validator=checks.optional(checks.Range("basis points, at most 100,000 in size", -1e5, 1e5)),
    )

    def __attrs_post_init__(self) -> None:
        # A multiple of 1 is allowed, as the control of a sweep.
        names_spread = self.spread_multiple is not None or self.spread_bp is not None
        if not (self.hazard or self.share_return or self.default or self.doubt or names_spread):
            raise InputError(
                "the shock does nothing; give hazard, share_return or default, or spread_multiple or spread_bp"
            )
        if self.spread_bp and abs(self.spread_bp) < 0.1:
            checks.warn(f"spread_bp is {self.spread_bp:g}, but it counts basis points; a rise of 1% is 100")

    @property
    def _listed(self) -> Sequence[str]:
        return [self.name] if isinstance(self.name, str) else self.name
