"""Faults that users of other CDS libraries have reported, each tested as a kind."""

import datetime as dt
from itertools import pairwise, permutations

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from creditsim import kernel as k
from creditsim.instruments import CDS, StandardCDS, StylisedCDS

DAY = dt.timedelta(days=1)
TRADE_DATES = [dt.date(2019, 1, 1) + day * DAY for day in range(4 * 365)]
MARKET = {"rate": 0.03, "recovery": 0.4}


def base(coupon=0.01, tenor="5Y"):
    return StandardCDS("2024-05-14", tenor, coupon)


STRIP = [base(tenor=tenor) for tenor in ("1Y", "3Y", "5Y")]


def test_01_every_trade_date_works_even_before_a_weekend_coupon():
    cds = StandardCDS("2009-06-19", "2014-06-20", 0.01)
    assert cds.accrued * 1e7 == approx(25_555.56, abs=0.005)
    assert k.upfront(cds, 0.02, 0.02, 0.4).clean == approx(0.04440155, abs=5e-9)
    for date in TRADE_DATES:
        if 17 <= date.day <= 23 and date.month % 3 == 0:
            cds = StandardCDS(date, "1Y", 0.01)
            undiscounted = 0.01 * (cds.maturity - date).days / 360
            assert 0.95 * undiscounted < k.upfront(cds, 0.02, **MARKET).clean < undiscounted


def test_02_semiannual_roll():
    cases = [("06-20", "3M", "2016-09-20"), ("09-20", "9M", "2017-09-20"), ("03-19", "5Y", "2020-12-20")]
    for day, tenor, maturity in [*cases, ("03-20", "5Y", "2021-06-20"), ("04-01", "0M", "2016-06-20")]:
        assert str(StandardCDS(f"2016-{day}", tenor, 0.01).maturity) == maturity
    for tenor in ("3M", "6M", "9M", "1Y", "18M"):
        for before, after in pairwise(StandardCDS(date, tenor, 0.01) for date in TRADE_DATES):
            rolls = (after.trade_date.month, after.trade_date.day) in ((3, 20), (9, 20))
            assert (after.maturity != before.maturity) == rolls
    with pytest.raises(k.InputError, match=r"0M.*matured on 2016-06-20"):
        StandardCDS("2016-07-01", "0M", 0.01)
    assert str(StandardCDS("2014-06-20", "5Y", 0.01, roll="quarterly").maturity) == "2019-09-20"


def test_03_no_payment_falls_on_a_weekend():
    cds = StandardCDS("2009-02-20", "2010-03-20", 0.01)
    coupons = cds.claim(k.Model(0, k.FlatHazard(0), 0)).tagged("premium").holdings[0].leg
    assert (cds.payment_dates[-1], coupons.amounts[-1]) == (dt.date(2010, 3, 22), approx(90 / 360))
    assert coupons.times[-1] * 365 == approx((dt.date(2010, 3, 22) - cds.trade_date).days)
    for date in TRADE_DATES[::30]:
        assert all(paid.weekday() < 5 for paid in StandardCDS(date, "7Y", 0.01).payment_dates)


@pytest.mark.parametrize(("coupon", "clean"), [(0.01, 0.06471466), (0.05, -0.10785777)])
def test_04_the_upfront_makes_the_trade_fair_to_both_sides(coupon, clean):
    upfront = k.upfront(base(coupon), 0.025, **MARKET)
    assert upfront.clean == approx(clean, abs=5e-9)
    model = k.Model(0.03, k.FlatHazard(upfront.hazard), 0.4)
    for side in (1, -1):
        assert k.price([(base(coupon), side)], model) == approx(
            side * upfront.cash * np.exp(-0.03 * 3 / 365), 1e-13
        )


def test_05_clean_accrued_and_cash_are_named():
    upfront = k.upfront(base(), 0.025, **MARKET)
    assert (upfront.accrued, upfront.cash) == approx((0.00155556, 0.06315911), abs=5e-9)


