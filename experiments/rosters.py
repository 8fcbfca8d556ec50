"""Agents and trades from tables."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..agents import Agent, Dealer
from ..kernel import InputError, checks
from ..markets import Trade
from ..markets.market import MAX_AGENTS, MAX_TRADES
from . import cells
from .building import Builder, arguments
from .grids import Source
from .tables import Layout, Row, Table

_TEXT_COLUMNS = ("name", "type")
_RATES = ("hazard", "recovery", "expected_spread")
_TOTALS = ("total", "totals", "sum", "grand_total")
_NOT_IN_CELLS = ("beliefs", "pricing", "inventory", "learning", "factor_weights", "clears_through")


def agent_rows(
    source: Source, layout: Layout | None, kind: type[Agent], shared: Collection[str]
) -> Iterator[tuple[Row, dict[str, Any]]]:
    """Each row with its cells as an agent's arguments. A cell may be empty where `shared` has a value for it."""
    known = dict.fromkeys([*_TEXT_COLUMNS, *arguments(Dealer), *arguments(kind), "default_loadings"])
    table = Table(source, layout).find_header([name for name in known if name not in _NOT_IN_CELLS], ["name"])
    checks.whole_number(f"the number of rows in {table.name}", len(table), 1, MAX_AGENTS)
    for row in table:
        if cells.key(row.text("name")) in _TOTALS:
            with row.located("name"):
                raise InputError(
                    f"{row.text('name')!r} looks like a row of sums; remove it, or rename the agent"
                )
        values: dict[str, Any] = {name: row.text(name) for name in _TEXT_COLUMNS if row.text(name)}
        for name in table.columns:
            if name not in _TEXT_COLUMNS and (row.has(name) or name not in shared):
                values[name] = row.number(name, table.rate_unit if name in _RATES else "decimal")
        yield row, values


def read_agents(
    source: Source, kind: type[Agent] = Dealer, layout: Layout | None = None, **shared: Any
) -> list[Agent]:
    """A table with `name` and any numeric fields of `kind`, and optionally `type`. `shared` fills the other fields."""
    agents, builder = [], Builder(Path(), allow_code=False)
    for row, values in agent_rows(source, layout, kind, shared):
        with row.located():
            agents.append(builder.instance(Agent if "type" in values else kind, shared | values, {}))
    return agents


def read_trades(source: Source, known: Mapping[str, Any] | None = None, **layout: Any) -> list[Trade]:
    """A table with `buyer`, `seller`, `contract` and `size` (or `notional`), and optionally `price` and `clearing`.

    `known` lists the names that a column may hold, so that a wrong one is reported with its row.
    """
    required = ["buyer", "seller", "contract", "size"]
    table = Table(source, Layout(**layout)).find_header(
        [*required, "price", "clearing"], required, {"notional": "size"}
    )
    spellings = {
        column: {name.lower(): name for name in names} | {name: name for name in names}
        for column, names in (known or {}).items()
    }

    def name(row: Row, column: str) -> str:
        text, names = row.text(column), spellings.get(column)
        if names is None:
            return text
        if (found := names.get(text, names.get(text.lower()))) is None:
            with row.located():
                checks.choice(column, text, dict.fromkeys(names.values()))
        return str(found)

    checks.whole_number(f"the number of rows in {table.name}", len(table), 1, MAX_TRADES)
    trades = []
    for row in table:
        names, size = [name(row, column) for column in required[:3]], row.number("size")
        price = row.number("price", table.rate_unit) if row.has("price") else None
        clearing = name(row, "clearing") if row.text("clearing") else None
        with row.located():
            trades.append(Trade(names[0], names[1], names[2], size, price, clearing))
    return trades
