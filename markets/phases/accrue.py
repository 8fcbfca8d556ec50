"""Interest since the last opening."""

import attrs

from ..engine.state import State
from .phase import StandardPhase


@attrs.frozen
class Accrue(StandardPhase):
    """Cash, margin, loans and debts all grow at the riskless rate."""

    name = "accrue"

    def apply(self, state: State) -> None:
        growth = state.prices.growth(state.opening)
        state.ledger.accrue(state.prices.discounts[state.opening], growth, state.layout.from_outside)
        if growth:
            state.custody.accrue(growth)
            state.funding.accrue(growth)
            state.holdings.accrue(growth)
            state.backstop.accrue(growth)
            state.accounts.accrue(growth)
