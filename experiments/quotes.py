"""CDS quotes from a table, grouped into curves."""

import datetime as dt
from collections import defaultdict
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..instruments import StandardCDS
from ..kernel import (
    BidAskFit,
    DiscountCurve,
    InputError,
    LinearHazard,
    PiecewiseHazard,
    bootstrap,
    calibrate_bid_ask,
    checks,
    upfront,
)
from ..kernel.arrays import Array
from ..kernel.dates import optional_date
from .grids import Source
from .tables import Layout, Table
from .vendors import KINDS, Entry, entries, standard

_NAMES = ("name", "short_name", "red_code")
_TERMS = ("tier", "currency", "clause")
_text = checks.instance_of(str | None, "text")
_coupon = checks.Range("a decimal below 0.5, or have its unit, as in 100bp or 1%", 0, 0.5)
_upfront = checks.Range("a decimal from -1 to 1; for points or basis points, set the option unit", -1, 1)


@attrs.frozen(kw_only=True)
class Selection(Layout):
    """Which quotes to take. `date` and `coupon` select where the table has them, and else supply them.

    `name` is a ticker, a short name or a RED code. `kind` picks among several columns of quotes.
    """

    date: dt.date | None = attrs.field(default=None, converter=optional_date)
    coupon: float | None = attrs.field(default=None, validator=checks.optional(checks.fraction))
    name: str | None = attrs.field(default=None, validator=_text)
    tier: str | None = attrs.field(default=None, validator=_text)
    currency: str | None = attrs.field(default=None, validator=_text)
    clause: str | None = attrs.field(default=None, validator=_text)
    kind: str | None = attrs.field(default=None, validator=checks.optional(checks.one_of(*KINDS)))


class CurveKey(NamedTuple):
    name: str
    date: dt.date
    tier: str
    currency: str
    clause: str

    def __str__(self) -> str:
        return " ".join(str(part) for part in self if part)


@attrs.frozen(eq=False)
class Quotes:
    """One curve's quotes in order of maturity, as decimals. `bids` equal `asks` unless `kind` is "bid_ask"."""

    key: CurveKey
    contracts: list[StandardCDS]
    kind: str
    bids: Array
    asks: Array
    recovery: float | None

    def recovery_or(self, given: float | None) -> float:
        if (recovery := self.recovery if given is None else given) is None:
            raise InputError("recovery is not in the file; give it, such as 0.4")
        return recovery

    def fit(
        self,
        rate: float | DiscountCurve,
        recovery: float | None = None,
        distortion: str = "minmaxvar",
        shape: str = "constant",
    ) -> BidAskFit:
        """Hazards and implied liquidity. Quotes with one side are fitted as upfronts of no width."""
        contracts, bids, asks, recovery = self.contracts, self.bids, self.asks, self.recovery_or(recovery)
        if self.kind == "par_spread":
            contracts = [
                attrs.evolve(cds, coupon=spread) for cds, spread in zip(contracts, bids.tolist(), strict=True)
            ]
            bids = asks = 0 * bids
        elif self.kind == "quoted_spread":
            bids = asks = upfront(contracts, bids, rate, recovery).clean
        return calibrate_bid_ask(contracts, bids, asks, rate, recovery, distortion, shape)

    def curve(
        self,
        rate: float | DiscountCurve,
        recovery: float | None = None,
        distortion: str = "minmaxvar",
        shape: str = "constant",
    ) -> PiecewiseHazard | LinearHazard:
        """The hazard curve: fitted to bid and ask where there are both, and else bootstrapped."""
        if self.kind == "bid_ask" or shape != "constant":
            return self.fit(rate, recovery, distortion, shape).curve
        return bootstrap(
            self.contracts, rate=rate, recovery=self.recovery_or(recovery), **{f"{self.kind}s": self.bids}
        )


@attrs.frozen
class QuoteBook:
    """The curves that could be read, and a message for each that could not."""

    curves: dict[CurveKey, Quotes]
    problems: list[str]


def read_quote_book(source: Source, **options: Any) -> QuoteBook:
    """Every curve that matches the options, which are those of `Selection`. A bad one does not stop the rest."""
    return select(source, Selection(**options))


def read_quotes(source: Source, **options: Any) -> Quotes:
    """The one curve that matches the options, which are those of `Selection`."""
    return select_one(source, Selection(**options))


def select_one(source: Source, selection: Selection) -> Quotes:
    groups = _groups(table := Table(source, selection), selection, None)
    if len(groups) > 1:
        field = next(field for field in CurveKey._fields if len({getattr(key, field) for key in groups}) > 1)
        found = checks.shown(sorted({str(getattr(key, field)) for key in groups}))
        raise InputError(
            f"{table.name} has {len(groups)} such curves; pick one of {found} with the option {field}"
        )
    return _read(*groups.popitem(), selection)


