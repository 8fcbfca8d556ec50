"""The least scale on a market's shocks at which it breaks."""

import math
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ....kernel import InputError, checks
from ....kernel.arrays import Mask
from ....markets import Market, Shock
from ... import cautions
from ...display.shocks import shock_in_words
from ...display.wording import percent
from ...runs.results import Tables, is_antithetic
from ...runs.runner import Execution, carried_out, configured, describe, resumed
from ...runs.tails import Probability, fewest_paths, labelled
from ...scenario.questions import ReverseSettings, asked
from ...scenario.recording import Recording
from ...scenario.scenario import Scenario
from ..switches import any_live_marks
from ..trials import Trials, for_metrics

_SIZES = ("hazard", "spread_multiple", "spread_bp", "share_return", "doubt")
# The search does not tell a smaller share of the limit from zero.
_LEAST_SHARE = 1e-4
# An end of the interval is sought to this share of its distance from the scale.
_BOUND_TOLERANCE = 0.2
_SCALES_NAMED = 4
_SHOCKS_NAMED = 3


@attrs.frozen(eq=False, repr=False)
class ReverseStress(Tables):
    """`summary` is one row, with the `outcome`, the `scale` and its bounds.

    `tables["curve"]` has the chance at each scale that was tried, and `tables["shocks"]` the shocks at `scale`,
    or at the limit if no scale sufficed.
    """

    @property
    def outcome(self) -> str:
        """One of "found", "not reached", "breaks unshocked" and "breaks on defaults alone"."""
        return str(self.summary.outcome.iloc[0])

    @property
    def scale(self) -> float:
        """The least scale that breaks the market. It is infinite if none up to the limit does."""
        return float(self.summary.scale.iloc[0])

    @property
    def low(self) -> float:
        """The lower end of the scale's 95% interval. It is NaN if the paths are not independent."""
        return float(self.summary.low.iloc[0])

    @property
    def high(self) -> float:
        """The upper end. It is infinite if no scale up to the limit surely breaks the market."""
        return float(self.summary.high.iloc[0])

    @property
    def verdict(self) -> str:
        """The answer in plain words."""
        question = self.manifest["study"]
        share = percent(question["probability"])
        goal = f"{question['until']} exceeds {question['above']:,.10g} on at least {share} of paths"
        if self.outcome == "breaks unshocked":
            return f"The market breaks with no shock at all: {goal}."
        if self.outcome == "breaks on defaults alone":
            return f"The market breaks on the shocks' defaults alone, with every other move at zero: {goal}."
        if self.outcome == "not reached":
            doubt = (
                f" More paths might, from a scale of {self.low:.3g}." if self.low < question["limit"] else ""
            )
            return f"No scale tried, up to the limit of {question['limit']:g}, is one at which {goal}.{doubt}"
        return f"At {self.scale:.3g} times the shocks, {goal}. {self._shocks_in_words()} {self._interval_in_words()}"

    def _shocks_in_words(self) -> str:
        texts = [
            f"{shock_in_words(row, row['name'].split('; '))} on day {row['day']}"
            for row in self.tables["shocks"].to_dict("records")
        ]
        if len(texts) > _SHOCKS_NAMED + 1:
            texts[_SHOCKS_NAMED:] = [f"and {len(texts) - _SHOCKS_NAMED} more shocks"]
        return f"That is {'; '.join(texts)}."

    def _interval_in_words(self) -> str:
        if math.isnan(self.low):
            return "The paths are not independent, so the scale has no interval."
        if math.isfinite(self.high):
            return f"The scale's 95% interval is {self.low:.3g} to {self.high:.3g}."
        fewest = fewest_paths(self.manifest["study"]["probability"], is_antithetic(self.manifest))
        cure = f" That takes at least {fewest:,} paths." if self.manifest["paths"] < fewest else ""
        return f"The scale is at least {self.low:.3g}, and these paths give it no upper bound.{cure}"

    def __repr__(self) -> str:
        return self.verdict

    def report(self) -> str:
        from .reports import reverse_report  # matplotlib is slow to import

        return reverse_report(self)


