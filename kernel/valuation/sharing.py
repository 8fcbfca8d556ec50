"""Work that agents who are asked together would each repeat."""

import datetime as dt
from collections.abc import Callable, Hashable
from functools import cache, lru_cache
from typing import Any, TypeVar

import attrs
import numpy as np

from ..claims.claim import Claim

_Result = TypeVar("_Result")
_PLAIN = frozenset({float, int, bool, str, type(None), dt.date, np.float64})
_MOST_LEGS = 64  # what is remembered stays in memory, so a large book is not


class _UnsharedError(Exception):
    """A large book, or an object of a user's own class, whose fields may not be all that it depends on."""


@cache
def _field_names(kind: Any) -> list[str]:
    if not (attrs.has(kind) and kind.__module__.startswith("creditsim.kernel.")):
        raise _UnsharedError
    return [field.name for field in attrs.fields(kind) if field.init]


def _contents(value: Any) -> tuple[Any, ...]:
    kind: Any = type(value)
    if kind is np.ndarray:
        return value.shape, value.dtype, value.tobytes()
    if kind is Claim and len(value.holdings) > _MOST_LEGS:
        raise _UnsharedError
    parts = value if kind is tuple else [getattr(value, name) for name in _field_names(kind)]
    return kind, *[part if type(part) in _PLAIN else _contents(part) for part in parts]


@attrs.frozen
class _Call:
    contents: Hashable
    arguments: tuple[Any, ...] = attrs.field(eq=False)


def shared(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Reuse a recent result for arguments that hold the very same numbers, so that none can be stale."""
    recent = lru_cache(maxsize=256)(lambda call: function(*call.arguments))

    def reusing(*arguments: Any) -> _Result:
        try:
            contents = _contents(arguments)
        except _UnsharedError:
            return function(*arguments)
        return recent(_Call(contents, arguments))

    return reusing
