"""Paying an unsecured claim on a failed agent."""

from ....agents.resolution import Estate, FixedRecovery, Resolution
from ....kernel import checks
from ...engine.layout.netting import FIRST, SECOND
from ...engine.log import SetSide
from ...engine.state import State


def claim_on_estate(state: State, path: int, row: int, debtor: int, creditor: int, owed: float) -> None:
    """The debtor's resolution says what is paid. Where its cash falls short, the estate borrows outside."""
    layout, agent = state.layout, state.layout.agents[debtor]
    estate = Estate(
        cash=max(float(state.cash[debtor, path]), 0.0),
        other_assets=agent.other_assets,
        recovery=layout.recoveries[debtor],
    )
    # A user's subclass may have an attribute of this name that means something else.
    resolution = agent.resolution if isinstance(agent.resolution, Resolution) else FixedRecovery()
    allowed = checks.Range(f"from 0 to the claim, {owed:g}", 0.0, owed)
    recovered = allowed.number(
        f"what the estate of {agent.name!r} pays", resolution.pays(float(owed), estate)
    )
    state.funding.borrow("estate", path, debtor, max(recovered - estate.cash, 0.0))
    state.ledger.transfer("close-out", path, debtor, creditor, recovered)
    state.log.note_loss(path, row, creditor, debtor, "close-out", owed - recovered)
    side = FIRST if creditor == layout.sets.parties[FIRST, row] else SECOND
    state.log.note_set_loss(SetSide(side, row, path), owed - recovered)
