"""Decisions: each agent is beliefs plus a pricing rule.

Start at `base.py`, then `ccp.py`.
"""

from .base import Agent
from .ccp import CCP
from .learning import Learning, News
from .margins import (
    AnticyclicalMargin,
    JumpToDefaultMargin,
    MarginModel,
    ProportionalMargin,
    ScenarioMargin,
    SensitivityMargin,
)
from .traders import Dealer, Investor, Seller
from .views import Announcement, Order, Portfolios, View
from .waterfall import (
    Assessments,
    DefaulterFund,
    DefaulterMargin,
    GainsHaircut,
    Layer,
    OwnCapital,
    Resources,
    SurvivorsFund,
    TearUp,
    allocate_loss,
)

__all__ = [
    "CCP",
    "Agent",
    "Announcement",
    "AnticyclicalMargin",
    "Assessments",
    "Dealer",
    "DefaulterFund",
    "DefaulterMargin",
    "GainsHaircut",
    "Investor",
    "JumpToDefaultMargin",
    "Layer",
    "Learning",
    "MarginModel",
    "News",
    "Order",
    "OwnCapital",
    "Portfolios",
    "ProportionalMargin",
    "Resources",
    "ScenarioMargin",
    "Seller",
    "SensitivityMargin",
    "SurvivorsFund",
    "TearUp",
    "View",
    "allocate_loss",
]
