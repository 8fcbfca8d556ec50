"""One look for every plot: safe for colour blindness, and told apart in grey by line style and hatching."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from .. import cautions
from .fonts import add_fallbacks

# Okabe and Ito's palette, ordered from dark to light.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
LINES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 1)), (0, (7, 3)))
HATCHES = ("", "///", "...", "xxx", "\\\\\\", "ooo", "---", "+++")
MARKERS = "osD^vP*X"
SIZE = (6.0, 3.8)
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=LINES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "grid.color": "#e6e6e6",
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "hatch.linewidth": 0.6,
    "text.parse_math": False,  # users' names are text, whatever signs they hold
    "savefig.dpi": 150,
}

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Draw in the house style, and leave matplotlib's own settings as they were."""

    @wraps(draw)
    def within(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        with matplotlib.rc_context(STYLE):
            drawn = draw(*args, **kwargs)
            if isinstance(drawn, Figure) or (isinstance(drawn, Axes) and drawn.has_data()):
                cautions.issue(add_fallbacks(drawn))
        return drawn

    return within


@styled
def axes_or_new(ax: Axes | None = None) -> Axes:
    """The Axes given, or one on a figure of its own: save that with `ax.figure.savefig`."""
    return ax or Figure(SIZE, layout="constrained").subplots()


def look(index: int) -> dict[str, Any]:
    """Colour and line style of the `index`th line."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": LINES[index % len(LINES)]}


def fill(index: int) -> dict[str, Any]:
    """Colour and hatching of the `index`th bar."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "hatch": HATCHES[index % len(HATCHES)],
        "edgecolor": "white",
    }


def literal(text: object) -> str:
    """A name, cut to fit a label."""
    label = "".join(each if each.isprintable() else " " for each in str(text))
    return label if len(label) <= 28 else label[:27] + "…"


def money(axis: Any, label: str, currency: str) -> None:
    """Label an axis of amounts, with ticks in thousands, millions and billions."""
    suffixes = {"k": "k", "M": "m", "G": "bn", "T": "tn"}
    engineering = EngFormatter(sep="")

    def tick(value: float, position: int) -> str:
        text = engineering(value) if abs(value) >= 1000 else f"{value:.6g}"
        return text[:-1] + suffixes.get(text[-1], text[-1])

    axis.set_major_formatter(tick)
    axis.set_label_text(f"{label} ({currency or 'currency'})")
