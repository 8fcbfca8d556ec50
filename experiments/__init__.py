"""Scenarios, input files, runs, reports and the command line.

Start at `scenario/scenario.py`, then `runs/runner.py`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .display.style import axes_or_new, styled
    from .inputs.calibrations import read_calibration
    from .inputs.cds.quoted_curves import QuoteBook, Quotes
    from .inputs.cds.quotes import Selection, read_quote_book, read_quotes
    from .inputs.histories import read_history
    from .inputs.indicators import liquidity_indicators
    from .inputs.rates.discounting import read_discount_curve
    from .runs.results import Result
    from .runs.runner import Execution, run
    from .runs.tails import Probability, Tail
    from .runs.workers import PathError
    from .scenario.participants.generators import Network, generate_agents
    from .scenario.participants.rosters import read_agents, read_trades
    from .scenario.recording import Recording
    from .scenario.scenario import Scenario
    from .studies.calibration import plot_errors, plot_hazards, plot_liquidity
    from .studies.comparison import Comparison, compare
    from .studies.comparison_report import (
        plot_agent_losses,
        plot_defaults,
        plot_layers,
        plot_metric,
        plot_tails,
    )
    from .studies.fitting.fits import Fit, fit
    from .studies.liquidity_proxies import liquidity_proxies
    from .studies.liquidity_regression import liquidity_regression
    from .studies.replays import Replay, plot_timeline, replay
    from .studies.stress.contributors import Contributions, contributions
    from .studies.stress.reverse import ReverseStress, reverse_stress
    from .studies.sweep_report import plot_heat_map, plot_lines
    from .studies.sweeps import Sweep, sweep
    from .studies.tapes import tape_activity

# Names load on first use, so that the command line starts without scipy, pandas or matplotlib.
_MODULES = {
    "Comparison": "studies.comparison",
    "Contributions": "studies.stress.contributors",
    "Execution": "runs.runner",
    "Fit": "studies.fitting.fits",
    "Network": "scenario.participants.generators",
    "PathError": "runs.workers",
    "Probability": "runs.tails",
    "QuoteBook": "inputs.cds.quoted_curves",
    "Quotes": "inputs.cds.quoted_curves",
    "Recording": "scenario.recording",
    "Replay": "studies.replays",
    "Result": "runs.results",
    "ReverseStress": "studies.stress.reverse",
    "Scenario": "scenario.scenario",
    "Selection": "inputs.cds.quotes",
    "Sweep": "studies.sweeps",
    "Tail": "runs.tails",
    "axes_or_new": "display.style",
    "compare": "studies.comparison",
    "contributions": "studies.stress.contributors",
    "fit": "studies.fitting.fits",
    "generate_agents": "scenario.participants.generators",
    "liquidity_indicators": "inputs.indicators",
    "liquidity_proxies": "studies.liquidity_proxies",
    "liquidity_regression": "studies.liquidity_regression",
    "plot_agent_losses": "studies.comparison_report",
    "plot_defaults": "studies.comparison_report",
    "plot_errors": "studies.calibration",
    "plot_hazards": "studies.calibration",
    "plot_heat_map": "studies.sweep_report",
    "plot_layers": "studies.comparison_report",
    "plot_lines": "studies.sweep_report",
    "plot_liquidity": "studies.calibration",
    "plot_metric": "studies.comparison_report",
    "plot_tails": "studies.comparison_report",
    "plot_timeline": "studies.replays",
    "read_agents": "scenario.participants.rosters",
    "read_calibration": "inputs.calibrations",
    "read_discount_curve": "inputs.rates.discounting",
    "read_history": "inputs.histories",
    "read_quote_book": "inputs.cds.quotes",
    "read_quotes": "inputs.cds.quotes",
    "read_trades": "scenario.participants.rosters",
    "replay": "studies.replays",
    "reverse_stress": "studies.stress.reverse",
    "run": "runs.runner",
    "styled": "display.style",
    "sweep": "studies.sweeps",
    "tape_activity": "studies.tapes",
}
__all__ = [
    "Comparison",
    "Contributions",
    "Execution",
    "Fit",
    "Network",
    "PathError",
    "Probability",
    "QuoteBook",
    "Quotes",
    "Recording",
    "Replay",
    "Result",
    "ReverseStress",
    "Scenario",
    "Selection",
    "Sweep",
    "Tail",
    "axes_or_new",
    "compare",
    "contributions",
    "fit",
    "generate_agents",
    "liquidity_indicators",
    "liquidity_proxies",
    "liquidity_regression",
    "plot_agent_losses",
    "plot_defaults",
    "plot_errors",
    "plot_hazards",
    "plot_heat_map",
    "plot_layers",
    "plot_lines",
    "plot_liquidity",
    "plot_metric",
    "plot_tails",
    "plot_timeline",
    "read_agents",
    "read_calibration",
    "read_discount_curve",
    "read_history",
    "read_quote_book",
    "read_quotes",
    "read_trades",
    "replay",
    "reverse_stress",
    "run",
    "styled",
    "sweep",
    "tape_activity",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
