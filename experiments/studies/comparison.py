"""Policies compared on common random numbers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import pandas as pd

from ...kernel import InputError, checks
from ...markets import Market
from .. import cautions
from ..display.wording import HEADLINE, MEANINGS, TELLING, listed, short, tailed
from ..runs.figures import tail_cells
from ..runs.results import Result, Tables
from ..runs.runner import (
    Execution,
    as_scenario,
    carried_out,
    configured,
    describe,
    resumed,
    sample_of,
    table_names,
)
from ..runs.tails import labelled
from ..runs.tallies import summarise, without_errors
from ..scenario.recording import Recording
from ..scenario.scenario import Scenario
from .families import Builds, built
from .switches import any_live_marks, policy_paths, with_live_metrics

Policy: TypeAlias = Scenario | Market | Builds
Policies: TypeAlias = Scenario | Builds | Sequence[Policy] | Mapping[str, Policy]


@attrs.frozen(eq=False, repr=False)
class Comparison(Tables):
    """`summary` has a row for each policy and metric: its mean, and its paired `difference` from the first policy.

    Both have standard errors. `paths` and the other `tables` are those of a run, with a first column `policy`.
    """

    @property
    def paths(self) -> pd.DataFrame:
        """Each metric, with a row for each policy and path."""
        return self.tables["paths"]

    @property
    def policies(self) -> list[str]:
        """The policies' names, in order."""
        return list(self.manifest["policies"])

    def result(self, policy: str) -> Result:
        """One policy's tables, as those of a run."""
        checks.choice("policy", policy, self.policies)
        tables = {
            name: table[table.policy == policy].drop(columns="policy").reset_index(drop=True)
            for name, table in self.tables.items()
        }
        tables["summary"] = tables["summary"][["metric", "mean", "standard_error"]]
        return Result(tables, self.manifest["policies"][policy], self.files)

    def tail(self, metric: str, level: float = 0.99) -> pd.DataFrame:
        """`Result.tail`, with a row for each policy."""
        return labelled("policy", ((name, self.result(name).tail(metric, level)) for name in self.policies))

    def probability(self, metric: str, above: float = 0.0) -> pd.DataFrame:
        """`Result.probability`, with a row for each policy."""
        found = ((name, self.result(name).probability(metric, above)) for name in self.policies)
        return labelled("policy", found)

    @property
    def _main_metrics(self) -> list[str]:
        means = self.summary.groupby("metric")["mean"].apply(lambda each: each.map(short).nunique())
        return [*HEADLINE, *(metric for metric in TELLING if means.get(metric, 0) > 1)]

    def headline(self) -> list[list[str]]:
        """The main metrics as text: metric, policy, mean, difference and its standard error."""
        figures = {name: self.result(name)._figures for name in self.policies}
        rows: list[Any] = [
            row
            for metric in self._main_metrics
            for row in self.summary[self.summary.metric == metric].itertuples()
        ]
        lines = []
        for row in rows:
            own = figures[row.policy]
            mean = own.text(row.mean, row.standard_error, row.metric)
            mean = mean.partition(" ±")[0]
            is_first = row.policy == self.policies[0]
            gap = ("0", "") if is_first else own.cells(row.difference, row.difference_error, row.metric)
            if gap[1].startswith("chance"):
                gap = ("0", "none on any path")
            lines.append([row.metric, row.policy, mean, *gap])
        return lines

    def _tail_rows(self, level: float, in_words: bool) -> list[list[str]]:
        cells = {
            name: tail_cells(self.result(name)._sample.tables(), level, ["metric"]) for name in self.policies
        }
        return [
            [MEANINGS.get(metric, metric) if in_words else metric, name, *cells[name][metric,]]
            for metric in tailed(self.summary.metric.unique())
            if metric in HEADLINE or any(each[metric,][1] != "never seen" for each in cells.values())
            for name in self.policies
        ]

    def report(self) -> str:
        from .comparison_report import comparison_report  # matplotlib is slow to import

        return comparison_report(self)


