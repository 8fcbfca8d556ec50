"""Noticing a field of an agent that is changed in place, and so shared between paths."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ....agents import Agent

_DEEPEST = 4
_BUILT_IN_FIELDS = attrs.fields_dict(Agent)


class FieldWatch:
    """Remembers what the fields that users have added to their agents held when a batch began."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._at_first = [_own_fields(agent) for agent in agents]

    def warnings(self, agents: Sequence[Agent]) -> list[str]:
        """One for each class and field, however many agents and paths there are."""
        changed = {
            f"{type(agent).__name__}.{name}"
            for agent, before in zip(agents, self._at_first, strict=True)
            for name, contents in _own_fields(agent).items()
            if contents != before.get(name)
        }
        return [
            f"{field} was changed in place during the run, so what one path put there leaked into others; keep it in "
            "the memory that act is given"
            for field in sorted(changed)
        ]


def _own_fields(agent: Agent) -> dict[str, Any]:
    if type(agent).__module__.startswith("creditsim."):
        return {}
    names = [field.name for field in attrs.fields(type(agent)) if field.name not in _BUILT_IN_FIELDS]
    names += [
        name for name, value in vars(type(agent)).items() if isinstance(value, list | dict | set | deque)
    ]
    return {
        name: _contents(getattr(agent, name, None), _DEEPEST) for name in names if not name.startswith("__")
    }


def _contents(value: Any, depth: int) -> Any:
    """A copy that can be compared. Functions and creditsim's own values count as unchanging."""
    if isinstance(value, str | int | float | np.generic | None):
        return repr(value)
    if isinstance(value, np.ndarray):
        return value.shape if value.dtype == object else value.tobytes()
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    if not depth or callable(value) or type(value).__module__.startswith(("creditsim.", "pandas")):
        return None
    if isinstance(value, set | frozenset):
        return sorted(repr(_contents(each, depth - 1)) for each in value)
    if isinstance(value, list | tuple | deque):
        return [_contents(each, depth - 1) for each in value]
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    parts = value if isinstance(value, Mapping) else getattr(value, "__dict__", {})
    return [(_contents(key, 0), _contents(each, depth - 1)) for key, each in parts.items()]
