"""Liquid contracts that a rule may hedge with."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array
from ..checks import InputError
from ..claims.claim import Claim, Contract, as_claim
from ..models.model import Beliefs, model_of
from ..valuation.expected import price

_SOLVED, _INFEASIBLE, _UNBOUNDED = 0, 2, 3  # scipy's statuses; the others say nothing of the problem
# The scale of the costs, the method and whether to presolve. HiGHS can stall on costs that are all but zero,
# which then solve in other units; and its presolve may not say which of unbounded and infeasible a problem is.
_ATTEMPTS = (
    (1.0, "highs-ds", True),
    (1e6, "highs-ds", True),
    (1.0, "highs-ipm", True),
    (1.0, "highs-ds", False),
)
_FORMS = "give an instrument alone, (instrument, price) or (instrument, bid, ask)"


class StalledError(InputError):
    """The solver gave up on a linear programme. That is no evidence of arbitrage."""

    def __str__(self) -> str:
        return (
            f"the solver stalled on these hedges ({self.args[0]}); "
            "drop hedges that nearly repeat one another, or round their prices"
        )


class Hedge(NamedTuple):
    """Prices are clean upfronts for a CDS, and dirty otherwise. With none, a model gives the price."""

    instrument: Contract
    bid: float | None = None
    ask: float | None = None


def as_hedges(entries: Iterable[Any]) -> tuple[Hedge, ...]:
    checks.require("hedges", entries, Iterable, f"a list; for each, {_FORMS}")
    hedges = []
    for number, entry in enumerate(entries):
        instrument, *prices = entry if isinstance(entry, list | tuple) and entry else [entry]
        if len(prices) == 1 and hasattr(prices[0], "ask"):
            prices = [prices[0].bid, prices[0].ask]
        sides = checks.finite.array(
            f"the price of hedges[{number}]", [each for each in prices if each is not None]
        ).ravel()
        if not hasattr(instrument, "claim") or len(sides) > 2 or 0 < len(sides) < len(prices):
            raise InputError(f"hedges[{number}] is {checks.shown(entry)}; {_FORMS}")
        if len(sides) and sides[0] > sides[-1]:
            raise InputError(
                f"hedges[{number}] has the bid {sides[0]:g} above the ask {sides[-1]:g}; correct them"
            )
        hedges.append(Hedge(instrument, *(sides[[0, -1]].tolist() if len(sides) else ())))
    return tuple(hedges)


def priced(
    hedges: Sequence[Hedge], model: Beliefs, market: Beliefs | None
) -> tuple[list[Claim], Array, Array]:
    """Each hedge's claim, and its dirty bid and ask. Those with no price take it from `market`, or else `model`."""
    claims, sides = [as_claim(hedge.instrument, model) for hedge in hedges], np.zeros((2, len(hedges)))
    for index, (instrument, bid, ask) in enumerate(hedges):
        if bid is None:
            sides[:, index] = price(instrument, market or model)
        elif hasattr(instrument, "swap_terms"):
            named = model_of(model, getattr(instrument, "reference", None))
            sides[:, index] = instrument.swap_terms(model).dirty_value(np.array([bid, ask]), named)
        else:
            sides[:, index] = bid, ask
    return claims, sides[0], sides[1]


def portfolio(claims: Sequence[Claim], sizes: Array) -> Claim:
    return sum((claim * size for claim, size in zip(claims, sizes.tolist(), strict=True) if size), Claim())


def linear_programme(costs: Array, rows: Array, limits: Array, bounds: Any) -> Array | None:
    """The x that minimises costs @ x with rows @ x <= limits, by HiGHS; None if unbounded or infeasible.

    Raises `StalledError` if HiGHS cannot tell.
    """
    from scipy.optimize import linprog

    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for scale, method, presolve in _ATTEMPTS:
        options = {**tolerances, "presolve": presolve}
        found = linprog(scale * costs, rows, limits, bounds=bounds, method=method, options=options)
        if found.status == _SOLVED:
            return np.asarray(found.x)
        if found.status in (_INFEASIBLE, _UNBOUNDED):
            return None
    raise StalledError(f"HiGHS status {found.status}")