def test_06_accrued_grows_by_a_day_or_resets_on_a_coupon_date():
    assert StandardCDS("2011-06-12", "5Y", 0.01).accrued == approx(0.01 * 84 / 360)
    for before, after in pairwise(StandardCDS(date, "2030-06-20", 1.0) for date in TRADE_DATES):
        resets = after.trade_date + DAY in before.payment_dates
        assert after.accrued == approx(0 if resets else before.accrued + 1 / 360)


def test_07_distressed_names_bootstrap():
    strip = [StandardCDS("2019-03-22", tenor, 0.05) for tenor in ("6M", "1Y", "2Y", "3Y")]
    curve = k.bootstrap(strip, par_spreads=[0.1214, 0.1769, 0.2471, 0.2816], rate=0.01, recovery=0.6)
    assert curve.hazards == approx([0.307453, 0.731668, 1.184747, 2.801721], abs=5e-7)
    for hazard in (5.0, 50.0, 300.0):
        spread = k.par_spread(base(), k.Model(0.03, k.FlatHazard(hazard), 0.4))
        assert k.bootstrap([base()], par_spreads=[spread], **MARKET).hazards == approx([hazard], 1e-9)


def test_08_negative_and_zero_rates():
    assert [k.upfront(base(), 0.006, rate, 0.4).clean for rate in (-0.005, 0)] == approx(
        [-0.02044317, -0.02017378], abs=5e-9
    )
    for gap in (0, 1e-13, -1e-10):
        legs = k.legs(base(), k.Model(-0.01 + gap, k.FlatHazard(0.01), 0.4))
        assert legs.protection / legs.to_settlement == approx(0.6 * 0.05103690, abs=5e-9)
        assert legs.dirty_annuity / legs.to_settlement == approx(5.33688150, abs=1e-8)


def test_09_rising_survival_is_traced_to_its_input():
    with pytest.raises(k.InputError, match=r"bank rises from 0.999932 at 1 years to 1.00139 at 2 years"):
        k.PiecewiseHazard.from_survival([1, 2], [0.999932, 1.00139], name="bank")
    with pytest.raises(k.InputError, match=r"survival\[1\] rises from 0.8 at 2 years"):
        k.PiecewiseHazard.from_survival([1, 2, 3], [[0.9, 0.8, 0.7], [0.9, 0.8, 0.85]])


def test_10_half_day_bias():
    assert k.upfront(base(0.05), 0.1, **MARKET).clean == approx(0.16215912, abs=5e-9)


@pytest.mark.parametrize("kind", ["par_spreads", "upfronts", "quoted_spreads"])
def test_11_bootstrap_recovers_a_sloped_curve_with_knots_at_the_maturities(kind):
    times = [(cds.maturity - cds.trade_date).days / 365 for cds in STRIP]
    hazards = np.random.default_rng(1).uniform(0.0, 0.2, (30, 3))
    model = k.Model(k.DiscountCurve([0.5, 2, 4], [1.002, 0.97, 0.9]), k.PiecewiseHazard(times, hazards), 0.4)
    legs = [k.legs(cds, model) for cds in STRIP]
    quotes = np.transpose(
        [each.par_spread() if kind == "par_spreads" else each.clean_upfront(0.01) for each in legs]
    )
    if kind == "quoted_spreads":
        quotes = k.quoted_spread(STRIP, quotes, model.rate, 0.4)
    curve = k.bootstrap(STRIP, **{kind: quotes}, rate=model.rate, recovery=0.4)
    assert curve.times == tuple(times)
    assert curve.hazards == approx(hazards, abs=1e-12)


def test_12_inverted_curves():
    curve = k.bootstrap(STRIP, par_spreads=[0.09, 0.07, 0.06], **MARKET)
    assert curve.hazards == approx([0.151507, 0.094662, 0.065583], abs=5e-7)
    with pytest.raises(k.InputError, match=r"5Y par spread of 0.02 needs a negative hazard \(-0.053744\)"):
        k.bootstrap(STRIP, par_spreads=[0.09, 0.05, 0.02], **MARKET)
    with pytest.raises(k.InputError, match=r"3Y par spread of 0.01 in row 1 needs a negative hazard"):
        k.bootstrap(STRIP, par_spreads=[[0.01] * 3, [0.09, 0.01, 0.02]], **MARKET)


