"""Plots of a run. Each draws on the Axes given, or on a new one, and returns it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..kernel import checks
from ..markets.engine.balances.strains import CALLS
from .display.style import axes_or_new, fill, literal, look, money, styled
from .display.tails import Curve, draw_tails

if TYPE_CHECKING:
    from .runs.results import Result

_AGENTS_SHOWN = 16
# More such bands hide one another.
_MOST_WITH_PERCENTILES = 3
_LONGEST_IN_THREE_COLUMNS = 18


def _note_if_empty(ax: Axes, values: ArrayLike, note: str) -> None:
    if not np.any(values):
        ax.text(0.5, 0.5, note, ha="center", transform=ax.transAxes)


def _bands(ax: Axes, series: pd.DataFrame, quantity: str, scale: float = 1.0) -> None:
    """Each subject's mean, with two standard errors in a dark band and the 5th to 95th percentile in a light one."""
    lines, labels = [], []
    subjects = series[series.quantity == quantity].groupby("subject", sort=False)
    for index, (subject, rows) in enumerate(subjects):
        style, mean, error = look(index), rows["mean"] * scale, 2 * scale * rows.standard_error
        lines += ax.plot(rows.day, mean, **style)
        labels.append(literal(subject))
        ax.fill_between(
            rows.day,
            (mean - error).clip(min(mean.min(), 0) - error.max() * (mean.min() < 0)),
            mean + error,
            color=style["color"],
            alpha=0.35,
            linewidth=0,
        )
        if len(subjects) <= _MOST_WITH_PERCENTILES:
            ax.fill_between(
                rows.day, rows.p05 * scale, rows.p95 * scale, color=style["color"], alpha=0.12, linewidth=0
            )
    if labels != ["market"]:
        columns = 3 if max(map(len, labels), default=0) <= _LONGEST_IN_THREE_COLUMNS else 2
        ax.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns)
    ax.set_xlabel("Calendar days")
    ax.margins(x=0)


@styled
def spreads(result: Result, ax: Axes | None = None) -> Axes:
    """Each name's five-year par spread through time, had it survived."""
    ax = axes_or_new(ax)
    _bands(ax, result.series, "spread", 1e4)
    ax.set_ylabel("Five-year par spread (bp)")
    return ax


def _of_live_marks(result: Result, quantity: str) -> pd.DataFrame:
    if not (result.series.quantity == quantity).any():
        raise checks.InputError(
            "the run's marks do not follow trading; set marks to TradedMarks or PriceImpact"
        )
    return result.series


@styled
def traded_spreads(result: Result, ax: Axes | None = None) -> Axes:
    """The five-year spread at the marks beside the fundamental one, for the first three names."""
    ax, series = axes_or_new(ax), _of_live_marks(result, "fundamental_spread")
    kinds = {"spread": "traded", "fundamental_spread": "fundamental"}
    rows = series[series.quantity.isin(kinds)]
    names = sorted(rows.subject.unique()[:3])
    if len(names) == 1:
        subjects = rows.subject + ", " + rows.quantity.map(kinds)
        _bands(ax, rows.assign(subject=subjects, quantity="both"), "both", 1e4)
    else:
        # Bands would hide the gap, which is what matters here.
        lines, labels = [], []
        for quantity, dashes in zip(kinds, ("-", "--"), strict=True):
            for index, name in enumerate(names):
                own = rows[(rows.subject == name) & (rows.quantity == quantity)]
                lines += ax.plot(own.day, 1e4 * own["mean"], dashes, color=look(index)["color"])
                labels.append(f"{literal(name)}, {kinds[quantity]}")
        ax.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
        ax.set_xlabel("Calendar days")
        ax.margins(x=0)
    ax.set_ylabel("Five-year par spread (bp)")
    return ax


@styled
def dealer_inventory(result: Result, ax: Axes | None = None) -> Axes:
    """Market makers' net credit risk in each name: protection sold and bonds held."""
    ax = axes_or_new(ax)
    _bands(ax, _of_live_marks(result, "dealer_inventory"), "dealer_inventory")
    money(ax.yaxis, "Net protection sold", result.manifest["currency"])
    return ax


