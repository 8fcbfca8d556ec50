"""What happens: the clock, the ledger, trading, collateral calls, defaults and clearing."""

from .agreements import Agreement
from .market import Market, Trade
from .payments import clear_payments
from .records import Record
from .simulation import simulate

__all__ = ["Agreement", "Market", "Record", "Trade", "clear_payments", "simulate"]
