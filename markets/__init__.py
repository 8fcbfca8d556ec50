"""What happens: the clock, the ledger, trading, collateral calls, defaults and clearing."""

from .agreements import Agreement
from .market import Market, Trade
from .payments import clear_payments
from .records import Record
from .settings import Shock, Trading
from .simulation import simulate
from .venues import Allocation, UnboundedError, call_auction, posted_price, request_for_quote

__all__ = [
    "Agreement",
    "Allocation",
    "Market",
    "Record",
    "Shock",
    "Trade",
    "Trading",
    "UnboundedError",
    "call_auction",
    "clear_payments",
    "posted_price",
    "request_for_quote",
    "simulate",
]