def _stack(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {name: table for name, table in tables.items() if len(table)} or tables
    return pd.concat(filled, names=["policy"]).reset_index("policy").reset_index(drop=True)


def _scenario(policy: Policy) -> Scenario:
    return built(policy, {}) if callable(policy) else as_scenario(policy)


def named(
    policies: Policies, arguments: Mapping[str, Mapping[str, Any]] | None = None
) -> dict[str, Scenario]:
    if callable(policies):
        wording = "each policy's arguments to the function, such as {'low': {'margin': 0.01}, ...}"
        checks.require("arguments", arguments, Mapping, wording)
        return {str(name): built(policies, each) for name, each in (arguments or {}).items()}
    if arguments is not None:
        raise InputError("arguments is given, but policies is not a function to take them; leave it out")
    if isinstance(policies, Scenario):
        return policies.policies() or {policies.name: policies}
    checks.require("policies", policies, Mapping | list | tuple, "scenarios, in a list or by name")
    if isinstance(policies, Mapping):
        return {str(name): _scenario(each) for name, each in policies.items()}
    scenarios = list(map(_scenario, policies))
    distinct = len({each.name for each in scenarios}) == len(scenarios)
    return {
        each.name if distinct else f"{each.name} {number}": each for number, each in enumerate(scenarios, 1)
    }


def paired(table: pd.DataFrame, base: pd.DataFrame, antithetic: bool) -> pd.DataFrame:
    """A table of paths' means, and its mean differences from another over the paths that both have."""
    shared, count = (
        [column for column in base if column != "path" and column in table],
        min(len(table), len(base)),
    )
    gaps = summarise(table[shared].head(count) - base[shared].head(count), antithetic)
    return summarise(table[shared], antithetic).assign(
        difference=gaps["mean"], difference_error=gaps.standard_error
    )


def compare(
    policies: Policies,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    *,
    antithetic: bool | None = None,
    contagion: bool | None = None,
    amplification: bool | None = None,
    record: Recording | None = None,
    arguments: Mapping[str, Mapping[str, Any]] | None = None,
    **execution: Any,
) -> Comparison:
    """Run scenarios, or the policies that one lists, on the same paths. Settings left out come from the first.

    With `contagion`, each is also run with knock-on failures off, and what they add becomes the metrics
    `contagion_defaults` and `contagion_loss`. With `amplification`, each is also run at model marks, and what
    feedback from prices adds becomes metrics likewise. Other options are those of `run`.

    `policies` may be a function that builds a market. `arguments` then has its keyword arguments for each policy.
    """
    where = Execution(jobs=jobs, **execution)
    with cautions.collected():  # each scenario keeps its own, to be issued with the policy's name
        scenarios = named(policies, arguments)
    given: dict[str, Any] = {
        "paths": paths,
        "seed": seed,
        "antithetic": antithetic,
        "contagion": contagion,
        "amplification": amplification,
        "target_error": {},
    }
    first = configured(next(iter(scenarios.values())), record, **given) if scenarios else None
    if first is None or len(scenarios) + first.settings.contagion + first.settings.amplification < 2:
        raise InputError(
            "there is nothing to compare; give two scenarios, list [policies] in one, "
            "or ask for contagion or amplification"
        )
    scenarios = {
        name: attrs.evolve(each, settings=first.settings, recording=first.recording)
        for name, each in scenarios.items()
    }
    has_live_marks = any_live_marks(scenarios.values(), first.settings.amplification)
    manifest: dict[str, Any] = describe(first) | {
        "kind": "comparison",
        "policies": {name: describe(each) for name, each in scenarios.items()},
    }
    manifest = resumed(manifest, where)
    files = {
        f"{policy}/{name}": data for policy, each in scenarios.items() for name, data in each.files.items()
    }

    def work(folder: Path | None) -> Comparison:
        found: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
        doubts = {}
        for index, (policy, scenario) in enumerate(scenarios.items()):
            result, table = policy_paths(scenario, where, folder, index, f"policies[{policy!r}]")
            table = with_live_metrics(table) if has_live_marks else table
            summary = paired(table, next(iter(found["paths"].values()), table), scenario.settings.antithetic)
            if not (scenario.market.source.independent and first.market.source.independent):
                summary = without_errors(summary)
            tails = sample_of(scenario, table).tables()
            for name, each in (result.tables | tails | {"summary": summary, "paths": table}).items():
                found[name][policy] = each
            doubts[policy] = result.manifest["warnings"]
        outcome = {
            "policies": {
                name: each | {"warnings": doubts[name]} for name, each in manifest["policies"].items()
            },
            "warnings": [*_unequal_lengths(scenarios), *cautions.attributed(doubts, _under)],
        }
        return Comparison({name: _stack(parts) for name, parts in found.items()}, manifest | outcome, files)

    return carried_out(
        Comparison, work, where, manifest, files, table_names(first.recording), list(scenarios.values())
    )


def _unequal_lengths(scenarios: Mapping[str, Scenario]) -> list[str]:
    if len({each.market.days for each in scenarios.values()}) == 1:
        return []
    lengths = listed([f"{each.market.days} for {name!r}" for name, each in scenarios.items()])
    return [
        f"the policies run for different numbers of days ({lengths}), so their totals are not like for like"
    ]


def _under(policies: list[str]) -> str:
    return f"Under {'policy' if len(policies) == 1 else 'policies'} {', '.join(map(repr, policies))}"
