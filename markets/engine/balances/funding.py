"""What agents owe to lenders outside the market."""

import numpy as np

from ....kernel.arrays import Array, Mask, read_only
from ..layout.layout import Layout
from .ledger import Ledger


class Funding:
    """Loans as agents by paths. Each is drawn and repaid through the ledger, and none is ever negative."""

    def __init__(self, layout: Layout, ledger: Ledger, paths: int) -> None:
        self._layout = layout
        self._ledger = ledger
        self._borrowed = np.zeros((len(layout.agents), paths))

    @property
    def borrowed(self) -> Array:
        return read_only(self._borrowed)

    def accrue(self, growth: float) -> None:
        self._borrowed *= 1 + growth

    def borrow(self, reason: str, path: int, agent: int, amount: float) -> None:
        assert amount >= 0
        self._ledger.transfer(reason, path, self._layout.outside, agent, amount)
        self._borrowed[agent, path] += amount

    def repay(self, failed: Mask) -> None:
        """Cash above an agent's opening level goes to repay its credit line."""
        if self._borrowed.any():
            agents = slice(len(self._borrowed))
            spare = np.maximum(self._ledger.balances[agents] - self._layout.opening_cash[agents, None], 0)
            repaid = np.minimum(spare, self._borrowed) * ~failed
            self._ledger.post("borrowing", self._layout.to_outside, repaid)
            self._borrowed -= repaid
