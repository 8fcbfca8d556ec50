"""Changing fields of a scenario's document by dotted name."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...kernel import InputError, checks

# Sections that a file may leave out, and that have no names of the user's inside.
_PLAIN_SECTIONS = ("run", "market", "agreement", "trading", "source")
MAX_DEPTH = 40


def check_depth(document: Any) -> None:
    """Refuse tables and lists nested too deeply to copy or build."""
    level = [document]
    for _ in range(MAX_DEPTH):
        # By id, so that a table that holds itself cannot multiply.
        inner = {
            id(each): each
            for table in level
            for each in (table.values() if isinstance(table, Mapping) else table)
            if isinstance(each, dict | list | tuple)
        }
        level = list(inner.values())
    if level:
        raise InputError(f"tables or lists are nested more than {MAX_DEPTH} deep; flatten them")


def edited(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with each change made. Entries of a list count from 1, as in `trades.2.size`.

    The policies and the scorecard belong to the base case, and are left out.
    """
    checks.require("changes", changes, Mapping, "values by field name")
    check_depth(changes)
    copied: dict[str, Any] = copy.deepcopy(
        {key: value for key, value in document.items() if key not in ("policies", "scorecard")}
    )
    for field, value in changes.items():
        if (section := field.partition(".")[0]) in _PLAIN_SECTIONS:
            copied.setdefault(section, {})
        with checks.located(field):
            _assign(copied, field, value.item() if isinstance(value, np.generic) else value)
    return copied


def lost_fields(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of parties that a change has left with only a type, as TOML's `agents.bank.type = ...` does."""
    for section in ("agents", "groups", "ccps"):
        for name, table in before.get(section, {}).items():
            changed = after.get(section)
            left = changed.get(name) if isinstance(changed, Mapping) else None
            lost = [key for key in table if key != "type"]
            if lost and isinstance(left, Mapping) and list(left) == ["type"]:
                yield (
                    f"{section}.{name} is replaced by a table with only a type, so it loses {', '.join(lost)}; "
                    f'to keep them, write the key in quotes, as "{section}.{name}.type"'
                )


def _assign(table: Any, field: str, value: Any, depth: int = 0) -> None:
    if not isinstance(table, dict | list):
        raise InputError(f"{checks.shown(table)} has no field {field!r}; replace it as a whole")
    keys: dict[str, Any] = (
        {str(key): key for key in table}
        if isinstance(table, dict)
        else {str(index + 1): index for index in range(len(table))}
    )
    # A user's own name may hold a dot, so the longest key that fits is taken.
    head = max((key for key in keys if field == key or field.startswith(f"{key}.")), key=len, default=None)
    # A table changes its keys one by one, unless it is empty or has a `type`: then it replaces what was there.
    merges = isinstance(value, Mapping) and bool(value) and "type" not in value
    if head is None and (isinstance(table, list) or "." in field or (merges and depth < 2)):
        cure = (
            checks.suggestion(name := field.partition(".")[0], keys) + " (a new entry needs a type)" * merges
        )
        raise InputError(f"there is no {name!r} to change; {cure}")
    if head == field and merges and isinstance(table[keys[field]], dict | list):
        for key, each in value.items():
            _assign(table[keys[field]], str(key), each, depth + 1)
    elif head is None or head == field:
        table[keys.get(field, field)] = copy.deepcopy(value)
    else:
        _assign(table[keys[head]], field[len(head) + 1 :], value, depth + 1)
