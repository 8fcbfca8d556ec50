"""How metrics and numbers are shown to people."""

import math
from collections.abc import Iterable, Sequence

MEANINGS = {
    "reference_defaults": "Reference names that default",
    "agent_defaults": "Agents that fail",
    "exogenous_defaults": "Failures by an agent's own hazard, or by a shock",
    "illiquid_defaults": "Failures by a missed payment",
    "insolvent_defaults": "Failures by negative equity",
    "credit_loss": "Lost through counterparties' defaults",
    "missed_payments": "Due and not paid on the day",
    "collateral_calls": "Number of variation margin calls",
    "collateral_called": "Variation margin called",
    "peak_cash_call": "Largest net payment due in a day, CCPs aside",
    "initial_margin": "Initial margin locked up, on an average day",
    "default_fund": "Default funds, on an average day",
    "torn_up": "Notional that CCPs tear up",
    "fire_sale_cost": "Lost to the marks in forced sales",
    "margin_peak_to_trough": "Highest initial margin over the lowest (a ratio)",
    "largest_margin_call": "Largest rise in initial margin within a few days",
    "peak_ccp_borrowing": "Most that a CCP has borrowed at one time",
    "late_payments": "Put off within a grace period",
    "replacement_cost": "Paid to replace bilateral trades with failed agents",
    "unsecured_claims": "Claims on estates, beyond collateral",
    "recovered_claims": "Paid on those claims",
    "fund_used": "Drawn from survivors' shares of default funds",
    "fund_exhausted": "A loss goes beyond a default fund (1 if so)",
    "cash_shortfall": "Cash that agents lack when payments fall due, before they borrow",
    "contagion_defaults": "Failures that others' defaults cause",
    "contagion_loss": "Credit loss from those failures",
    "peak_premium": "Peak gap to fundamental spread (bp)",
    "stale_marks": "Closes at which a name's mark could not be set",
    "amplification_defaults": "Failures that feedback from prices adds",
    "amplification_loss": "Credit loss that it adds",
    "amplification_called": "Variation margin that it adds",
    "trades": "Trades made during the run",
    "volume": "Notional of those trades",
    "client_trades": "Those of the trades that have a client on one side",
    "net_over_gross": "Dealers' net protection bought over their gross, at the end (a share)",
    "cleared_share": "Share of the swaps' notional that is cleared, at the end",
    "seller_concentration": "Five largest sellers' share of net protection sold, at the end",
    "fund_over_margin": "Default funds over the margin that CCPs hold, at the end",
    "capital_over_fund": "CCPs' own capital over their default funds, at the end",
    "median_spread": "Median five-year spread of the names, at the end (bp)",
    "spread_dispersion": "Deviation of the log spread across names, at the end",
    "spread_volatility": "Deviation of daily changes in the log spread, for the median name",
    "spread_kurtosis": "Kurtosis of those changes; 3 if they are normal",
    "spread_clustering": "Correlation of the size of a change with the size of the last",
    "spread_correlation": "Mean correlation between two names' changes",
    "explained_by_sellers": "Share of weekly changes that large sellers' margin payments explain, beyond fundamentals",
    "cash_imbalance": "Cash created or lost by the ledger: rounding alone",
}
# Those that only a market whose marks follow trading has. In any other they would be zero.
_SPREAD_FIGURES = (
    "median_spread", "spread_dispersion", "spread_volatility", "spread_kurtosis", "spread_clustering",
    "spread_correlation", "explained_by_sellers",
)  # fmt: skip
LIVE_METRICS = ("peak_premium", "stale_marks", *_SPREAD_FIGURES)
RUN_METRICS = [
    name for name in MEANINGS if not name.startswith(("contagion_", "amplification_", *LIVE_METRICS))
]
HEADLINE = (
    "agent_defaults",
    "contagion_defaults",
    "credit_loss",
    "contagion_loss",
    "peak_cash_call",
    "initial_margin",
    "peak_premium",
    "amplification_defaults",
    "amplification_loss",
    "amplification_called",
)
# These join the headline of a comparison in which they differ between policies.
TELLING = ("largest_margin_call", "margin_peak_to_trough", "cash_shortfall", "fund_exhausted")
# Short names of the metrics that can head a report, the most telling first.
LABELS = {
    "agent_defaults": "Agents that fail",
    "credit_loss": "Credit loss",
    "peak_cash_call": "Peak cash call",
    "initial_margin": "Initial margin",
    "trades": "Trades",
    "peak_premium": "Peak premium (bp)",
    "collateral_called": "Variation margin called",
    "volume": "Notional traded",
    "default_fund": "Default funds",
}
# Those whose tails reports show.
_TAILED = (
    "agent_defaults",
    "credit_loss",
    "missed_payments",
    "peak_cash_call",
    "fund_used",
    "fund_exhausted",
)
_NO_ERROR = "n/a"
_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))
RATIOS = (
    "net_over_gross", "cleared_share", "seller_concentration", "fund_over_margin", "capital_over_fund",
    *_SPREAD_FIGURES,
)  # fmt: skip
# Metrics that are not in currency.
COUNTS = {
    name
    for name in MEANINGS
    if name.endswith(("defaults", "calls", "trades", "trough", "exhausted", *LIVE_METRICS, *RATIOS))
}


