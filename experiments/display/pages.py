"""Self-contained HTML pages of tables and plots."""

import base64
import io
import warnings
from collections.abc import Sequence

import attrs
import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, NullFormatter

from .. import cautions
from .fonts import add_fallbacks
from .style import styled

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("creditsim.experiments"), autoescape=True, undefined=jinja2.StrictUndefined
)


@attrs.frozen
class Picture:
    title: str
    caption: str
    source: str
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, title: str, caption: str, drawing: Axes | Figure) -> "Picture":
        with cautions.collected() as heard:
            source = "data:image/png;base64," + base64.b64encode(image(drawing, "png")).decode()
        return cls(title, caption, source, heard)


@attrs.frozen
class PageTable:
    """A table. Its first `labels` columns are text, and the rest numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""


@styled
def image(drawing: Axes | Figure, kind: str) -> bytes:
    figure, buffer = drawing if isinstance(drawing, Figure) else drawing.figure, io.BytesIO()
    assert isinstance(figure, Figure)
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis) if axis.get_scale() == "log"):
        # The usual labels of a log axis are formulas, which the style does not parse.
        axis.set_minor_formatter(NullFormatter())
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter("{x:,.10g}")
    cautions.issue(add_fallbacks(figure))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # said above, with the cure
        figure.savefig(
            buffer, format=kind, dpi=150, metadata={"Software" if kind == "png" else "Creator": None}
        )
    return buffer.getvalue()


def page(
    title: str,
    paragraphs: Sequence[str],
    blocks: Sequence[PageTable | Sequence[Picture]],
    footer: str = "",
    warnings: Sequence[str] = (),
) -> str:
    """Blocks are tables and galleries, in order. Warnings, the pictures' too, come under the title."""
    pictures = [picture for block in blocks if not isinstance(block, PageTable) for picture in block]
    shown = cautions.distinct(warnings, *(picture.warnings for picture in pictures))
    return _TEMPLATES.get_template("page.html").render(
        title=title, paragraphs=paragraphs, blocks=blocks, footer=footer, warnings=shown
    )
