"""Today's values, and the flows that have fallen due."""

import attrs

from ...kernel.arrays import Array
from ..engine.balances.ledger import Flow
from ..engine.state import State
from .phase import StandardPhase


@attrs.frozen
class Mark(StandardPhase):
    """Every set is valued. Coupons, protection payments and interest on collateral fall due."""

    name = "mark"

    def apply(self, state: State) -> None:
        accounts, opening = state.accounts, state.opening
        yesterday = accounts.marks
        state.revalue(state.fresh_marks() if opening else yesterday, _provisions(state))

        growth = state.prices.growth(opening)
        per_unit = state.prices.flows(opening)
        state.holdings.add_income(per_unit.values())
        flows = {tag: accounts.book.flow(flow) for tag, flow in per_unit.items()}
        state.backstop.note_moves(yesterday, growth, flows)
        years = state.time - state.layout.calendar.times[max(opening - 1, 0)]
        flows["collateral interest"] = Flow(accounts.interest_on_collateral(growth, years))
        state.dues.add_flows(flows)


def _provisions(state: State) -> dict[int, Array]:
    """The adjustment for counterparty risk, in each set whose agreement asks for it."""
    adjustments = {}
    for row, (name, risky) in state.layout.provisions.items():
        paths = state.prices.paths[name]
        if state.layout.has_live_marks or paths.multiple is not None:
            state.log.warn(
                f"provisions for counterparty risk follow the law of {name!r}, but not traded marks, spread shocks, "
                "jumps or history; read them as those of the model alone"
            )
        now = paths.model_at(state.time)
        spot = now.stock.spot if now.stock else None
        adjustment = risky.adjustment(state.time, now.state, spot=spot, clip=True)
        adjustments[row] = adjustment * (paths.default_time > state.time)
    return adjustments
