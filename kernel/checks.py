"""Input checks whose messages name the field, the value and the cure."""

import difflib
import math
import reprlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import attrs
import numpy as np

from .arrays import Array, differences, frozen_array

MAX_YEARS = 200.0
Validator: TypeAlias = Callable[[Any, "attrs.Attribute[Any]", Any], None]


class InputError(ValueError):
    """An input that creditsim cannot use. The message says which, and what would work."""


class NotCoveredError(InputError):
    """A claim that a rule's theory does not cover. In a market, an agent that meets one makes no price."""


class InputWarning(UserWarning):
    """An input that was not used, or a result that is probably not what was meant. The message says which."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A value as it appears in a message, cut short if long."""
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


@attrs.frozen
class Range:
    """The finite numbers from `low` to `high`. Call it as an attrs validator of one number."""

    wording: str
    low: float = -1e300
    high: float = 1e300

    def __call__(self, instance: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        self.number(field.name, value)

    def number(self, name: str, value: Any) -> float:
        if type(value) is float and self.low <= value <= self.high:
            return value
        if np.ndim(array := self.array(name, value)):
            raise InputError(f"{name} is {shown(value)}; give one number")
        return float(array)

    def array(self, name: str, values: Any) -> Array:
        array = frozen_array(values)
        if type(values) is float and self.low <= values <= self.high:
            return array
        if not isinstance(array, np.ndarray) or array.dtype != np.float64:
            raise InputError(f"{name} is {shown(values)}; it must be {self.wording}")
        inside = (array >= self.low) & (array <= self.high)
        if np.count_nonzero(inside) < inside.size:
            index = np.argwhere(~inside)[0].tolist()
            place = f"{name}{index}" if index else name
            raise InputError(f"{place} is {array[tuple(index)]:.10g}; it must be {self.wording}")
        return array

    def each(self, instance: object, field: "attrs.Attribute[Any]", values: Any) -> None:
        """Validator of an array of any shape."""
        (self.number if type(values) is float else self.array)(field.name, values)

    def listed(self, instance: object, field: "attrs.Attribute[Any]", values: Any) -> None:
        """Validator of a list with at least one entry."""
        array = self.array(field.name, values)
        if array.ndim != 1 or not array.size:
            raise InputError(f"{field.name} is {shown(values)}; give a list of at least one number")


_TINY = math.ulp(0.0)
finite = Range("a finite number")
non_negative = Range("a finite number, zero or more", 0.0)
positive = Range("a finite number above zero", _TINY)
fraction = Range("a decimal from 0 to 1 (40% is 0.4)", 0.0, 1.0)
below_one = Range("a decimal from 0 to below 1 (40% is 0.4)", 0.0, 1 - 1e-12)
correlation = Range("a number from -1 to 1", -1.0, 1.0)
interest_rate = Range("a decimal from -1 to 1 (3% is 0.03)", -1.0, 1.0)
future_time = Range(f"a time in years, above 0 and at most {MAX_YEARS:g}", _TINY, MAX_YEARS)


def whole_number(name: str, value: Any, low: int = 0, high: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
        raise InputError(f"{name} is {shown(value)}; it must be a whole number from {low:,} to {high:,}")
    return int(value)


def whole(low: int = 0, high: int = 10**9) -> Validator:
    def check(instance: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        whole_number(field.name, value, low, high)

    return check


def optional(check: Validator) -> Validator:
    return lambda instance, field, value: None if value is None else check(instance, field, value)


def suggestion(word: object, known: Iterable[object]) -> str:
    """The nearest known word as a question, or else the list of them."""
    words = [str(each) for each in known]
    by_lower_case = {each.lower(): each for each in words}
    if nearest := difflib.get_close_matches(str(word).lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    if not words:
        return "none is defined"
    has_commas = any("," in each for each in words)
    texts = [repr(each) if has_commas else each for each in words[:20]]
    return "choose from " + ", ".join(texts) + (", ..." if len(words) > 20 else "")


def choice(name: str, value: Any, known: Iterable[object]) -> None:
    if isinstance(value, str) and isinstance(known, dict) and value in known:
        return  # without a search, as there may be thousands
    options = list(known)
    if value not in options:
        raise InputError(f"{name} is {shown(value)}, which is not known; {suggestion(value, options)}")


def one_of(*known: object) -> Validator:
    return lambda instance, field, value: choice(field.name, value, known)


def require(name: str, value: Any, kind: Any, wording: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {shown(value)}; it must be {wording}")


def instance_of(kind: Any, wording: str) -> Validator:
    return lambda instance, field, value: require(field.name, value, kind, wording)


true_or_false = instance_of(bool, "true or false")


def increasing(instance: object, field: "attrs.Attribute[Any]", values: Any) -> None:
    steps = differences(np.asarray(values))
    if (steps <= 0).any():
        index = int(np.argmax(steps <= 0))
        raise InputError(
            f"{field.name} has {values[index + 1]:g} after {values[index]:g}; "
            "list them in rising order, each once"
        )


def same_length(**lists: Any) -> None:
    lengths = {name: np.shape(values)[-1] if np.ndim(values) else 0 for name, values in lists.items()}
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"{found} entries; give lists of one length")
