"""Closed forms against elementary formulas, numerical integration and simulation."""

import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.integrate import quad, solve_ivp

from creditsim import kernel as k
from creditsim.instruments import (
    CDS,
    Bond,
    BondTRS,
    Call,
    CallSpread,
    Digital,
    EquityTRS,
    Forward,
    Put,
    StandardCDS,
    StylisedCDS,
    ZeroBond,
)
from support import agrees

CURVE = k.DiscountCurve([0.7, 2, 6], [1.003, 0.96, 0.8])
PIECEWISE = k.PiecewiseHazard([1, 2.2, 5], [0.06, 0.15, 0.1])
LAWS = {
    "flat": k.FlatHazard(0.1),
    "piecewise": PIECEWISE,
    "weibull": k.Weibull(8, 0.6),
    "cir": k.CIR(0.08, 0.5, 0.1, 0.45, shift=0.01, weight=1.2),
    "ou": k.OU(0.03, 0.2, 0.05, 0.06),
    "shifted": k.CIR(0.03, 0.4, 0.04, 0.2).shifted_to(PIECEWISE),
}
INSTRUMENTS = [
    ZeroBond(3),
    Bond([1, 2, 3], [0.05, 0.05, 1.05]),
    Bond([1, 2], [0.05, 1.05], face=1),
    CDS(2.6, 0.02),
    CDS(3, 0.02, frequency=None),
    CDS(3, 0.02, settlement="period_end"),
    StylisedCDS(3, 0.02),
    StandardCDS("2024-05-14", "2Y", 0.05),
    CallSpread(2, (9, 11), (-1, 1)),
    Call(2, 10),
    Put(2, 10),
    Digital(2, 10),
    Forward(2, 10),
    EquityTRS(2, 10, 0.3),
    BondTRS(2, 6, 0.01),
]


def model_with(law):
    return k.Model(CURVE, law, 0.35, stock=k.Stock(10, 0.25, dividend_yield=0.01))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("instrument", INSTRUMENTS, ids=lambda each: type(each).__name__)
def test_closed_form_equals_simulation(instrument, law):
    model = model_with(LAWS[law])
    assert agrees(
        k.monte_carlo(instrument, model, paths=20_000, seed=1, steps_a_year=24), k.price(instrument, model)
    )


@pytest.mark.parametrize("instrument", INSTRUMENTS, ids=lambda each: type(each).__name__)
def test_later_prices_equal_simulation_and_take_arrays(instrument):
    model = model_with(LAWS["shifted"])
    instrument, later = instrument.resolve(model), model.at(1.1, 0.09, spot=12)
    assert agrees(k.monte_carlo(instrument, later, paths=20_000, seed=2), k.price(instrument, later))
    many = k.price(instrument, model.at(1.1, [0.01, 0.09], spot=[8, 12]))
    assert many[1] == approx(k.price(instrument, later), abs=1e-11)
    assert k.price(instrument, model.at(3.5)) == 0


@pytest.mark.parametrize("law", [*LAWS.values(), k.Weibull(3, 8), k.CIR(40.0, 9, 0.1, 1), k.FlatHazard(60)])
def test_cds_equals_numerical_integration(law):
    def integral(function, start, end):
        def weighted(time):
            return (
                function(time) * CURVE.factor(time) * law.hazard_rate(np.asarray(time)) * law.survival(time)
            )

        knots = [knot for knot in (0.7, 1, 2, 2.2) if start < knot < end]
        return quad(weighted, start, end, points=knots or None, epsabs=1e-14, epsrel=1e-13, limit=400)[0]

    ends = np.arange(1, 13) / 4
    protection = sum(integral(lambda time: 0.65, end - 0.25, end) for end in ends)
    accrual = sum(integral(lambda time, end=end: time - end + 0.25, end - 0.25, end) for end in ends)
    legs = k.legs(CDS(3, 0.01), model_with(law))
    assert legs.protection == approx(protection, abs=1e-12)
    assert legs.dirty_annuity == approx(accrual + CURVE.factor(ends) @ law.survival(ends) / 4, abs=1e-12)


