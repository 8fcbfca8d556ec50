"""Marks beside the fundamental, in a market whose marks follow trading."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...kernel.arrays import Array, Mask
from ...kernel.rules.risk_neutral import BASIS_POINT
from ..engine.state import State
from .spread_moves import spread_figures
from .structure import largest_sellers


class _Day(NamedTuple):
    """Each is contracts by paths. A contract's spread is its name's five-year one, or its members' mean."""

    mark: Array
    fundamental: Array
    spread: Array
    fundamental_spread: Array


class Premiums:
    """Series are kept for the first `followed` names."""

    def __init__(self, followed: int) -> None:
        self._followed = followed
        self._days: list[_Day] = []
        self._peak: Array | float = 0.0
        self._sellers: Mask | None = None
        self._sellers_paid: list[Array] = []

    def observe(self, state: State) -> None:
        prices, opening = state.prices, state.opening
        marks = state.accounts.marks
        today = _Day(
            marks.copy(), prices.values(opening).copy(), np.empty(marks.shape), np.empty(marks.shape)
        )
        for name, columns in state.layout.listing.columns_of.items():
            today.spread[columns] = prices.spread(opening, name, state.multiples[name])
            today.fundamental_spread[columns] = prices.spread(opening, name)
        for pool in state.layout.listing.pools.listed:
            weights = pool.weights[:, None] * np.maximum(prices.outstanding(opening)[pool.pieces], 1e-300)
            for spreads in (today.spread, today.fundamental_spread):
                spreads[pool.column] = np.average(spreads[pool.pieces], axis=0, weights=weights)
        self._days.append(today)
        if self._sellers is None:
            self._sellers = largest_sellers(state)
        received = state.ledger.discounted.get("variation margin", np.zeros(state.ledger.balances.shape))
        self._sellers_paid.append(-(received[: len(self._sellers)] * self._sellers).sum(axis=0))
        gaps = np.abs(today.spread - today.fundamental_spread) * prices.tradable(opening)
        self._peak = np.maximum(self._peak, gaps.max(axis=0))

    def snapshot(self, state: State) -> dict[tuple[str, str], Array]:
        layout, found = state.layout, {}
        is_maker = np.array([agent.makes_markets for agent in layout.agents])
        tradable = state.prices.tradable(state.opening)
        # A bond that is held is credit risk taken on, like protection that is sold.
        risk = (
            np.where(layout.listing.is_swap, -1.0, 1.0)[:, None]
            * layout.listing.on_credit[:, None]
            * tradable
        )
        for name, columns in list(layout.listing.columns_of.items())[: self._followed]:
            per_unit = np.zeros(risk.shape)
            per_unit[columns] = risk[columns]
            layout.listing.pools.add_up_indices(per_unit)
            held = layout.sets.links.net(state.accounts.book.times(per_unit) * state.accounts.live)[
                : layout.custodian
            ]
            for column in layout.securities:
                held += (
                    np.array([state.holdings.units(agent, column) for agent in range(len(held))])
                    * per_unit[column]
                )
            found["fundamental_spread", name] = self._days[-1].fundamental_spread[columns.start]
            found["dealer_inventory", name] = (held * ~state.log.failed)[is_maker].sum(axis=0)
        return found

    def metrics(self, state: State) -> dict[str, Array]:
        columns_of = state.layout.listing.columns_of
        firsts = [columns.start for columns in columns_of.values()]
        is_alive = np.array([state.prices.paths[name].default_time > state.mark_time for name in columns_of])
        traded = np.array([day.spread[firsts] for day in self._days])
        fundamental = np.array([day.fundamental_spread[firsts] for day in self._days])
        return {
            "peak_premium": np.asarray(self._peak / BASIS_POINT),
            "stale_marks": state.log.total("stale_marks"),
            **spread_figures(traded, fundamental, is_alive, np.array(self._sellers_paid)),
        }

    def table(self, state: State) -> pd.DataFrame:
        listing, streams = state.layout.listing, state.streams
        days = state.layout.calendar.days[: len(self._days)]
        keys: Any = [streams.first + np.arange(streams.count), days, list(listing.column)]
        index: pd.MultiIndex = pd.MultiIndex.from_product(keys, names=["path", "day", "contract"])
        # From days by figures by contracts by paths to paths by days by contracts, and then figures.
        figures = np.reshape(self._days, (len(days), len(_Day._fields), len(listing.claims), streams.count))
        rows = (
            figures[:, :, list(listing.column.values())].transpose(3, 0, 2, 1).reshape(-1, len(_Day._fields))
        )
        return pd.DataFrame(rows, index, list(_Day._fields)).reset_index()
