"""What no agent can change: each name's path, and the values and flows of the listed contracts on it."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....instruments import CDS
from ....kernel import Claim, Model, Paths
from ....kernel.arrays import Array, Indices, Mask, Values, read_only
from ....kernel.calibration.multiples import LEAST_MULTIPLE, MOST_MULTIPLE, fitted_multiple
from ....kernel.calibration.multiplied_spread import MultipliedSpread
from ....kernel.dates import DAYS_A_YEAR
from ....kernel.models.model import with_multiple
from ....kernel.randomness import Streams
from ....kernel.valuation.expected import Valuer
from ....kernel.valuation.histories import History
from ....kernel.valuation.multiplied import Multiplied
from ....kernel.valuation.payouts import DefaultAt, paid_by
from ...terms.sources import PathRequest
from ..balances.ledger import EVERY_PATH, Flow
from ..layout.calendar import OPENINGS_AHEAD
from ..layout.layout import Layout
from .bumps import Bumps, Parabola, hazard_bumps
from .pool_prices import Layers, Remains

_BENCHMARK_YEARS = 5


class _Block(NamedTuple):
    """Values at the openings from `first` on, as openings by contracts by paths, and each name's fit behind them.

    `parabolas` is filled as names are asked for.
    """

    first: int
    values: Array
    histories: dict[str, History]
    parabolas: dict[str, Parabola | None]


class _NameOnDay:
    """One name at one opening. Marks, rules for marks and records all ask about it, so it keeps its work."""

    def __init__(self, valuer: Valuer, model: Model, benchmark: CDS, flat: bool) -> None:
        self.model = model
        self._valuer = valuer
        self.spread = MultipliedSpread(benchmark, model, flat)
        self._flat = flat
        self._first_values: tuple[Values, Array] | None = None

    @cached_property
    def _contracts(self) -> Multiplied:
        return Multiplied(self._valuer, self.model, self._flat)

    def values(self, multiple: Values) -> Array:
        """The first answer is kept: it is for the day's marks, from which every search and slope starts."""
        if self._first_values is None:
            self._first_values = np.copy(multiple), self._contracts.values(multiple)
        first, values = self._first_values
        return values if np.array_equal(first, multiple) else self._contracts.values(multiple)


class _Flows:
    """One tag's payments: those of a name that survives, and the paths that differ from that."""

    def __init__(self, openings: int, contracts: int) -> None:
        self.usual = np.zeros((openings, contracts))
        # Cells of the flattened contracts by paths, with their payments as openings by cells.
        self.unusual: list[tuple[Indices, Array]] = [(np.zeros(0, np.intp), np.zeros((openings, 0)))]

    def join(self) -> None:
        """Put the unusual cells end to end, so that a day sets them all at once."""
        cells, payments = zip(*self.unusual, strict=True)
        self.unusual = [(np.concatenate(cells), np.concatenate(payments, axis=1))]

    def on(self, opening: int, paths: int) -> Flow | None:
        ((cells, payments),) = self.unusual
        paying = payments[opening].nonzero()[0]
        if not ((usually := np.count_nonzero(self.usual[opening])) or len(paying)):
            return None
        amounts: Array = self.usual[opening].repeat(paths)
        amounts[cells] = payments[opening]
        which = EVERY_PATH if usually else np.unique(cells[paying] % paths)
        return Flow(amounts.reshape(-1, paths)[:, which], which)


