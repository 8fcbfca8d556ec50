"""Calls for initial margin and for default funds."""

import numpy as np

from ...agents import CCP, MarginModel, ProportionalMargin
from ...kernel import InputError, checks
from ...kernel.arrays import Array, Indices
from ..engine.risk import Sensitivities, SetPortfolios
from ..engine.state import State


class MarginCalls:
    def __init__(self, state: State) -> None:
        self._state, self._risk = state, Sensitivities(state)
        self._unseen = np.ones(len(state.margin), dtype=bool)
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
            self._warn_of_no_margin(model, side, accounts, required[accounts])
        return np.asarray((required - state.margin) * state.live[sets.margin_rows])

    def _warn_of_no_margin(self, model: MarginModel, side: int, accounts: slice, required: Array) -> None:
        """Each account is looked at once: when it is first asked for margin, or first holds something."""
        state, unseen = self._state, self._unseen[accounts]
        unseen &= ~required.any(axis=1)
        rows = state.sets.margin_rows[accounts]
        in_use = np.flatnonzero(unseen)
        in_use = in_use[state.rounding.of_sets[rows[in_use]].any(axis=1)]
        if not len(in_use):
            return
        holding = in_use[self._notional(rows[in_use]).any(axis=1)]
        unseen[holding] = False
        rows = rows[holding]
        if len(rows) and not isinstance(model, ProportionalMargin):
            # Under a fixed hazard, a buyer of protection really has nothing to lose.
            rows = rows[SetPortfolios(state, self._risk, rows, side).jump_to_default().any(axis=1)]
        for row in rows.tolist():
            ccp = state.sets.pairs[row].ccp
            place = "in bilateral agreements" if ccp is None else f"at {state.layout.account_names[ccp]!r}"
            cure = (
                "raise its rate"
                if isinstance(model, ProportionalMargin)
                else "give the names a random hazard, add JumpToDefaultMargin, or use a fraction of notional"
            )
            state.warnings.add(
                f"initial margin {place} is zero on open positions, as {type(model).__name__} sees no risk in "
                f"them; {cure}"
            )

    def _notional(self, rows: Indices) -> Array:
        """What is held in sets that are live, rounding aside."""
        state = self._state
        notional = SetPortfolios(state, self._risk, rows, 1).notional() * state.live[rows]
        return np.asarray(notional * (notional > state.rounding.of_sets[rows]))

    def fund(self) -> Array:
        """Each member's call: after today's margin, when the fund is resized, and on the day after it was used."""
        state, sets = self._state, self._state.sets
        calls = np.zeros_like(state.fund)
        for index, ccp in state.layout.router.ccps.items():
            accounts = sets.fund_accounts[index]
            rows = sets.fund_rows[accounts]
            resizes = state.opening in self._resize_at[index]
            if resizes and len(rows):
                state.fund_targets[accounts] = self._fund_shares(ccp, rows)
                state.fund_used[index] = True
            if resizes or state.opening == len(state.layout.calendar) - 1:
                self._warn_of_no_fund(ccp, rows, state.fund_targets[accounts])
            calls[accounts] = (
                (state.fund_targets - state.fund)[accounts] * state.live[rows] * state.fund_used[index]
            )
        state.fund_used[:] = False
        return calls

    def _fund_shares(self, ccp: CCP, rows: Indices) -> Array:
        state = self._state
        held = state.margin[[state.sets.margin_account[row, 1] for row in rows.tolist()]]
        beyond = np.maximum(self._required(ccp.stress_model, rows, 1) - held, 0)
        beyond *= state.live[rows] & (beyond > state.rounding.of_sets[rows])
        shares = np.broadcast_to(ccp.fund_shares(beyond), beyond.shape)
        if not ccp.minimum_fund:
            return shares
        notional = self._notional(rows)
        missing = np.maximum(ccp.minimum_fund - shares.sum(axis=0), 0)
        return np.asarray(shares + missing * (notional / np.maximum(notional.sum(axis=0), 1e-300)))

    def _warn_of_no_fund(self, ccp: CCP, rows: Indices, shares: Array) -> None:
        empty = ~shares.any(axis=0)
        if empty.any() and self._notional(rows)[:, empty].any():
            self._state.warnings.add(
                f"the default fund of {ccp.name!r} is zero while it clears positions, as no stress loss exceeded "
                "margin when it was sized; give it a minimum_fund, or a harsher stress or liquidation_cost"
            )