@styled
def exposure(result: Result, ax: Axes | None = None) -> Axes:
    """What agents are owed in all, before and after collateral."""
    ax = axes_or_new(ax)
    _bands(ax, result.series, "exposure")
    money(ax.yaxis, "Exposure", result.manifest["currency"])
    return ax


@styled
def collateral_calls(result: Result, ax: Axes | None = None) -> Axes:
    """Variation margin called on a market day, over all netting sets."""
    ax = axes_or_new(ax)
    _bands(ax, result.series[result.series.day > 0], "collateral_called")
    money(ax.yaxis, "Called a day", result.manifest["currency"])
    return ax


@styled
def defaults(result: Result, ax: Axes | None = None) -> Axes:
    """The chance that each agent fails, by cause, with two standard errors on the total."""
    ax = axes_or_new(ax)
    totals = result.agents[result.agents.metric == "failed"].nlargest(_AGENTS_SHOWN, "mean")
    if totals["mean"].any():
        totals = totals[totals["mean"] > 0]
    totals = totals.sort_values("agent")
    rows, left = np.arange(len(totals)), np.zeros(len(totals))
    for index, cause in enumerate(("exogenous", "illiquid", "insolvent")):
        means = result.agents[result.agents.metric == f"failed_{cause}"].set_index("agent")["mean"]
        shares = 100 * means[totals.agent].to_numpy()
        ax.barh(rows, shares, left=left, label=cause, **fill(index))
        left += shares
    _note_if_empty(ax, left, "No agent fails")
    ax.errorbar(left, rows, xerr=200 * totals.standard_error, fmt="none", ecolor="black", linewidth=1)
    ax.set_yticks(rows, [literal(name) for name in totals.agent])
    ax.set(xlabel="Chance of default (%)", xlim=(0, None), ylim=(max(len(rows), 3) - 0.5, -0.5))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax


@styled
def funding(result: Result, agent: str | None = None, ax: Axes | None = None) -> Axes:
    """Calls by kind and the shortfall on each day, as means over the paths, for one agent or for all together.

    Net receipts count as no call. The run must have recorded the table "funding".
    """
    ax, table = axes_or_new(ax), result.funding
    if agent is not None:
        checks.choice("agent", agent, table.agent.unique())
        table = table[table.agent == agent]
    # The first day only puts the opening book's collateral in place.
    table = table[table.day > 0].set_index("day")
    means = table[[*CALLS, "shortfall"]].clip(lower=0).groupby("day").sum() / len(result.paths)
    below = np.zeros(len(means))
    for index, kind in enumerate(CALLS):
        if means[kind].any():
            ax.bar(
                means.index, means[kind], 0.9, below, label=kind.replace("_", " "), linewidth=0, **fill(index)
            )
            below = below + means[kind].to_numpy()
    ax.plot(means.index, means.shortfall, ".-", color="black", linewidth=1, label="shortfall")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    ax.set_xlabel("Calendar days")
    money(ax.yaxis, "Called", result.manifest["currency"])
    return ax


def _tail_curve(result: Result, metric: str) -> Curve:
    sample = result._sample

    def bounds(events: int) -> tuple[float, float]:
        found = sample.draws.probability(events)
        return found.low, found.high

    return Curve(sample.values(metric), bounds)


@styled
def tail(result: Result, metric: str, ax: Axes | None = None) -> Axes:
    """The chance that a metric reaches each value, on logarithmic axes, with its exact 95% band."""
    return draw_tails(axes_or_new(ax), {"": _tail_curve(result, metric)}, metric, result.manifest["currency"])


def loss_distribution(result: Result, ax: Axes | None = None) -> Axes:
    """The `tail` of the market's credit loss."""
    return tail(result, "credit_loss", ax)


