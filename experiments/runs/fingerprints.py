"""A digest of Python objects, functions included, that is the same in every process.

A resumed run compares it to tell whether the market, the metrics or the user's classes have changed.
"""

import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# Python fills these in a class as it is used, or they say only where its source lies.
_BOOKKEEPING = ("__", "_abc_")


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    # Objects are held, so that no id is used twice.
    met: dict[int, tuple[int, Any]] = {}
    waiting = list(values)
    while waiting:
        value = waiting.pop()
        if type(value) in _PLAIN:
            digest.update(f"{value!r};".encode())
        elif id(value) in met:
            digest.update(f"again {met[id(value)][0]};".encode())
        else:
            if not isinstance(value, tuple | frozenset):  # Python shares equal ones as it pleases
                met[id(value)] = len(met), value
            parts = _parts(value)
            digest.update(f"{type(value).__qualname__} of {len(parts)};".encode())
            waiting += parts
    return digest.hexdigest()


@cache
def _is_library(module: str | None) -> bool:
    """A library is known by its name. Anything else is the user's, and known by what it holds."""
    if (module or "").startswith("creditsim.") or module in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module != "__main__" and (file.startswith(_INSTALLED) or "site-packages" in file)


def _parts(value: Any) -> list[Any]:
    """What decides how a value behaves."""
    if attrs.has(type(value)):
        fields = [getattr(value, field.name) for field in attrs.fields(type(value)) if field.init]
        return [type(value), *fields, *_attributes(value)]
    match value:
        case list() | tuple():
            return list(value)
        case dict() | types.MappingProxyType():
            return [part for item in value.items() for part in item]
        case set() | frozenset():
            return sorted(map(fingerprint, value))
        case np.ndarray() | np.generic():
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [str(value.dtype), value.shape, content]
        case pd.DataFrame() | pd.Series():
            return [*(axis.tolist() for axis in value.axes), value.to_numpy()]
        case np.random.RandomState() if value is np.random.mtrand._rand:
            return []  # every scipy distribution holds it, and it differs in each process
        case types.ModuleType():
            return [value.__name__]
        case types.CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case types.FunctionType():
            return _function_parts(value)
        case types.MethodType():
            return [value.__func__, value.__self__]
        case property():
            return [value.fget]
        case cached_property():
            return [value.func]
        case type():
            return _class_parts(value)
    return _object_parts(value)


def _attributes(value: Any) -> list[Any]:
    return [
        part
        for name, held in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(type(value), name, None), cached_property)
        for part in (name, held)
    ]


def _class_parts(kind: type) -> list[Any]:
    if _is_library(kind.__module__):
        return [kind.__module__, kind.__qualname__]
    members = [
        (name, member)
        for name, member in vars(kind).items()
        if name in ("__call__", "__init__", "__attrs_post_init__") or not name.startswith(_BOOKKEEPING)
    ]
    return [kind.__qualname__, kind.__bases__, members]


def _function_parts(function: types.FunctionType) -> list[Any]:
    enclosed = []
    for cell in function.__closure__ or ():
        try:
            enclosed.append(cell.cell_contents)
        except ValueError:  # not yet assigned
            enclosed.append(None)
    if _is_library(function.__globals__.get("__name__")):
        return [function.__module__, function.__qualname__, enclosed]
    names = sorted(set(_names(function.__code__)))
    used = _named(function.__globals__, names)
    own_modules = [
        each
        for each in (*used.values(), *enclosed)
        if isinstance(each, types.ModuleType) and not _is_library(each.__name__)
    ]
    return [
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        enclosed,
        used,
        [_named(vars(module), names) for module in own_modules],
        _attributes(function),
    ]


def _named(space: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: space[name] for name in names if name in space and not name.startswith("__")}


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _object_parts(value: Any) -> list[Any]:
    """What pickling would keep. A lock or an open file has only its type."""
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        return [type(value), *_attributes(value)]
    if isinstance(recipe, str):
        return [recipe]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in recipe[1:])]