def select(source: Source, selection: Selection) -> QuoteBook:
    book = QuoteBook({}, [])
    for key, group in sorted(_groups(Table(source, selection), selection, book.problems).items()):
        try:
            book.curves[key] = _read(key, group, selection)
        except InputError as error:
            book.problems.append(f"{key.name}: {error}" if key.name else str(error))
    return book


def _groups(table: Table, selection: Selection, problems: list[str] | None) -> dict[CurveKey, list[Entry]]:
    """Entries by curve. A row with no readable date goes to `problems`, or is an error if that is None."""
    table.problems = problems
    chosen = list(entries(table, selection.kind, [] if problems is None else problems))
    for label, columns in (("name", _NAMES), *((term, (term,)) for term in _TERMS)):
        if (wanted := getattr(selection, label)) is not None:
            known = dict.fromkeys(
                text for each in chosen for column in columns if (text := each.labels.get(column))
            )
            matching = {text for text in known if standard(text) == standard(wanted)}
            chosen = [
                each for each in chosen if any(each.labels.get(column) in matching for column in columns)
            ]
            if not chosen:
                raise InputError(
                    f"{table.name} has no {label} {wanted!r}; {checks.suggestion(wanted, known)}"
                )
    groups: dict[CurveKey, list[Entry]] = defaultdict(list)
    dates: set[dt.date] = set()
    for each in chosen:
        try:
            date = selection.date if each.date is None else each.row.date(each.date)
            if (names := [each.labels[column] for column in _NAMES if column in each.labels]) and not any(
                names
            ):
                with each.row.located():
                    raise InputError(
                        "the name is empty, so the row is of no known curve; fill it in on every row"
                    )
        except InputError as error:
            if problems is None or "the option" in str(error):
                raise
            problems.extend({str(error)} - set(problems[-1:]))
            continue
        if date is None:
            raise InputError(f"{table.name} has no dates; give the trade date with the option date")
        dates.add(date)
        if selection.date in (None, date):
            name = next((each.labels[column] for column in _NAMES if each.labels.get(column)), "")
            groups[
                CurveKey(name.upper(), date, *(standard(each.labels.get(term, "")) for term in _TERMS))
            ].append(each)
    if not groups:
        span = (
            f"on {selection.date}; its dates run from {min(dates)} to {max(dates)}"
            if dates
            else "that can be read"
        )
        raise InputError(
            f"{table.name} has no quotes {span}" + (f"; {problems[0]}" if problems and not dates else "")
        )
    return groups


def _read(key: CurveKey, group: list[Entry], selection: Selection) -> Quotes:
    kind, table = group[0].kind, group[0].row.table
    by_maturity: dict[dt.date, tuple[StandardCDS, list[float], int]] = {}
    recoveries = set()
    for each in group:
        row = each.row
        # A vendor leaves out tenors that it has no price for; in a table of one curve a gap is a mistake.
        if (each.labels or each.tenor) and not any(row.has(column) for column in each.columns):
            continue
        coupon = row.number("coupon") if row.has("coupon") else selection.coupon
        with row.located():
            _coupon.number("the coupon", coupon or 0.0)
        if selection.coupon is not None and coupon != selection.coupon and not kind.endswith("spread"):
            if each.labels:
                continue
            with row.located("coupon"):
                raise InputError(
                    f"it is {coupon:g}, but the option coupon is {selection.coupon:g}; give one of the two"
                )
        if coupon is None and not kind.endswith("spread"):
            raise InputError(
                f"{table.name} has upfronts and no coupon; give it with the option coupon, such as 0.01"
            )
        values, tenor = (
            [row.number(column, each.unit) for column in each.columns],
            each.tenor or row.tenor("tenor"),
        )
        column = next(
            (
                name
                for name in ("assumed_recovery", "recovery")[:: -1 if kind == "par_spread" else 1]
                if row.has(name)
            ),
            None,
        )
        if column:
            recoveries.add(row.number(column))
        with row.located():
            for value in values:
                (checks.non_negative if kind.endswith("spread") else _upfront).number(
                    f"the {tenor} quote", value
                )
            cds = StandardCDS(key.date, tenor, 0.01 if coupon is None else coupon)
            if (earlier := by_maturity.setdefault(cds.maturity, (cds, values, row.line)))[1] != values:
                cure = "pick one with the option coupon" if earlier[0].coupon != cds.coupon else "keep one"
                raise InputError(f"{tenor} has another quote in row {earlier[2]}; {cure}")
    if not by_maturity or len(recoveries) > 1:
        fault = (
            f"the recoveries {sorted(recoveries)}; keep one"
            if by_maturity
            else f"no {kind} quotes; pick another kind or coupon"
        )
        raise InputError(f"{table.name}, row {group[0].row.line}: this curve has {fault}")
    contracts, values, _ = zip(*(by_maturity[maturity] for maturity in sorted(by_maturity)), strict=True)  # type: ignore[assignment]
    sides = np.array(values)
    return Quotes(
        key, list(contracts), kind, sides[:, 0], sides[:, -1], recoveries.pop() if recoveries else None
    )
