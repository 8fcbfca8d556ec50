"""How a market's marks are set."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import attrs

from ...kernel.arrays import Array


@attrs.frozen(eq=False)
class MarkRequest:
    """The `opening` to mark, counted from 0.

    `fundamental` is the model's dirty value of one unit, as contracts by paths. `rows` has each contract's row.
    """

    opening: int
    fundamental: Array
    rows: Mapping[str, int]


class Marks(ABC):
    """Sets the values on which margin is called, equity is measured and failed agents are closed out."""

    @abstractmethod
    def values(self, request: MarkRequest) -> Array:
        """Dirty values of one unit, as contracts by paths."""


@attrs.frozen
class ModelMarks(Marks):
    """The model's values, whatever anyone trades."""

    def values(self, request: MarkRequest) -> Array:
        return request.fundamental