def tailed(metrics: Iterable[str]) -> list[str]:
    """Those of a run's metrics whose tails are shown: the main ones, those of default funds, and the user's own."""
    return [name for name in metrics if name in _TAILED or name not in MEANINGS]


def with_error(mean: float, standard_error: float) -> tuple[str, str]:
    """A mean and its standard error, both rounded to the error's second digit. Dependent paths have no error."""
    if math.isnan(standard_error):
        return with_error(mean, 0.0)[0], _NO_ERROR
    if max(abs(mean), standard_error) < 1e-4 or standard_error <= 1e-9 * abs(mean):
        return (f"{mean:,.0f}" if abs(mean) >= 1e4 else f"{mean:.4g}"), f"{standard_error:.2g}"
    digits = 1 - math.floor(math.log10(standard_error))
    rounded_mean, rounded_error = (
        f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}" for value in (mean, standard_error)
    )
    return rounded_mean, rounded_error


def rounded(value: float) -> str:
    """A value to three digits, with large ones in millions and billions."""
    value = float(f"{value:.3g}") + 0.0
    for size, suffix in _UNITS:
        if size <= abs(value) < 1e15:
            return f"{value / size:g}{suffix}"
    return f"{value:,g}"


def unit_of(value: float) -> tuple[float, str]:
    """The size and the suffix of the unit in which a value is best read: (1e9, "bn"), or (1, "") if it is small."""
    return next((unit for unit in _UNITS if unit[0] <= abs(value) < 1e15), (1.0, ""))


def short(value: float) -> str:
    """A headline figure, to three digits: 21.0bn, 452,000 or 0.25."""
    value = float(f"{value:.3g}") + 0.0
    size, suffix = unit_of(value)
    return f"{value / size:#.3g}".rstrip(".") + suffix if suffix else f"{value:,g}"


def listed(items: Sequence[str], most: int = 8) -> str:
    """Items as a phrase: "a, b and c", or "a, b and 3 more"."""
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def label_of(metric: str) -> str:
    """A metric's name in a heading."""
    return LABELS.get(metric, metric.replace("_", " ").capitalize() if metric in MEANINGS else metric)


def percent(share: float, up: bool = False) -> str:
    """A chance to two digits, or as many as tell it from certainty. With `up`, it is never understated."""
    if not 0 < share < 1:
        return f"{share:.0%}"
    digits = max(1 - math.floor(math.log10(100 * share)), -math.floor(math.log10(100 * (1 - share)) + 1e-9))
    steps = 100 * share * 10**digits
    return f"{(math.ceil(steps - 1e-9) if up else round(steps)) / 10**digits:.{digits}f}%"
