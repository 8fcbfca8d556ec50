"""Array types and conversions shared by the kernel."""

from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# A float for scalar inputs and an array otherwise. A union would make every caller narrow it.
Values: TypeAlias = Any

_Element = TypeVar("_Element", bound=np.generic)

NO_TIMES: Array = np.empty(0)
SAME_ARRAY = attrs.cmp_using(eq=np.array_equal, require_same_type=False)


def read_only(array: NDArray[_Element]) -> NDArray[_Element]:
    """A view that follows the array, and through which it cannot be changed."""
    view = array.view()
    view.setflags(write=False)
    return view


def plain(values: ArrayLike) -> Values:
    """A float if there is no axis, otherwise the array."""
    array = np.asarray(values, dtype=float)
    return float(array) if array.ndim == 0 else array


def expand(values: ArrayLike, like: ArrayLike) -> Array:
    """Append one unit axis to `values` for each axis of `like`, so that the two form an outer product."""
    array = np.asarray(values, dtype=float)
    return array.reshape(array.shape + (1,) * np.asarray(like).ndim)


def distinct(values: Array) -> Array:
    """`np.unique` of a short list of times, without the set-up that takes longer than the sort."""
    ordered = values.copy()
    ordered.sort()
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def differences(values: Array) -> Array:
    """`np.diff`, likewise."""
    return values[..., 1:] - values[..., :-1]


def clipped(values: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """`np.clip`, likewise."""
    inside: Array = np.minimum(np.maximum(values, low), high)
    return inside


def runs(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """The ranges of `counts` numbers from `starts`, end to end: which range each entry is in, and its number."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) + (starts - counts.cumsum() + counts)[owners]


def frozen_array(values: ArrayLike) -> Array:
    """Converter to a read-only copy. What is not numeric is left for the validator, which knows the field."""
    try:
        array = np.array(values)
    except ValueError:
        return values  # type: ignore[return-value]
    if array.dtype.kind not in "fiu":
        return values  # type: ignore[return-value]
    array = array.astype(float, copy=False)
    array.setflags(write=False)
    return array


def float_tuple(values: ArrayLike) -> tuple[float, ...]:
    """Converter to a hashable list of numbers; anything else is left for the validator."""
    array = frozen_array(values)
    if isinstance(array, np.ndarray) and array.ndim == 1:
        return tuple(array.tolist())
    return values  # type: ignore[return-value]
