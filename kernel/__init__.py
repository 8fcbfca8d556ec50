"""The pricing kernel: claims, curves, default laws, pricing rules and calibration.

Times are ACT/365F years, rates and spreads are decimals, and amounts are positive to the holder.
"""

from .adjustments import RiskyValue
from .bid_ask import BidAskFit, calibrate_bid_ask
from .checks import InputError, InputWarning, NotCoveredError
from .claims import Claim
from .clearing import ClearingTerms, TwoGroups
from .conic import Conic, ConicQuote, acceptability, choquet, sample_acceptability
from .counterparty import CounterpartyQuote, CounterpartyRisk
from .curves import DiscountCurve
from .distortions import Distortion, MaxMinVar, MaxVar, MinMaxVar, MinVar, Wang
from .factor_laws import CIR, OU, Gaussian, Shifted
from .flows import DefaultPayment, MarketValue, Payments, StockPayoff, Stream
from .good_deal import Deal, GoodDeal, GoodDealQuote
from .hedged_conic import HedgedConic, HedgedQuote
from .indifference import Indifference
from .investments import Investments, merton_position
from .isda import Upfront, bootstrap, quoted_spread, upfront
from .laws import DefaultLaw, FlatHazard, LinearHazard, PiecewiseHazard, Weibull
from .liquidity import BuhlerTrapp, ChenFabozziSverdlove, Premia, split_bid_ask
from .liquidity_estimation import LiquidityBetas, estimate_liquidity, liquidity_betas
from .models import Model, Stock, World
from .own_credit import OwnCredit, fit_weibull, implied_stress, mark_own_debt
from .parties import Party
from .risk_neutral import Legs, RiskNeutral, cs01, jump_to_default, legs, par_spread
from .rules import Quote, Rule
from .sampling import Paths, sample_paths
from .schedules import LinearSchedule, Schedule
from .simulation import Estimate, monte_carlo
from .superhedging import ArbitrageError
from .surplus import Surplus, truncated_normal
from .valuation import price

__all__ = [
    "CIR",
    "OU",
    "ArbitrageError",
    "BidAskFit",
    "BuhlerTrapp",
    "ChenFabozziSverdlove",
    "Claim",
    "ClearingTerms",
    "Conic",
    "ConicQuote",
    "CounterpartyQuote",
    "CounterpartyRisk",
    "Deal",
    "DefaultLaw",
    "DefaultPayment",
    "DiscountCurve",
    "Distortion",
    "Estimate",
    "FlatHazard",
    "Gaussian",
    "GoodDeal",
    "GoodDealQuote",
    "HedgedConic",
    "HedgedQuote",
    "Indifference",
    "InputError",
    "InputWarning",
    "Investments",
    "Legs",
    "LinearHazard",
    "LinearSchedule",
    "LiquidityBetas",
    "MarketValue",
    "MaxMinVar",
    "MaxVar",
    "MinMaxVar",
    "MinVar",
    "Model",
    "NotCoveredError",
    "OwnCredit",
    "Party",
    "Paths",
    "Payments",
    "PiecewiseHazard",
    "Premia",
    "Quote",
    "RiskNeutral",
    "RiskyValue",
    "Rule",
    "Schedule",
    "Shifted",
    "Stock",
    "StockPayoff",
    "Stream",
    "Surplus",
    "TwoGroups",
    "Upfront",
    "Wang",
    "Weibull",
    "World",
    "acceptability",
    "bootstrap",
    "calibrate_bid_ask",
    "choquet",
    "cs01",
    "estimate_liquidity",
    "fit_weibull",
    "implied_stress",
    "jump_to_default",
    "legs",
    "liquidity_betas",
    "mark_own_debt",
    "merton_position",
    "monte_carlo",
    "par_spread",
    "price",
    "quoted_spread",
    "sample_acceptability",
    "sample_paths",
    "split_bid_ask",
    "truncated_normal",
    "upfront",
]
