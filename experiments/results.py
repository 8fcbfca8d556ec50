"""The result of a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from . import folders


@attrs.frozen(eq=False, repr=False)
class Result:
    """Tidy tables. Amounts are in the scenario's currency.

    `summary` has each metric's mean and standard error, and `paths` a row for each path. `agents` and
    `series` hold means by agent and by day; `defaults` and `losses` list events.
    """

    tables: dict[str, pd.DataFrame]
    manifest: dict[str, Any]
    files: Mapping[str, bytes] = attrs.field(factory=dict)

    @property
    def summary(self) -> pd.DataFrame:
        return self.tables["summary"]

    @property
    def paths(self) -> pd.DataFrame:
        return self.tables["paths"]

    @property
    def agents(self) -> pd.DataFrame:
        return self.tables["agents"]

    @property
    def series(self) -> pd.DataFrame:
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
        return self.tables["defaults"]

    @property
    def losses(self) -> pd.DataFrame:
        return self.tables["losses"]

    def __repr__(self) -> str:
        return f"Result of {self.manifest['name']!r}, {len(self.paths):,} paths\n{self.summary.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the tables, `manifest.json` and `report.html`. Returns the report's path."""
        from .report import run_report  # matplotlib is slow to import

        return folders.write_results(
            folders.prepare(folder, overwrite), self.tables, self.manifest, run_report(self), self.files
        )
