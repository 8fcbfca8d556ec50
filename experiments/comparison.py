"""Policies compared on common random numbers."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import pandas as pd

from ..kernel import InputError, checks
from ..markets import Market
from . import folders
from .results import Result
from .runner import as_scenario, run
from .scenario import Scenario
from .tallies import summarise
from .wording import with_error

Policies: TypeAlias = Scenario | Sequence[Scenario | Market] | Mapping[str, Scenario | Market]
HEADLINE = (
    "agent_defaults",
    "contagion_defaults",
    "credit_loss",
    "contagion_loss",
    "peak_cash_call",
    "initial_margin",
)


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """`summary` has a row for each policy and metric: its mean, and its paired `difference` from the first policy.

    Both have standard errors. `paths` has every path of every policy, and `results` each policy's own tables.
    """

    summary: pd.DataFrame
    paths: pd.DataFrame
    results: dict[str, Result]

    def headline(self) -> list[list[str]]:
        """The main metrics as text: metric, policy, mean, difference and its standard error."""
        rows: list[Any] = [
            row for metric in HEADLINE for row in self.summary[self.summary.metric == metric].itertuples()
        ]
        return [
            [
                row.metric,
                row.policy,
                with_error(row.mean, row.standard_error)[0],
                *with_error(row.difference, row.difference_error),
            ]
            for row in rows
        ]

    def __repr__(self) -> str:
        return self.summary.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the tables, `manifest.json` and `report.html`. Returns the report's path."""
        from .comparison_report import comparison_report  # matplotlib is slow to import

        tables = {
            name: stacked(self.results, name) for name in ("agents", "layers", "netting_sets", "defaults")
        }
        manifest = {
            "kind": "comparison",
            "policies": {name: each.manifest for name, each in self.results.items()},
        }
        files = {name: data for each in self.results.values() for name, data in each.files.items()}
        tables = {"summary": self.summary, "paths": self.paths, **tables}
        return folders.write_results(
            folders.prepare(folder, overwrite), tables, manifest, comparison_report(self), files
        )


def stacked(results: Mapping[str, Result], table: str) -> pd.DataFrame:
    """One table of every result, with a first column `policy`."""
    return _stack({name: each.tables[table] for name, each in results.items()})


def _stack(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {name: table for name, table in tables.items() if len(table)} or tables
    return pd.concat(filled, names=["policy"]).reset_index("policy").reset_index(drop=True)


def named(policies: Policies) -> dict[str, Scenario]:
    if isinstance(policies, Scenario):
        return policies.policies() or {policies.name: policies}
    checks.require("policies", policies, Mapping | list | tuple, "scenarios, in a list or by name")
    if isinstance(policies, Mapping):
        return {str(name): as_scenario(each) for name, each in policies.items()}
    scenarios = list(map(as_scenario, policies))
    distinct = len({each.name for each in scenarios}) == len(scenarios)
    return {
        each.name if distinct else f"{each.name} {number}": each for number, each in enumerate(scenarios, 1)
    }


def paired(samples: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table's means, and its mean differences from the first, path by path."""
    shared = [
        column
        for column in next(iter(samples.values()))
        if column != "path" and all(column in each for each in samples.values())
    ]
    base, parts = next(iter(samples.values()))[shared], {}
    for name, table in samples.items():
        gaps = summarise(table[shared] - base)
        parts[name] = summarise(table[shared]).assign(
            difference=gaps["mean"], difference_error=gaps.standard_error
        )
    return _stack(parts)


def compare(
    policies: Policies,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    *,
    contagion: bool | None = None,
    progress: Callable[[int], None] | None = None,
    **options: Any,
) -> Comparison:
    """Run scenarios, or the policies that one lists, on the same paths. Defaults come from the first.

    With `contagion`, each is also run with knock-on failures off, and what they add becomes the metrics
    `contagion_defaults` and `contagion_loss`. Other options are those of `run`.
    """
    scenarios = named(policies)
    first = next(iter(scenarios.values()), None)
    contagion = bool(first and first.settings.contagion) if contagion is None else contagion
    if first is None or len(scenarios) + contagion < 2:
        raise InputError(
            "there is nothing to compare; give two scenarios, list [policies] in one, or ask for contagion"
        )
    settings = first.settings.paths if paths is None else paths, first.settings.seed if seed is None else seed
    results, samples = {}, {}
    for name, scenario in scenarios.items():
        results[name] = run(scenario, *settings, jobs, progress=progress, **options)
        samples[name] = table = results[name].paths
        if contagion:
            alone = run(
                attrs.evolve(scenario.market, knock_on=False), *settings, jobs, progress=progress
            ).paths
            added = table - alone
            samples[name] = table.assign(
                contagion_defaults=added.agent_defaults, contagion_loss=added.credit_loss
            )
    return Comparison(paired(samples), _stack(samples), results)
