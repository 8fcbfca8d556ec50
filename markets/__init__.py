"""What happens: the clock, the ledger, trading, collateral calls, defaults and clearing.

Start at `simulation.py`, which has the day on one screen.
"""

from .engine.today import Today
from .mechanisms.ccp_design import best_terms, margin_sensitivity
from .mechanisms.equilibrium import Equilibrium, clear
from .mechanisms.payments import clear_payments
from .mechanisms.venues import Allocation, UnboundedError, call_auction, posted_price, request_for_quote
from .phases.compression import Compression
from .phases.phase import Phase
from .records.record import Record
from .simulation import STANDARD_DAY, Simulation, simulate
from .terms.agreements import Agreement
from .terms.historical import Historical
from .terms.market import Holding, Market, Trade
from .terms.marking import Marks, ModelMarks, NameAtClose, PriceImpact, TradedMarks
from .terms.shocks import Shock
from .terms.sources import Sampled, Source
from .terms.trading import Trading

__all__ = [
    "STANDARD_DAY",
    "Agreement",
    "Allocation",
    "Compression",
    "Equilibrium",
    "Historical",
    "Holding",
    "Market",
    "Marks",
    "ModelMarks",
    "NameAtClose",
    "Phase",
    "PriceImpact",
    "Record",
    "Sampled",
    "Shock",
    "Simulation",
    "Source",
    "Today",
    "Trade",
    "TradedMarks",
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
