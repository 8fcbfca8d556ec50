"""Judging many checks together."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from ...kernel import Estimate, InputError
from ...kernel.checks import whole_number
from ..pages import Listing, Picture, page
from ..results import Tables
from ..style import axes_or_new, look, styled
from . import prices, rules
from .evidence import Check

FALSE_ALARM, POWER = 0.001, 0.9
QUICK_PATHS, FULL_PATHS = 12_288, 196_608
HEADER = ["check", "evidence", "verdict", "formula", "estimate", "standard error", "z", "detectable"]
_GROUPS = (
    prices.closed_forms, prices.standard_model, prices.sensitivities, rules.conic, rules.good_deal, rules.liquidity,
    rules.indifference, rules.counterparty, rules.clearing,
)  # fmt: skip


@attrs.frozen(eq=False, repr=False)
class Validation(Tables):
    """`summary` has a row for each check. `detectable` is the error that it would catch nine times in ten."""

    @property
    def passed(self) -> bool:
        return bool(self.summary.passed.all())

    @property
    def verdict(self) -> str:
        return (
            f"{self.summary.passed.sum()} of {len(self.summary)} checks pass. "
            f"One fails beyond {self.manifest['limit']:.2f} "
            f"standard errors plus its stated bias, so right formulas all pass {1 - FALSE_ALARM:.1%} of the time."
        )

    def rows(self) -> list[list[str]]:
        table: Any = self.summary
        return [
            [
                row.check,
                row.method,
                "pass" if row.passed else "FAIL",
                f"{row.formula:.6g}",
                f"{row.estimate:.6g}",
                *((f"{row.standard_error:.1e}", f"{row.z:.2f}") if row.standard_error else ("", "")),
                f"{row.detectable:.1e}",
            ]
            for row in table.itertuples()
        ]

    def report(self) -> str:
        caption = "Each grey line is one check. Errors should fall as one over the root of the paths."
        pictures = [Picture.of("Convergence", caption, plot_convergence(self))]
        return page(
            "Formulas against simulation",
            [self.verdict],
            [pictures, Listing("Checks", HEADER, self.rows(), labels=3)],
        )


@styled
def plot_convergence(validation: Validation, ax: Axes | None = None) -> Axes:
    """The size of each simulated check's error as paths are added."""
    ax, table = axes_or_new(ax), validation.tables["convergence"]
    for _, rows in table.groupby("check"):
        ax.plot(rows.paths, rows.error.clip(lower=1e-9), color="#bbbbbb", linestyle="-", linewidth=0.4)
    if len(table):
        typical = table.assign(error=table.error**2).groupby("paths").error.mean() ** 0.5
        ax.plot(typical.index, typical, label="root mean square", **look(0))
        ax.plot(typical.index, typical.index**-0.5, label="expected", **look(1))
        ax.set(xscale="log", yscale="log", ylim=(0.03 * typical.index.max() ** -0.5, None))
        ax.legend()
    ax.set(xlabel="Paths", ylabel="Error (standard deviations)")
    return ax


def validate(
    checks: Iterable[Check] | None = None,
    quick: bool = False,
    seed: int = 0,
    progress: Callable[[int], None] | None = None,
) -> Validation:
    """Judge your own checks, or the built-in ones. The limit on z allows for their number (Bonferroni)."""
    if checks is None:
        paths, seed = QUICK_PATHS if quick else FULL_PATHS, whole_number("seed", seed)
        checks = (
            check for index, group in enumerate(_GROUPS) for check in group(paths, 1000 * seed + 10 * index)
        )
    rows, convergence = [], []
    for check in checks:
        sample = check.sample.ravel()
        estimate = Estimate.of(sample) if len(sample) > 1 else Estimate(float(sample[0]), 0.0, 1)
        rows.append(
            (check.name, check.method, check.formula, estimate.mean, estimate.standard_error, check.bias)
        )
        for count in 2 ** np.arange(6, len(sample).bit_length()) if estimate.standard_error else ():
            convergence.append(
                (check.name, int(count), abs(sample[:count].mean() - check.formula) / sample.std())
            )
        if progress:
            progress(1)
    if not rows:
        raise InputError("checks is empty; give at least one Check")
    table = pd.DataFrame(rows, columns=["check", "method", "formula", "estimate", "standard_error", "bias"])
    limit = float(-special.ndtri(FALSE_ALARM / 2 / max((table.standard_error > 0).sum(), 1)))
    gap = table.estimate - table.formula
    table["z"] = gap / table.standard_error.replace(0, np.inf)
    table["detectable"] = table.bias + (limit + special.ndtri(POWER)) * table.standard_error
    table["passed"] = gap.abs() <= table.bias + limit * table.standard_error + 1e-14 * table.formula.abs()
    tables = {"summary": table, "convergence": pd.DataFrame(convergence, columns=["check", "paths", "error"])}
    return Validation(tables, {"kind": "validation", "seed": seed, "limit": limit})
