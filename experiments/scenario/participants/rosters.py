"""Agents and trades from tables."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from ....agents import Agent, Dealer
from ....kernel import InputError, checks
from ....markets import Trade
from ....markets.terms.market import MAX_AGENTS, MAX_TRADES
from ...inputs.reader import cells
from ...inputs.reader.formats import TableFormat
from ...inputs.reader.grids import Source
from ...inputs.reader.headings import Vocabulary
from ...inputs.reader.rows import TableRow
from ...inputs.reader.tables import Table
from ..building import Builder, arguments

_TEXT_COLUMNS = ("name", "type")
_RATES = ("hazard", "expected_spread")
_AMOUNTS = (
    "cash", "credit_line", "other_assets", "minimum_cash", "trade_size", "position_limit", "client_position",
    "loans", "size",
)  # fmt: skip
_TOTALS = (*cells.SUMS, "subtotal", "subtotals", "sub_total")
# Words that a row of sums may have in its name, and so may an agent.
_WHOLES = {"all", "overall", "aggregate", "combined", "summe", "gesamt", "totale", "totaal", "somme", "suma"}
_NOT_IN_CELLS = (
    "beliefs",
    "pricing",
    "inventory",
    "learning",
    "factor_weights",
    "wakes_on",
)
_PARTIES = ("buyer", "seller", "contract")


def agent_rows(
    source: Source, layout: TableFormat | None, kind: type[Agent], shared: Collection[str]
) -> Iterator[tuple[TableRow, dict[str, Any]]]:
    """Each row with its cells as an agent's arguments. A cell may be empty where `shared` has a value for it."""
    types = {name: each.annotation for name, each in (arguments(Dealer) | arguments(kind)).items()}
    types |= dict.fromkeys(_TEXT_COLUMNS, str)
    known = dict.fromkeys([*_TEXT_COLUMNS, *types, "default_loadings"])
    with Table(source, layout, MAX_AGENTS) as table:
        table.find_header(Vocabulary([name for name in known if name not in _NOT_IN_CELLS]), ["name"])
        rows = _without_sums(table)
        units = dict.fromkeys(_RATES, table.rate_unit) | {"recovery": _recovery_unit(table, rows)}
        found = [(row, _agent_values(row, units, shared, types)) for row in rows]
    return iter(found)