@pytest.mark.parametrize("family", [k.CIR, k.OU])
@pytest.mark.parametrize(
    ("kappa", "sigma"), [(0.5, 0.1), (0.4, 1e-8), (0, 0.03), (1e-9, 0.02), (0, 0), (30, 0.5)]
)
def test_survival_solves_the_riccati_equations(family, kappa, sigma):
    def slopes(_, terms):
        convexity = (sigma * terms[1]) ** 2 / 2
        in_level, in_loading = (0, convexity) if family is k.CIR else (convexity, 0)
        return [in_level - kappa * 0.03 * terms[1] - 0.01, 1.5 - kappa * terms[1] - in_loading]

    level, loading = solve_ivp(slopes, (0, 7), [0, 0], rtol=1e-13, atol=1e-15, method="DOP853").y[:, -1]
    law = family(0.02, kappa, 0.03, sigma, shift=0.01, weight=1.5)
    assert law.survival(7) == approx(np.exp(level - 0.02 * loading), 1e-11)


def test_a_shifted_factor_fits_its_curve():
    times = np.linspace(0, 9, 40)
    assert LAWS["shifted"].survival(times) == approx(PIECEWISE.survival(times), 1e-13)


@pytest.mark.parametrize(("maturity", "strike"), [(2, 10), (0.003, 10.1), (8, 30), (1, 0.5)])
def test_call_under_a_gaussian_hazard_equals_black_scholes_at_the_summed_variance(maturity, strike):
    law = k.OU(0.05, 0, 0, 0.03)
    deviation = np.sqrt(0.25**2 * maturity + 0.03**2 * maturity**3 / 3)
    risky_strike = strike * np.exp(-0.02 * maturity) * law.survival(maturity)
    upper = np.log(10 / risky_strike) / deviation + deviation / 2
    expected = 10 * stats.norm.cdf(upper) - risky_strike * stats.norm.cdf(upper - deviation)
    assert k.price(Call(maturity, strike), k.Model(0.02, law, 0, k.Stock(10, 0.25))) == approx(
        expected, abs=1e-12
    )


def test_values_from_kims_chapter_2():
    """Inputs are the thesis's; the values follow from its corrected formulas."""
    equity = k.Model(0.02, k.FlatHazard(0.03), 0.0, k.Stock(10, 0.25))
    contracts = [CallSpread(2, (9, 11), (-1, 1)), Forward(3, 10), EquityTRS(3, 10, 0.3)]
    assert k.price(contracts, equity) == approx([0.022786, 0.582355, -0.253397], abs=5e-7)
    for law, cds, trs in [
        (k.OU(0.02, 0.05, 0.03, 0.035), 0.032085, -0.012289),
        (k.CIR(0.02, 0.05, 0.03, 0.05), 0.049523, -0.010867),
    ]:
        model = k.Model(0.02, law, 0.0)
        assert k.price(CDS(5, 0.01, frequency=None), model) == approx(cds, abs=5e-7)
        assert k.price(BondTRS(3, 10, 0.01), model.at(0, 0.08)) == approx(trs, abs=5e-7)


def test_sensitivities():
    model, cds = k.Model(0.02, k.FlatHazard(0.05), 0.4), CDS(5, 0.01, frequency=None)

    def value(spread):
        return (spread - 0.01) * -np.expm1(-5 * (0.02 + spread / 0.6)) / (0.02 + spread / 0.6)

    assert k.par_spread(cds, model) == approx(0.03)
    assert k.cs01(cds, model) == approx(value(0.0301) - value(0.03), 1e-9)
    assert k.cs01([(cds, -2)], model) == approx(-2 * k.cs01(cds, model), 1e-9)
    assert k.jump_to_default(cds, model) == approx(0.6 - value(0.03))
    assert k.jump_to_default(ZeroBond(10), model) == approx(-0.6 * np.exp(-0.7))
    standard = StandardCDS("2024-05-14", "5Y", 0.01)
    assert k.jump_to_default(standard, model) == approx(0.6 - 0.01 * 56.5 / 360 - k.price(standard, model))


def test_the_margin_widens_prices_and_par_spreads():
    model, rule = model_with(PIECEWISE), k.RiskNeutral(margin=0.002)
    cds = StandardCDS("2024-05-14", "5Y", 0.01)
    assert rule.quote(cds, model, size=5).width == approx(0.02)
    assert k.legs(cds, model).clean_upfront(rule.par_spread(cds, model).ask) == approx(-0.002, 1e-3)
    assert k.Rule.par_spread(k.RiskNeutral(), cds, model).bid == approx(k.par_spread(cds, model), 1e-12)


