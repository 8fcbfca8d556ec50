"""What happens: the clock, the ledger, trading, collateral calls, defaults and clearing."""

from .mechanisms.ccp_design import best_terms, margin_sensitivity
from .mechanisms.equilibrium import Equilibrium, clear
from .mechanisms.payments import clear_payments
from .mechanisms.venues import Allocation, UnboundedError, call_auction, posted_price, request_for_quote
from .records.recorder import Record
from .simulation import simulate
from .terms.agreements import Agreement
from .terms.market import Market, Trade
from .terms.settings import Shock, Trading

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
