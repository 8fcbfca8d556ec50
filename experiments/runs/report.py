"""The report of a run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .. import plots
from ..display.pages import Link, PageTable, Picture, page
from ..display.wording import MEANINGS, listed, short, tailed
from .explorer.of_runs import PAGES
from .figures import TAIL_NOTE, ZERO_NOTE, tail_cells, tail_header, tail_level
from .openings import happens, run_headlines, run_story
from .scorecards import SCORECARD_HEADER, SCORECARD_NOTE, scorecard_cells

if TYPE_CHECKING:
    from .results import Result

_NO_ERRORS = "These paths share one history, so no table or chart here has standard errors."
_BANDS = "Lines are means, and bands two standard errors. Any lighter band runs from the 5th to the 95th percentile."
TAIL_CAPTION = "Chances are on a logarithmic axis. A band is the exact 95% interval at each value."
_AGENTS_LISTED, _SETS_LISTED, _PROFILES_SHOWN = 40, 10, 4
_RULE_COLUMNS = {
    "client_share": "Share of client volume",
    "edge": "Earned over the marks",
    "profit": "Discounted profit",
    "downside": "Downside",
}
_AGENT_COLUMNS = {
    "failed": "Chance of default",
    "credit_loss": "Credit loss",
    "profit": "Discounted profit",
    "peak_cash_call": "Peak cash call",
}


def run_facts(manifest: Mapping[str, Any]) -> str:
    return (
        f"{manifest['paths']:,} paths of {manifest['days']:,} days from {manifest['date']}, with seed "
        f"{manifest['seed']}. Amounts are in {manifest['currency'] or 'units of currency'}."
    )


def versions(manifest: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {number}" for name, number in manifest["versions"].items())


def run_report(result: Result) -> str:
    manifest = result.manifest
    means = "Headline figures are means over the paths" + ", ± one standard error" * result._has_errors
    return page(
        manifest["title"] or manifest["name"],
        [run_story(result)],
        [
            *_scorecards(result),
            [*_price_formation(result), *_risks(result), *_trading(result), *_profiles(result)],
        ],
        versions(manifest),
        manifest.get("warnings", ()),
        headlines=run_headlines(result),
        links=[
            Link(f"Explore the {each.which} path ({each.path})", PAGES[each.which])
            for each in result._explorers
        ],
        about=[manifest["description"], f"{run_facts(manifest)} {means}."],
        details=[_summary(result), _tails(result), *_rules(result), _agents(result), _netting_sets(result)],
    )


def _scorecards(result: Result) -> Iterator[PageTable]:
    if (table := result.tables.get("scorecard")) is None:
        return
    parts = {
        True: (
            "Scorecard: figures that were fitted",
            "Parameters were chosen to match these, so a match is no evidence.",
        ),
        False: (
            "Scorecard: figures that were not fitted",
            "Nothing was tuned to these, so a miss is a finding.",
        ),
    }
    for fitted, (title, remark) in parts.items():
        rows = table[table.fitted == fitted].to_dict("records")
        sources = "; ".join(dict.fromkeys(row["source"] for row in rows if row["source"]))
        others = dict.fromkeys(f"{row['paths']:,} of “{row['policy']}”" for row in rows if row["policy"])
        note = f"{remark} {SCORECARD_NOTE}"
        note += f" Some figures come from other paths: {listed(list(others))}." * bool(others)
        note += f" Sources: {sources}." * bool(sources)
        yield PageTable(title, SCORECARD_HEADER, [scorecard_cells(row) for row in rows], note=note)


def _varies(result: Result, metric: str) -> bool:
    """Whether its tail is more than one point."""
    return happens(result, metric) and result.paths[metric].map(short).nunique() > 1


def _risks(result: Result) -> Iterator[Picture]:
    """Those that have something to show."""
    yield Picture.of("Spreads", f"Each name's spread had it survived. {_BANDS}", plots.spreads(result))
    if result.series["mean"][result.series.quantity == "exposure"].any():
        caption = (
            f"What is owed over all netting sets, before and after that day's variation margin. {_BANDS}"
        )
        yield Picture.of("Exposure", caption, plots.exposure(result))
    if happens(result, "collateral_called"):
        yield Picture.of("Collateral calls", _BANDS, plots.collateral_calls(result))
    if _varies(result, "peak_cash_call"):
        yield Picture.of("Peak cash call", TAIL_CAPTION, plots.tail(result, "peak_cash_call"))
    if "funding" in result.tables:
        caption = "What agents who must pay are asked for, and what they lack. Means over the paths."
        yield Picture.of("Calls by kind", caption, plots.funding(result))
    if happens(result, "agent_defaults"):
        caption = "The likeliest, by cause; agents.csv has all. Whiskers are two standard errors."
        yield Picture.of("Defaults", caption, plots.defaults(result))
    if _varies(result, "credit_loss"):
        yield Picture.of("Loss distribution", TAIL_CAPTION, plots.loss_distribution(result))
    if (result.tables["layers"]["mean"] > result._figures.rounding).any():
        yield Picture.of("Losses by layer", "Mean, with two standard errors.", plots.losses_by_layer(result))


def _profiles(result: Result) -> Iterator[Picture]:
    caption = (
        "Owed to the first party at a close-out that day, less the collateral and initial margin that it held a "
        "margin period earlier. Bands are two standard errors."
    )
    sizes = result.exposures.set_index("netting_set")[["potential", "negative"]].abs().max(axis=1)
    peaks = sizes.groupby("netting_set").max()
    for name in sorted(peaks[peaks > result._figures.rounding].nlargest(_PROFILES_SHOWN).index):
        yield Picture.of(f"Exposure of {name}", caption, plots.exposure_profile(result, name))


def _price_formation(result: Result) -> Iterator[Picture]:
    if names := result.series.subject[result.series.quantity == "fundamental_spread"].nunique():
        caption = _BANDS if names == 1 else "Means, for the first three names."
        yield Picture.of("Traded and fundamental spread", caption, plots.traded_spreads(result))
        held = result.series["mean"][result.series.quantity == "dealer_inventory"]
        if held.abs().max() > 1e-9 * result.paths["volume"].mean():  # less is a venue's rounding
            caption = f"Bonds count as protection sold. {_BANDS}"
            yield Picture.of("Dealers' inventory", caption, plots.dealer_inventory(result))


def _summary(result: Result) -> PageTable:
    figures = result._figures
    rows = [
        [MEANINGS.get(metric, metric), figures.brief(mean, error, metric)]
        for metric, mean, error in result.summary.itertuples(index=False)
    ]
    note = f"Mean ± standard error. {ZERO_NOTE}" if result._has_errors else _NO_ERRORS
    return PageTable("Summary", ["On one path", "Mean"], rows, note=note)


def _tails(result: Result) -> PageTable:
    sample = result._sample
    level = tail_level(len(result.paths))
    cells = tail_cells(sample.tables(), level, ["metric"])
    rows = [[MEANINGS.get(metric, metric), *cells[metric,]] for metric in tailed(sample.metrics)]
    return PageTable("Tails", ["On one path", *tail_header(level)], rows, note=TAIL_NOTE * result._has_errors)


def _agents(result: Result) -> PageTable:
    table = result.agents
    figures = result._figures
    cells = {
        (agent, metric): figures.chance(mean) if metric == "failed" else figures.brief(mean, error)
        for agent, metric, mean, error in table.itertuples(index=False)
        if metric in _AGENT_COLUMNS
    }
    losses = table[table.metric == "credit_loss"]
    names = sorted(losses.nlargest(_AGENTS_LISTED, "mean").agent)
    note = "Mean ± standard error, and the chance of default with its exact 95% interval."
    if len(losses) > len(names):
        note += f" These are the {len(names)} that lose most; agents.csv has all."
    rows = [[name, *(cells[name, metric] for metric in _AGENT_COLUMNS)] for name in names]
    return PageTable("Agents", ["Agent", *_AGENT_COLUMNS.values()], rows, note=note)


def _netting_sets(result: Result) -> PageTable:
    figures = result._figures
    cva, dva = (
        result.netting_sets[result.netting_sets.metric == name].reset_index() for name in ("cva", "dva")
    )
    sizes = cva["mean"].abs() + dva["mean"].abs()
    rows = [
        [
            cva.party[row],
            cva.counterparty[row],
            *(figures.brief(each["mean"][row], each.standard_error[row]) for each in (cva, dva)),
        ]
        for row in sorted(sizes[sizes > figures.rounding].nlargest(_SETS_LISTED).index)
    ]
    note = "CVA is the party's discounted loss at the counterparty's default, and DVA the reverse."
    more = " These are the largest; netting_sets.csv has all." * (len(cva) > len(rows))
    return PageTable(
        "Netting sets", ["Party", "Counterparty", "CVA", "DVA"], rows, labels=2, note=note + more
    )


def _rules(result: Result) -> Iterator[PageTable]:
    if not result.paths["trades"].any() and "liquidity" not in result.tables:
        return
    if (rules := result.tables.get("rules")) is not None:
        figures = result._figures
        cells = {
            (rule, metric): figures.brief(mean, error, metric if metric == "client_share" else "volume")
            for rule, metric, mean, error in rules.itertuples(index=False)
        }
        rows = [[rule, *(cells[rule, metric] for metric in _RULE_COLUMNS)] for rule in rules.rule.unique()]
        note = "Market makers that share a rule, together. Downside is the mean of the loss, counting a profit as zero."
        shares = rules["mean"][rules.metric == "client_share"].sum()
        if not shares:
            note += " No client trades, so there is no volume to share."
        elif shares < 1 - 1e-9:
            note += (
                " These shares add to less than 1: version 0.1.0 counted paths without client trades as zero."
            )
        yield PageTable("Pricing rules", ["Rule", *_RULE_COLUMNS.values()], rows, note=note)


def _trading(result: Result) -> Iterator[Picture]:
    errors = "Means over the paths on which the contract is quoted, with two standard errors."
    if happens(result, "trades"):
        yield Picture.of("Volume", _BANDS, plots.volume(result))
    if len(result.tables.get("liquidity", ())):
        yield Picture.of("Width", f"Best ask less best bid. {errors}", plots.width(result))
        yield Picture.of("Dispersion", f"Of dealers' mids. {errors}", plots.dispersion(result))
    if len(result.tables.get("implied_liquidity", ())):
        caption = f"The minmaxvar stress level that fits the best quotes; zero where they cross. {errors}"
        yield Picture.of("Implied liquidity", caption, plots.implied_liquidity(result))
