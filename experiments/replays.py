"""One path again, with every event."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..kernel import InputError, checks
from ..kernel.streams import Streams
from ..markets import Market, Record
from . import folders
from .pages import Listing, Picture, page
from .results import Result, Tables
from .runner import configured
from .scenario import Scenario
from .style import axes_or_new, literal, look, money, styled
from .workers import simulate_batch

_COLUMNS = ["day", "event", "party", "counterparty", "amount", "detail"]
_AGENTS_DRAWN, _EVENTS_LISTED = 6, 200


@attrs.frozen(eq=False, repr=False)
class Replay(Tables):
    """`summary` has the path's metrics. `manifest["identical"]` says whether they equal the stored ones, if any."""

    @property
    def events(self) -> pd.DataFrame:
        """Every transfer (from `party` to `counterparty`), trade, default and loss, by day."""
        return self.tables["events"]

    def report(self) -> str:
        notable: Any = self.events[self.events.event != "transfer"].head(_EVENTS_LISTED)
        rows = [
            [
                str(row.day),
                row.event,
                row.party,
                row.counterparty,
                row.detail,
                f"{row.amount:,.2f}" if row.amount else "",
            ]
            for row in notable.itertuples()
        ]
        listing = Listing(
            "Events",
            ["Day", "Event", "Party", "Counterparty", "Detail", "Amount"],
            rows,
            5,
            "events.csv has all, with every transfer.",
        )
        picture = Picture.of(
            "Timeline",
            "The agents whose cash moves most. Crosses and dotted lines mark defaults.",
            plot_timeline(self),
        )
        title = f"Path {self.manifest['path']} of {self.manifest['title'] or self.manifest['name']}"
        return page(title, [f"Seed {self.manifest['seed']}."], [[picture], listing])


@styled
def plot_timeline(found: Replay, ax: Axes | None = None) -> Axes:
    """Agents' cash against the day before the market opened, with defaults marked."""
    ax, events = axes_or_new(ax), found.events
    paid = events[events.event == "transfer"]
    received, spent = (
        paid.groupby(["day", side]).amount.sum().rename_axis(["day", "agent"])
        for side in ("counterparty", "party")
    )
    cash = (
        received.sub(spent, fill_value=0)
        .unstack(fill_value=0)
        .drop(columns=["(outside)", "(custodian)"], errors="ignore")
    )
    cash = cash.reindex(range(found.manifest["days"] + 1), fill_value=0).cumsum()
    failed = events[events.event == "agent default"].set_index("party").day
    shown = sorted(cash, key=lambda name: (name not in failed.index, -cash[name].abs().max()))[:_AGENTS_DRAWN]
    lines = [
        ax.step(cash.index, cash[name], where="post", linewidth=1.2, **look(index))[0]
        for index, name in enumerate(shown)
    ]
    for name in failed.index.intersection(shown):
        ax.plot(failed[name], cash[name][failed[name]], "x", color="black")
    for day, name in events.loc[events.event == "name default", ["day", "party"]].itertuples(index=False):
        ax.axvline(day, color="grey", linestyle=":")
        ax.text(day, 0.98, f" {literal(name)}", transform=ax.get_xaxis_transform(), va="top", size=8)
    ax.legend(lines, [literal(name) for name in shown], loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    ax.set_xlabel("Calendar days")
    money(ax.yaxis, "Change in cash", found.manifest["currency"])
    return ax


def _events(record: Record, path: int, references: list[str]) -> pd.DataFrame:
    def mine(table: Any) -> Any:
        return table[table.path == path].itertuples()

    times = {name: record.names[name].default_time[path - record.first_path] for name in references}
    rows = [
        *(
            (int(record.names[name].times.searchsorted(time)), "name default", name, "", 0.0, "")
            for name, time in times.items()
            if np.isfinite(time)
        ),
        *(
            (row.day, "transfer", row.payer, row.payee, row.amount, row.reason)
            for row in mine(record.journal)
        ),
        *(
            (row.day, "agent default", row.agent, "", 0.0, f"{row.cause}, round {row.round}")
            for row in mine(record.defaults)
        ),
        *((row.day, "loss", row.agent, row.defaulter, row.amount, row.layer) for row in mine(record.losses)),
        *(
            (
                row.day,
                "trade",
                row.buyer,
                row.seller,
                row.size,
                f"{row.venue}: {row.contract} at {row.price:.8g}",
            )
            for row in mine(record.trades)
        ),
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).sort_values("day", kind="stable", ignore_index=True)


def replay(
    source: str | Path | Result | Scenario | Market,
    path: int,
    seed: int | None = None,
    allow_code: bool = False,
) -> Replay:
    """Run one path again from a result or its folder, or for the first time from a scenario and a `seed`."""
    checks.whole_number("path", path)
    scenario, stored = _origin(source, allow_code)
    if seed is not None and not isinstance(source, Scenario | Market):
        raise InputError(f"seed is {seed}, but a result has its own; leave it out")
    scenario = configured(scenario, seed=seed)
    settings, layout, first, count = scenario.settings, scenario.layout, path, 1
    if stored is not None:
        checks.whole_number("path", path, 0, len(stored) - 1)
        # The same batch gives the same rounding.
        first = path - path % layout.batch_size
        count = min(layout.batch_size, len(stored) - first)
    record = simulate_batch(layout, Streams(settings.seed, count, first, settings.antithetic), [path - first])
    metrics = {
        name: float(values[path - first])
        for name, values in (record.metrics | scenario.recording.own_metrics(record)).items()
    }
    identical = (
        None if stored is None else all(stored[name].iloc[path] == metrics[name] for name in record.metrics)
    )
    manifest = {key: getattr(scenario, key) for key in ("name", "title", "currency")}
    manifest |= {
        "kind": "replay",
        "path": path,
        "seed": settings.seed,
        "days": scenario.market.days,
        "identical": identical,
    }
    summary = pd.DataFrame({"metric": list(metrics), "value": list(metrics.values())})
    return Replay(
        {"summary": summary, "events": _events(record, path, list(layout.listing.columns_of))}, manifest
    )


def _origin(
    source: str | Path | Result | Scenario | Market, allow_code: bool
) -> tuple[Scenario | Market, pd.DataFrame | None]:
    if isinstance(source, Scenario | Market):
        return source, None
    if isinstance(source, Result):
        if source.scenario is None:
            raise InputError("this result was loaded from a folder; pass that folder instead")
        return source.scenario, source.paths
    manifest = folders.read_manifest(folder := Path(source))
    if manifest["kind"] != "run" or not manifest.get("scenario"):
        cure = (
            "run the one scenario and replay that"
            if manifest["kind"] != "run"
            else "replay its Market from Python"
        )
        raise InputError(f"{folder} does not hold one run of a scenario file; {cure}")
    scenario = Scenario.stored(
        manifest["scenario"], manifest["name"], folders.input_paths(folder, manifest), allow_code
    )
    return configured(scenario, **manifest["settings"]), Result.load(folder).paths if manifest[
        "complete"
    ] else None
