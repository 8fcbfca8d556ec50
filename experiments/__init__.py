"""Scenarios, input files, runs, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .comparison import Comparison, compare
    from .discounting import read_discount_curve
    from .generators import Network, generate_agents
    from .indicators import liquidity_indicators
    from .quotes import read_quote_book, read_quotes
    from .recording import Recording
    from .replays import Replay, replay
    from .results import Result
    from .rosters import read_agents, read_trades
    from .runner import run
    from .scenario import Scenario
    from .sweeps import Sweep, sweep
    from .workers import PathError

# Names load on first use, so that the command line starts without scipy, pandas or matplotlib.
_MODULES = {
    "Comparison": "comparison",
    "Network": "generators",
    "PathError": "workers",
    "Recording": "recording",
    "Replay": "replays",
    "Result": "results",
    "Scenario": "scenario",
    "Sweep": "sweeps",
    "compare": "comparison",
    "generate_agents": "generators",
    "liquidity_indicators": "indicators",
    "read_agents": "rosters",
    "read_discount_curve": "discounting",
    "read_quote_book": "quotes",
    "read_quotes": "quotes",
    "read_trades": "rosters",
    "replay": "replays",
    "run": "runner",
    "sweep": "sweeps",
}
__all__ = [
    "Comparison",
    "Network",
    "PathError",
    "Recording",
    "Replay",
    "Result",
    "Scenario",
    "Sweep",
    "compare",
    "generate_agents",
    "liquidity_indicators",
    "read_agents",
    "read_discount_curve",
    "read_quote_book",
    "read_quotes",
    "read_trades",
    "replay",
    "run",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
