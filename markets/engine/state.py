"""Everything that changes as a batch of paths runs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...agents import Order
from ...kernel.arrays import Array
from ...kernel.streams import Streams
from .balances.book import Book
from .balances.ledger import Flow, Ledger
from .balances.rounding import Rounding
from .events import Default, Execution, Loss, Survey
from .layout.calendar import Clock
from .layout.layout import Layout
from .memories import Minds
from .prices import Prices


class State:
    """Arrays end in the path axis, which is the order that sparse products need to run at full speed.

    A set's `value`, `collateral` and `unpaid` are seen from its first party. It is `live` until a party
    fails, and `open` until it is closed out.
    """

    def __init__(self, layout: Layout, streams: Streams, journal: bool | Sequence[int]) -> None:
        self.layout, self.streams, self.sets = layout, streams, layout.sets
        self.clock = Clock(layout.calendar)
        self.prices = Prices(layout.listing, layout.calendar, streams)
        self.book = Book(layout.positions)
        self.ledger = Ledger(layout.opening_cash, streams.count, journal)
        self.rounding = Rounding(layout, streams.count)
        self.opening = 0
        self.marks = self.prices.marks(0)
        by_set, by_agent = (len(layout.sets), streams.count), (len(layout.agents), streams.count)
        self.value, self.collateral = np.zeros(by_set), np.zeros(by_set)
        self.unpaid: Array = -(layout.bought_at_market @ self.marks + layout.agreed_cost[:, None])
        self.has_upfronts = True
        self.live, self.open = np.ones(by_set, dtype=bool), np.ones(by_set, dtype=bool)
        self.unsettled_calls: dict[int, Array] = {}
        self.margin = np.zeros((len(layout.sets.margin_rows), streams.count))
        self.borrowed, self.outflow = np.zeros(by_agent), np.zeros(by_agent)
        self.support, self.lost, self.forgone = np.zeros((3, *by_agent))
        self.fund, self.fund_targets, self.cleared_gains, self.gains_yesterday = np.zeros(
            (4, len(layout.sets.fund_rows), streams.count)
        )
        self.fund_used = np.zeros(by_agent, dtype=bool)
        self.gains_at_default: dict[tuple[int, int], Array] = {}
        self.torn_up, self.fire_sale_costs = np.zeros((2, streams.count))
        self.failed = np.zeros(by_agent, dtype=bool)
        # The sets to close out, by opening and then by path.
        self.closing: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        self.calls: Array = np.zeros(by_set)
        self.flows: dict[str, Flow] = {}
        self.set_losses: dict[tuple[int, int, int], float] = {}
        self.missed = np.zeros(streams.count)
        self.defaults: list[Default] = []
        self.losses: list[Loss] = []
        self.surveys: list[Survey] = []
        self.waiting: dict[int, list[tuple[int, Order]]] = defaultdict(list)
        self.minds = Minds(layout, self.prices, streams)
        self.executions: list[Execution] = []
        self.warnings: set[str] = set()

    @property
    def time(self) -> float:
        return float(self.layout.calendar.times[self.opening])

    @property
    def mark_time(self) -> float:
        """`time`, with the opening's payments behind it."""
        return float(self.layout.calendar.mark_times[self.opening])

    @property
    def cash(self) -> Array:
        return self.ledger.balances[: len(self.failed)]

    @property
    def has_debts(self) -> bool:
        """Whether anything can be `unpaid`. On most days of most batches nothing is."""
        return self.has_upfronts or bool(self.defaults)

    def margin_posted(self, paths: slice = slice(None)) -> Array:
        """Initial margin and fund shares."""
        held = self.sets.margin_links.net(self.margin[:, paths]) + self.sets.fund_links.net(
            self.fund[:, paths]
        )
        return -held[: len(self.failed)]

    def uncollateralised(self, paths: slice = slice(None)) -> Array:
        """What each set's first party is owed beyond the variation margin that it holds."""
        owed: Array = self.value[:, paths] - self.collateral[:, paths]
        if self.has_debts:
            owed += self.unpaid[:, paths]
        return owed

    def equity(self, paths: slice = slice(None)) -> Array:
        """Each agent's net worth. A claim on a failed party counts in full until it is closed out."""
        owed = self.sets.links.net(self.uncollateralised(paths))[: len(self.failed)]
        liquid = (
            self.cash[:, paths] + self.margin_posted(paths) - self.borrowed[:, paths] - self.support[:, paths]
        )
        return np.asarray(liquid + owed + self.layout.other_assets[:, None])

    def add_position(self, path: int, row: int, column: int, size: float, price: float) -> None:
        """The set's first party buys at `price` a unit, to be paid with the next opening's other flows."""
        self.book.add(path, row, column, size)
        self.rounding.note_position(path, row, column, size)
        self.value[row, path] += size * self.marks[column, path]
        self.unpaid[row, path] -= size * price
        self.has_upfronts = True

    def close(self, row: int, path: int) -> float:
        """End a netting set, and return what its first party is owed."""
        cell = row, path
        owed = float(self.value[cell] + self.unpaid[cell] - self.collateral[cell])
        self.value[cell] = self.unpaid[cell] = self.collateral[cell] = 0.0
        self.open[cell] = False
        return owed

    def release_margin(self, row: int, path: int) -> None:
        """Return what is left of a closed set's initial margin and fund share."""
        sets, accounts = (
            self.sets,
            [(self.margin, self.sets.margin_account.get((row, side)), side) for side in (0, 1)],
        )
        for held, account, side in [*accounts, (self.fund, sets.fund_account.get(row), 1)]:
            if account is not None:
                reason = "default fund" if held is self.fund else "initial margin"
                self.ledger.transfer(
                    reason, path, self.layout.custodian, sets.parties[side, row], held[account, path]
                )
                held[account, path] = 0.0

    def harm(self, path: int) -> Array:
        """What others' defaults have cost each agent: losses, gains on closed-out trades, and what is still owed."""
        owed = self.uncollateralised(slice(path, path + 1))[:, 0] * ~self.live[:, path]
        creditors = np.where(owed > 0, *self.sets.parties)
        settled = self.lost[:, path] + np.maximum(self.forgone[:, path], 0)
        return np.asarray(settled + np.bincount(creditors, np.abs(owed), len(self.failed)))

    def note_loss(self, path: int, row: int, agent: int, defaulter: int, layer: str, amount: float) -> None:
        if agent not in (defaulter, self.layout.outside):
            self.lost[agent, path] += amount
        if amount > self.rounding.of_set(row, path):
            names, day = self.layout.account_names, self.ledger.day
            discounted = float(amount * self.ledger.discount)
            self.losses.append(
                Loss(path, day, names[agent], names[defaulter], layer, float(amount), discounted)
            )