@pytest.mark.parametrize("date", ["2024-03-20", "2024-05-14", "2024-06-19"])
def test_13_the_maturity_day_accrues_in_a_single_period(date):
    legs = k.legs(StandardCDS(date, "2024-06-20", 0.01), k.Model(0, k.FlatHazard(0), 0.4))
    assert legs.dirty_annuity == approx(93 / 360, 1e-14)


def test_14_the_order_of_dates_does_not_matter():
    def value(date):
        return k.price(base(), k.Model(0.03, k.FlatHazard(0.02), 0.4, date=date))

    dates = ["2026-01-05", "2024-06-19", "2025-03-01"]
    alone = {date: value(date) for date in dates}
    assert all({date: value(date) for date in order} == alone for order in permutations(dates))
    later = k.Model(0.03, k.FlatHazard(0.02), 0.4).at(36 / 365)
    assert k.price(base(), later) == approx(alone["2024-06-19"], 1e-13)


def test_15_dirty_and_clean_legs_are_labelled():
    dates = [dt.date(2024, 7, 1) + day * DAY for day in range(200)]
    legs = [k.legs(base(), k.Model(0.03, k.FlatHazard(0.02), 0.4, date=date)) for date in dates]
    assert legs[30].dirty_annuity > legs[0].dirty_annuity
    assert all(-0.004 < after.clean_annuity - before.clean_annuity < 0 for before, after in pairwise(legs))


def test_16_unsorted_points_are_sorted_or_refused_and_solvers_stop():
    spreads = dict(zip(STRIP, [0.01, 0.015, 0.02], strict=True))
    curves = [
        k.bootstrap(order, par_spreads=[spreads[each] for each in order], **MARKET)
        for order in permutations(STRIP)
    ]
    assert all(curve == curves[0] for curve in curves)
    with pytest.raises(k.InputError, match="times has 1 after 5"):
        k.DiscountCurve([5, 1], [0.9, 0.98])
    with pytest.raises(k.InputError, match="mature together"):
        k.bootstrap([base(), base()], par_spreads=[0.01, 0.02], **MARKET)
    with pytest.raises(
        k.InputError, match=r"upfront of 0.7 is more than any hazard can give at a recovery of 0.4"
    ):
        k.quoted_spread(base(), 0.7, **MARKET)
    with pytest.raises(k.InputError, match=r"par_spreads\[1\] is nan"):
        k.bootstrap(STRIP, par_spreads=[0.01, np.nan, 0.02], **MARKET)


@pytest.mark.parametrize("make", [CDS, StylisedCDS, lambda *terms: CDS(*terms, settlement="period_end")])
def test_undated_contracts_bootstrap_with_a_recovery_for_each_name(make):
    strip, spreads = [make(years, 0.01) for years in (1, 2.6, 5)], np.array([[0.01, 0.02, 0.022]] * 2)
    curve = k.bootstrap(strip, par_spreads=spreads, rate=0.03, recovery=[0.2, 0.6])
    for hazards, recovery in zip(curve.hazards, [0.2, 0.6], strict=True):
        model = k.Model(0.03, k.PiecewiseHazard(curve.times, hazards), recovery)
        assert [k.par_spread(cds, model) for cds in strip] == approx(spreads[0], 1e-12)


def test_forward_starting_protection_begins_at_the_trade_date():
    model = k.Model(0.03, k.FlatHazard(0.1), 0.4, date="2023-05-15")
    end = (base().maturity - model.date).days / 365
    assert k.legs(base(), model).protection == approx(quad(lambda t: 0.06 * np.exp(-0.13 * t), 1, end)[0])
