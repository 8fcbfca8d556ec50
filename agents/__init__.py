"""Decisions: each agent is beliefs plus a pricing rule."""

from .base import Agent
from .ccp import CCP
from .learning import Learning, News
from .margins import MarginModel, ProportionalMargin
from .traders import Dealer, Investor, Seller
from .views import Order, Portfolios, View

__all__ = [
    "CCP",
    "Agent",
    "Dealer",
    "Investor",
    "Learning",
    "MarginModel",
    "News",
    "Order",
    "Portfolios",
    "ProportionalMargin",
    "Seller",
    "View",
]
