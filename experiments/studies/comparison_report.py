"""Plots and the report of a comparison of policies."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...kernel import checks
from .. import plots
from ..display.pages import Headline, PageTable, Picture, page
from ..display.style import axes_or_new, fill, literal, money, styled
from ..display.tails import draw_tails
from ..display.wording import COUNTS, MEANINGS, label_of, listed, short
from ..runs.figures import TAIL_NOTE, ZERO_NOTE, tail_header, tail_level
from ..runs.openings import happens
from ..runs.report import TAIL_CAPTION, run_facts, versions

if TYPE_CHECKING:
    from .comparison import Comparison

_PARTS_SHOWN = 7
_METRICS_TOLD = 3
_POLICIES_TOLD = 4
_LARGE_SHARE = 0.05
_LABEL_WIDTH = 45
_MOST_HEADLINES = 6
_TITLES = {
    "contagion_defaults": "Contagion",
    "peak_premium": "Risk premium",
    "amplification_called": "Amplification",
    "peak_cash_call": "Peak cash call",
    "initial_margin": "Margin locked up",
    "largest_margin_call": "Largest rise in margin",
    "cash_shortfall": "Cash shortfall",
}
_TAIL_TITLES = {"credit_loss": "Tail of the credit loss", "peak_cash_call": "Tail of the peak cash call"}


def _bars(
    ax: Axes, comparison: Comparison, parts: pd.DataFrame, metric: str | None, label: str, counts: bool
) -> Axes:
    """A stacked bar for each policy; `metric` gives two standard errors on the total."""
    parts = parts.reindex(comparison.policies).fillna(0)
    rows, left, bars = np.arange(len(parts)), np.zeros(len(parts)), []
    for index, column in enumerate(parts):
        bars.append(ax.barh(rows, parts[column], left=left, **fill(index)))
        left += parts[column].to_numpy()
    if metric:
        errors = comparison.summary[comparison.summary.metric == metric].standard_error
        ax.errorbar(left, rows, xerr=2 * errors, fmt="none", ecolor="black", linewidth=1)
    if len(bars) > 1:
        ax.legend(
            bars,
            [literal(name) for name in parts],
            loc="lower center",
            bbox_to_anchor=(0.4, 1),
            ncols=3,
            fontsize=8,
        )
    ax.set_yticks(rows, [literal(name) for name in parts.index])
    # A difference, such as what feedback adds, can be below zero.
    ax.set(xlabel=label, xlim=(None if left.min() < 0 else 0, None), ylim=(len(rows) - 0.5, -0.5))
    if not counts:
        money(ax.xaxis, label, comparison.manifest["currency"])
    return ax


def _means(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.pivot_table("mean", "policy", column, sort=False)


@styled
def plot_metric(comparison: Comparison, metric: str, ax: Axes | None = None) -> Axes:
    """One metric's mean under each policy."""
    checks.choice("metric", metric, comparison.summary.metric.unique())
    means = _means(comparison.summary, "metric")[[metric]]
    label = textwrap.fill(MEANINGS.get(metric, metric), _LABEL_WIDTH)
    return _bars(axes_or_new(ax), comparison, means, metric, label, metric in COUNTS)


