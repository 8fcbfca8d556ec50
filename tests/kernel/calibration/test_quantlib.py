"""Seeded random contracts against QuantLib's ISDA engine."""

import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

from creditsim import kernel as k
from creditsim.instruments import StandardCDS


def ql_date(date):
    return ql.Date(date.day, date.month, date.year)


@pytest.mark.parametrize("seed", range(150))
def test_random_contract(seed):
    rng = np.random.default_rng(seed)
    date = np.busday_offset("2016-01-04", rng.integers(3000)).astype(dt.date)
    years, coupon, recovery = int(rng.integers(1, 11)), rng.choice([0.01, 0.05]), rng.uniform(0.1, 0.7)
    days = np.cumsum([*rng.integers(200, 1200, 4), 4000])  # QuantLib stops protection at the last knot
    factors = np.exp(-np.cumsum(rng.uniform(-0.01, 0.06, 5) * np.diff(days, prepend=0) / 365))
    hazards = rng.uniform(0.001, 0.15, 5)
    cds = StandardCDS(date, f"{years}Y", coupon)
    model = k.Model(k.DiscountCurve(days / 365, factors), k.PiecewiseHazard(days / 365, hazards), recovery)

    today, calendar = ql_date(date), ql.WeekendsOnly()
    ql.Settings.instance().evaluationDate = today
    maturity = ql.cdsMaturity(today, ql.Period(years, ql.Years), ql.DateGeneration.CDS2015)
    rule = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False
    schedule = ql.Schedule(today, maturity, ql.Period(3, ql.Months), calendar, *rule)
    terms = (
        ql.Following,
        ql.Actual360(),
        True,
        True,
        today,
        ql.FaceValueClaim(),
        ql.Actual360(True),
        True,
        today,
    )
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, coupon, schedule, *terms)
    dates = [today, *(today + int(day) for day in days)]
    discount = ql.DiscountCurve(dates, [1.0, *factors], ql.Actual365Fixed())
    survival = ql.HazardRateCurve(dates, [hazards[0], *hazards], ql.Actual365Fixed())
    discount.enableExtrapolation()
    survival.enableExtrapolation()
    handles = (
        ql.DefaultProbabilityTermStructureHandle(survival),
        recovery,
        ql.YieldTermStructureHandle(discount),
    )
    swap.setPricingEngine(ql.IsdaCdsEngine(*handles))

    legs = k.legs(cds, model)
    assert ql_date(cds.maturity) == maturity
    assert legs.protection == pytest.approx(swap.defaultLegNPV(), abs=1e-12)
    # QuantLib reads the last period's survival the day before payment, up to a day from the maturity.
    last_day = coupon * 0.26 * hazards.max() / 365 if cds.maturity.weekday() != 6 else 0
    assert coupon * legs.dirty_annuity == pytest.approx(-swap.couponLegNPV(), abs=1e-12 + 1.2 * last_day)
    assert cds.accrued * legs.to_settlement == pytest.approx(swap.accrualRebateNPV(), abs=1e-14)