def _agent_values(
    row: TableRow, units: Mapping[str, str], shared: Collection[str], types: Mapping[str, Any]
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in row.table.columns:
        if name == "clears_through":
            members = listed_in(row, name) if row.has(name) and not cells.is_dash(row.cell(name)) else []
            values |= {name: members} if members else {}
        elif types.get(name) is str:
            values |= {name: row.text(name)} if row.text(name) else {}
        elif row.has(name) or name not in shared:
            number = (
                row.amount(name) if name in _AMOUNTS else row.number_or_dash(name, units.get(name, "decimal"))
            )
            values[name] = (
                int(number) if types.get(name) in (int, int | None) and number.is_integer() else number
            )
    return values


def listed_in(row: TableRow, column: str) -> list[str]:
    """The entries of a cell, parted by semicolons or bars. A comma may be part of a name."""
    return [entry.strip() for entry in re.split("[;|]", row.text(column)) if entry.strip()]


def _recovery_unit(table: Table, rows: list[TableRow]) -> str:
    """Bare recoveries are decimals. The option `unit` reaches them only where they cannot be, as 40 cannot."""
    bare = {row.line: row.number("recovery") for row in rows if cells.is_bare_number(row.cell("recovery"))}
    threshold = 100 if table.rate_unit == "bp" else 1
    if table.rate_unit == "decimal" or max(bare.values(), default=0) <= threshold:
        return "decimal"
    for line, recovery in bare.items():
        if 0 < recovery <= threshold:
            table.note(line, f"the recovery is read in {table.rate_unit}, like the others in its column")
    return table.rate_unit


def _without_sums(table: Table) -> list[TableRow]:
    """A row is one of sums if its name says so and it adds up the rows above it."""
    rows: list[TableRow] = []
    section_start = 0
    for row in table:
        name = cells.key(row.text("name"))
        is_plain = name in _TOTALS or "subtotal" in name.replace("_", "")
        says_total = is_plain or bool(set(name.split("_")) & {*_TOTALS, "average", "mean"})
        if not says_total and not set(name.split("_")) & _WHOLES:
            rows.append(row)
            continue
        # An agent may be called "Total Return Fund", and have the cash of the one above it.
        sections = [each for each in (rows[section_start:], rows) if len(each) > (not is_plain)]
        if any(_adds_up(row, section) for section in sections):
            row.note("taken for a row of sums, and not used")
            section_start = len(rows)
        elif is_plain:
            with row.located("name"):
                raise InputError(
                    f"{row.text('name')!r} looks like a row of sums; remove it, or rename the agent"
                )
        else:
            if says_total:
                _note_kept(row)
            rows.append(row)
    # Under any other name it may be chance, and among three agents it often is.
    if len(rows) > 3 and _adds_up(rows[-1], rows[:-1]):
        _note_kept(rows[-1])
    return rows


def _note_kept(row: TableRow) -> None:
    row.note(f"{row.text('name')!r} is taken for an agent; if it is a row of sums, remove it")


def _adds_up(total: TableRow, rows: list[TableRow]) -> bool:
    for column in _AMOUNTS:
        if total.has(column) and total.amount(column):
            amounts = [row.amount(column) for row in rows if row.has(column)]
            if math.isclose(sum(amounts), total.amount(column), rel_tol=1e-6):
                return True
    return False


def read_agents(
    source: Source, kind: type[Agent] = Dealer, layout: TableFormat | None = None, **shared: Any
) -> list[Agent]:
    """A table with `name` and any numeric fields of `kind`, and optionally `type`. `shared` fills the other fields.

    A column `clears_through` lists members, first choice first, with semicolons between them.
    The options `unit`, `decimal`, `day_first` and `sheet` may be given beside those fields.
    """
    if not (isinstance(kind, type) and issubclass(kind, Agent)):
        raise InputError(
            f"kind is {checks.shown(kind)}; give a class of agent, such as creditsim.agents.Dealer"
        )
    options = {
        key: shared.pop(key) for key in arguments(TableFormat) if key in shared and key not in arguments(kind)
    }
    layout = TableFormat(**(layout or TableFormat()).options | options)
    agents, builder = [], Builder(Path(), allow_code=False)
    for row, values in agent_rows(source, layout, kind, shared):
        with row.located():
            agents.append(builder.instance(Agent if "type" in values else kind, shared | values, {}))
    return agents


def read_trades(source: Source, known: Mapping[str, Any] | None = None, **layout: Any) -> list[Trade]:
    """A table with `buyer`, `seller`, `contract` and `size` (or `notional`), and optionally `price` and `clearing`.

    `known` lists the names that a column may hold, so that a wrong one is reported with its row.
    """
    return trades_in(source, known, TableFormat(**layout))


def trades_in(source: Source, known: Mapping[str, Any] | None, layout: TableFormat) -> list[Trade]:
    spellings = {
        column: {cells.normal(name).lower(): name for name in names} | {name: name for name in names}
        for column, names in (known or {}).items()
    }

    def name(row: TableRow, column: str) -> str:
        text, names = row.text(column), spellings.get(column)
        if not text:
            with row.located(column):
                raise InputError("the cell is empty; fill it in on every row")
        if names is None:
            return row.table.spelling(text, "party" if column in ("buyer", "seller") else column, row.line)
        if (found := names.get(text, names.get(cells.normal(text).lower()))) is None:
            with row.located():
                checks.choice(column, text, dict.fromkeys(names.values()))
        return str(found)

    trades = []
    with Table(source, layout, MAX_TRADES) as table:
        vocabulary = Vocabulary([*_PARTIES, "size", "price", "clearing"], {"notional": "size"})
        table.find_header(vocabulary, [*_PARTIES, "size"])
        for row in table:
            if _is_sum_of_trades(row):
                row.note("taken for a row of sums, and not used")
                continue
            buyer, seller, contract = (name(row, column) for column in _PARTIES)
            size = row.amount("size")
            price = row.number_or_dash("price", table.rate_unit) if row.has("price") else None
            clearing = name(row, "clearing") if row.text("clearing") else None
            with row.located():
                trades.append(Trade(buyer, seller, contract, size, price, clearing))
    return trades


def _is_sum_of_trades(row: TableRow) -> bool:
    names = [text for column in _PARTIES if (text := row.text(column))]
    return len(names) == 1 and bool(set(cells.key(names[0]).split("_")) & set(_TOTALS))
