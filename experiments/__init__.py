"""Scenarios, input files, runs, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .comparison import Comparison, compare
    from .discounting import read_discount_curve
    from .indicators import liquidity_indicators
    from .quotes import read_quote_book, read_quotes
    from .results import Result
    from .rosters import read_trades
    from .runner import run
    from .scenario import Scenario

# Names load on first use, so that the command line starts without scipy, pandas or matplotlib.
_MODULES = {
    "Comparison": "comparison",
    "Result": "results",
    "Scenario": "scenario",
    "compare": "comparison",
    "liquidity_indicators": "indicators",
    "read_discount_curve": "discounting",
    "read_quote_book": "quotes",
    "read_quotes": "quotes",
    "read_trades": "rosters",
    "run": "runner",
}
__all__ = [
    "Comparison",
    "Result",
    "Scenario",
    "compare",
    "liquidity_indicators",
    "read_discount_curve",
    "read_quote_book",
    "read_quotes",
    "read_trades",
    "run",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