class Prices:
    """The model's values and flows for one unit of each contract, as contracts by paths.

    Any opening can be asked for at any time, and always gives the same answer.
    """

    def __init__(self, layout: Layout, streams: Streams) -> None:
        listing, calendar = layout.listing, layout.calendar
        self._listing = listing
        self._times = calendar.mark_times
        self._count = streams.count
        # Factors move on every calendar day, so the days on which the market opens cannot change them.
        times = np.arange(calendar.days[-1] + 1) / DAYS_A_YEAR
        request = PathRequest(listing.world, times, streams, listing.jumps, layout.market.flat_marks)
        self.paths = layout.market.source.paths(request)
        self.discounts: Array = listing.discount.factor(calendar.times)
        of_names = np.array([self.paths[name].default_time for name in listing.references])
        self._remains = [Remains(each, of_names[each.pieces], listing.world) for each in listing.pools.listed]
        # For a contract on a pool, the default that ends it.
        self.default_times = np.vstack([of_names, *(each.ends for each in self._remains)])
        self.layers = Layers(listing, self.paths)
        self._flows: dict[str, _Flows] = {}
        self._after_default: dict[int, tuple[Indices, Array]] = {}
        self._latest: _Block | None = None
        self._flat = layout.market.flat_marks
        self._latest_day: dict[tuple[int, str], _NameOnDay] = {}
        for column, name in enumerate(listing.references):
            self._schedule(column, listing.claims[column], self.paths[name])
        for flows in self._flows.values():
            flows.join()

    def _schedule(self, column: int, claim: Claim, paths: Paths) -> None:
        until = self._times[:, None]
        defaulted = np.flatnonzero(np.isfinite(paths.default_time))
        survivor = DefaultAt(paths.model, np.array([np.inf]))
        for tag in dict.fromkeys(each.leg.tag for each in claim.holdings):
            if tag not in self._flows:
                self._flows[tag] = _Flows(len(self._times), len(self._listing.claims))
            part = claim.tagged(tag)
            flows = self._flows[tag]
            which = np.arange(self._count) if part.depends_on_state else defaulted
            if not part.depends_on_state:
                flows.usual[:, column] = self._payments(paid_by(part, paths.model, survivor, until))[:, 0]
            if len(which):
                outcome = paths.select(which)
                settled = self._listing.settle_at_default & (outcome.default_time <= until)
                payments = self._payments(
                    paid_by(part, paths.model, outcome, np.where(settled, np.inf, until))
                )
                flows.unusual.append((column * self._count + which, payments))
        if len(defaulted) and not self._listing.settle_at_default:
            paid = paid_by(claim, paths.model, paths.select(defaulted), np.append(until, [[np.inf]], axis=0))
            if (left := (paid[-1] - paid[:-1]) * (paths.default_time[defaulted] <= until)).any():
                self._after_default[column] = defaulted, left / self.discounts[:, None]

    def _payments(self, paid: Array) -> Array:
        """From running totals in money of the first day to each opening's cash, which so includes interest."""
        return np.diff(paid, axis=0, prepend=paid[:1]) / self.discounts[:, None]

    def flows(self, opening: int) -> dict[str, Flow]:
        """Cash due to the holder since the last opening, by tag."""
        due = {tag: flows.on(opening, self._count) for tag, flows in self._flows.items()}
        found = {tag: flow for tag, flow in due.items() if flow is not None}
        for flow in found.values():
            self._listing.pools.add_up_indices(flow.amounts)
        if self.layers.columns and opening:
            for tag, paid in self.layers.flows(*self._times[opening - 1 : opening + 1].tolist()).items():
                if paid.any():
                    amounts = found[tag].on_every_path(self._count) if tag in found else None
                    found[tag] = Flow(np.zeros(self.default_times.shape) if amounts is None else amounts)
                    found[tag].amounts[self.layers.columns] = paid
        return found

    def outstanding(self, opening: int) -> Array:
        """The share of each contract's notional that defaults have left."""
        time = float(self._times[opening])
        of_names = self.default_times[: self._listing.pools.first] > time
        return np.vstack([of_names, *(each.at(time) for each in self._remains)], dtype=float)

    def values(self, opening: int) -> Array:
        """Dirty values, after the opening's flows."""
        block = self._block(opening)
        return read_only(block.values[opening - block.first])

    def model(self, opening: int, name: str, multiple: Values = 1.0) -> Model:
        """A name's model on every path, as it is marked, with its hazard times `multiple`."""
        return self._listing.for_marks(self.scaled_model(opening, name, multiple))

    def scaled_model(self, opening: int, name: str, multiple: Values) -> Model:
        model = self._on_day(opening, name).model
        return model if np.all(multiple == 1) else with_multiple(model, multiple)

    def _on_day(self, opening: int, name: str) -> _NameOnDay:
        """Only the latest opening's are kept."""
        if (opening, name) not in self._latest_day:
            if any(kept != opening for kept, _ in self._latest_day):
                self._latest_day = {}
            model = self.paths[name].model_at(float(self._times[opening]))
            self._latest_day[opening, name] = _NameOnDay(
                self._listing.valuers[name], model, self.benchmark(opening), self._flat
            )
        return self._latest_day[opening, name]

    def values_at(self, opening: int, name: str, multiple: Values) -> Array:
        """The values of one name's contracts if it survived, with its hazard times `multiple`."""
        values = self._on_day(opening, name).values(multiple)
        return np.broadcast_to(values, (self._count, values.shape[-1])).T

    def marked(self, opening: int, multiples: Mapping[str, Array]) -> Array:
        """`values` with each name's hazard times its multiple. What is due after a default does not depend on that."""
        values = self.values(opening)
        moved = {name: multiple for name, multiple in multiples.items() if (multiple != 1).any()}
        marked = values.copy() if moved else values
        for name, multiple in moved.items():
            paths = (multiple != 1) & (self.paths[name].default_time > self._times[opening])
            marked[self._listing.columns_of[name], paths] = self.values_at(opening, name, multiple)[:, paths]
        if moved:
            self._listing.pools.add_up_indices(marked)
        if moved.keys() & set(self.layers.names):
            marked[self.layers.columns] = self.layer_values(opening, multiples)
        return marked

    def layer_values(
        self, opening: int, multiples: Mapping[str, Values], default_times: Mapping[str, Array] | None = None
    ) -> Array:
        """Those of tranches and baskets, had the names defaulted at these times."""
        models = {name: self.model(opening, name, multiples[name]) for name in self.layers.names}
        return self.layers.values(models, default_times)

    def benchmark(self, opening: int) -> CDS:
        """Five-year protection from that day, with a continuous premium."""
        return CDS(float(self._times[opening]) + _BENCHMARK_YEARS, 0.0, frequency=None)

    def spread(self, opening: int, name: str, multiple: Values = 1.0) -> Array:
        """The benchmark's par spread had the name survived, so that every path has one."""
        return np.broadcast_to(self._on_day(opening, name).spread(multiple), self._count)

    def multiple_for_spread(self, opening: int, name: str, spread: Array, start: Array) -> Array:
        """The inverse of `spread`, searched for from `start`. It is NaN where no multiple gives it."""
        weights = np.ones((1, self._count))
        # A spread is nearly in proportion to the multiple, so this first step saves most of the search.
        at_start = self.spread(opening, name, start)
        ratio = np.divide(spread, at_start, out=np.ones(self._count), where=at_start > 0)
        start = np.clip(start * ratio, LEAST_MULTIPLE, MOST_MULTIPLE)
        return fitted_multiple(
            lambda each: self.spread(opening, name, each)[None], spread[None], weights, start
        )

    def values_under(self, opening: int, name: str, model: Model) -> Array:
        """The values of one name's contracts if it survived, and were in the states of `model`."""
        return self._block(opening).histories[name].values_under(model)

    def hazard_parabola(self, opening: int, name: str) -> Parabola | None:
        """How the fundamental values of a name's live contracts move with its factor, as contracts by paths.

        It is found for a block of openings at once. None means that only `values_under` can tell.
        """
        block = self._block(opening)
        if name not in block.parabolas:
            block.parabolas[name] = self._parabolas(block, name)
        if (found := block.parabolas[name]) is None:
            return None
        return Parabola(found.slope[opening - block.first], found.bend[opening - block.first])

    def _parabolas(self, block: _Block, name: str) -> Parabola | None:
        paths = self.paths[name]
        states = paths.state_at(self._times[block.first : block.first + OPENINGS_AHEAD])
        if states is None:
            return None
        down, up = hazard_bumps(paths.model, states)
        lower, upper = (block.histories[name].values_in(states + move) for move in (down, up))
        if lower is None or upper is None:
            return None
        values = block.values[:, self._listing.columns_of[name]]
        return Bumps(down[:, None], up[:, None]).parabola(lower - values, upper - values)

    def _block(self, opening: int) -> _Block:
        """Only the latest block is kept, since a market goes through its openings in order."""
        first = opening - opening % OPENINGS_AHEAD
        if self._latest is None or self._latest.first != first:
            self._latest = self._valued_from(first)
        return self._latest

    def _valued_from(self, first: int) -> _Block:
        openings = slice(first, first + OPENINGS_AHEAD)
        times = self._times[openings]
        values = np.empty((len(times), *self.default_times.shape))
        histories = {}
        for name, columns in self._listing.columns_of.items():
            paths = self.paths[name]
            states = paths.state_at(times)
            reach = 0.0 if states is None else float(hazard_bumps(paths.model, states).up.max())
            histories[name] = self._listing.history(name, paths, times, reach)
            values[:, columns] = histories[name].values()
        values[self.default_times <= times[:, None, None]] = 0.0
        for column, (defaulted, still_due) in self._after_default.items():
            values[:, column, defaulted] += still_due[openings]
        self._listing.pools.add_up_indices(values)
        for row, time in enumerate(times.tolist() if self.layers.columns else ()):
            models = {
                name: self._listing.for_marks(self.paths[name].model_at(time)) for name in self.layers.names
            }
            values[row, self.layers.columns] = self.layers.values(models)
        return _Block(first, values, histories, {})

    def growth(self, opening: int) -> float:
        """The riskless return since the last opening."""
        return float(self.discounts[max(opening - 1, 0)] / self.discounts[opening] - 1)

    def tradable(self, opening: int, paths: slice = EVERY_PATH) -> Mask:
        """Where a contract has not matured and its name has not defaulted."""
        time = self._times[opening]
        return np.asarray((self.default_times[:, paths] > time) & (self._listing.maturities[:, None] > time))
