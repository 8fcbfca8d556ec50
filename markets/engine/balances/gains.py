"""What members have gained at their CCPs, part of which a waterfall may take back."""

import numpy as np

from ....kernel.arrays import Array
from ..layout.netting import NettingSets
from .ledger import Flow


class ClearedGains:
    """Running totals, as fund accounts by paths."""

    def __init__(self, sets: NettingSets, paths: int) -> None:
        self._rows = sets.fund_rows
        self._total = np.zeros((len(sets.fund_rows), paths))
        self._last_night = self._total.copy()
        self._at_default: dict[tuple[int, int], Array] = {}

    def open_day(self) -> None:
        self._last_night = self._total.copy()

    def add(self, flow: Flow) -> None:
        """Count a payment on every set. The CCP is its sets' first party, so members gain what it pays."""
        if len(self._rows):
            self._total[:, flow.paths] -= flow.amounts[self._rows]

    def note_default(self, path: int, agent: int) -> None:
        self._at_default[path, agent] = self._last_night[:, path].copy()

    def since_default(self, path: int, agent: int) -> Array:
        """Each member's gain since the last day on which `agent` paid in full."""
        return np.maximum(self._total[:, path] - self._at_default[path, agent], 0.0)

    def take_back(self, path: int, account: int, amount: float) -> None:
        """What is taken cannot be taken again for another defaulter."""
        self._total[account, path] -= amount
