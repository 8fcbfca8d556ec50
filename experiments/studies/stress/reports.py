"""The reports of a reverse stress test and of contributions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...display.pages import Headline, PageTable, Picture, page
from ...display.shocks import moves_in_words
from ...display.style import axes_or_new, fill, literal, look, money, styled
from ...display.wording import MEANINGS, label_of, listed, percent, rounded, short
from ...runs.figures import ZERO_NOTE, chance_text
from ...runs.report import run_facts, versions
from ...runs.tails import is_amount

if TYPE_CHECKING:
    from .contributors import Contributions
    from .reverse import ReverseStress

_AGENTS_DRAWN = 16
_AGENTS_LISTED = 60
_AGENTS_HEADLINED = 3


@styled
def _plot_curve(found: ReverseStress) -> Axes:
    ax = axes_or_new()
    question = found.manifest["study"]
    curve = found.tables["curve"].drop_duplicates("scale", keep="last")
    ax.plot(curve.scale, 100 * curve["mean"], marker=".", **look(0))
    ax.fill_between(curve.scale, 100 * curve.low, 100 * curve.high, alpha=0.25, linewidth=0)
    ax.axhline(100 * question["probability"], linewidth=1, **look(3))
    if found.outcome == "found":
        ax.axvline(found.scale, linewidth=1, **look(1))
    ax.set(xlabel="Scale on the shocks", ylim=(-2, 102))
    ax.set_ylabel(f"Chance that {literal(question['until'])} > {rounded(question['above'])} (%)")
    ax.margins(x=0.01)
    return ax


def _reverse_headlines(found: ReverseStress) -> list[Headline]:
    question = found.manifest["study"]
    if found.outcome == "found":
        has_interval = math.isfinite(found.low) and math.isfinite(found.high)
        note = f"95% interval: {short(found.low)} to {short(found.high)}" * has_interval
        scale = Headline("Least scale that breaks it", short(found.scale), note)
    elif found.outcome == "not reached":
        scale = Headline("Least scale that breaks it", "none", f"up to {short(question['limit'])}")
    else:
        scale = Headline("Least scale that breaks it", "0", f"it {found.outcome}")
    return [
        scale,
        Headline("A break", f"> {short(question['above'])}", label_of(question["until"])),
        Headline("On at least", percent(question["probability"]), "of paths"),
    ]


def reverse_report(found: ReverseStress) -> str:
    manifest = found.manifest
    curve = found.tables["curve"]
    caption = "All scales share their random numbers. The band is the exact 95% interval, and the dotted line the goal."
    scale = f"the scale {found.scale:.3g}" if math.isfinite(found.scale) else "the limit"
    shocks = PageTable(
        f"The shocks at {scale}",
        ["Day", "Names", "What happens"],
        [
            [str(row["day"]), listed(row["name"].split("; ")), moves_in_words(row)]
            for row in found.tables["shocks"].to_dict("records")
        ],
        labels=3,
        note="A default has no size, so it happens at every scale.",
    )

    def label(row: dict[Any, Any]) -> str:
        if row["scale"]:
            return f"{row['scale']:.4g}"
        return "Defaults alone" if row["with_defaults"] else "No shock"

    tried = PageTable(
        "Scales tried",
        ["Scale", "Paths that break", "Chance, with its 95% interval"],
        [[label(row), f"{row['events']:,}", chance_text(row)] for row in curve.to_dict("records")],
    )
    return page(
        f"Reverse stress: {manifest['title'] or manifest['name']}",
        [found.verdict],
        [[Picture.of("Chance of a break", caption, _plot_curve(found))]],
        versions(manifest),
        manifest.get("warnings", ()),
        headlines=_reverse_headlines(found),
        about=[manifest["description"], f"At each scale: {run_facts(manifest)}"],
        details=[shocks, tried],
    )


@styled
def _plot_contributions(found: Contributions) -> Axes:
    ax = axes_or_new()
    summary = found.summary[found.summary["mean"] != 0]
    largest = summary.loc[summary["mean"].abs().nlargest(_AGENTS_DRAWN).index].sort_index()
    rows = np.arange(len(largest))
    ax.barh(rows, largest["mean"], xerr=2 * largest.standard_error, error_kw={"linewidth": 1}, **fill(0))
    ax.set_yticks(rows, [literal(name) for name in largest.agent])
    ax.set_ylim(max(len(rows), 3) - 0.5, -0.5)
    label = f"Fall in {literal(found.metric)}"
    if is_amount(found.metric):
        money(ax.xaxis, label, found.manifest["currency"])
    else:
        ax.set_xlabel(label)
    return ax


def _largest_contributor(found: Contributions) -> str:
    largest = found.summary.to_dict("records")[0]
    if largest["mean"] <= 0:
        return f"No one agent's survival would lower {found.metric}."
    return (
        f"{largest['agent']} matters most: if it could not fail, {found.metric} would be lower by "
        f"{short(largest['mean'])}, which is {largest['share']:.0%} of its mean."
    )


def _contribution_headlines(found: Contributions) -> list[Headline]:
    base = found.tables["base"]
    _, mean, error = base[base.metric == found.metric].iloc[0]
    largest = found.summary[found.summary["mean"] > 0].head(_AGENTS_HEADLINED).to_dict("records")
    estimates = [
        (f"{label_of(found.metric)}, as it is", mean, error),
        *((f"Fall if {row['agent']} could not fail", row["mean"], row["standard_error"]) for row in largest),
    ]
    return [found._figures.headline(*each, found.metric) for each in estimates]


def contributions_report(found: Contributions) -> str:
    manifest = found.manifest
    pictures = []
    if found.summary["mean"].any():
        caption = "Whiskers are two standard errors of the paired difference."
        pictures.append(Picture.of("Largest contributors", caption, _plot_contributions(found)))
    note = (
        "Mean ± standard error; summary.csv has every agent. Shares need not add to 100%, because one loss can "
        f"need several failures, or follow from any one of them. {ZERO_NOTE}"
    )
    header = ["Agent", "Chance of failure", "Fall if it could not fail", "Share of the mean"]
    method = "Each agent in turn pays in full, with money borrowed from outside, on the same random numbers."
    return page(
        f"Contributions: {manifest['title'] or manifest['name']}",
        [f"{_largest_contributor(found)} {found._overview()}"],
        [pictures],
        versions(manifest),
        manifest.get("warnings", ()),
        headlines=_contribution_headlines(found),
        about=[manifest["description"], f"{method} {run_facts(manifest)}"],
        details=[
            PageTable(
                MEANINGS.get(found.metric, found.metric), header, found._rows(_AGENTS_LISTED), note=note
            )
        ],
    )
