"""The report of a run."""

from . import plots
from .pages import Listing, Picture, page
from .results import Result
from .wording import MEANINGS, with_error

_BANDS = "Lines are means. Dark bands are two standard errors; light bands run from the 5th to the 95th percentile."
_AGENTS_LISTED = 40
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
    blocks = [_summary(result), pictures, _agents(result)]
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
