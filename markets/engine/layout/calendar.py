"""The market's calendar, and the order of events within a day."""

import datetime as dt
from enum import IntEnum

import numpy as np
import simpy
from simpy.events import EventPriority

from ....kernel.dates import DAYS_A_YEAR


class Phase(IntEnum):
    """The order of a day. SimPy keeps 0 and 1 for starting and resuming processes."""

    SETTLE = 2
    SURVEY = 5
    TRADE = 6
    AUCTION = 7
    RECORD = 8


class Calendar:
    """The openings of a market. `days` counts calendar days from the first, and `times` years."""

    def __init__(self, date: dt.date, days: int, open_every: int) -> None:
        self.date = date
        weekdays = 1 + np.flatnonzero(np.is_busday(np.datetime64(date) + np.arange(1, days + 1)))
        self.days = np.unique(np.concatenate([[0], weekdays[open_every - 1 :: open_every], [days]]))
        self.times = self.days / DAYS_A_YEAR
        # Contracts are valued just after an opening, as its time and a payment's may differ by rounding alone.
        self.mark_times = self.times + 1e-12
        self.business_days = weekdays.searchsorted(self.days, side="right")

    def __len__(self) -> int:
        return len(self.days)

    def after(self, opening: int, business_days: int) -> int:
        """The first opening at least `business_days` after another; the number of openings if none is."""
        return max(opening, int(self.business_days.searchsorted(self.business_days[opening] + business_days)))

    def every(self, business_days: int) -> list[int]:
        """The first opening, and the first in each later period of `business_days`."""
        return [0, *(1 + np.flatnonzero(np.diff(self.business_days // business_days))).tolist()]


class Clock(simpy.Environment):
    """A SimPy environment whose time is the calendar day."""

    def __init__(self, calendar: Calendar) -> None:
        super().__init__()
        self._days: list[int] = calendar.days.tolist()

    def at(self, opening: int, phase: Phase) -> simpy.Event:
        return _Moment(self, self._days[opening] - self.now, phase)


class _Moment(simpy.Event):
    """A timeout with a priority, which SimPy's own does not take."""

    def __init__(self, clock: Clock, delay: float, phase: Phase) -> None:
        super().__init__(clock)
        self._ok, self._value = True, None
        clock.schedule(self, EventPriority(phase), delay)
