"""Finding the price at which schedules balance, from their answers alone."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from ...kernel import InputError, Schedule
from ...kernel.arrays import Array
from ...kernel.rules.quoters import Looped
from ...kernel.solvers import root_between

_ROUNDING = 1e-13


class UnboundedError(InputError):
    """Both sides would trade without end."""


@attrs.frozen
class Round:
    """A price that was called, and how much more was wanted than offered at it."""

    price: float
    excess_demand: float


class Matching:
    """Calls prices until net demand is `target`, keeping the nearest call on each side of it."""

    def __init__(self, schedules: Sequence[Schedule], names: Sequence[str], target: float = 0.0) -> None:
        self._schedules, self._names, self._target = schedules, names, target
        self._quoter = Looped(schedules)
        self.rounds: list[Round] = []
        self._calls: dict[float, float] = {}
        self._low: tuple[float, Array] | None = None
        self._high: tuple[float, Array] | None = None

    def _call(self, price: float) -> float:
        if price in self._calls:
            return self._calls[price]
        demands = self._quoter.demand(price)
        if np.isnan(demands).any():
            raise InputError(
                f"{self._names[int(np.isnan(demands).argmax())]!r} answers NaN at a price of {price:g}; mend its demand"
            )
        if demands.max() == math.inf and demands.min() == -math.inf:
            buyer, seller = self._names[int(demands.argmax())], self._names[int(demands.argmin())]
            raise UnboundedError(
                f"the volume is unbounded: at {price:.6g}, {buyer!r} would buy and {seller!r} would sell any amount; "
                "give one a position_limit, a trade_size or some risk_aversion"
            )
        excess = math.fsum(demands) - self._target
        # An order for all that the others have is a rounded sum, which may lie just above the true one.
        gross = float(np.abs(demands[np.isfinite(demands)]).sum())
        rounding = max(1e-14 * abs(self._target), 1e-15 * gross)
        excess = self._calls[price] = excess if abs(excess) > rounding else 0.0
        self.rounds.append(Round(price, excess))
        if excess >= 0 and (self._low is None or price > self._low[0]):
            self._low = price, demands
        if excess <= 0 and (self._high is None or price < self._high[0]):
            self._high = price, demands
        return excess

    def solve(self, usual: float | None = None) -> tuple[float, Array]:
        """The price and each schedule's volume. The price is `usual` if that clears."""
        if usual is not None:
            demands = self._quoter.demand(usual)
            if np.isfinite(demands).all() and abs(demands.sum()) <= _ROUNDING * np.abs(demands).sum():
                return usual, demands
        bid, ask = max(each.bid for each in self._schedules), min(each.ask for each in self._schedules)
        first_prices = [
            price for each in self._schedules for price in (each.bid, each.ask) if math.isfinite(price)
        ]
        size = max(map(abs, first_prices), default=0.0) + 1e-2
        if not self._target and bid - ask <= _ROUNDING * size:
            finite = [price for price in (bid, ask) if math.isfinite(price)]
            return float(np.mean(finite or [0.0])), np.zeros(len(self._schedules))
        # Demand can jump only at someone's first price, so search either side of those before anything else.
        probes = np.unique(
            np.add.outer(first_prices or [0.0], np.array([-1, 1]) * _ROUNDING * size / 4)
        ).tolist()
        while probes:
            middle = len(probes) // 2
            probes = probes[middle + 1 :] if self._call(probes[middle]) > 0 else probes[:middle]
        last = self.rounds[-1]
        for doubling in range(-6, 60):
            if self._low and self._high:
                break
            self._call(last.price + math.copysign(size * 2.0**doubling, last.excess_demand))
        if not (self._low and self._high):
            raise InputError(
                f"total is {abs(self._target):g}, more than the others will trade at any price; lower it"
            )
        if self._high[0] - self._low[0] > _ROUNDING * size:
            finite = [abs(excess) for excess in self._calls.values() if 0 < abs(excess) < math.inf]
            scale = 1e3 * min(finite, default=1.0)
            root_between(
                lambda price: math.atan(self._call(price) / scale), self._low[0], self._high[0], 1e-12
            )
        return self._between(self._low, self._high)

    def _between(self, low: tuple[float, Array], high: tuple[float, Array]) -> tuple[float, Array]:
        """Ration between the two nearest calls, so that volumes balance exactly."""
        (low_price, more), (high_price, less) = low, high
        start = np.where(np.isfinite(less), less, np.where(np.isfinite(more), more, 0.0))
        missing = self._target - math.fsum(start)
        room = np.abs((more if missing > 0 else less) - start)
        endless = np.isinf(room)
        shares = endless / endless.sum() if endless.any() else room / (math.fsum(room) or 1.0)
        step = 0.5 if endless.any() else min(abs(missing) / (math.fsum(room) or 1.0), 1.0)
        return high_price + step * (low_price - high_price), start + missing * shares
