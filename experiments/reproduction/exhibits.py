"""An exhibit is one figure or table of a paper: its curves, and its printed numbers beside ours."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

import attrs
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..display.style import MARKERS, look, styled

REPRODUCES, OTHER_INPUTS = "reproduces", "reproduces with other inputs"
MISPRINT, DIFFERS = "misprint", "differs"
NOT_REPRODUCIBLE, UNPRINTED = "not reproducible", "no printed values"
NO_LONGER = "should reproduce, but does not"
# An exhibit takes the first of these that any of its rows has.
_PRECEDENCE = (NO_LONGER, NOT_REPRODUCIBLE, OTHER_INPUTS, DIFFERS, MISPRINT, REPRODUCES)


@attrs.frozen
class Slip:
    """How a paper's own printed numbers show that one of them is a slip, and the value `meant` if they fix it."""

    proof: str
    meant: str | None = None


@attrs.frozen
class Row:
    """A printed number beside ours. `printed` is text, so that it keeps its precision."""

    quantity: str
    printed: str
    computed: float = attrs.field(converter=float)
    status: str = REPRODUCES
    slack: float = 0.0  # the tolerance, where it is wider than rounding
    slip: Slip | None = None

    def __attrs_post_init__(self) -> None:
        # Why a number differs is our judgement, but that one agrees is settled by computing it.
        if self.status in (REPRODUCES, OTHER_INPUTS) and not self.agrees:
            object.__setattr__(self, "status", NO_LONGER)
        if self.status == MISPRINT and not self._is_shown_to_be_a_slip:
            object.__setattr__(self, "status", DIFFERS)

    @property
    def _is_shown_to_be_a_slip(self) -> bool:
        if self.slip is None:
            return False
        return self.slip.meant is None or self._is_near(self.slip.meant)

    @property
    def proof(self) -> str:
        """What shows a misprint to be one; empty for any other status."""
        return self.slip.proof if self.slip and self.status == MISPRINT else ""

    @property
    def decimals(self) -> int:
        return -int(Decimal(self.printed).as_tuple().exponent)

    @property
    def tolerance(self) -> float:
        return max(self.slack, 0.5 * 10.0**-self.decimals)

    @property
    def agrees(self) -> bool:
        return self._is_near(self.printed)

    def _is_near(self, number: str) -> bool:
        return abs(self.computed - float(number)) <= self.tolerance * (1 + 1e-9)


def rows(
    quantity: str,
    labels: Sequence[object],
    printed: str,
    computed: ArrayLike,
    status: str = REPRODUCES,
    slack: float = 0.0,
) -> list[Row]:
    """A row for each label, which fills the braces in `quantity`. Spaces separate the printed numbers."""
    return [
        Row(quantity.format(label), text, value, status, slack)
        for label, text, value in zip(labels, printed.split(), np.ravel(computed), strict=True)
    ]


@attrs.frozen(eq=False)
class Panel:
    """Curves over a common `x`, and `marks`, which are points with their own x and y."""

    title: str
    x_label: str
    y_label: str
    x: ArrayLike
    curves: Mapping[str, ArrayLike]
    marks: Mapping[str, tuple[ArrayLike, ArrayLike]] = attrs.field(factory=dict)
    log_x: bool = False


@attrs.frozen(eq=False)
class Exhibit:
    title: str
    note: str
    panels: Sequence[Panel] = ()
    rows: Sequence[Row] = ()

    @property
    def status(self) -> str:
        found = {row.status for row in self.rows}
        return next((status for status in _PRECEDENCE if status in found), UNPRINTED)

    @property
    def comparison(self) -> pd.DataFrame:
        return pd.DataFrame(
            [
                (row.quantity, float(row.printed), row.computed, row.tolerance, row.status, row.proof)
                for row in self.rows
            ],
            columns=["quantity", "printed", "computed", "tolerance", "status", "proof"],
        )

    @property
    def data(self) -> pd.DataFrame:
        """A figure's points, one to a row, or a table's comparison."""
        if not self.panels:
            return self.comparison
        parts = []
        for panel in self.panels:
            curves = {label: (panel.x, y) for label, y in panel.curves.items()}
            for label, (x, y) in {**curves, **panel.marks}.items():
                names = {
                    "panel": panel.title,
                    "series": label,
                    "x_axis": panel.x_label,
                    "y_axis": panel.y_label,
                }
                points = {"x": np.ravel(x).astype(float), "y": np.ravel(y).astype(float)}
                parts.append(pd.DataFrame({**names, **points}))
        return pd.concat(parts, ignore_index=True).dropna(ignore_index=True)

    @styled
    def figure(self) -> Figure:
        count = len(self.panels)
        figure = Figure((6.4, 0.4 + 3.5 * count), layout="constrained")
        for ax, panel in zip(figure.subplots(count, squeeze=False)[:, 0], self.panels, strict=True):
            for index, (label, y) in enumerate(panel.curves.items()):
                ax.plot(panel.x, y, label=label, **look(index))
            for marker, (label, point) in zip(MARKERS, panel.marks.items(), strict=False):
                ax.plot(*point, label=label, marker=marker, linestyle="none", color="black", fillstyle="none")
            ax.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
            if panel.log_x:
                ax.set_xscale("log")
                ax.xaxis.set_major_formatter(
                    "{x:g}"
                )  # the default is a formula, which the style leaves as text
            entries = len(panel.curves) + len(panel.marks)
            if entries > 4:
                ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
            elif entries > 1:
                ax.legend()
        return figure


Catalogue = dict[str, Callable[[], Exhibit]]
