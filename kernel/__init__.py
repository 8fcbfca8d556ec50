"""The pricing kernel: claims, curves, default laws, pricing rules and calibration.

Times are ACT/365F years, rates and spreads are decimals, and amounts are positive to the holder.
"""

from .checks import InputError
from .claims import Claim
from .curves import DiscountCurve
from .factor_laws import CIR, OU, Shifted
from .flows import DefaultPayment, MarketValue, Payments, StockPayoff, Stream
from .isda import Upfront, bootstrap, quoted_spread, upfront
from .laws import DefaultLaw, FlatHazard, PiecewiseHazard, Weibull
from .models import Model, Stock, World
from .risk_neutral import Legs, RiskNeutral, cs01, jump_to_default, legs, par_spread
from .rules import Quote, Rule
from .sampling import Paths, sample_paths
from .simulation import Estimate, monte_carlo
from .valuation import price

__all__ = [
    "CIR",
    "OU",
    "Claim",
    "DefaultLaw",
    "DefaultPayment",
    "DiscountCurve",
    "Estimate",
    "FlatHazard",
    "InputError",
    "Legs",
    "MarketValue",
    "Model",
    "Paths",
    "Payments",
    "PiecewiseHazard",
    "Quote",
    "RiskNeutral",
    "Rule",
    "Shifted",
    "Stock",
    "StockPayoff",
    "Stream",
    "Upfront",
    "Weibull",
    "World",
    "bootstrap",
    "cs01",
    "jump_to_default",
    "legs",
    "monte_carlo",
    "par_spread",
    "price",
    "quoted_spread",
    "sample_paths",
    "upfront",
]
