"""What no agent can change: each name's path, and the marks and flows of the listed contracts on it."""

from collections import defaultdict

import numpy as np

from ...kernel import Claim, Paths
from ...kernel.arrays import Array, Indices, Mask
from ...kernel.dates import DAYS_A_YEAR
from ...kernel.histories import History
from ...kernel.payouts import DefaultAt, paid_by
from ...kernel.sampling import Sampler
from ...kernel.streams import Streams
from .balances.ledger import EVERY_PATH, Flow
from .layout.calendar import Calendar
from .layout.listing import Listing

# Marks are found for this many openings at once, which shares out the fixed cost of each name.
OPENINGS_AHEAD = 32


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
    """Marks and flows for one unit of each contract, as contracts by paths."""

    def __init__(self, listing: Listing, calendar: Calendar, streams: Streams) -> None:
        self._listing, self._times, self._count = listing, calendar.mark_times, streams.count
        # Factors move on every calendar day, so the days on which the market opens cannot change them.
        sampler = Sampler(listing.world, np.arange(calendar.days[-1] + 1) / DAYS_A_YEAR, streams)
        self.paths: dict[str, Paths] = {
            name: sampler.paths(name, listing.jumps.get(name, ())) for name in listing.world.models
        }
        self.discounts: Array = listing.discount.factor(calendar.times)
        self.default_times = np.array([self.paths[name].default_time for name in listing.references])
        self._flows: dict[str, _Flows] = defaultdict(lambda: _Flows(len(calendar), len(listing.claims)))
        self.histories: dict[str, History] = {}
        self._after_default: dict[int, tuple[Indices, Array]] = {}
        for column, (name, claim) in enumerate(zip(listing.references, listing.claims, strict=True)):
            self._schedule(column, claim, self.paths[name])
        for flows in self._flows.values():
            flows.join()

    def _schedule(self, column: int, claim: Claim, paths: Paths) -> None:
        until = self._times[:, None]
        defaulted = np.flatnonzero(np.isfinite(paths.default_time))
        survivor = DefaultAt(paths.model, np.array([np.inf]))
        for tag in dict.fromkeys(each.leg.tag for each in claim.holdings):
            part, flows = claim.tagged(tag), self._flows[tag]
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
        return {tag: flow for tag, flow in due.items() if flow is not None}

    def marks(self, opening: int) -> Array:
        """Dirty values, after the opening's flows. Ask for each opening in turn, once."""
        time = self._times[opening]
        if not (row := opening % OPENINGS_AHEAD):
            times = self._times[opening : opening + OPENINGS_AHEAD]
            self._ahead = np.empty((len(times), *self.default_times.shape))
            for name, columns in self._listing.columns_of.items():
                self.histories[name] = self._listing.history(name, self.paths[name], times)
                self._ahead[:, columns] = self.histories[name].values()
        marks: Array = self._ahead[row]
        marks[self.default_times <= time] = 0.0
        for column, (which, left) in self._after_default.items():
            marks[column, which] += left[opening]
        return marks

    def tradable(self, opening: int, paths: slice = EVERY_PATH) -> Mask:
        """Where a contract has not matured and its name has not defaulted."""
        time = self._times[opening]
        return np.asarray((self.default_times[:, paths] > time) & (self._listing.maturities[:, None] > time))
