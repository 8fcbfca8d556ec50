"""One name's CDS quotes on one day."""

import datetime as dt

import attrs
import numpy as np

from ..instruments import StandardCDS
from ..kernel import DiscountCurve, InputError, PiecewiseHazard, bootstrap, checks
from ..kernel.arrays import Array
from .grids import Source
from .tables import Layout, Table

_KINDS = {"upfront": "upfronts", "par_spread": "par_spreads", "quoted_spread": "quoted_spreads"}
_SIDES = ["bid_upfront", "ask_upfront"]


@attrs.frozen(eq=False)
class Quotes:
    """Mid `values` of one `kind` (an argument of `kernel.bootstrap`), in order of maturity."""

    contracts: list[StandardCDS]
    kind: str
    values: Array

    def curve(self, rate: float | DiscountCurve, recovery: float) -> PiecewiseHazard:
        return bootstrap(self.contracts, rate=rate, recovery=recovery, **{self.kind: self.values})


def read_quotes(source: Source, date: dt.date, coupon: float, layout: Layout | None = None) -> Quotes:
    """A table with `tenor`, and `bid_upfront` and `ask_upfront`, `upfront`, `par_spread` or `quoted_spread`."""
    table = Table(source, layout).find_header(["tenor", *_KINDS, *_SIDES], ["tenor"], others_allowed=True)
    columns = (
        _SIDES
        if set(_SIDES) <= set(table.columns)
        else [kind for kind in _KINDS if kind in table.columns][:1]
    )
    if not columns:
        raise InputError(f"{table.name} has no quotes; {checks.suggestion('', [*_SIDES, *_KINDS])}")
    kind = _KINDS.get(columns[0], "upfronts")
    unit = table.layout.unit or ("decimal" if kind == "upfronts" else None)
    rows = []
    for row in table:
        tenor, mid = row.tenor("tenor"), np.mean([row.number(column, unit) for column in columns])
        with row.located():
            rows.append((StandardCDS(date, tenor, coupon), mid))
    contracts, values = zip(*sorted(rows, key=lambda row: row[0].maturity), strict=True)
    return Quotes(list(contracts), kind, np.array(values))
