"""The report of a run."""

from . import plots
from .pages import Listing, Picture, page
from .results import Result
from .wording import MEANINGS, with_error

_BANDS = "Lines are means. Dark bands are two standard errors; light bands run from the 5th to the 95th percentile."
_AGENTS_LISTED, _SETS_LISTED, _PROFILES_SHOWN = 40, 10, 6
_AGENT_COLUMNS = {
    "failed": "Chance of default",
    "credit_loss": "Credit loss",
    "profit": "Discounted profit",
    "peak_cash_call": "Peak cash call",
}


def run_report(result: Result) -> str:
    manifest = result.manifest
    facts = (
        f"{len(result.paths):,} paths of {manifest['days']:,} days from {manifest['date']}, with seed "
        f"{manifest['seed']}. Amounts are in {manifest['currency'] or 'units of currency'}."
    )
    pictures = [
        Picture.of("Spreads", f"Each name's spread had it survived. {_BANDS}", plots.spreads(result)),
        Picture.of("Exposure", f"Summed over all netting sets. {_BANDS}", plots.exposure(result)),
        Picture.of("Collateral calls", _BANDS, plots.collateral_calls(result)),
        Picture.of("Defaults", "By cause. Whiskers are two standard errors.", plots.defaults(result)),
        Picture.of("Loss distribution", "The band is two standard errors.", plots.loss_distribution(result)),
    ]
    versions = ", ".join(f"{name} {number}" for name, number in manifest["versions"].items())
    caption = (
        "Owed to the first party at a close-out that day, after collateral. Bands are two standard errors."
    )
    peaks = result.exposures.groupby("netting_set")["potential"].max()
    profiles = [
        Picture.of(f"Exposure of {name}", caption, plots.exposure_profile(result, name))
        for name in sorted(peaks.nlargest(_PROFILES_SHOWN).index)
    ]
    blocks = [_summary(result), pictures, _agents(result), _netting_sets(result), profiles]
    return page(manifest["title"] or manifest["name"], [manifest["description"], facts], blocks, versions)  # type: ignore[arg-type]


def _summary(result: Result) -> Listing:
    rows = [
        [MEANINGS.get(metric, metric), *with_error(mean, error)]
        for metric, mean, error in result.summary.itertuples(index=False)
    ]
    return Listing("Summary", ["On one path", "Mean", "Standard error"], rows)


def _agents(result: Result) -> Listing:
    table = result.agents
    cells = {
        (agent, metric): " ± ".join(with_error(*rest))
        for agent, metric, *rest in table.itertuples(index=False)
    }
    losses = table[table.metric == "credit_loss"]
    names = sorted(losses.nlargest(_AGENTS_LISTED, "mean").agent)
    note = "Mean ± standard error."
    if len(losses) > len(names):
        note += f" These are the {len(names)} that lose most; agents.csv has all."
    rows = [[name, *(cells[name, metric] for metric in _AGENT_COLUMNS)] for name in names]
    return Listing("Agents", ["Agent", *_AGENT_COLUMNS.values()], rows, note=note)


def _netting_sets(result: Result) -> Listing:
    cva, dva = (
        result.netting_sets[result.netting_sets.metric == name].reset_index() for name in ("cva", "dva")
    )
    rows = [
        [
            cva.party[row],
            cva.counterparty[row],
            *(" ± ".join(with_error(each["mean"][row], each.standard_error[row])) for each in (cva, dva)),
        ]
        for row in sorted((cva["mean"] + dva["mean"]).nlargest(_SETS_LISTED).index)
    ]
    note = "CVA is the party's discounted loss at the counterparty's default, and DVA the reverse."
    more = " These are the largest; netting_sets.csv has all." * (len(cva) > len(rows))
    return Listing("Netting sets", ["Party", "Counterparty", "CVA", "DVA"], rows, labels=2, note=note + more)
