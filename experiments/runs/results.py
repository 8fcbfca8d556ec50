"""Results, and their way to and from a folder."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import pandas as pd

from ...kernel import InputError
from .. import cautions
from ..scenario.scenario import Scenario
from .explorer.of_runs import PAGES, Explorer
from .figures import Figures
from .storage import folders, loading, manifests
from .tails import Probability, Sample, Tail, rounding_in

_CLASSES = {"run": "Result"}


@attrs.frozen(eq=False, repr=False)
class Tables(ABC):
    """Tidy `tables` by name, with a `manifest` of what made them and the input `files`.

    `manifest["warnings"]` says, a sentence each, what may make the results mislead.
    """

    tables: dict[str, pd.DataFrame]
    manifest: dict[str, Any]
    files: Mapping[str, bytes] = attrs.field(factory=dict)

    @property
    def summary(self) -> pd.DataFrame:
        """The main table."""
        return self.tables["summary"]

    @abstractmethod
    def report(self) -> str:
        """A self-contained HTML page."""

    def _pages(self) -> dict[str, str]:
        """Those that are written beside the report, by file name."""
        return {}

    def __repr__(self) -> str:
        return self.summary.to_string(index=False, max_rows=60)

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False, max_rows=60, float_format="{:,.6g}".format)

    def save(self, folder: str | Path, overwrite: bool = False, parquet: bool = False) -> Path:
        """Write the tables, the inputs, `manifest.json` and `report.html`. Returns the report's path."""
        folders.check_parquet(parquet)
        with folders.claimed(folder, overwrite) as target:
            return self.write(target, parquet)

    def write(self, folder: Path, parquet: bool) -> Path:
        """`save`, into a folder that the caller already holds."""
        with cautions.collected() as heard:
            report = self.report()
        pages = {name: page.encode() for name, page in self._pages().items()}
        path = folders.write_results(folder, self.tables, self.manifest, report, self.files, parquet, pages)
        cautions.issue(heard)
        return path

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read a folder back. This runs no code."""
        manifest = manifests.read_manifest(source := folders.current(Path(folder)))
        kind = _CLASSES.get(manifest["kind"], manifest["kind"].title().replace(" ", ""))
        if kind != cls.__name__:
            raise InputError(f"{source} holds a {manifest['kind']}; read it with {kind}.load")
        return cls(loading.read_tables(source, manifest), manifest, loading.read_inputs(source, manifest))


def is_antithetic(manifest: Mapping[str, Any]) -> bool:
    return bool(manifest.get("settings", {}).get("antithetic"))


@attrs.frozen(eq=False, repr=False)
class Result(Tables):
    """One run. Amounts are in the scenario's currency.

    `summary` has each metric's mean and standard error, and `paths` a row for each path. `agents` and
    `series` hold means by agent and by day; `defaults` and `losses` list events. `tables` has these and the rest.
    `scenario` is the one that was run, if it is at hand.
    """

    scenario: Scenario | None = None
    _explorers: Sequence[Explorer] = attrs.field(default=(), kw_only=True)

    @property
    def paths(self) -> pd.DataFrame:
        """Each metric, with a row for each path."""
        return self.tables["paths"]

    @property
    def agents(self) -> pd.DataFrame:
        """Means by agent."""
        return self.tables["agents"]

    @property
    def series(self) -> pd.DataFrame:
        """Means by day."""
        return self.tables["series"]

    @property
    def netting_sets(self) -> pd.DataFrame:
        """Simulated CVA and DVA: each party's discounted loss at the other's default."""
        return self.tables["netting_sets"]

    @property
    def exposures(self) -> pd.DataFrame:
        """Each followed netting set's expected, potential future (95%) and negative exposure by day."""
        return self.tables["exposures"]

    @property
    def defaults(self) -> pd.DataFrame:
        """A row for each default on each path."""
        return self._recorded("defaults")

    @property
    def losses(self) -> pd.DataFrame:
        """A row for each loss from an agent's failure."""
        return self._recorded("losses")

    @property
    def funding(self) -> pd.DataFrame:
        """Each agent's calls by kind, shortfall and balances on each day of each path, if they were recorded."""
        return self._recorded("funding")

    def tail(self, metric: str, level: float = 0.99) -> Tail:
        """The metric's quantile at `level` over the paths, and its mean beyond that, with 95% bounds."""
        return self._sample.tail(metric, level)

    def probability(self, metric: str, above: float = 0.0) -> Probability:
        """The chance that the metric exceeds `above`, with exact 95% bounds. Rounding does not count."""
        return self._sample.probability(metric, above)

    @property
    def _sample(self) -> Sample:
        return Sample(self.paths, is_antithetic(self.manifest), self._has_errors)

    @property
    def _figures(self) -> Figures:
        return Figures(self._sample.draws, rounding_in(self.summary))

    def _recorded(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"the table {name!r} was not recorded; add it to the tables of the Recording")
        return self.tables[name]

    @property
    def _has_errors(self) -> bool:
        return bool(self.summary.standard_error.notna().any())

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read a folder back, with the explorers that are still in it. This runs no code."""
        found = super().load(folder)
        source = folders.current(Path(folder))
        pages = []
        for which, name in PAGES.items():
            path = found.manifest.get("explorers", {}).get(which)
            if path is not None and (page := loading.read_page(source / name, found.manifest)):
                pages.append(Explorer(which, path, page))
        return attrs.evolve(found, explorers=pages)

    def _with_explorers(self, explorers: Sequence[Explorer]) -> Self:
        paths = {each.which: each.path for each in explorers}
        return attrs.evolve(self, manifest=self.manifest | {"explorers": paths}, explorers=explorers)

    def _pages(self) -> dict[str, str]:
        return {PAGES[each.which]: each.page for each in self._explorers}

    def report(self) -> str:
        from .report import run_report  # matplotlib is slow to import

        return run_report(self)
