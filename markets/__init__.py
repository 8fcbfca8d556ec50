"""What happens: the clock, the ledger, trading, collateral calls, defaults and clearing."""

from .agreements import Agreement
from .ccp_design import best_terms, margin_sensitivity
from .equilibrium import Equilibrium, clear
from .market import Market, Trade
from .payments import clear_payments
from .records import Record
from .settings import Shock, Trading
from .simulation import simulate
from .venues import Allocation, UnboundedError, call_auction, posted_price, request_for_quote

__all__ = [
    "Agreement",
    "Allocation",
    "Equilibrium",
    "Market",
    "Record",
    "Shock",
    "Trade",
    "Trading",
    "UnboundedError",
    "best_terms",
    "call_auction",
    "clear",
    "clear_payments",
    "margin_sensitivity",
    "posted_price",
    "request_for_quote",
    "simulate",
]
