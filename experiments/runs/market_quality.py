"""How well a simulated market trades: results by pricing rule, and liquidity from surveyed quotes."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...agents import Agent
from ...instruments import CDS, StandardCDS
from ...kernel import InputError, calibrate_bid_ask
from ...kernel.arrays import Array
from ...kernel.dates import DAYS_A_YEAR
from ...markets import Record
from ...markets.engine.layout.layout import Layout
from ..inputs.indicators import indicators

_KEYS = ["path", "day", "contract"]


def _rule_name(agent: Agent) -> str:
    own_prices = type(agent).quote is not Agent.quote or type(agent).schedule is not Agent.schedule
    return type(agent if own_prices else agent.rule).__name__


def rule_metrics(record: Record, layout: Layout) -> dict[tuple[str, str], Array]:
    """By the market makers' rule, on each path. `with_client_shares` turns the means of the volumes into shares."""
    rules = {agent.name: _rule_name(agent) for agent in layout.agents if agent.makes_markets}
    count = record.balances.shape[1]
    volume, edge, profit = (defaultdict[str, Array](lambda: np.zeros(count)) for _ in range(3))
    for name, rule in rules.items():
        profit[rule] += record.agent_metrics["profit"][layout.index[name]]
    trade: Any
    for trade in record.trades.itertuples():
        for own, other, sign in ((trade.buyer, trade.seller, 1), (trade.seller, trade.buyer, -1)):
            if own in rules:
                edge[rules[own]][trade.path - record.first_path] += (
                    sign * trade.size * (trade.mark - trade.price)
                )
                volume[rules[own]][trade.path - record.first_path] += trade.size * (other not in rules)
    total = sum(volume.values(), np.zeros(count))
    found = {}
    for rule in sorted(profit):
        found[rule, "own_volume"] = volume[rule]
        found[rule, "other_volume"] = total - volume[rule]
        found[rule, "all_volume"] = total
        found[rule, "edge"] = edge[rule]
        found[rule, "profit"] = profit[rule]
        found[rule, "downside"] = np.maximum(-profit[rule], 0)
    return found


def with_client_shares(rules: pd.DataFrame) -> pd.DataFrame:
    """Each rule's share of the client volume of all paths together. With no such volume, every share is zero.

    A share is a ratio of two means. Its error is that of the mean of own - share * all, over the mean of all
    (the delta method). The three volumes' variances give the covariance that this needs.
    """
    own, other, total = (rules[rules.metric == f"{part}_volume"] for part in ("own", "other", "all"))
    volume = total["mean"].iloc[0] or 1.0
    share = own["mean"].to_numpy() / volume
    variance = (
        (1 - share) * own.standard_error.to_numpy() ** 2
        + share * other.standard_error.to_numpy() ** 2
        - share * (1 - share) * total.standard_error.to_numpy() ** 2
    )
    error = np.sqrt(np.maximum(variance, 0)) / volume
    shares = own.assign(metric="client_share", mean=share, standard_error=error)
    rest = rules.drop([*own.index, *other.index, *total.index])
    return pd.concat([shares, rest]).sort_index(ignore_index=True)


def liquidity_tables(quotes: pd.DataFrame, layout: Layout) -> dict[str, pd.DataFrame]:
    """`liquidity` has the best quotes and indicators of each survey, and `implied_liquidity` what they imply."""
    best = quotes.groupby(_KEYS).agg(best_bid=("bid", "max"), best_ask=("ask", "min")).reset_index()
    best["best_width"] = best.best_ask - best.best_bid
    columns = ["width", "dispersion", "dealers", "staleness"]
    if len(quotes):
        panel = quotes.assign(
            date=pd.to_datetime(quotes.day, unit="D"), name=quotes.groupby(["path", "contract"]).ngroup()
        )
        found = indicators(panel).merge(panel[["date", "name", *_KEYS]].drop_duplicates())
        best = best.merge(found[_KEYS + columns])
    implied = pd.DataFrame(list(_implied(best, layout)), columns=[*_KEYS, "hazard", "stress_level"])
    return {"liquidity": best.reindex(columns=[*best.columns[:6], *columns]), "implied_liquidity": implied}


def _implied(best: pd.DataFrame, layout: Layout) -> Iterator[tuple[Any, ...]]:
    """Calibrate each name's CDS to the best quotes. Crossed ones count as their mid; failures are left out."""
    listing, strips = layout.listing, defaultdict[Any, dict[float, Any]](dict)
    row: Any
    for row in best.itertuples():
        if isinstance(cds := listing.contracts[row.contract], CDS | StandardCDS):
            strip = strips[row.path, row.day, cds.reference, type(cds)]
            strip.setdefault(listing.maturities[listing.column[row.contract]], row)
    for (path, day, name, _), strip in strips.items():
        rows, time = [strip[maturity] for maturity in sorted(strip)], day / DAYS_A_YEAR
        mids = [(row.best_bid + row.best_ask) / 2 for row in rows]
        bids, asks = (
            np.minimum([row.best_bid for row in rows], mids),
            np.maximum([row.best_ask for row in rows], mids),
        )
        contracts = [
            traded_on(listing.contracts[row.contract], listing.date + dt.timedelta(days=day), time)
            for row in rows
        ]
        try:
            fit = calibrate_bid_ask(
                contracts, bids, asks, listing.discount.after(time), listing.world[name].recovery
            )
        except InputError:
            continue
        for row, hazard, stress in zip(rows, fit.hazards, fit.stress_levels, strict=True):
            yield path, day, row.contract, hazard, stress


def traded_on(cds: Any, date: dt.date, time: float) -> Any:
    if isinstance(cds, StandardCDS):
        return attrs.evolve(cds, trade_date=date, tenor=cds.maturity)
    return attrs.evolve(cds, maturity=cds.maturity - time)
