"""What each agent has learnt on each path, and what users' phases keep."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...agents import Agent, News
from ...kernel.dates import DAYS_A_YEAR
from ...kernel.randomness import Streams
from .layout.layout import Layout
from .prices import Prices


class _DatedNews(NamedTuple):
    day: int
    news: News


@attrs.define
class _Mind:
    """An agent that has read the news up to and including the day `read_until`."""

    agent: Agent
    read_until: int = -1
    unread: deque[_DatedNews] | None = None


class Memories:
    """News is fixed by the path alone, so an agent catches up on it only when it is next consulted."""

    def __init__(self, layout: Layout, prices: Prices, streams: Streams) -> None:
        self._layout = layout
        self._prices = prices
        self._streams = streams
        self._minds: dict[tuple[int, int], _Mind] = {}
        self.of_phases: dict[Any, Any] = {}

    def agent(self, index: int, path: int, day: int) -> Agent:
        """The agent as it is on a path, on a day that is no earlier than the last that was asked for."""
        first = self._layout.agents[index]
        if first.learning is None:
            return first
        mind = self._minds.setdefault((index, path), _Mind(first))
        if mind.unread is None:
            mind.unread = deque(each for each in self._news(first, path) if each.day > mind.read_until)
        while mind.unread and mind.unread[0].day <= day:
            mind.agent = mind.agent.learn(mind.unread.popleft().news)
        mind.read_until = day
        return mind.agent

    def forget_the_future(self) -> None:
        """Drop the news that is still to come, as it has changed."""
        for mind in self._minds.values():
            mind.unread = None

    def _news(self, agent: Agent, path: int) -> Iterator[_DatedNews]:
        """On each day with a signal, a default or a shock to confidence."""
        names = [self._prices.paths[name].select(path) for name in self._layout.listing.columns_of]
        expected = sum(
            np.interp(np.minimum(each.times, each.default_time), each.times, each.integrated_hazard())
            for each in names
        )
        defaults = [
            int(each.times.searchsorted(each.default_time))
            for each in names
            if np.isfinite(each.default_time)
        ]
        signals = self._signals(agent, path)
        doubts = self._doubts()
        last = 0
        for day in sorted({*signals, *defaults, *doubts}):
            news = News(
                elapsed=(day - last) / DAYS_A_YEAR,
                defaults=defaults.count(day),
                expected_defaults=float(np.diff(np.take(expected, [last, day]))[0]),
                signal=signals.get(day),
                doubt=doubts.get(day, 0.0),
            )
            yield _DatedNews(day, news)
            last = day

    def _signals(self, agent: Agent, path: int) -> dict[int, float]:
        assert agent.learning is not None
        variance, every = agent.learning.signal_noise**2, agent.learning.signal_every
        generators: dict[int, np.random.Generator] = {}
        signals = {}
        for day in range(every, self._layout.market.days + 1, every):
            streams = self._streams.on_day(day)
            if streams.seed not in generators:
                generators[streams.seed] = streams.generator("signal", streams.first + path, agent.name)
            signals[day] = float(generators[streams.seed].gamma(1 / variance, variance))
        return signals

    def _doubts(self) -> dict[int, float]:
        doubts: dict[int, float] = {}
        for day, doubt in sorted((each.day, each.doubt) for each in self._layout.market.shocks if each.doubt):
            doubts[day] = doubt + (1 - doubt) * doubts.get(day, 0.0)
        return doubts
