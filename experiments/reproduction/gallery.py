"""Write exhibits to a folder, with one page that shows them all."""

import base64
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from ...kernel import checks
from ..display.pages import PageTable, Picture, image, page
from ..runs.storage.folders import claimed, write_results
from . import (
    eberlein,
    kim_clearing,
    kim_counterparty,
    kim_indifference,
    michielon,
    survey,
    walker,
    walker_tables,
)
from .exhibits import Catalogue, Exhibit, Row

PAPERS: dict[str, Catalogue] = {
    "kim": kim_counterparty.EXHIBITS | kim_indifference.EXHIBITS | kim_clearing.EXHIBITS,
    "walker": walker_tables.EXHIBITS | walker.EXHIBITS,
    "michielon": michielon.EXHIBITS,
    "eberlein": eberlein.EXHIBITS,
    "survey": survey.EXHIBITS,
}
EXHIBITS: Catalogue = {name: build for paper in PAPERS.values() for name, build in paper.items()}
_MANIFEST = {"kind": "reproduction"}
_INTRODUCTION = (
    "Every curve and every computed number here comes from creditsim. Printed numbers and inputs are those of"
    " Kim's thesis; Walker (2010); Michielon et al.; and Eberlein, Gehrig and Madan. The survey is that of"
    " Brigo, Predescu and Capponi (2010). Names follow the papers' numbering.",
    "A number reproduces if it is within the tolerance shown, which is half its last digit unless the note gives"
    " a reason for more. 'Other inputs' are fitted or inferred, not stated in the paper. Curves are"
    " redrawn from the stated inputs, and are not compared with the printed pictures.",
    "'Misprint' marks a number that the paper's own printed numbers show to be a slip, and the note says how."
    " 'Differs' says only that the stated inputs give us another number; the cause may lie on either side."
    " 'Not reproducible' adds that we looked for other inputs or conventions, and found none that fit.",
)


def chosen(name: str | None) -> Catalogue:
    if name is None:
        return EXHIBITS
    checks.choice("name", name, [*PAPERS, *EXHIBITS])
    return PAPERS.get(name) or {name: EXHIBITS[name]}


def reproduce(
    name: str | None, out: Path, overwrite: bool = False, progress: Callable[[int], None] | None = None
) -> Path:
    """Compute everything (None), one paper or one exhibit into the folder `out`, and return the gallery's path.

    Each exhibit gets a CSV file, and each figure a PNG and a PDF. `progress` is called with 1 after each exhibit.
    """
    catalogue = chosen(name)
    with claimed(out, overwrite) as folder:
        drawings = {}
        exhibits, pictures = {}, {}
        for label, build in catalogue.items():
            exhibits[label] = exhibit = build()
            if exhibit.panels:
                figure = exhibit.figure()
                pictures[label] = image(figure, "png")
                drawings[f"{label}.png"] = pictures[label]
                drawings[f"{label}.pdf"] = image(figure, "pdf")
            if progress:
                progress(1)
        tables = {label: exhibit.data for label, exhibit in exhibits.items()}
        if compared := {label: exhibit.comparison for label, exhibit in exhibits.items() if exhibit.rows}:
            tables["comparison"] = pd.concat(compared, names=["exhibit"]).reset_index(level=0)
        return write_results(folder, tables, _MANIFEST, _gallery(exhibits, pictures), {}, pictures=drawings)


def _cells(row: Row) -> list[str]:
    return [
        row.quantity,
        row.status,
        row.printed,
        f"{row.computed:.{row.decimals + 1}f}",
        f"{row.tolerance:.2g}",
    ]


def _gallery(exhibits: Mapping[str, Exhibit], pictures: Mapping[str, bytes]) -> str:
    contents = [
        [
            name,
            each.title,
            each.status,
            f"{sum(row.agrees for row in each.rows)} of {len(each.rows)}" if each.rows else "",
        ]
        for name, each in exhibits.items()
    ]
    blocks: list[PageTable | list[Picture]] = [
        PageTable("Contents", ["Name", "Shows", "Status", "Comparisons that agree"], contents, labels=3)
    ]
    for name, exhibit in exhibits.items():
        title, note = f"{name}: {exhibit.title}", f"Status: {exhibit.status}. {exhibit.note}"
        if name in pictures:
            picture = Picture(
                title, note, "data:image/png;base64," + base64.b64encode(pictures[name]).decode()
            )
            if isinstance(blocks[-1], list):
                blocks[-1].append(picture)
            else:
                blocks.append([picture])
            title, note = f"{name}: printed and computed", ""
        for row in exhibit.rows:
            if row.proof:
                note = f"{note} Why {row.printed} is a misprint: {row.proof}".strip()
        if exhibit.rows:
            header = ["Quantity", "Status", "Printed", "Computed", "Tolerance"]
            blocks.append(PageTable(title, header, list(map(_cells, exhibit.rows)), labels=2, note=note))
    return page("The papers, reproduced", _INTRODUCTION, blocks)
