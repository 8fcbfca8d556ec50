"""Exposure and credit losses by netting set."""

from collections import deque

import numpy as np

from ...kernel.arrays import Array
from ..engine.state import State

_COLLATERAL_FLOWS = ("variation margin", "collateral interest")


class Exposures:
    """What each side of a followed set would be owed if it were closed out today.

    That is today's value and the flows since the last call that would have been met, one margin period ago,
    less the collateral held then.
    """

    def __init__(self, state: State) -> None:
        self._state, self._rows = state, state.layout.followed
        sets = state.sets
        self._periods = sets.margin_period[self._rows].clip(1)
        posts = [
            (side, index, sets.margin_account.get((row, side)))
            for index, row in enumerate(self._rows.tolist())
            for side in (0, 1)
        ]
        self._posts = (
            np.array([post for post in posts if post[2] is not None], dtype=np.intp).reshape(-1, 3).T
        )
        self._flows = np.zeros((len(self._rows), state.streams.count))
        self._gross_value, self._samples = np.zeros_like(state.value), 0
        self._history: deque[Array] = deque(maxlen=int(self._periods.max(initial=0)) + 2)

    def observe(self) -> None:
        state = self._state
        for reason, (amounts, paths) in state.flows.items():
            if reason not in _COLLATERAL_FLOWS:
                self._flows[:, paths] += amounts[self._rows]
        held = np.zeros((3, *self._flows.shape))
        held[self._posts[0], self._posts[1]] = state.margin[self._posts[2]]
        held[2] = self._flows + state.collateral[self._rows]
        self._history.append(held)

    def snapshot(self) -> dict[tuple[str, str], Array]:
        state, found = self._state, {}
        self._gross_value += np.abs(state.value)
        self._samples += 1
        days = state.layout.calendar.business_days
        last_met = (days.searchsorted(days[state.opening] - self._periods, side="right") - 1).clip(0)
        for index, row in enumerate(self._rows.tolist()):
            first_margin, second_margin, settled = self._history[int(last_met[index]) - state.opening - 1][
                :, index
            ]
            owed = (state.value[row] + state.unpaid[row] + self._flows[index] - settled) * state.open[row]
            found["positive_exposure", state.sets.label(row)] = np.maximum(owed - second_margin, 0)
            found["negative_exposure", state.sets.label(row)] = np.minimum(owed + first_margin, 0)
        return found

    def adjustments(self) -> dict[str, Array]:
        """The discounted loss of each set's first party (CVA) and of its second (DVA), and its value's mean size."""
        losses = np.zeros((2, *self._state.value.shape))
        for (row, side, path), amount in self._state.set_losses.items():
            losses[side, row, path] = amount
        return {"cva": losses[0], "dva": losses[1], "gross_value": self._gross_value / self._samples}
