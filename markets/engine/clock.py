"""SimPy's clock, on which a market's steps and its users' processes take turns."""

from collections.abc import Callable
from typing import cast

import simpy
from simpy.events import EventPriority, ProcessGenerator

# At one time, SimPy starts and interrupts processes at priority 0, and wakes them at 1.
BEFORE_PROCESSES = cast(EventPriority, 0.5)
AFTER_PROCESSES = EventPriority(2)


class Clock(simpy.Environment):
    """An environment whose time is the calendar day.

    The market's own steps are plain callbacks, so it can be given a new clock at any time. What users have
    started cannot be, and is counted.
    """

    def __init__(self, day: float) -> None:
        super().__init__(day)
        self._processes: list[simpy.Process] = []

    def call_on(self, day: int, priority: EventPriority, step: Callable[[], None]) -> None:
        _Step(self, day - self.now, priority).callbacks.append(lambda event: step())

    def run_through(self, day: float) -> None:
        """Unlike `run`, this includes the events of `day` itself."""
        if day > self.now:
            _Step(
                self, day - self.now, AFTER_PROCESSES
            )  # brings the time up to a day on which nothing happens
        while self.peek() <= day:
            self.step()

    def process(self, generator: ProcessGenerator) -> simpy.Process:
        process = simpy.Process(self, generator)
        self._processes.append(process)
        return process

    @property
    def has_live_process(self) -> bool:
        """Whether a user's process has not ended, or something of theirs waits on an event to come."""
        waiting = any(event.callbacks and not isinstance(event, _Step) for *_, event in self._queue)
        return waiting or any(process.is_alive for process in self._processes)


class _Step(simpy.Event):
    """A timeout with a priority, which SimPy's own does not take."""

    def __init__(self, clock: Clock, delay: float, priority: EventPriority) -> None:
        super().__init__(clock)
        self._ok = True
        self._value = None
        clock.schedule(self, priority, delay)
