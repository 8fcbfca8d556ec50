"""The explorer: a path's tables as one page, with Plotly inside it."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from ....markets.engine.balances.strains import CALLS
from ...display.pages import TEMPLATES
from ...display.wording import listed, short
from .why import Causes

# These keep any page near 15 MB. The page says what they leave out.
_MOST_DAYS = 600
_MOST_AGENT_DAYS = 50_000
_MOST_LINK_DAYS = 130_000
_MOST_SPREAD_DAYS = 40_000
_MOST_TRADES = 30_000
_RINGS = ("CCP", "dealer", "member", "client")
_AGENT_FIGURES = ("cash", "margin_posted", "equity", "borrowed", "shortfall", *CALLS)
_LINK_FIGURES = ("notional", "value", "exposure", "call")
_WRAPPED = re.compile(
    r"(?P<licence>/\*\*[^/]*/\s*)\(\s*function\(root, factory\).{0,400}?=> \{(?P<body>.*)return Plotly;\s*\}\)\);\s*",
    re.DOTALL,
)


def explorer_page(tables: Mapping[str, pd.DataFrame], manifest: Mapping[str, Any], note: str = "") -> str:
    """`manifest` is that of `following.described`, and `note` says which path this is."""
    view = _View(tables, manifest)
    data = view.data()
    script = files("creditsim.experiments").joinpath("templates/explorer.js").read_text(encoding="utf-8")
    return TEMPLATES.get_template("explorer.html").render(
        title=path_title(manifest),
        story=path_story(tables),
        notes=[note, *view.left_out],
        currency=manifest["currency"],
        data=data,
        plotly=Markup(_plotly()),
        script=Markup(script),
    )


def _plotly() -> str:
    """Plotly's script, less any wrapper for module loaders, which makes a browser parse its 5 MB once more."""
    from plotly.offline import get_plotlyjs

    script = get_plotlyjs()
    parts = _WRAPPED.fullmatch(script)
    return parts["licence"] + parts["body"] if parts else script


def path_title(manifest: Mapping[str, Any]) -> str:
    return f"Path {manifest['path']} of {manifest['title'] or manifest['name']}"


def path_story(tables: Mapping[str, pd.DataFrame]) -> str:
    metrics = tables["summary"].set_index("metric").value
    events = tables["events"]
    sentences = []
    for event, verb in (("name default", "Names that default"), ("agent default", "Agents that fail")):
        rows = events[events.event == event].to_dict("records")
        if rows:
            names = [f"{row['party']} (day {row['day']})" for row in rows]
            sentences.append(f"{verb}: {listed(names, 5)}.")
    if not metrics["agent_defaults"]:
        sentences.append("No agent fails.")
    elif metrics["credit_loss"]:
        sentences.append(f"Counterparties lose {short(metrics['credit_loss'])}.")
    # Beside the day's transfers, a smaller call is rounding.
    if (peak := metrics["peak_cash_call"]) > 1e-9 * max(events.amount.abs().to_numpy().max(initial=0), 1e-3):
        sentences.append(f"After day 0, the most that one agent must pay in a day is {short(peak)}.")
    if metrics["trades"]:
        sentences.append(
            f"There are {metrics['trades']:,.0f} trades, with a notional of {short(metrics['volume'])}."
        )
    return " ".join(sentences)


def _numbers(values: Any, digits: int) -> list[Any]:
    """Rows of numbers that are short in JSON. A gap is None."""
    array = np.asarray(values, dtype=float)
    is_gap = np.isnan(array)
    array = np.where(is_gap, 0.0, array)
    places = digits - 1 - np.floor(np.log10(np.abs(array) + (array == 0))).clip(-12, 18)
    scales = 10.0 ** np.abs(places)
    rounded = np.where(places > 0, (array * scales).round() / scales, (array / scales).round() * scales)
    found = rounded.astype(object)
    is_whole = (rounded % 1 == 0) & (np.abs(rounded) < 1e15)
    found[is_whole] = rounded[is_whole].astype(np.int64).tolist()
    found[is_gap] = None
    return list(found.tolist())


