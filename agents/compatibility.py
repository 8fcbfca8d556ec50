"""Subclasses written for an earlier version may already use a name that `Agent` has since taken."""

import inspect
from functools import lru_cache
from types import MemberDescriptorType
from typing import Any

import attrs

from ..kernel import checks

ADDED_FIELDS = ("resolution", "budget", "acts_every", "wakes_on", "prices_credit", "repo_haircut")
_NOTED = "_own_attributes"
_DECLARATION: type = type(attrs.field())


class _OwnAttribute:
    """A subclass's constant, property or method, which `__init__` would otherwise overwrite with a field's default."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __get__(self, agent: object, kind: type | None = None) -> Any:
        return self._own.__get__(agent, kind) if hasattr(self._own, "__get__") else self._own

    def __set__(self, agent: object, value: object) -> None:
        pass


def note_own_attributes(kind: Any) -> None:
    """Call this as a subclass is made, before attrs drops whatever shares a name with a field and is not one."""
    if _NOTED in vars(kind):  # attrs makes a class with slots a second time
        return
    noted = dict(getattr(kind, _NOTED, {}))
    annotations = vars(kind).get("__annotations__", {})
    for name in ADDED_FIELDS:
        found = inspect.getattr_static(kind, name)
        if isinstance(found, _DECLARATION) or "ClassVar" not in str(annotations.get(name, "ClassVar")):
            noted.pop(name, None)
        elif not isinstance(found, MemberDescriptorType):
            noted[name] = found
    setattr(kind, _NOTED, noted)


@lru_cache(maxsize=1024)
def keep_own_attributes(kind: type) -> frozenset[str]:
    """Protect those that share a name with an added field, and return their names."""
    kept = set()
    for name in ADDED_FIELDS:
        found = getattr(kind, _NOTED, {}).get(name, inspect.getattr_static(kind, name))
        if not isinstance(found, MemberDescriptorType):
            kept.add(name)
            setattr(kind, name, found if isinstance(found, _OwnAttribute) else _OwnAttribute(found))
    return frozenset(kept)


def unless_own(check: checks.Validator) -> checks.Validator:
    """A validator of an added field, which leaves a subclass's own attribute alone."""

    def check_field(agent: object, field: Any, value: Any) -> None:
        kind: Any = type(agent)
        if field.name not in keep_own_attributes(kind):
            check(agent, field, value)

    return check_field


def is_act(method: Any) -> bool:
    """Whether a bound `act` is the one that a market calls, and not an older method of that name."""
    try:
        signature = inspect.signature(method)
        signature.bind("view", "memory", "random")
    except (TypeError, ValueError):
        return False
    return any(name.strip("_") in ("view", "memory") for name in signature.parameters)
