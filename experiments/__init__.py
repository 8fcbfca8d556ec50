"""Scenarios, input files, runs, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .calibration import plot_errors, plot_hazards, plot_liquidity
    from .comparison import Comparison, compare
    from .comparison_report import plot_agent_losses, plot_defaults, plot_layers, plot_metric
    from .discounting import read_discount_curve
    from .generators import Network, generate_agents
    from .indicators import liquidity_indicators
    from .quotes import QuoteBook, Quotes, Selection, read_quote_book, read_quotes
    from .recording import Recording
    from .replays import Replay, plot_timeline, replay
    from .results import Result
    from .rosters import read_agents, read_trades
    from .runner import Execution, run
    from .scenario import Scenario
    from .style import axes_or_new, styled
    from .sweep_report import plot_heat_map, plot_lines
    from .sweeps import Sweep, sweep
    from .workers import PathError

# Names load on first use, so that the command line starts without scipy, pandas or matplotlib.
_MODULES = {
    "Comparison": "comparison",
    "Execution": "runner",
    "Network": "generators",
    "PathError": "workers",
    "QuoteBook": "quotes",
    "Quotes": "quotes",
    "Recording": "recording",
    "Replay": "replays",
    "Result": "results",
    "Scenario": "scenario",
    "Selection": "quotes",
    "Sweep": "sweeps",
    "axes_or_new": "style",
    "compare": "comparison",
    "generate_agents": "generators",
    "liquidity_indicators": "indicators",
    "plot_agent_losses": "comparison_report",
    "plot_defaults": "comparison_report",
    "plot_errors": "calibration",
    "plot_hazards": "calibration",
    "plot_heat_map": "sweep_report",
    "plot_layers": "comparison_report",
    "plot_lines": "sweep_report",
    "plot_liquidity": "calibration",
    "plot_metric": "comparison_report",
    "plot_timeline": "replays",
    "read_agents": "rosters",
    "read_discount_curve": "discounting",
    "read_quote_book": "quotes",
    "read_quotes": "quotes",
    "read_trades": "rosters",
    "replay": "replays",
    "run": "runner",
    "styled": "style",
    "sweep": "sweeps",
}
__all__ = [
    "Comparison",
    "Execution",
    "Network",
    "PathError",
    "QuoteBook",
    "Quotes",
    "Recording",
    "Replay",
    "Result",
    "Scenario",
    "Selection",
    "Sweep",
    "axes_or_new",
    "compare",
    "generate_agents",
    "liquidity_indicators",
    "plot_agent_losses",
    "plot_defaults",
    "plot_errors",
    "plot_hazards",
    "plot_heat_map",
    "plot_layers",
    "plot_lines",
    "plot_liquidity",
    "plot_metric",
    "plot_timeline",
    "read_agents",
    "read_discount_curve",
    "read_quote_book",
    "read_quotes",
    "read_trades",
    "replay",
    "run",
    "styled",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