def reverse_stress(
    scenario: Scenario | Market,
    until: str | None = None,
    probability: float | None = None,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    *,
    above: float | None = None,
    limit: float | None = None,
    steps: int | None = None,
    tolerance: float | None = None,
    antithetic: bool | None = None,
    record: Recording | None = None,
    **execution: Any,
) -> ReverseStress:
    """Find the least scale on the shocks at which the metric `until` exceeds `above` with this `probability`.

    `Shock.scaled` says what a scale does. Every scale is run on the same random numbers.
    The search tries `steps` even steps up to `limit`, and narrows the first that breaks the market to a share
    `tolerance` of the scale. Settings left out come from the scenario's `[reverse]`, or else are a probability
    of 0.5, above 0, a limit of 10, 10 steps and a tolerance of 0.01. Other options are those of `run`.
    """
    scenario = configured(scenario, record, paths=paths, seed=seed, antithetic=antithetic)
    question = asked(
        ReverseSettings,
        scenario.document,
        until=until,
        probability=probability,
        above=above,
        limit=limit,
        steps=steps,
        tolerance=tolerance,
    )
    if (metric := question.until) is None:
        raise InputError("until is missing; name the metric that marks a break, such as agent_defaults")
    if all(shock.scaled(0) == shock.scaled(1) for shock in scenario.market.shocks):
        raise InputError(
            "the market has no shock with a size to scale, and a default has none; "
            "add a Shock with spread_multiple, spread_bp, hazard or share_return"
        )
    scenario = for_metrics(scenario, [metric])
    any_live_marks([scenario], scenario.settings.amplification)
    where = Execution(jobs=jobs, **execution)
    manifest = describe(scenario) | {"kind": "reverse stress", "study": attrs.asdict(question)}
    manifest = resumed(manifest, where)

    def work(folder: Path | None) -> ReverseStress:
        search = _Search(scenario, question, metric, Trials(where, folder, [metric]))
        tables = search.tables()
        return ReverseStress(tables, manifest | {"warnings": search.warnings()}, scenario.files)

    names = ["summary", "curve", "shocks"]
    return carried_out(ReverseStress, work, where, manifest, scenario.files, names, [scenario])


