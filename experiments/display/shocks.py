"""Shocks in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...markets.terms.shocks import EVERY_NAME
from .wording import listed


def moves_in_words(shock: Mapping[Any, Any]) -> str:
    """What a shock does, from its fields by name: "a default and spreads times 2"."""
    return listed(list(_moves(shock))) or "nothing"


def shock_in_words(shock: Mapping[Any, Any], names: Sequence[str]) -> str:
    """What it does, and to whom."""
    whom = "every name" if list(names) == [EVERY_NAME] else listed(names, 1)
    return f"{moves_in_words(shock)} for {whom}"


def _moves(shock: Mapping[Any, Any]) -> Iterator[str]:
    if shock["default"]:
        yield "a default"
    if shock["spread_multiple"] not in (None, 1):
        yield f"spreads times {shock['spread_multiple']:.4g}"
    if shock["spread_bp"]:
        yield f"{shock['spread_bp']:+.4g} bp on spreads"
    if shock["hazard"]:
        yield f"{shock['hazard']:+.4g} on the hazard"
    if shock["share_return"]:
        yield f"a share return of {100 * shock['share_return']:.3g}%"
    if shock["doubt"]:
        yield f"doubt of {shock['doubt']:.4g}"
