"""Quotes that have been read, and the hazards and worlds that fit them."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import attrs

from ....instruments import StandardCDS
from ....kernel import (
    BidAskFit,
    DiscountCurve,
    InputError,
    LinearHazard,
    Model,
    PiecewiseHazard,
    World,
    bootstrap,
    calibrate_bid_ask,
    checks,
    upfront,
)
from ....kernel.arrays import Array


class CurveKey(NamedTuple):
    name: str
    date: dt.date
    tier: str
    currency: str
    clause: str

    def __str__(self) -> str:
        return " ".join(str(part) for part in self if part)


def world_of(models: Mapping[CurveKey, Model]) -> World:
    """A world has one date, and one curve for each name. A curve that has no name is called "name"."""
    by_name: dict[str, CurveKey] = {}
    for key in models:
        first = next(iter(models))
        other = first if key.date != first.date else by_name.setdefault(key.name or "name", key)
        if other != key:
            field = next(each for each in CurveKey._fields[1:] if getattr(key, each) != getattr(other, each))
            raise InputError(
                f"the curves {other} and {key} cannot be in one world; keep one {field} with the option {field}"
            )
    return World({name: models[key] for name, key in by_name.items()})


@attrs.frozen(eq=False)
class Quotes:
    """One curve's quotes in order of maturity, as decimals.

    `key` says which curve it is.
    `contracts` are the CDS that are quoted.
    `kind` says what the numbers are, such as "bid_ask".
    `bids` and `asks` are the quotes. They are equal for every other kind.
    `recovery` is the one in the file, or None.
    """

    key: CurveKey
    contracts: list[StandardCDS]
    kind: str
    bids: Array
    asks: Array
    recovery: float | None

    def recovery_or(self, given: float | None) -> float:
        """The recovery that is given, or else the file's."""
        if (recovery := self.recovery if given is None else given) is None:
            raise InputError("recovery is not in the file; give it, such as 0.4")
        return recovery

    def fit(
        self,
        rate: float | DiscountCurve,
        recovery: float | None = None,
        distortion: str = "minmaxvar",
        shape: str = "constant",
    ) -> BidAskFit:
        """Hazards and implied liquidity. Quotes with one side are fitted as upfronts of no width."""
        contracts, bids, asks, recovery = self.contracts, self.bids, self.asks, self.recovery_or(recovery)
        if self.kind == "par_spread":
            contracts = [
                attrs.evolve(cds, coupon=spread) for cds, spread in zip(contracts, bids.tolist(), strict=True)
            ]
            bids = asks = 0 * bids
        elif self.kind == "quoted_spread":
            bids = asks = upfront(contracts, bids, rate, recovery).clean
        try:
            return calibrate_bid_ask(contracts, bids, asks, rate, recovery, distortion, shape)
        except InputError:
            if self.kind != "bid_ask":
                self.curve(rate, recovery)  # its refusal names the quote as the file has it
            raise

    def curve(
        self,
        rate: float | DiscountCurve,
        recovery: float | None = None,
        distortion: str = "minmaxvar",
        shape: str = "constant",
    ) -> PiecewiseHazard | LinearHazard:
        """The hazard curve: fitted to bid and ask where there are both, and else bootstrapped."""
        if self.kind == "bid_ask" or shape != "constant":
            return self.fit(rate, recovery, distortion, shape).curve
        return bootstrap(
            self.contracts, rate=rate, recovery=self.recovery_or(recovery), **{f"{self.kind}s": self.bids}
        )


@attrs.frozen
class QuoteBook:
    """All the curves in a file of quotes.

    `curves` has the `Quotes` of each that could be read.
    `problems` has a message for each that could not.
    """

    curves: dict[CurveKey, Quotes]
    problems: list[str]

    def world(self, rate: float | DiscountCurve, recovery: float | None = None) -> World:
        """A model for each name, in capitals. A warning names each curve that is left out, and says why."""
        models, problems = {}, list(self.problems)
        for key, quotes in self.curves.items():
            try:
                curve = quotes.curve(rate, recovery)
                models[key] = Model(rate, curve, quotes.recovery_or(recovery), date=key.date)
            except InputError as error:
                problems.append(f"{key}: {error}")
        if problems and not models:
            raise InputError(problems[-1])
        for problem in problems:
            checks.warn(f"left out: {problem}")
        return world_of(models)