class _Search:
    """A scale of None stands for the market without its shocks. At 0, their defaults still happen."""

    def __init__(self, scenario: Scenario, question: ReverseSettings, metric: str, trials: Trials) -> None:
        self._scenario = scenario
        self._question = question
        self._metric = metric
        self._trials = trials
        self._has_defaults = any(shock.default for shock in scenario.market.shocks)
        self._breaks: dict[float | None, Mask] = {}
        self._chances: dict[float | None, Probability] = {}

    def _shocks(self, scale: float | None) -> list[Shock]:
        with cautions.collected():  # a small scale is no mistake of units
            return [] if scale is None else [shock.scaled(scale) for shock in self._scenario.market.shocks]

    def _chance(self, scale: float | None) -> Probability:
        if scale is None and not self._has_defaults:
            scale = 0.0
        if scale not in self._chances:
            base = self._scenario
            with checks.located(f"at the scale {scale or 0:g}"):
                market = attrs.evolve(base.market, shocks=self._shocks(scale))
                scaled = Scenario(market, settings=base.settings, recording=base.recording)
            shocks = "[]" if scale is None else f"[each.scaled({scale}) for each in market.shocks]"
            sample = self._trials.run(scaled, f"attrs.evolve(market, shocks={shocks})")
            self._breaks[scale] = sample.values(self._metric) > self._question.above
            self._chances[scale] = sample.draws.probability(int(self._breaks[scale].sum()))
        return self._chances[scale]

    @property
    def _scales(self) -> list[float]:
        return sorted(scale for scale in self._chances if scale is not None)

    def _crossing(
        self, figure: Callable[[Probability], float], near: float | None = None
    ) -> tuple[float, float]:
        """The scales just below and at which `figure` first reaches the probability."""
        question = self._question

        def reaches(scale: float | None) -> bool:
            return figure(self._chance(scale)) >= question.probability

        if reaches(None) or reaches(0.0):
            return 0.0, 0.0
        bracket = next((pair for pair in pairwise(self._scales) if reaches(pair[1])), None)
        if bracket is None:
            return question.limit, math.inf
        below, at = bracket
        while at - below > question.tolerance * at and at > _LEAST_SHARE * question.limit:
            if near is not None and at - below <= _BOUND_TOLERANCE * min(abs(below - near), abs(at - near)):
                break
            middle = (below + at) / 2
            below, at = (below, middle) if reaches(middle) else (middle, at)
        return below, at

    def tables(self) -> dict[str, pd.DataFrame]:
        question = self._question
        # The whole range is tried, since a larger shock need not do more harm.
        for step in [None, *np.linspace(0, question.limit, question.steps + 1).tolist()]:
            self._chance(step)
        scale = self._crossing(lambda chance: chance.mean)[1]
        low = high = math.nan
        if self._scenario.market.source.independent:
            near = min(scale, question.limit)
            low = self._crossing(lambda chance: chance.high, near)[0]
            high = self._crossing(lambda chance: chance.low, near)[1]
            # Seeking the bounds may have met a smaller scale that breaks the market.
            scale = self._crossing(lambda chance: chance.mean)[1]
        summary = pd.DataFrame([{"outcome": self._outcome(scale), "scale": scale, "low": low, "high": high}])
        return {
            "summary": summary,
            "curve": self._curve(),
            "shocks": self._listed(min(scale, question.limit)),
        }

    def _outcome(self, scale: float) -> str:
        if self._chance(None).mean >= self._question.probability:
            return "breaks unshocked"
        if scale == 0:
            return "breaks on defaults alone"
        return "found" if math.isfinite(scale) else "not reached"

    def _curve(self) -> pd.DataFrame:
        scales = [*[None] * self._has_defaults, *self._scales]
        curve = labelled("scale", ((scale or 0.0, self._chances[scale]) for scale in scales))
        return curve.assign(with_defaults=[self._has_defaults and scale is not None for scale in scales])

    def _listed(self, scale: float) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "day": shock.day,
                "name": "; ".join(shock._listed),
                **{size: float(getattr(shock, size) or size == "spread_multiple") for size in _SIZES},
                "default": shock.default,
            }
            for shock in self._shocks(scale)
        )

    def warnings(self) -> list[str]:
        tried = list(self._chances)

        def at_scales(numbers: list[int]) -> str:
            scales = sorted({tried[number] or 0.0 for number in numbers})
            if len(scales) > _SCALES_NAMED:
                return f"At {len(scales)} scales from {scales[0]:.3g} to {scales[-1]:.3g}"
            return f"At scale{'s' * (len(scales) > 1)} " + ", ".join(f"{scale:.3g}" for scale in scales)

        own = self._scenario.warnings
        others = [each for each in self._trials.warnings(at_scales) if not each.endswith(own)]
        return [*own, *self._reversal(), *others]

    def _reversal(self) -> list[str]:
        """Say so if the market recovers at a larger scale, or does so on more paths than chance explains."""
        scales = self._scales
        probability = self._question.probability
        worst = scales[0]
        for scale in scales[1:]:
            before, now = self._chances[worst], self._chances[scale]
            healed = int((self._breaks[worst] & ~self._breaks[scale]).sum())
            newly_broken = int((~self._breaks[worst] & self._breaks[scale]).sum())
            is_clear = healed - newly_broken > 2 * math.sqrt(healed + newly_broken)
            if is_clear or before.mean >= probability > now.mean:
                return [
                    f"the chance does not rise steadily with the scale: it is {percent(before.mean)} at {worst:.3g} "
                    f"and {percent(now.mean)} at {scale:.3g}, so a break between two scales that were tried may "
                    "have been missed; read the curve, or give more steps"
                ]
            if now.mean >= before.mean:
                worst = scale
        return []
