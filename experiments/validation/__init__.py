"""Formulas checked against simulation or brute force."""

from .evidence import Check, ledger_payouts
from .verdicts import Validation, plot_convergence, validate

__all__ = ["Check", "Validation", "ledger_payouts", "plot_convergence", "validate"]
