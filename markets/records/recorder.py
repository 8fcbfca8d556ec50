"""What a batch of paths leaves behind."""

import math
from collections import defaultdict
from typing import Any, get_args

import attrs
import numpy as np
import pandas as pd

from ...instruments import CDS
from ...kernel import Paths, par_spread
from ...kernel.arrays import Array
from ..engine.events import Cause, Default, Execution, Loss, Survey
from ..engine.state import State
from .exposures import Exposures

_SERIES_POINTS = 70
_NAMES_FOLLOWED = 6
_BENCHMARK_YEARS = 5
_FAILURES_NAMED = 6
_TYPES: dict[str, Any] = dict.fromkeys(
    ("path", "day", "round", "rounds", "payer", "payee"), int
) | dict.fromkeys(("amount", "discounted", "size", "price", "mark", "bid", "ask"), float)


@attrs.frozen(eq=False)
class Record:
    """The results of some paths. Arrays end in the path axis, and tables number paths from the run's first.

    `metrics` has one number a path; `agent_metrics` one for each of `agents`; `set_metrics` one for each of
    `netting_sets`, as its first party sees it; `series` one for each of
    `days`, keyed by (quantity, subject). `cash_flows[reason]` is each agent's net receipts in money of the
    first day, and `balances` holds every account at the end. `names` has the sampled world. `journal` lists
    every transfer, if it was asked for. `warnings` says, a sentence each, what may make these results mislead.
    """

    first_path: int
    agents: list[str]
    days: list[int]
    metrics: dict[str, Array]
    agent_metrics: dict[str, Array]
    series: dict[tuple[str, str], Array]
    netting_sets: list[tuple[str, str]]
    set_metrics: dict[str, Array]
    cash_flows: dict[str, Array]
    balances: Array
    names: dict[str, Paths]
    defaults: pd.DataFrame
    losses: pd.DataFrame
    trades: pd.DataFrame
    quotes: pd.DataFrame
    journal: pd.DataFrame | None
    warnings: tuple[str, ...] = ()


def _opening_failures(defaults: list[Default]) -> list[str]:
    names = sorted({each.agent for each in defaults if each.day == 0})
    if not names:
        return []
    listed = ", ".join(map(repr, names[:_FAILURES_NAMED]))
    if len(names) > _FAILURES_NAMED:
        listed += f" and {len(names) - _FAILURES_NAMED:,} more"
    return [
        f"{listed} failed on day 0, from the opening calls and before anything had happened; give more cash, or "
        "call less margin"
    ]