@given(
    st.lists(st.tuples(st.sampled_from(INSTRUMENTS), st.floats(-9, 9)), max_size=4),
    st.sampled_from(list(LAWS)),
)
def test_a_book_is_worth_the_sum_of_its_parts(book, law):
    model = model_with(LAWS[law])
    assert k.price(book, model) == approx(sum(size * k.price(each, model) for each, size in book), abs=1e-10)


def test_a_world_prices_by_reference_and_correlates_its_names():
    model = model_with(LAWS["cir"])
    shared = {"a": 0.8, "b": [0.5, 0.5]}
    world = k.World({"a": model, "b": attrs.evolve(model, recovery=0)}, shared, shared, shared)
    book = [(CDS(1, 0.01, reference="a"), 2), (Put(1, 10, reference="b"), 0.1)]
    assert agrees(k.monte_carlo(book, world, 20_000), k.price(book, world))
    paths = k.sample_paths(world, [0.01, 50], 20_000, seed=3)
    for field in ("state", "spot"):
        assert np.corrcoef(*(getattr(each, field)[1] for each in paths.values()))[0, 1] == approx(
            0.4, abs=0.03
        )
    flat = k.Model(0, k.FlatHazard(np.log(2)), 0)
    both = k.sample_paths(k.World({"a": flat, "b": flat}, default_loadings=shared), [1], 20_000, seed=3)
    joint = k.Estimate.of((both["a"].default_time < 1) & (both["b"].default_time < 1))
    assert agrees(joint, 1 / 4 + np.arcsin(0.4) / (2 * np.pi))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: k.FlatHazard(-0.1), "hazard is -0.1"),
        (lambda: k.FlatHazard("2%"), "hazard is '2%'"),
        (lambda: k.Model(0.02, PIECEWISE, 40), r"recovery is 40.*40% is 0.4"),
        (lambda: k.Model(float("nan"), PIECEWISE, 0.4), "rate is nan"),
        (lambda: k.Model(0.02, 0.05, 0.4), "default is 0.05.*FlatHazard"),
        (lambda: k.PiecewiseHazard([1, 2], [0.1]), "times has 2 and hazards has 1"),
        (lambda: ZeroBond(0), "maturity is 0"),
        (lambda: CallSpread(1, (11, 9)), "strikes has 9 after 11"),
        (lambda: StandardCDS("14/05/2024", "5Y", 0.01), "trade_date is '14/05/2024'"),
        (lambda: StandardCDS("2024-05-14", "5X", 0.01), "tenor is '5X'"),
        (lambda: k.price(Call(1, 10), k.Model(0, PIECEWISE, 0)), "stock is missing"),
        (
            lambda: k.price(ZeroBond(1, reference="bnk"), k.World({"bank": model_with(PIECEWISE)})),
            "mean 'bank'",
        ),
        (lambda: k.World({"a": model_with(PIECEWISE)}, {"a": [0.8, 0.8]}), "squares sum"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(k.InputError, match=message):
        call()


def test_instruments_survive_the_trip_to_a_worker():
    assert pickle.loads(pickle.dumps(INSTRUMENTS)) == INSTRUMENTS


def test_legs_need_rising_times_and_an_amount_for_all_periods_or_for_each():
    with pytest.raises(k.InputError, match="amounts has 3 entries for 3 edges"):
        k.DefaultPayment("protection", [0, 1, 2], amounts=[1, 2, 3])
    with pytest.raises(k.InputError, match="rising order"):
        k.DefaultPayment("protection", [0, 2, 1])
    for times in ([3, 1], [np.nan, 1]):
        with pytest.raises(k.InputError, match="rising order"):
            k.Payments("principal", times, [1, 1])
    leg = k.DefaultPayment("protection", [0, 1, 2], amounts=[1, 2], times=[3])
    expected = np.exp(-0.06) * (1 - np.exp(-0.1)) * (1 + 2 * np.exp(-0.1))
    assert k.price(k.Claim.of(leg), k.Model(0.02, k.FlatHazard(0.1), 0.4)) == approx(expected)
