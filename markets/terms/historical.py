"""A market driven by a table of dated spreads and defaults."""

import datetime as dt
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ...kernel import FlatHazard, InputError, Model, Paths, World, checks
from ...kernel.arrays import Array, Indices
from ...kernel.dates import DateLike, as_date
from ...kernel.models.factor_laws import Diffusion
from ...kernel.models.model import present_hazard
from ...kernel.models.sampling import Jump, Sampler
from ...kernel.randomness import Streams
from .sources import PathRequest, Sampled, Source
from .spread_tables import checked_defaults, checked_spreads, daily, report_gaps
from .spreads import LEAST_SPREAD, MAX_SPREAD, Benchmark

_WEEK = 7
_FOUR_WEEKS = 28
_SOLVED_AT_ONCE = 4096


def _as_start(value: DateLike | None) -> dt.date | None:
    return None if value is None else as_date(value, "start")


class _Replay(Sampler):
    """Factors have no noise: each stays where it began, and goes back there after a shock."""

    def _step(self, name: str, factor: Diffusion, state: Array, duration: float, move: Array) -> Array:
        model = self.world[name]
        start = factor.x0 if model.state is None else model.state
        return np.asarray(start + (state - start) * np.exp(-factor.kappa * duration))


@attrs.frozen(eq=False)
class Historical(Source):
    """Dated spreads drive the market: on each day, a new CDS of `tenor` years has the par spread that is given.

    `spreads` has dates down and names across, as decimals. Each name's hazard is scaled to fit, with no noise.
    `defaults` maps a name to the date of its default. A name in `spreads` defaults at no other time.
    `start` is the table's date for day 0. Left out, it is the market's date, or else the table's first.
    `sampling` is "path" for the one history, "windows" for path n to begin n steps later, or "bootstrap".
    `step` is the calendar days between the beginnings of windows.
    `block` is the calendar days in each run of relative changes that the bootstrap draws, for all names together.
    `gaps` fills days without a spread: "hold" keeps the last one, and "linear" draws a line to the next.
    `frequency` is the premiums a year of that CDS, or None for a continuous premium.
    """

    spreads: pd.DataFrame = attrs.field(converter=checked_spreads, repr=False)
    tenor: float = attrs.field(default=5.0, validator=checks.Range("years, from 0.01 to 50", 0.01, 50))
    defaults: Mapping[str, dt.date] = attrs.field(factory=dict, kw_only=True, converter=checked_defaults)
    start: dt.date | None = attrs.field(default=None, kw_only=True, converter=_as_start)
    sampling: str = attrs.field(
        default="path", kw_only=True, validator=checks.one_of("path", "windows", "bootstrap")
    )
    step: int = attrs.field(default=_WEEK, kw_only=True, validator=checks.whole(1, 36_500))
    block: int = attrs.field(default=_FOUR_WEEKS, kw_only=True, validator=checks.whole(1, 36_500))
    gaps: str = attrs.field(default="hold", kw_only=True, validator=checks.one_of("hold", "linear"))
    frequency: int | None = attrs.field(
        default=4, kw_only=True, validator=checks.optional(checks.whole(1, 365))
    )

    def __attrs_post_init__(self) -> None:
        if self.step != _WEEK and self.sampling != "windows":
            checks.warn(
                f"step is {self.step}, but only sampling='windows' uses it; set that, or leave it out"
            )
        if self.block != _FOUR_WEEKS and self.sampling != "bootstrap":
            checks.warn(
                f"block is {self.block}, but only sampling='bootstrap' uses it; set that, or leave it out"
            )

    @property
    def independent(self) -> bool:
        return self.sampling == "bootstrap"

    @property
    def first_date(self) -> dt.date:
        return self.start or as_date(self.spreads.index[0])

    def check(self, world: World, names: Sequence[str], days: int) -> None:
        used = self._names(world)
        if not used:
            raise InputError(
                f"spreads has the columns {checks.shown(list(self.spreads))}, and none is a name of the market; "
                f"rename them to {checks.shown(list(names))}"
            )
        for name in self.defaults:
            checks.choice("a name in defaults", name, used)
        for name in used:
            if self.spreads[name].isna().all():
                raise InputError(f"spreads has no value for {name!r}; fill the column, or drop it")
            if Benchmark(self.tenor).spread(world[name]) <= 0:
                raise InputError(
                    f"{name!r} has a spread of zero, which cannot be scaled to the table's; give it any hazard "
                    "above zero, and a recovery below 1"
                )
        if unused := [name for name in self.spreads if name not in used]:
            checks.warn(f"the spreads of {checks.shown(unused)} are not used, being of no name in the market")
        if drawn := [name for name in names if name not in used]:
            checks.warn(f"spreads has no column for {checks.shown(drawn)}, whose own models are sampled")
        self._check_dates(world, days)

    def _check_dates(self, world: World, days: int) -> None:
        table = self._daily(world)
        origin = self._origin(table, world)
        starts = self._starts(table, origin, days)
        date = _date_of(world)
        if self.start is None and self.sampling != "windows" and table.index[origin].date() != date:
            checks.warn(
                f"the table does not have every name on the market's date of {date}, so day 0 is its "
                f"{table.index[origin].date()}; set start to choose"
            )
        first = table.index[starts[0]]
        last = table.index[-1 if self.sampling == "bootstrap" else starts[-1] + days]
        for name in self._names(world):
            end = pd.Timestamp(min(last.date(), self.defaults.get(name, dt.date.max)))
            report_gaps(self.spreads[name], first, end, self.gaps)

    def _names(self, world: World) -> list[str]:
        return [name for name in world.models if name in self.spreads.columns]

    def _daily(self, world: World) -> pd.DataFrame:
        return daily(self.spreads[self._names(world)], self.gaps)

    def _default_rows(self, table: pd.DataFrame) -> dict[str, int]:
        return {name: (date - table.index[0].date()).days for name, date in self.defaults.items()}

    def _origin(self, table: pd.DataFrame, world: World) -> int:
        """The row of day 0."""
        first, last = table.index[0].date(), table.index[-1].date()
        if self.start and not first <= self.start <= last:
            raise InputError(
                f"start is {self.start}, but the table has every name from {first} to {last}; pick a date there"
            )
        date = self.start or (first if self.sampling == "windows" else _date_of(world))
        origin: int = (date - first).days if date and first <= date <= last else 0
        for name, row in self._default_rows(table).items():
            if row <= origin:
                raise InputError(
                    f"{name!r} defaults on {self.defaults[name]}, which is not after day 0 on "
                    f"{table.index[origin].date()}; start earlier, or leave the name out"
                )
        return origin

    def _starts(self, table: pd.DataFrame, origin: int, days: int) -> Indices:
        """The rows at which a window or a block can begin."""
        if self.sampling == "bootstrap":
            if self.block >= len(table) - 1:
                raise InputError(
                    f"block is {self.block}, but the table spans {len(table) - 1} days; shorten it"
                )
            return np.arange(len(table) - self.block)
        if origin + days >= len(table):
            raise InputError(
                f"days is {days}, but the table ends on {table.index[-1].date()}, {len(table) - 1 - origin} days "
                f"after {table.index[origin].date()}; lower days, or start earlier"
            )
        # Every name is alive on day 0, so no window begins after a default.
        end = min([len(table) - days, *self._default_rows(table).values()])
        return np.arange(origin, end if self.sampling == "windows" else origin + 1, self.step)

    def _rows(self, starts: Indices, days: int, streams: Streams) -> Indices:
        """The table's row for each day after the first, as days by paths."""
        day = np.arange(days)[:, None]
        if self.sampling == "bootstrap":
            draws = special.ndtr(streams.daily_normals(days, "history", "block")[:: self.block])
            chosen = starts[np.minimum((draws * len(starts)).astype(np.intp), len(starts) - 1)]
            return np.asarray(chosen.repeat(self.block, axis=0)[:days] + day % self.block + 1)
        paths = streams.first + np.arange(streams.count)
        if self.sampling == "windows" and paths[-1] >= len(starts):
            checks.warn(
                f"the table has {len(starts)} windows, and further paths repeat them; run that many paths"
            )
        return np.asarray(starts[paths % len(starts)] + day + 1)

    def paths(self, request: PathRequest) -> dict[str, Paths]:
        world, times = request.world, request.times
        table, days = self._daily(world), len(times) - 1
        origin = self._origin(table, world)
        rows = self._rows(self._starts(table, origin, days), days, request.streams)
        benchmark = Benchmark(self.tenor, self.frequency, request.flat_marks)
        replay = _Replay(world, times, request.streams, default_multiple=0.0)
        default_rows = self._default_rows(table)
        found = Sampled().paths(request) if len(table.columns) < len(world.models) else {}
        for name in self._names(world):
            spreads = self._spreads(table[name].to_numpy(), origin, rows)
            with checks.located(f"the spreads of {name!r}"):
                multiple = _multiples(benchmark, world[name], times, spreads)
            jumps: Sequence[Jump] = request.jumps.get(name, ())
            multiple = _with_rises(multiple, world[name], times, jumps)
            paths = replay.paths(name, [jump._replace(added=0.0) for jump in jumps], multiple=multiple)
            dated = np.where(rows == default_rows.get(name), times[1:, None], np.inf).min(axis=0)
            found[name] = attrs.evolve(paths, default_time=np.minimum(paths.default_time, dated))
        return {name: found[name] for name in world.models}

    def _spreads(self, levels: Array, origin: int, rows: Indices) -> Array:
        """Days by paths, with day 0."""
        if self.sampling != "bootstrap":
            return levels[np.vstack([rows[0] - 1, rows])]
        changes = np.log(levels[rows] / levels[rows - 1])
        growth = np.cumsum(np.vstack([np.zeros_like(changes[0]), changes]), axis=0)
        return np.asarray(np.clip(levels[origin] * np.exp(growth.clip(-50, 50)), LEAST_SPREAD, MAX_SPREAD))


