"""Asking agents for their answers."""

from collections.abc import Iterable
from contextlib import suppress

from ....kernel import NotCoveredError, Schedule
from ...engine.views import PathView

# A trade that is this small a part of a whole deal is only the solver's rounding.
DUST_SHARE = 1e-12


def makers(shared: PathView) -> list[int]:
    """The market makers that have not failed."""
    failed = shared.state.log.failed[:, shared.path]
    return [maker for maker in shared.state.layout.roles.makers if not failed[maker]]


def schedules(
    shared: PathView, agents: Iterable[int], contract: str, facing: int | None = None
) -> dict[int, Schedule]:
    """The answers of those agents whose rules cover the contract."""
    instrument, found = shared.contracts[contract], {}
    for agent in agents:
        with shared.asking(agent), suppress(NotCoveredError):
            found[agent] = shared.observer(agent, instrument.reference, facing).schedule(instrument)
    return found


def dust(shared: PathView, contract: str, total: float, *parties: int) -> float:
    """The size up to which a trade between `parties`, as part of `total`, is only rounding."""
    column = shared.state.layout.listing.column[contract]
    return max(DUST_SHARE * total, shared.state.rounding.of_trade(shared.path, column, *parties))
