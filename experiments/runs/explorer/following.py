"""Running one path with everything kept, as tidy tables."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from ....agents import CCP
from ....kernel.randomness import Streams
from ....markets import Market, Record, Shock
from ....markets.engine.layout.layout import Layout
from ....markets.terms.shocks import EVERY_NAME
from ... import cautions
from ...display.shocks import shock_in_words
from ...scenario.recording import Recording
from ...scenario.scenario import Scenario
from ..tallies import PathTables
from ..workers import simulate_batch, watch_of

_EVENT_COLUMNS = ["day", "event", "party", "counterparty", "amount", "detail"]


def follow(layout: Layout, recording: Recording, batch: Streams, path: int, journal: bool) -> PathTables:
    """Run `batch`, and keep the path numbered `path`. Without `journal`, no transfer is listed."""
    place = path - batch.first
    record = simulate_batch(layout, batch, [place] if journal else False, watch_of(recording, [place]))
    cautions.issue(record.warnings)
    return tables_of(record, layout, recording, path)


def tables_of(record: Record, layout: Layout, recording: Recording, path: int) -> PathTables:
    """The path must have been followed."""
    place = path - record.first_path
    metrics = record.metrics | recording.own_metrics(record)
    tables = {
        name: _on_path(getattr(record, name), path) for name in ("defaults", "losses", "trades", "funding")
    }
    transfers = None if record.journal is None else _on_path(record.journal, path)
    return {
        "summary": pd.DataFrame(
            {"metric": list(metrics), "value": [float(each[place]) for each in metrics.values()]}
        ),
        "events": _events(tables, transfers, _name_defaults(record, layout, place)),
        "agents": _agents(layout),
        **tables,
        **record._diaries[path],
    }


def described(scenario: Scenario, path: int) -> dict[str, Any]:
    """What the pages of a path need beside its tables."""
    return {
        **{key: getattr(scenario, key) for key in ("name", "title", "currency")},
        "path": path,
        "seed": scenario.settings.seed,
        "date": str(scenario.layout.calendar.date),
        "days": scenario.market.days,
        "shocks": [_described_shock(shock, scenario.market) for shock in scenario.market.shocks],
    }


def _on_path(table: pd.DataFrame, path: int) -> pd.DataFrame:
    return table[table.path == path].drop(columns="path").reset_index(drop=True)


def _agents(layout: Layout) -> pd.DataFrame:
    sets = layout.sets
    members = {sets.pairs[row].second for row in sets.fund_rows.tolist()}
    rows = []
    for index, agent in enumerate(layout.agents):
        role = "member" if index in members else "client"
        role = "CCP" if isinstance(agent, CCP) else "dealer" if agent.makes_markets else role
        rows.append((agent.name, type(agent).__name__, role))
    return pd.DataFrame(rows, columns=["agent", "type", "role"])


def _name_defaults(record: Record, layout: Layout, place: int) -> dict[str, int]:
    """The day on which each name that defaults is first seen to have."""
    paths = {name: record.names[name] for name in layout.listing.columns_of}
    return {
        name: int(each.times.searchsorted(each.default_time[place]))
        for name, each in paths.items()
        if np.isfinite(each.default_time[place])
    }


def _events(
    tables: dict[str, pd.DataFrame], transfers: pd.DataFrame | None, name_defaults: dict[str, int]
) -> pd.DataFrame:
    def rows_of(table: pd.DataFrame | None) -> Any:
        return () if table is None else table.itertuples()

    rows = [(day, "name default", name, "", 0.0, "") for name, day in name_defaults.items()]
    for row in rows_of(transfers):
        rows.append((row.day, "transfer", row.payer, row.payee, row.amount, row.reason))
    for row in rows_of(tables["defaults"]):
        rows.append((row.day, "agent default", row.agent, "", 0.0, f"{row.cause}, round {row.round}"))
    for row in rows_of(tables["losses"]):
        rows.append((row.day, "loss", row.agent, row.defaulter, row.amount, row.layer))
    for row in rows_of(tables["trades"]):
        detail = f"{row.venue}: {row.contract} at {row.price:.8g}"
        rows.append((row.day, "trade", row.buyer, row.seller, row.size, detail))
    return pd.DataFrame(rows, columns=_EVENT_COLUMNS).sort_values("day", kind="stable", ignore_index=True)


def _described_shock(shock: Shock, market: Market) -> dict[str, Any]:
    names = list(shock._listed)
    struck = [*names, *market.world.models] if names == [EVERY_NAME] else names
    return {
        "day": shock.day,
        "what": shock_in_words(attrs.asdict(shock), names),
        "fails": struck if shock.default else [],
    }
