"""Running a market: one SimPy environment advances a batch of paths."""

from collections.abc import Sequence

from simpy.events import ProcessGenerator

from ..kernel import InputError, checks
from ..kernel.streams import Streams
from .engine.layout.calendar import Phase
from .engine.layout.layout import Layout
from .engine.state import State
from .phases.close_out.defaults import close_out_due
from .phases.day import open_market
from .phases.initial_margin import MarginCalls
from .phases.trading import auctions, surveys, unwind, visits
from .records.recorder import Record, Recorder
from .terms.market import Market

_MAX_BYTES = 4e9


def simulate(market: Market, paths: int, seed: int, first_path: int = 0, journal: bool = False) -> Record:
    """Run `paths` paths in one batch and keep everything. `experiments.run` splits larger runs into batches."""
    checks.require("market", market, Market, "a Market")
    layout = Layout(market)
    if checks.whole_number("paths", paths, 1) * layout.bytes_a_path > _MAX_BYTES:
        most = int(_MAX_BYTES / layout.bytes_a_path)
        raise InputError(
            f"paths is {paths:,}, but one batch of this market holds {most:,}; use experiments.run"
        )
    record = run_batch(layout, Streams(seed, paths, first_path), journal)
    for message in record.warnings:
        checks.warn(message)
    return record


def run_batch(layout: Layout, streams: Streams, journal: bool | Sequence[int] = False) -> Record:
    state = State(layout, streams, journal)
    recorder = Recorder(state)
    state.clock.process(_days(state, recorder))
    for agent, visitor in enumerate(layout.agents):
        for path in range(streams.count if visitor.arrival_rate else 0):
            state.clock.process(visits(state, path, agent))
    for routine, every in (
        (auctions, layout.market.trading.auction_every),
        (surveys, layout.market.trading.survey_every),
    ):
        if every:
            state.clock.process(routine(state, layout.calendar.every(every)))
    state.clock.run()
    return recorder.finish()


def _days(state: State, recorder: Recorder) -> ProcessGenerator:
    margin_calls = MarginCalls(state)
    for opening in range(len(state.layout.calendar)):
        yield state.clock.at(opening, Phase.SETTLE)
        open_market(state, margin_calls, opening)
        close_out_due(state)
        if state.layout.minimum_cash.any():
            yield state.clock.at(opening, Phase.TRADE)
            unwind(state)
        yield state.clock.at(opening, Phase.RECORD)
        recorder.observe()
