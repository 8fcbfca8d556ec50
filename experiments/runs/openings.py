"""What happened in a run, in a few sentences and headline figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..display.pages import Headline
from ..display.wording import LABELS, listed, percent, short

if TYPE_CHECKING:
    from .results import Result

_MOST_HEADLINES = 6
_AGENTS_NAMED = 3
_CAUSES = {
    "exogenous_defaults": "an agent's own hazard, or a shock",
    "illiquid_defaults": "a missed payment",
    "insolvent_defaults": "negative equity",
}


def happens(result: Result, metric: str) -> bool:
    """Whether the metric is more than rounding on some path."""
    return metric in result.paths and bool(result._sample.values(metric).any())


def run_headlines(result: Result) -> list[Headline]:
    estimates = {metric: (mean, error) for metric, mean, error in result.summary.itertuples(index=False)}
    shown = [metric for metric in LABELS if happens(result, metric)][:_MOST_HEADLINES]
    return [result._figures.headline(LABELS[metric], *estimates[metric], metric) for metric in shown]


def run_story(result: Result) -> str:
    sentences = [_failures(result), _losses(result), _calls(result), _trading(result)]
    return " ".join(filter(None, sentences))


def _failures(result: Result) -> str:
    paths = result.paths
    failing = int((paths.agent_defaults > 0).sum())
    if not failing:
        return (
            f"No agent fails on {'the one path' if len(paths) == 1 else f'any of the {len(paths):,} paths'}."
        )
    chances = result.agents[result.agents.metric == "failed"].query("mean > 0")
    likeliest = chances.nlargest(_AGENTS_NAMED, "mean")
    names = [f"{row['agent']} ({percent(row['mean'])} of paths)" for row in likeliest.to_dict("records")]
    cause = _CAUSES[str(paths[list(_CAUSES)].sum().idxmax())]
    where = "every path" if failing == len(paths) else f"{failing:,} of the {len(paths):,} paths"
    who = "Those that fail most often are" if len(names) > 1 else "The only one to fail is"
    count = paths.agent_defaults.sum() / failing
    opening = f"An agent fails on {where}"
    if count >= 2:
        opening = f"Agents fail on {where}, {short(count)} of them on average"
    return f"{opening}. {who} {listed(names)}. The commonest cause is {cause}."


def _losses(result: Result) -> str:
    if not happens(result, "credit_loss"):
        return "Nobody loses money through another's default." if happens(result, "agent_defaults") else ""
    return f"Counterparties lose {_mean_and_worst(result, 'credit_loss')}."


def _calls(result: Result) -> str:
    if not happens(result, "peak_cash_call"):
        return ""
    return f"The most that one agent must pay in a day is {_mean_and_worst(result, 'peak_cash_call')}."


def _mean_and_worst(result: Result, metric: str) -> str:
    mean, worst = short(result.paths[metric].mean()), short(result.paths[metric].max())
    return mean if mean == worst else f"{mean} on average, and {worst} at worst"


def _trading(result: Result) -> str:
    if not happens(result, "trades"):
        return ""
    means = result.paths.mean()
    text = f"An average path has {short(means['trades'])} trades, with a notional of {short(means['volume'])}"
    if happens(result, "peak_premium"):
        text += (
            f", and trading takes a spread as far as {short(means['peak_premium'])} bp from its fundamental"
        )
    return text + "."