@styled
def exposure_profile(result: Result, netting_set: str, ax: Axes | None = None) -> Axes:
    """One netting set's exposure over the margin period of risk. It is named as in `result.exposures`."""
    checks.choice("netting_set", netting_set, result.exposures.netting_set.unique())
    ax, rows = axes_or_new(ax), result.exposures[result.exposures.netting_set == netting_set]
    for index, column in enumerate(("expected", "potential", "negative")):
        ax.plot(rows.day, rows[column], label="potential (95%)" if index == 1 else column, **look(index))
        if index != 1:
            error = 2 * rows[f"{column}_error"]
            ax.fill_between(
                rows.day,
                rows[column] - error,
                rows[column] + error,
                color=look(index)["color"],
                alpha=0.3,
                linewidth=0,
            )
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    ax.set_xlabel("Calendar days")
    ax.margins(x=0)
    money(ax.yaxis, "Exposure", result.manifest["currency"])
    return ax


@styled
def volume(result: Result, ax: Axes | None = None) -> Axes:
    """Notional traded on a market day."""
    ax = axes_or_new(ax)
    _bands(ax, result.series, "volume")
    money(ax.yaxis, "Traded a day", result.manifest["currency"])
    return ax


def _surveyed(result: Result, ax: Axes | None, table: str, column: str, scale: float, label: str) -> Axes:
    if table not in result.tables:
        raise checks.InputError("the run has no surveys of quotes; set survey_every under [trading]")
    ax, by_day = axes_or_new(ax), result.tables[table].groupby(["contract", "day"])[column]
    series = by_day.agg(mean="mean", standard_error="sem").fillna(0).reset_index()
    series["standard_error"] *= result._has_errors
    _bands(
        ax,
        series.assign(quantity=column, subject=series.contract, p05=series["mean"], p95=series["mean"]),
        column,
        scale,
    )
    ax.set_ylabel(label)
    return ax


@styled
def width(result: Result, ax: Axes | None = None) -> Axes:
    """The best ask less the best bid."""
    return _surveyed(result, ax, "liquidity", "best_width", 1e4, "Width (bp of notional)")


@styled
def dispersion(result: Result, ax: Axes | None = None) -> Axes:
    """The standard deviation of dealers' mids."""
    return _surveyed(result, ax, "liquidity", "dispersion", 1e4, "Dispersion (bp of notional)")


@styled
def implied_liquidity(result: Result, ax: Axes | None = None) -> Axes:
    """The stress level that the best bids and asks imply."""
    return _surveyed(result, ax, "implied_liquidity", "stress_level", 1.0, "Implied stress level")


@styled
def losses_by_layer(result: Result, ax: Axes | None = None) -> Axes:
    """Mean loss in bilateral close-outs and in each layer of the CCPs' waterfalls."""
    ax, table = axes_or_new(ax), result.tables["layers"]
    ax.barh(table.index, table["mean"], xerr=2 * table.standard_error, error_kw={"linewidth": 1}, **fill(0))
    _note_if_empty(ax, table["mean"], "No path has a loss")
    ax.set_yticks(table.index, [literal(name) for name in table.layer])
    ax.set(xlim=(0, None), ylim=(max(len(table), 3) - 0.5, -0.5))
    money(ax.xaxis, "Mean loss", result.manifest["currency"])
    return ax


@styled
def exposure_network(result: Result, ax: Axes | None = None, largest: float | None = None) -> Axes:
    """Agents on a circle, joined by their netting sets. A line's width is the set's mean value, over `largest`."""
    ax, sets = (
        axes_or_new(ax),
        result.netting_sets.query("metric == 'gross_value' and mean > 0").nlargest(300, "mean"),
    )
    names = sorted({*sets.party, *sets.counterparty})
    places = dict(
        zip(names, np.exp(2j * np.pi * (np.arange(len(names)) + 0.5) / max(len(names), 1)), strict=True)
    )
    for one, other, value in sets[["party", "counterparty", "mean"]].itertuples(index=False):
        ends = np.array([places[one], places[other]])
        ax.plot(
            ends.real,
            ends.imag,
            linewidth=0.3 + 7 * value / (largest or sets["mean"].max()),
            alpha=0.55,
            **look(0),
        )
    for name, place in places.items():
        ax.plot(place.real, place.imag, "o", color="black", markersize=4)
        if len(names) <= 40:
            ax.text(
                1.08 * place.real,
                1.1 * place.imag,
                literal(name),
                ha="left" if place.real > 0 else "right",
                va="center",
                size=8,
            )
    ax.set(xlim=(-1.8, 1.8), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    return ax
