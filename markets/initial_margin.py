"""Calls for initial margin and for default funds."""

import numpy as np

from ..agents import MarginModel
from ..kernel import InputError, checks
from ..kernel.arrays import Array, Indices
from .risk import Sensitivities, SetPortfolios
from .state import State


class MarginCalls:
    def __init__(self, state: State) -> None:
        self._state, self._risk = state, Sensitivities(state)
        self._resize_at = {
            index: set(state.layout.calendar.every(ccp.fund_every))
            for index, ccp in state.layout.router.ccps.items()
        }

    def _required(self, model: MarginModel, rows: Indices, side: int) -> Array:
        name, shape = f"the margin from {type(model).__name__}", (len(rows), self._state.streams.count)
        amounts = checks.non_negative.array(
            name, model.required(SetPortfolios(self._state, self._risk, rows, side))
        )
        if amounts.shape not in ((), shape):
            raise InputError(f"{name} has shape {amounts.shape}; return portfolios by paths, {shape}")
        return np.broadcast_to(amounts, shape)

    def margin(self) -> Array:
        """What each margin account must be topped up by; negative where margin is released."""
        state, sets = self._state, self._state.sets
        required = np.empty_like(state.margin)
        for model, side, accounts in sets.margin_models:
            required[accounts] = self._required(model, sets.margin_rows[accounts], side)
        return np.asarray((required - state.margin) * state.live[sets.margin_rows])

    def fund(self) -> Array:
        """Each member's call: after today's margin, when the fund is resized, and on the day after it was used."""
        state, sets = self._state, self._state.sets
        calls = np.zeros_like(state.fund)
        for index, ccp in state.layout.router.ccps.items():
            accounts = sets.fund_accounts[index]
            rows = sets.fund_rows[accounts]
            if state.opening in self._resize_at[index] and len(rows):
                held = state.margin[[sets.margin_account[row, 1] for row in rows.tolist()]]
                beyond = np.maximum(self._required(ccp.stress_model, rows, 1) - held, 0) * state.live[rows]
                state.fund_targets[accounts] = ccp.fund_shares(beyond)
                state.fund_used[index] = True
            calls[accounts] = (
                (state.fund_targets - state.fund)[accounts] * state.live[rows] * state.fund_used[index]
            )
        state.fund_used[:] = False
        return calls