@styled
def plot_defaults(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Failures on a path, by cause."""
    causes = {f"{cause}_defaults": cause for cause in ("exogenous", "illiquid", "insolvent")}
    means = _means(comparison.summary, "metric")[list(causes)].rename(columns=causes)
    return _bars(axes_or_new(ax), comparison, means, "agent_defaults", "Failures on a path", True)


@styled
def plot_layers(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Mean loss by the layer that absorbs it."""
    return _bars(
        axes_or_new(ax),
        comparison,
        _means(comparison.tables["layers"], "layer"),
        None,
        "Mean loss",
        False,
    )


@styled
def plot_agent_losses(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Mean credit loss by the agent that bears it."""
    means = _means(comparison.tables["agents"].query("metric == 'credit_loss'"), "agent")
    largest = means.sum().nlargest(_PARTS_SHOWN).index
    rest = {"(others)": means.drop(columns=largest).sum(axis=1)} if means.shape[1] > _PARTS_SHOWN else {}
    return _bars(
        axes_or_new(ax), comparison, means[largest].assign(**rest), "credit_loss", "Mean loss", False
    )


@styled
def plot_tails(comparison: Comparison, metric: str, ax: Axes | None = None) -> Axes:
    """The chance that a metric reaches each value under each policy, on logarithmic axes, with exact 95% bands."""
    curves = {name: plots._tail_curve(comparison.result(name), metric) for name in comparison.policies}
    return draw_tails(axes_or_new(ax), curves, metric, comparison.manifest["currency"])


def _tails(comparison: Comparison) -> PageTable:
    level = tail_level(comparison.manifest["paths"])
    rows = comparison._tail_rows(level, in_words=True)
    rows = [[label * (policy == comparison.policies[0]), policy, *cells] for label, policy, *cells in rows]
    return PageTable("Tails", ["On one path", "Policy", *tail_header(level)], rows, labels=2, note=TAIL_NOTE)


def _listing(comparison: Comparison) -> PageTable:
    figures = {name: comparison.result(name)._figures for name in comparison.policies}
    summary, rows = comparison.summary, []
    for metric in comparison._main_metrics:
        for index, row in enumerate(summary[summary.metric == metric].itertuples(index=False)):
            policy, _, mean, error, gap, gap_error = row
            difference = figures[policy].brief(gap, gap_error, metric) if index else ""
            shown = figures[policy].brief(mean, error, metric)
            rows.append(["" if index else MEANINGS[metric], policy, shown, difference])
    note = "Mean ± standard error. Differences are from the first policy, path by path; summary.csv has every metric."
    return PageTable(
        "Summary", ["On one path", "Policy", "Mean", "Difference"], rows, labels=2, note=f"{note} {ZERO_NOTE}"
    )


def _pictures(comparison: Comparison) -> list[Picture]:
    """Those that have something to show."""
    results = [comparison.result(name) for name in comparison.policies]
    samples = [each._sample for each in results]

    shown = _happening(comparison)

    whiskers = "Whiskers are two standard errors of the total."
    pictures = []
    if "agent_defaults" in shown:
        pictures.append(Picture.of("Defaults by cause", whiskers, plot_defaults(comparison)))
    if comparison.tables["layers"]["mean"].max() > max(each.rounding for each in samples):
        caption = "The defaulter's own resources included; layers.csv has the errors."
        pictures.append(Picture.of("Losses by layer", caption, plot_layers(comparison)))
    if "credit_loss" in shown:
        pictures.append(Picture.of("Losses by agent", whiskers, plot_agent_losses(comparison)))
    for metric, title in _TITLES.items():
        if metric in shown:
            pictures.append(Picture.of(title, whiskers, plot_metric(comparison, metric)))
    for metric, title in _TAIL_TITLES.items():
        if metric in shown:
            pictures.append(Picture.of(title, TAIL_CAPTION, plot_tails(comparison, metric)))
    gross = comparison.tables["netting_sets"].query("metric == 'gross_value'")
    for name in dict.fromkeys([comparison.policies[0], comparison.policies[-1]]):
        if gross["mean"][gross.policy == name].any():
            drawing = plots.exposure_network(comparison.result(name), largest=gross["mean"].max())
            caption = "Width is a netting set's mean value before collateral."
            pictures.append(Picture.of(f"Exposure network: {name}", caption, drawing))
    return pictures


def _happening(comparison: Comparison) -> list[str]:
    """The main metrics that are more than rounding under some policy."""
    results = [comparison.result(name) for name in comparison.policies]
    return [metric for metric in comparison._main_metrics if any(happens(each, metric) for each in results)]


def _moved(row: Mapping[Any, Any], first: float) -> bool:
    """Whether a policy's difference from the first is both large and more than chance."""
    size = abs(row["difference"])
    return bool(size > _LARGE_SHARE * abs(first) and not size < 2 * row["difference_error"])


def _differing(comparison: Comparison) -> list[str]:
    """Those whose means differ as far as a headline figure shows. Those that some policy clearly moves come first."""
    means = _means(comparison.summary, "metric")
    found = [metric for metric in _happening(comparison) if means[metric].map(short).nunique() > 1]

    def is_moved(metric: str) -> bool:
        first, *others = _rows(comparison, metric)
        return any(_moved(row, first["mean"]) for row in others)

    return sorted(found, key=lambda metric: not is_moved(metric))


def _rows(comparison: Comparison, metric: str) -> list[dict[Any, Any]]:
    return comparison.summary[comparison.summary.metric == metric].to_dict("records")


def _contrast(comparison: Comparison, metric: str) -> str:
    """The first policy's mean, and those of the policies that differ from it most."""
    first, *others = _rows(comparison, metric)
    ranked = sorted(others, key=lambda row: -abs(row["difference"]))
    told = [row for row in ranked if _moved(row, first["mean"])] or ranked[:1]
    texts = [f"{short(row['mean'])} under “{row['policy']}”" for row in told[:_POLICIES_TOLD]]
    text = f"{label_of(metric)}: {short(first['mean'])} under “{first['policy']}”, against {listed(texts)}"
    if abs(told[0]["difference"]) < 2 * told[0]["difference_error"]:
        text += "; that gap is within two standard errors"
    return text + "."


def _story(comparison: Comparison, metrics: list[str]) -> list[str]:
    opening = f"{len(comparison.policies)} policies were run on the same random numbers."
    if "agent_defaults" not in _happening(comparison):
        opening += " No agent fails under any of them."
    contrasts = [_contrast(comparison, metric) for metric in metrics[:_METRICS_TOLD]]
    lead, *rest = contrasts or ["Their main figures are the same."]
    return [f"{opening} {lead}", *rest]


def _headlines(comparison: Comparison, metric: str) -> list[Headline]:
    """One metric under each of the first policies."""
    rows = _rows(comparison, metric)[:_MOST_HEADLINES]
    return [
        comparison.result(row["policy"])._figures.headline(
            f"{label_of(metric)}: {row['policy']}", row["mean"], row["standard_error"], metric
        )
        for row in rows
    ]


def comparison_report(comparison: Comparison) -> str:
    manifest = comparison.manifest
    about = [manifest["description"], f"{run_facts(manifest)} Figures are means, ± one standard error."]
    dates = {name: each["date"] for name, each in manifest["policies"].items()}
    if len(set(dates.values())) > 1:
        about.append("First days: " + "; ".join(f"{name}, {date}" for name, date in dates.items()) + ".")
    if comparison.summary.standard_error.isna().any():
        about.append("Where paths share one history, there are no standard errors and no whiskers.")
    differing = _differing(comparison)
    heading = (differing or _happening(comparison))[: max(_MOST_HEADLINES // len(comparison.policies), 1)]
    return page(
        manifest["title"] or "A comparison of policies",
        _story(comparison, differing),
        [_pictures(comparison)],
        versions(manifest),
        manifest.get("warnings", ()),
        headlines=[each for metric in heading for each in _headlines(comparison, metric)],
        about=about,
        details=[_listing(comparison), _tails(comparison)],
    )
