"""What each agent has learnt and remembers on each path, and what users' phases keep."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...agents import Agent, News
from ...kernel import Paths
from ...kernel.arrays import Array
from ...kernel.dates import DAYS_A_YEAR
from ...kernel.models.factor_laws import FactorLaw
from ...kernel.models.model import Model, present_hazard
from ...kernel.randomness import Streams
from .layout.layout import Layout
from .layout.mutations import FieldWatch
from .prices import Prices


class _DatedNews(NamedTuple):
    day: int
    news: News


@attrs.define
class _Mind:
    """An agent that has read the news up to and including the day `read_until`, and what is its own on the path."""

    agent: Agent
    read_until: int = -1
    unread: deque[_DatedNews] | None = None
    memory: dict[Any, Any] = attrs.field(factory=dict)
    random: np.random.Generator | None = None


def _with_memory(mind: _Mind, acts: bool) -> Agent:
    if acts and mind.agent._path_memory is not mind.memory:
        return attrs.evolve(mind.agent, _path_memory=mind.memory)
    return mind.agent


def is_blind(agent: Agent) -> bool:
    return agent.learning is not None and not agent.learning.sees_fundamental


def expected_model(paths: Paths, time: float) -> Model:
    """One path's name as it was expected to be by `time`. Its share price is public."""
    model, now = paths.model, paths.model_at(time)
    state = None
    if isinstance(law := model.default, FactorLaw):
        state = law.factor.mean(law.factor.x0 if model.state is None else model.state, time)
    return model.at(time, state, spot=now.stock.spot if now.stock else None)


def _hazard(model: Model) -> float:
    return float(present_hazard(model.default, model.time, model.state))


class Memories:
    """Each agent has one mind on each path, which no other path or fork shares.

    News is fixed by the path alone, so an agent catches up on it only when it is next consulted.
    """

    def __init__(self, layout: Layout, prices: Prices, streams: Streams) -> None:
        self._layout = layout
        self._prices = prices
        self._streams = streams
        self._minds: dict[tuple[int, int], _Mind] = {}
        self._watch = FieldWatch(layout.agents)
        # The names' multiples from each opening's day on, kept only if someone learns from them.
        self._multiples: dict[int, Mapping[str, Array]] = {}
        self._reads_prices = any(agent.learning and agent.learning.price_noise for agent in layout.agents)
        self.of_phases: dict[Any, Any] = {}
        self.of_marks: dict[str, dict[Any, Any]] = {}

    def agent(self, index: int, path: int, day: int) -> Agent:
        """The agent as it is on a path, on a day that is no earlier than the last that was asked for."""
        first, acts = self._layout.agents[index], index in self._layout.roles.actors
        if first.learning is None and not acts:
            return first
        mind = self._mind(index, path)
        if mind.unread is None:
            news = self._news(first, path) if first.learning else ()
            mind.unread = deque(each for each in news if each.day > mind.read_until)
        while mind.unread and mind.unread[0].day <= day:
            mind.agent = _with_memory(mind, acts).learn(self._with_price(first, path, mind.unread.popleft()))
        mind.agent = _with_memory(mind, acts)
        mind.read_until = day
        return mind.agent

    def note_multiples(self, day: int, multiples: Mapping[str, Array]) -> None:
        if self._reads_prices:
            self._multiples[day] = multiples

    def _with_price(self, agent: Agent, path: int, dated: _DatedNews) -> News:
        """The marks that an agent reads are the last that were set before the day, which every phase sees alike."""
        assert agent.learning is not None
        earlier = [day for day in self._multiples if day < dated.day]
        if agent.learning.price_noise is None or dated.news.signal is None or not earlier:
            return dated.news
        return attrs.evolve(
            dated.news, price=self._level(agent, path, earlier[-1], self._multiples[earlier[-1]])
        )

    def _level(
        self, agent: Agent, path: int, day: int, multiples: Mapping[str, Array] | None = None
    ) -> float:
        """The surviving names' hazards in all, true or marked, over those that the agent starts from."""
        time, actual, assumed = day / DAYS_A_YEAR, 0.0, 0.0
        for name in self._layout.listing.columns_of:
            paths = self._prices.paths[name].select(path)
            if paths.default_time > time:
                hazard = _hazard(paths.model_at(time))
                actual += hazard * (1.0 if multiples is None else multiples[name][path])
                assumed += _hazard(expected_model(paths, time)) if is_blind(agent) else hazard
        return float(actual / assumed) if assumed else 1.0

    def memory(self, index: int, path: int) -> dict[Any, Any]:
        return self._mind(index, path).memory

    def random(self, index: int, path: int, day: int) -> np.random.Generator:
        """The stream that an agent acts with."""
        mind = self._mind(index, path)
        if mind.random is None:
            name = self._layout.account_names[index]
            mind.random = self._streams.on_day(day).generator("act", self._streams.first + path, name)
        return mind.random

    def warnings(self) -> list[str]:
        return self._watch.warnings(self._layout.agents)

    def forget_the_future(self) -> None:
        """Drop the news that is still to come, as it has changed."""
        for mind in self._minds.values():
            mind.unread = None

    def forget_draws(self) -> None:
        """Start each agent's stream afresh, as the seed has changed."""
        for mind in self._minds.values():
            mind.random = None

    def _mind(self, index: int, path: int) -> _Mind:
        if (index, path) not in self._minds:
            self._minds[index, path] = _Mind(self._layout.agents[index])
        return self._minds[index, path]

    def _news(self, agent: Agent, path: int) -> Iterator[_DatedNews]:
        """On each day with a signal, a default or a shock to confidence."""
        names = [self._prices.paths[name].select(path) for name in self._layout.listing.columns_of]
        spent = [
            -each.model.log_survival(each.times) if is_blind(agent) else each.integrated_hazard()
            for each in names
        ]
        expected = sum(
            np.interp(np.minimum(each.times, each.default_time), each.times, hazard)
            for each, hazard in zip(names, spent, strict=True)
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
        if is_blind(agent):
            return {day: signal * self._level(agent, path, day) for day, signal in signals.items()}
        return signals

    def _doubts(self) -> dict[int, float]:
        doubts: dict[int, float] = {}
        for day, doubt in sorted((each.day, each.doubt) for each in self._layout.market.shocks if each.doubt):
            doubts[day] = doubt + (1 - doubt) * doubts.get(day, 0.0)
        return doubts
