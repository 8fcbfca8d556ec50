"""Calls for variation margin."""

import numpy as np

from ...kernel.arrays import Array
from ..engine.state import State


def call_variation_margin(state: State) -> None:
    """Set `state.calls`: new calls by each set's first party, negative where it must post or return collateral."""
    # In place, as fresh arrays of this size cost more than the arithmetic.
    sets, call = state.sets, state.calls
    owed = state.value + sets.independent_inside if sets.independent_inside.any() else state.value
    owed.clip(-sets.threshold[0], sets.threshold[1], out=call)
    np.subtract(owed, call, out=call)
    if (sets.ratio != 1).any():
        call *= np.where(call > 0, sets.ratio[1], sets.ratio[0])
    if sets.independent_on_top.any():
        call += sets.independent_on_top
    call -= state.collateral
    for unsettled in state.unsettled_calls.values():
        call -= unsettled
    wanted = ((call >= sets.minimum_transfer[1]) | (call <= -sets.minimum_transfer[0])) & state.live
    if state.opening and (sets.call_every > 1).any():
        before, today = state.layout.calendar.business_days[state.opening - 1 : state.opening + 1]
        wanted &= (today // sets.call_every > before // sets.call_every)[:, None]
    call *= wanted


def settling_today(state: State) -> Array:
    """Queue the day's calls by their settlement lags, and return those that fall due. A default voids its calls."""
    calls, lags, queue = state.calls, state.sets.settlement_lag, state.unsettled_calls
    if not lags.any():
        return calls
    for lag in np.unique(lags).tolist():
        # The opening book comes with its collateral in place.
        due = state.layout.calendar.after(state.opening, lag) if state.opening else 0
        queue[due] = queue.get(due, 0.0) + calls * (lags == lag)[:, None]
    return np.asarray(queue.pop(state.opening, 0.0) * state.live)


def collateral_interest(state: State, growth: float, elapsed: float) -> Array:
    """Interest due to each set's first party since the last opening."""
    spreads, held = state.sets.collateral_spread, state.collateral
    if spreads.any():
        return np.asarray(-held * (growth + elapsed * np.where(held > 0, spreads[1], spreads[0])))
    return held * -growth
