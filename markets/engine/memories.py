"""What each agent has learnt on each path."""

from collections.abc import Iterator

import numpy as np

from ...agents import Agent, News
from ...kernel.dates import DAYS_A_YEAR
from ...kernel.streams import Streams
from .layout.layout import Layout
from .prices import Prices


class Minds:
    """News is fixed by the path alone, so an agent catches up on it only when it is next consulted."""

    def __init__(self, layout: Layout, prices: Prices, streams: Streams) -> None:
        self._layout, self._prices, self._streams = layout, prices, streams
        self._current: dict[tuple[int, int], tuple[Agent, list[tuple[int, News]]]] = {}

    def agent(self, index: int, path: int, day: int) -> Agent:
        agent = self._layout.agents[index]
        if agent.learning is None:
            return agent
        agent, unread = self._current.get((index, path)) or (agent, list(self._news(agent, path))[::-1])
        while unread and unread[-1][0] <= day:
            agent = agent.learn(unread.pop()[1])
        self._current[index, path] = agent, unread
        return agent

    def _news(self, agent: Agent, path: int) -> Iterator[tuple[int, News]]:
        """On each day with a signal or a default."""
        assert agent.learning is not None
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
        signals = range(
            agent.learning.signal_every, self._layout.market.days + 1, agent.learning.signal_every
        )
        random, last = self._streams.generator("signal", self._streams.first + path, agent.name), 0
        doubts: dict[int, float] = {}
        for day, doubt in sorted(
            (shock.day, shock.doubt) for shock in self._layout.market.shocks if shock.doubt
        ):
            doubts[day] = doubt + (1 - doubt) * doubts.get(day, 0.0)
        variance = agent.learning.signal_noise**2
        for day in sorted({*signals, *defaults, *doubts}):
            signal = float(random.gamma(1 / variance, variance)) if day in signals else None
            yield (
                day,
                News(
                    (day - last) / DAYS_A_YEAR,
                    defaults.count(day),
                    float(np.diff(np.take(expected, [last, day]))[0]),
                    signal,
                    doubts.get(day, 0.0),
                ),
            )
            last = day
