"""The layouts in which CDS quotes come: one row a quote, one row a curve, or one column a series."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..kernel import InputError, checks
from . import cells
from .tables import Row, Table

KINDS = ("bid_ask", "par_spread", "quoted_spread", "upfront")
SIDES = ("bid_upfront", "ask_upfront")
_LABELS = ("name", "short_name", "red_code", "tier", "currency", "clause")
_COLUMNS = ("tenor", "date", "coupon", "recovery", "assumed_recovery", *_LABELS, *KINDS[1:], *SIDES)
_ALIASES = {
    "maturity": "tenor", "term": "tenor", "trade_date": "date", "ticker": "name", "ccy": "currency",
    "doc_clause": "clause", "running_coupon": "coupon", "real_recovery": "recovery", "cds_real_recovery": "recovery",
    "cds_assumed_recovery": "assumed_recovery", "conv_spread": "quoted_spread", "convspreard": "quoted_spread",
    "conventional_spread": "quoted_spread", "upfront_bid": "bid_upfront", "upfront_ask": "ask_upfront",
}  # fmt: skip
_ACROSS = re.compile(r"(spread|parspread|convspread|upfront)(\d+[my])")
_ACROSS_KINDS = {"convspread": "quoted_spread", "upfront": "upfront"}
_BLOOMBERG = re.compile(
    r"(?P<name>.+?) CDS (?P<currency>\w+) (?P<tier>\w+) (?P<tenor>\d+[MY])(?: (?P<clause>D\d\d))?(?: \w+)*"
)
_DATASTREAM = re.compile(
    r"(?P<name>.+?) (?P<tier>SNR|SUB|SEN)(?: (?P<clause>\w+))? (?P<tenor>\d+[MY])"
    r"(?: (?P<currency>[^-\s]+))? - CDS PREM\. MID"
)
_SPELLINGS = {
    "SR": "SNRFOR",
    "SNR": "SNRFOR",
    "SEN": "SNRFOR",
    "SUB": "SUBLT2",
    "$": "USD",
    "U$": "USD",
    "E": "EUR",
    "£": "GBP",
}


class Entry(NamedTuple):
    """Where one quote stands in a table, not yet read. `labels` has what tells its curve from others."""

    row: Row
    labels: dict[str, str]
    date: str | int | None
    tenor: str | None
    kind: str
    columns: tuple[str | int, ...]
    unit: str | None


def standard(label: str) -> str:
    """A tier, currency or clause in Markit's spelling."""
    return _SPELLINGS.get(label.strip().upper(), label.strip().upper())


def entries(table: Table, kind: str | None, problems: list[str]) -> Iterator[Entry]:
    """Every quote of one kind. Series that cannot be used are added to `problems`."""
    for index, (_, values) in enumerate(table.grid[:50]):
        titles = [" ".join(str(cell).upper().split()) for cell in values]
        if any(_BLOOMBERG.fullmatch(title) or _DATASTREAM.fullmatch(title) for title in titles):
            return _series_across(table.start_at(index), titles, problems)
    table.find_header(_COLUMNS, aliases=_ALIASES, others_allowed=True)
    across = {
        position: (_ACROSS_KINDS.get(found[1], "par_spread"), cells.tenor(found[2]))
        for position, cell in enumerate(table.header)
        if (found := _ACROSS.fullmatch(cells.key(cell).replace("_", "")))
    }
    if "tenor" not in table.columns and not across:
        raise InputError(f"{table.name} has no column 'tenor'; {table.nearest('tenor')}")
    present = {each for each, _ in across.values()} | (table.columns.keys() & set(KINDS))
    return _rows(
        table,
        _kind(table, present | ({"bid_ask"} if table.columns.keys() >= set(SIDES) else set()), kind),
        across,
    )


def _kind(table: Table, present: set[str], wanted: str | None) -> str:
    kinds = [kind for kind in KINDS if kind in present]
    sides = [side for side in SIDES if side not in table.columns]
    if len(sides) == 1 and wanted is None:
        raise InputError(f"{table.name} has no column {sides[0]!r}; {table.nearest(sides[0])}")
    if not kinds:
        raise InputError(
            f"{table.name} has no column of quotes among {checks.shown(table.header)}; name them bid_upfront and "
            "ask_upfront, upfront, par_spread or quoted_spread"
        )
    if wanted is not None:
        checks.choice("kind", wanted, kinds)
    elif len(kinds) > 1 and kinds[0] != "bid_ask" and "red_code" not in table.columns:
        raise InputError(f"{table.name} has {' and '.join(kinds)}; pick one with the option kind")
    return wanted or kinds[0]


def _rows(table: Table, kind: str, across: dict[int, tuple[str, str | None]]) -> Iterator[Entry]:
    date = "date" if "date" in table.columns else None
    # Markit's long layout is in decimals. Upfronts are fractions of notional unless marked otherwise.
    from_markit = {"redcode", "docclause", "parspread"} <= {str(cell).lower() for cell in table.header}
    known_unit = not across and (from_markit or not kind.endswith("spread"))
    unit = table.layout.unit or ("decimal" if known_unit else None)
    for row in table:
        labels = {label: row.text(label) for label in _LABELS if label in table.columns}
        if "tenor" in table.columns:
            yield Entry(row, labels, date, None, kind, SIDES if kind == "bid_ask" else (kind,), unit)
        for position, (each, tenor) in across.items():
            if each == kind:
                yield Entry(row, labels, date, tenor, kind, (position,), unit)


def _series_across(table: Table, titles: list[str], problems: list[str]) -> Iterator[Entry]:
    """Bloomberg and Datastream: mid spreads in basis points, under one date column or each beside its own."""
    rows = list(table)
    paired = (
        bool(rows)
        and sum(cells.key(cell) in ("date", "dates") for cell in rows[0].values) >= 1
        and not any(cells.key(title) in ("date", "dates", "name", "") for title in titles[:1])
    )
    series = {}
    for position, title in enumerate(titles):
        if found := _BLOOMBERG.fullmatch(title) or _DATASTREAM.fullmatch(title):
            series[position] = {label: text or "" for label, text in found.groupdict().items()}
        elif title and (position or paired) and cells.key(title) not in ("date", "dates"):
            problems.append(
                f"{table.name}, column {position + 1}: {checks.shown(title)} is not a CDS series, and is left out"
            )
    for row in rows:
        if cells.key(row.cell(0)) in ("code", "currency", "date", "dates") or "px_last" in map(
            cells.key, row.values[:3]
        ):
            continue
        for position, labels in series.items():
            date, column = (position, position + 1) if paired else (0, position)
            if row.has(column):
                named = {label: text for label, text in labels.items() if label != "tenor"}
                yield Entry(
                    row,
                    named,
                    date,
                    cells.tenor(labels["tenor"]),
                    "par_spread",
                    (column,),
                    table.layout.unit or "bp",
                )