class _View:
    """The part of a path that fits on a page."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], manifest: Mapping[str, Any]) -> None:
        self._tables = tables
        self._manifest = manifest
        self.left_out: list[str] = []
        self._failed_on = dict(zip(tables["defaults"].agent, tables["defaults"].day.tolist(), strict=True))
        self._days = self._chosen_days()
        self._agents = self._chosen_agents()
        self._place = {name: place for place, name in enumerate(self._agents.agent)}

    def _first(self, ranked: Sequence[Any], most: int, what: str) -> Sequence[Any]:
        if len(ranked) > most:
            self.left_out.append(f"Shown: {most:,} of {len(ranked):,} {what}.")
        return ranked[:most]

    def _chosen_days(self) -> list[int]:
        days = self._tables["funding"].day.unique().tolist()
        if len(days) <= _MOST_DAYS:
            return list(days)
        even = days[:: -(-2 * len(days) // _MOST_DAYS)]
        ranked = list(dict.fromkeys([days[-1], *even, *self._failed_on.values()]))[:_MOST_DAYS]
        self.left_out.append(f"Shown: {len(ranked):,} of {len(days):,} market days, with those of failures.")
        return sorted(ranked)

    def _chosen_agents(self) -> pd.DataFrame:
        agents = self._tables["agents"]
        calls = (
            self._tables["funding"].set_index("agent")[list(CALLS)].abs().sum(axis=1).groupby("agent").sum()
        )
        ranks = pd.DataFrame(
            {
                "is_ccp": agents.role == "CCP",
                "has_failed": agents.agent.isin(self._failed_on),
                "calls": agents.agent.map(calls),
            }
        )
        ranked = ranks.sort_values(
            ["is_ccp", "has_failed", "calls"], ascending=False, kind="stable"
        ).index.tolist()
        most = _MOST_AGENT_DAYS // len(self._days)
        chosen = agents.loc[
            list(self._first(ranked, most, "agents, being CCPs, failures and those called most"))
        ]
        return chosen.sort_index().sort_values("type", kind="stable", ignore_index=True)

    def _by_day(self, table: pd.DataFrame, keys: str, rows: Sequence[Any], column: str) -> pd.DataFrame:
        return table.pivot(index=keys, columns="day", values=column).reindex(
            index=list(rows), columns=self._days
        )

    def data(self) -> dict[str, Any]:
        start = dt.date.fromisoformat(self._manifest["date"])
        return {
            "days": self._days,
            "dates": [str(start + dt.timedelta(day)) for day in self._days],
            "agents": self._agent_data(),
            "links": self._link_data(),
            "spreads": self._spread_data(),
            "layers": self._layer_data(),
            "trades": self._trade_data(),
        }

    def _agent_data(self) -> list[dict[str, Any]]:
        names = self._agents.agent.tolist()
        figures = {
            column: _numbers(self._by_day(self._tables["funding"], "agent", names, column), 7)
            for column in _AGENT_FIGURES
        }
        causes = Causes(self._tables, self._manifest["shocks"])
        places = self._places()
        return [
            {
                "name": row["agent"],
                "type": row["type"],
                "role": row["role"],
                "x": round(places[index].real, 4),
                "y": round(places[index].imag, 4),
                "failedOn": self._failed_on.get(row["agent"]),
                "why": causes.lines(row["agent"]),
                **{column: values[index] for column, values in figures.items()},
            }
            for index, row in enumerate(self._agents.to_dict("records"))
        ]

    def _places(self) -> list[complex]:
        """Rings about the centre, a role to each. One agent alone on the first ring stands in the middle."""
        roles = self._agents.role
        rings = [np.flatnonzero(roles == role) for role in _RINGS if (roles == role).any()]
        inner = 0.0 if len(rings[0]) == 1 else 1 / len(rings)
        places = np.zeros(len(roles), dtype=complex)
        for number, (ring, radius) in enumerate(zip(rings, np.linspace(inner, 1, len(rings)), strict=True)):
            # Each ring is turned a little, so that lines to the centre do not hide each other.
            turns = (np.arange(len(ring)) + 0.37 * number) / len(ring)
            places[ring] = radius * np.exp(2j * np.pi * turns)
        return list(places.tolist())

    def _link_data(self) -> list[dict[str, Any]]:
        links = self._tables["links"]
        links = links[links.party.isin(self._place) & links.counterparty.isin(self._place)]
        # A member and its client have a set at each CCP, and they are drawn as one.
        keys = ["party", "counterparty", "cleared"]
        links = links.groupby([*keys, "day"], as_index=False).sum()
        links["link"] = links.groupby(keys).ngroup()
        sizes = links.set_index("link")[list(_LINK_FIGURES)].abs().max(axis=1).groupby("link").max()
        ranked = sizes.sort_values(ascending=False, kind="stable").index.tolist()
        chosen = self._first(ranked, _MOST_LINK_DAYS // len(self._days), "netting sets, being the largest")
        figures = {
            column: _numbers(self._by_day(links, "link", chosen, column).fillna(0), 4)
            for column in _LINK_FIGURES
        }
        ends = links.drop_duplicates("link").set_index("link").loc[list(chosen)].to_dict("records")
        return [
            {
                "party": self._place[row["party"]],
                "counterparty": self._place[row["counterparty"]],
                "cleared": row["cleared"],
                **{column: values[index] for column, values in figures.items()},
            }
            for index, row in enumerate(ends)
        ]

    def _spread_data(self) -> list[dict[str, Any]]:
        spreads = self._tables["spreads"]
        names = spreads["name"].unique().tolist()
        traded, fundamental = (
            1e4 * self._by_day(spreads, "name", names, column) for column in ("spread", "fundamental_spread")
        )
        curves = (
            [("Mean of the surviving names", traded.mean(), fundamental.mean())] if len(names) > 1 else []
        )
        for name in self._first(names, _MOST_SPREAD_DAYS // len(self._days), "names"):
            curves.append((name, traded.loc[name], fundamental.loc[name]))
        return [
            {"name": name, "traded": _numbers(one, 6), "fundamental": _numbers(other, 6)}
            for name, one, other in curves
        ]

    def _layer_data(self) -> list[dict[str, Any]]:
        """Bilateral close-outs are no layer, and a loss that no layer covers is listed once there is one."""
        waterfall, losses = self._tables["waterfall"], self._tables["losses"]
        names = waterfall.layer.unique().tolist()
        if names and (losses.layer == "uncovered").any():
            names.append("uncovered")
        left = self._by_day(waterfall, "layer", names, "left").fillna(0)
        layers = []
        for name in names:
            own = losses[losses.layer == name]
            used = [own.amount[own.day <= day].sum() for day in self._days]
            layers.append({"name": name, "used": _numbers(used, 7), "left": _numbers(left.loc[name], 7)})
        return layers

    def _trade_data(self) -> dict[str, list[Any]]:
        trades = self._tables["trades"]
        ranked = trades["size"].sort_values(ascending=False, kind="stable").index.tolist()
        trades = trades.loc[sorted(self._first(ranked, _MOST_TRADES, "trades, being the largest"))]
        columns = {name: trades[name].tolist() for name in ("day", "buyer", "seller", "contract", "venue")}
        return columns | {"size": _numbers(trades["size"], 7), "price": _numbers(trades.price, 5)}
