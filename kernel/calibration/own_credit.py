"""Marking one's own debt (Eberlein, Gehrig and Madan)."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..checks import InputError
from ..claims.claim import Priceable
from ..claims.swaps import Swap
from ..models.curves import DiscountCurve
from ..models.laws import Weibull
from ..models.model import Beliefs, Model
from ..rules.conic.conic import Conic, acceptability
from ..rules.risk_neutral import par_spread
from ..valuation.distortions import Curve, Family, MinMaxVar, as_family
from ..valuation.expected import price
from .isda import bootstrap


@attrs.frozen(eq=False)
class OwnCredit:
    """Debt at each date, marked as an `asset` (at the bid) and as a `liability` (at the ask)."""

    asset: Array
    liability: Array

    @property
    def reserve(self) -> Array:
        """The own-default operating reserve (ODOR): the gap between the two marks."""
        return self.liability - self.asset

    @property
    def profit(self) -> Array:
        """The issuer's gain between dates from the fall in its liability."""
        return -np.diff(self.liability)

    @property
    def profit_at_bid(self) -> Array:
        """The gain that it would report if it marked its debt as an asset."""
        return -np.diff(self.asset)

    @property
    def reserve_profit(self) -> Array:
        """What is released from the reserve between dates; negative where more must be set aside."""
        return -np.diff(self.reserve)


def mark_own_debt(
    debt: Priceable, models: Sequence[Beliefs], distortion: Curve, size: float = 1.0
) -> OwnCredit:
    """Mark `size` units of debt under each date's model. Profits are changes of marks, without flows paid."""
    if not isinstance(models, Sequence) or not models:
        raise InputError(f"models is {checks.shown(models)}; give a list with a model for each date")
    quotes = [Conic(distortion).quote(debt, model, size) for model in models]
    return OwnCredit(np.array([each.bid for each in quotes]), np.array([each.ask for each in quotes]))


@attrs.frozen
class ImpliedStress:
    """The stress level at which a bond's bid is its market price, and its ask there: the issuer's liability."""

    stress: float
    liability: float


def implied_stress(
    bond: Priceable, model: Beliefs, market_price: float, distortion: Family | str = MinMaxVar
) -> ImpliedStress:
    """Read the stress level off a bond's dirty price, and value the liability at it."""
    stress, expected = acceptability(bond, model, market_price, distortion), price(bond, model)
    if market_price > expected + 1e-12 * abs(expected):
        raise InputError(
            f"market_price is {market_price:g}, above the expected value {expected:g}; no bid is that high"
        )
    if np.isinf(stress):
        raise InputError(
            f"market_price is {market_price:g}, no more than the bond's worst payoff; no bid is that low"
        )
    return ImpliedStress(stress, Conic(as_family(distortion)(stress)).quote(bond, model).ask)


@attrs.frozen(eq=False)
class WeibullFit:
    """The fitted `law`, and its par spreads less the market's."""

    law: Weibull
    errors: Array


def fit_weibull(
    contracts: Sequence[Swap], *, rate: float | DiscountCurve, recovery: float, **quotes: ArrayLike
) -> WeibullFit:
    """The Weibull law nearest to one name's par spreads, by least squares. Quotes are as for `bootstrap`."""
    from scipy.optimize import least_squares

    for kind in quotes:
        checks.choice("the kind of quote", kind, ("par_spreads", "upfronts", "quoted_spreads"))
    if list(quotes) == ["par_spreads"]:
        spreads = checks.positive.array("par_spreads", quotes["par_spreads"])
    else:
        exact = Model(rate, bootstrap(contracts, rate=rate, recovery=recovery, **quotes), recovery)
        spreads = checks.positive.array("par spreads", [par_spread(cds, exact) for cds in contracts])
    if spreads.shape != (len(contracts),) or len(contracts) < 2:
        raise InputError(f"the quotes have shape {spreads.shape}; give one for each of two or more contracts")

    def errors(logs: Array) -> Array:
        model = Model(rate, Weibull(*np.exp(logs).tolist()), recovery)
        return np.asarray([par_spread(cds, model) for cds in contracts] - spreads)

    start = [np.log((1 - checks.below_one.number("recovery", recovery)) / spreads.mean()), 0.0]
    bounds = [-30, np.log(0.1)], [60, np.log(20)]
    found = least_squares(
        lambda logs: errors(logs) / spreads.mean(), start, bounds=bounds, xtol=1e-14, ftol=1e-14, gtol=1e-14
    )
    return WeibullFit(Weibull(*np.exp(found.x).tolist()), errors(found.x))