class Recorder:
    """Looks at the state at the end of each day."""

    def __init__(self, state: State) -> None:
        self._state = state
        openings = len(state.layout.calendar)
        # Whole weeks, so that every sample spans the same number of weekends.
        stride = 1 if openings <= _SERIES_POINTS else 5 * math.ceil(openings / _SERIES_POINTS / 5)
        self._sampled = np.unique(np.append(np.arange(0, openings, stride), openings - 1))
        self._series: dict[tuple[str, str], list[Array]] = defaultdict(list)
        self._calls, self._called, self._called_before, self._margin = np.zeros((4, state.streams.count))
        self._peak_outflow = np.zeros_like(state.cash)
        self._last_sampled = self._trades_before = 0
        self._fund = np.zeros(state.streams.count)
        self._exposures = Exposures(state)

    def observe(self) -> None:
        state = self._state
        if state.opening:  # the first day only puts the opening book in place
            sizes = np.abs(state.calls)
            self._calls += (sizes > state.rounding.of_sets).sum(axis=0)
            self._called += sizes.sum(axis=0)
            np.maximum(self._peak_outflow, state.outflow, out=self._peak_outflow)
        self._margin += state.margin.sum(axis=0)
        self._fund += state.fund.sum(axis=0)
        self._exposures.observe()
        if state.opening in self._sampled:
            for key, values in self._snapshot().items():
                self._series[key].append(np.broadcast_to(values, self._calls.shape))

    def _snapshot(self) -> dict[tuple[str, str], Array]:
        state = self._state
        exposure = np.abs(owed := state.uncollateralised())
        rows, sides = state.sets.margin_rows, state.sets.margin_sides
        np.subtract.at(exposure, rows, state.margin * ((owed[rows] > 0) == sides[:, None]))
        daily_calls = (self._called - self._called_before) / max(state.opening - self._last_sampled, 1)
        volume = np.zeros_like(daily_calls)
        for trade in state.executions[self._trades_before :]:
            volume[trade.path] += trade.size / max(state.opening - self._last_sampled, 1)
        self._trades_before = len(state.executions)
        self._called_before, self._last_sampled = self._called.copy(), state.opening
        snapshot = {
            ("exposure", "before collateral"): np.abs(state.value + state.unpaid).sum(axis=0),
            ("exposure", "after collateral"): np.maximum(exposure, 0).sum(axis=0),
            ("collateral_called", "market"): daily_calls,
            ("volume", "market"): volume,
            ("initial_margin", "market"): state.margin.sum(axis=0),
            ("failed_agents", "market"): state.failed.sum(axis=0).astype(float),
            **self._exposures.snapshot(),
        }
        benchmark = CDS(state.time + _BENCHMARK_YEARS, 0.0, frequency=None)
        for name in list(state.layout.listing.columns_of)[:_NAMES_FOLLOWED]:
            paths = state.prices.paths[name]
            # The spread is that of the name had it survived, so that every path has one.
            snapshot["spread", name] = par_spread(
                benchmark, state.layout.listing.for_marks(paths.model_at(state.time))
            )
        return snapshot

    def finish(self) -> Record:
        state, layout = self._state, self._state.layout
        defaults, losses = (
            self._table(state.defaults, Default._fields),
            self._table(state.losses, Loss._fields),
        )
        trades = self._table(state.executions, Execution._fields)
        by_agent = {
            "failed": state.failed.astype(float),
            **{f"failed_{cause}": np.zeros_like(state.cash) for cause in get_args(Cause)},
            "credit_loss": state.lost,
            "profit": state.equity() * state.ledger.discount
            - (layout.opening_cash[:-2] + layout.other_assets * state.ledger.discount)[:, None],
            "peak_cash_call": self._peak_outflow,
            "volume": np.zeros_like(state.cash),
        }
        for trade in state.executions:
            by_agent["volume"][[layout.index[trade.buyer], layout.index[trade.seller]], trade.path] += (
                trade.size
            )
        for default in state.defaults:
            by_agent[f"failed_{default.cause}"][layout.index[default.agent], default.path] = 1.0
        referenced = [state.prices.paths[name].default_time for name in layout.listing.columns_of]
        metrics = {
            "reference_defaults": np.isfinite(referenced).sum(axis=0).astype(float),
            "agent_defaults": by_agent["failed"].sum(axis=0),
            **{f"{cause}_defaults": by_agent[f"failed_{cause}"].sum(axis=0) for cause in get_args(Cause)},
            "credit_loss": by_agent["credit_loss"].sum(axis=0),
            "missed_payments": state.missed,
            "collateral_calls": self._calls,
            "collateral_called": self._called,
            "peak_cash_call": np.delete(self._peak_outflow, list(layout.router.ccps), axis=0).max(axis=0),
            "initial_margin": self._margin / len(layout.calendar),
            "default_fund": self._fund / len(layout.calendar),
            "torn_up": state.torn_up,
            "fire_sale_cost": state.fire_sale_costs,
            "trades": self._total(trades),
            "volume": self._total(trades, "size"),
            "cash_imbalance": (state.ledger.balances - layout.opening_cash[:, None]).sum(axis=0),
        }
        return Record(
            first_path=state.streams.first,
            agents=list(layout.index),
            days=layout.calendar.days[self._sampled].tolist(),
            metrics=metrics,
            agent_metrics=by_agent,
            netting_sets=state.sets.names,
            set_metrics=self._exposures.adjustments(),
            series={key: np.array(values) for key, values in self._series.items()},
            cash_flows={reason: totals[:-2] for reason, totals in state.ledger.discounted.items()},
            balances=state.ledger.balances,
            names=state.prices.paths,
            defaults=defaults,
            losses=losses,
            trades=trades,
            quotes=self._table(state.surveys, Survey._fields),
            journal=self._journal(),
            warnings=(*_opening_failures(state.defaults), *sorted(state.warnings)),
        )

    def _table(self, rows: list[Any], columns: tuple[str, ...]) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=list(columns)).astype(
            {name: _TYPES.get(name, str) for name in columns}
        )
        table["path"] += self._state.streams.first
        return table.sort_values("path", kind="stable", ignore_index=True)

    def _total(self, table: pd.DataFrame, column: str | None = None) -> Array:
        """The number of a table's rows on each path, or the sum of one column."""
        weights = None if column is None else table[column].to_numpy(dtype=float)
        streams = self._state.streams
        return np.bincount(table["path"].to_numpy() - streams.first, weights, streams.count).astype(float)

    def _journal(self) -> pd.DataFrame | None:
        if (entries := self._state.ledger.journal) is None:
            return None
        table = self._table(entries, ("day", "path", "payer", "payee", "amount", "reason"))
        names = np.array(self._state.layout.account_names, dtype=object)
        return table.assign(
            payer=names[table["payer"].to_numpy(int)], payee=names[table["payee"].to_numpy(int)]
        )