def _date_of(world: World) -> dt.date | None:
    return next(iter(world.models.values())).date


def _multiples(benchmark: Benchmark, model: Model, times: Array, spreads: Array) -> Array:
    """What scales the hazard to each of the spreads, which are days by paths."""
    if isinstance(model.default, FlatHazard) and isinstance(model.rate, int | float):
        return _solved(benchmark, model, spreads)  # every day is then the same problem
    return np.array(
        [_solved(benchmark, model.at(time), row) for time, row in zip(times.tolist(), spreads, strict=True)]
    )


def _with_rises(multiple: Array, model: Model, times: Array, jumps: Sequence[Jump]) -> Array:
    """Add lasting rises to the table's hazard. Added to the law's, they would grow with its multiple."""
    for jump in jumps:
        if jump.added:
            own = np.broadcast_to(present_hazard(model.default, times, None), times.shape)
            shift = np.divide(jump.added, own, out=np.zeros_like(own), where=own > 0)
            shift[: jump.row] = 0.0
            multiple = np.maximum(multiple + shift[:, None], 0.0)
    return multiple


def _solved(benchmark: Benchmark, model: Model, spreads: Array) -> Array:
    distinct, places = np.unique(spreads, return_inverse=True)
    parts = np.split(distinct, range(_SOLVED_AT_ONCE, len(distinct), _SOLVED_AT_ONCE))
    multiples = np.concatenate([benchmark.multiple_for(model, part) for part in parts])
    return np.asarray(multiples[places].reshape(spreads.shape))
