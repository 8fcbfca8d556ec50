import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, linprog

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
from creditsim.kernel.valuation.payouts import DefaultAt, payout
from support import each_case, reference

FAMILIES = [k.MinVar, k.MaxVar, k.MinMaxVar, k.MaxMinVar, k.Wang]
MODEL = k.Model(0.02, k.FlatHazard(0.05), 0.4, k.Stock(10, 0.25))
STRIP = [StandardCDS("2024-05-14", tenor, 0.01) for tenor in ("1Y", "3Y", "5Y")]
QUOTES = {"bids": [-0.006, -0.009, -0.004], "asks": [-0.005, -0.007, 0.0], "rate": 0.03, "recovery": 0.4}
# These rest on the paper's own day counts and leg-by-leg pricing.
PRIVATE_CONVENTIONS = ("M2-wang", "M2-minmaxvar", "M2-power")


def zero_model(riskless_yield, years, probability):
    return k.Model(np.log1p(riskless_yield), k.FlatHazard(-np.log1p(-probability) / years), 0.0)


def recompute(name, given):
    if name.startswith("M1"):
        quote = k.Quote(
            *(
                np.array(given.get(f"{side}_upfronts", given.get(f"{side}_upfront")))
                for side in ("bid", "ask")
            )
        )
        return {"width_over_mid_pct": 100 * quote.width / abs(quote.mid)}
    if name.startswith("M3"):
        strip = [StandardCDS(given["trade_date"], tenor, given["coupon"]) for tenor in given["tenors"]]
        fit = k.calibrate_bid_ask(
            strip,
            given["bid_upfronts"],
            given["ask_upfronts"],
            given["rate"],
            given["recovery"],
            given["distortion"],
        )
        assert np.abs([fit.errors.bid, fit.errors.ask]).max() < 1e-10
        return {"hazards": fit.hazards, "gammas": fit.stress_levels}
    if name.startswith("E0"):

        def quote(probability):
            model = zero_model(given["riskless_yield"], 10, probability)
            return k.Conic(k.MinMaxVar(given["gamma"])).quote(ZeroBond(10), model, given["face"])

        probability = brentq(
            lambda p: quote(p).bid - given["face"] / (1 + given["risky_yield"]) ** 10, 0, 0.9
        )
        return {
            "bid": quote(probability).bid,
            "ask": quote(probability).ask,
            "default_probability": probability,
        }
    if name in ("E1", "E2", "E3"):
        models = [zero_model(0.02, 5, p) for p in given["five_year_default_probabilities"]]
        marks = k.mark_own_debt(ZeroBond(5), models, k.MinMaxVar(given["gamma"]), given["face_billions"])
        assert marks.reserve_profit == approx(marks.profit - marks.profit_at_bid)
        profits = {"pnl_bid_millions": 1e3 * marks.profit_at_bid, "pnl_ask_millions": 1e3 * marks.profit}
        return {"bid": marks.asset, "ask": marks.liability, "reserve": marks.reserve, **profits}
    if name == "E4-5":
        bond, curve = (
            Bond(given["times"], given["amounts"]),
            k.DiscountCurve(given["times"], np.exp(-np.multiply(given["times"], given["zero_rates"]))),
        )
        rule = k.Conic(k.MinMaxVar(given["gamma"]))
        quotes = [
            [
                rule.quote(bond, k.Model(curve, k.Weibull(scale, shape), 0))
                for shape in given["weibull_shape_by_column"]
            ]
            for scale in given["weibull_scale_by_row"]
        ]
        return sides(quotes) | {"riskless": k.price(bond, k.Model(curve, k.FlatHazard(0), 0))}
    laws = list(map(k.Weibull, given["weibull_scale"], given["weibull_shape"]))
    if name == "E7":
        return {"mean_life": [law.mean_life for law in laws]}
    bonds = map(half_yearly_bond, given["maturities"], given["coupon_pct"])
    rules = [k.Conic(k.MinMaxVar(stress)) for stress in given["gamma_by_column"]]
    return sides(
        [
            [rule.quote(bond, k.Model(given["rate"], law, 0)) for rule in rules]
            for bond, law in zip(bonds, laws, strict=True)
        ]
    )


def sides(quotes):
    return {side: [[getattr(quote, side) for quote in row] for row in quotes] for side in ("bid", "ask")}


def half_yearly_bond(maturity, coupon):
    end, today = dt.date.fromisoformat(maturity), dt.date(2009, 11, 12)
    months = 12 * end.year + end.month - 1 - 6 * np.arange(40)[::-1]
    times = [
        (date - today).days / 365
        for month in months
        if (date := dt.date(month // 12, month % 12 + 1, end.day)) > today
    ]
    return Bond(times, [coupon / 2] * (len(times) - 1) + [100 + coupon / 2])


@each_case([case for case in reference("conic.json")["cases"] if case["id"] not in PRIVATE_CONVENTIONS])
def test_reference_case(case):
    found = recompute(case["id"], case["inputs"])
    for name, expected in case["recomputed"].items():
        assert np.array(found[name]) == approx(np.array(expected), **case["tolerance"][name])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("book", "rate"),
    [
        ([(StandardCDS("2024-05-14", "10Y", 0.0025), 1)], -0.01),
        ([(CDS(5, 0.01), 1), (CDS(2, 0.05), -2), (Bond([1, 4], [0.1, 1], face=1), 0.7)], 0.04),
        ([(CDS(9, 0.01, frequency=None), -1), (StylisedCDS(9, 0.033), 1)], 0.06),
        ([(BondTRS(2, 6, 0.01), 1)], 0.03),
    ],
)
def test_payoffs_that_are_not_monotone_equal_brute_force(family, book, rate):
    model = k.Model(rate, k.PiecewiseHazard([1, 3], [0.02, 0.08]), 0.4)
    claim = sum((each.claim(model) * size for each, size in book), k.Claim())
    shares = (1 - np.cos(np.linspace(0, np.pi, 400_000 // len(claim.edges)))) / 2  # finest at each jump
    edges = np.unique(claim.edges[:-1, None] + np.diff(claim.edges)[:, None] * shares)
    values = payout(claim, model, DefaultAt(model, np.append((edges[1:] + edges[:-1]) / 2, np.inf)))
    brute = k.choquet(values, family(0.4), -np.diff(np.append(model.survival(edges), 0)))
    quote = k.Conic(family(0.4)).quote(book, model)
    assert (quote.bid, quote.ask) == approx((brute.bid, brute.ask), abs=2e-8)


@pytest.mark.parametrize("hazard", [1e-9, 0.05, 40])
@pytest.mark.parametrize("stress", [0.3, 4])
def test_maxvar_bid_is_the_price_at_a_lower_hazard(hazard, stress):
    for cds in (STRIP[2], CDS(5, 0.01, frequency=None)):
        bid = k.Conic(k.MaxVar(stress)).quote(cds, k.Model(0.03, k.FlatHazard(hazard), 0.4)).bid
        monotone = cds is not STRIP[2]  # the standard contract's half day makes small steps upward
        assert bid == approx(
            k.price(cds, k.Model(0.03, k.FlatHazard(hazard / (1 + stress)), 0.4)),
            abs=1e-12 if monotone else 1e-6,
        )


def test_wang_on_a_share_shifts_its_drift():
    safe = k.Model(0.02, k.FlatHazard(0), 0, k.Stock(10, 0.25))
    for instrument in (Call(2, 11), Forward(2, 9), Digital(2, 10), CallSpread(2, (9, 11))):
        quote = k.Conic(k.Wang(0.5)).quote(instrument, safe)
        shifted = k.price(instrument, safe.at(0, 10 * np.exp(np.array([-0.5, 0.5]) * 0.25 * 2**0.5)))
        assert (quote.bid, quote.ask) == approx(tuple(shifted), abs=1e-10)


def test_a_straddle_with_default_equals_sampling_and_a_book_has_an_error():
    book, rule = [(Call(2, 10), 1), (Put(2, 10), 1), (EquityTRS(2, 10, 0.3), -0.3)], k.Conic(k.MinVar(0.5))
    exact = rule.quote(book, MODEL)
    sampled = rule.quote([*book, (ZeroBond(3), 0)], MODEL)
    assert exact.bid_error == 0 < sampled.bid_error
    assert abs(exact.bid - sampled.bid) < 4 * sampled.bid_error
    assert abs(exact.ask - sampled.ask) < 4 * sampled.ask_error
    pair = rule.quote([(ZeroBond(5, reference=name), 1) for name in "ab"], k.World({"a": MODEL, "b": MODEL}))
    alive = np.exp(-0.25)
    brute = k.choquet(
        np.exp(-0.1) * np.array([0.8, 1.4, 2]),
        k.MinVar(0.5),
        [(1 - alive) ** 2, 2 * alive * (1 - alive), alive**2],
    )
    assert abs(pair.bid - brute.bid) < 4 * pair.bid_error


INSTRUMENTS = [ZeroBond(3), CDS(5, 0.01), STRIP[1], StylisedCDS(2, 0.05), Put(6, 9), Call(6, 12)]


@given(
    st.lists(st.tuples(st.sampled_from(INSTRUMENTS), st.floats(-3, 3)), min_size=1, max_size=3),
    st.sampled_from(FAMILIES),
)
def test_the_ask_mirrors_the_bid_and_no_stress_gives_the_price(book, family):
    rule, value = k.Conic(family(0.3)), k.price(book, MODEL)
    quote = rule.quote(book, MODEL)
    assert quote.bid - 1e-10 <= value <= quote.ask + 1e-10
    assert quote.ask == approx(-rule.quote(book, MODEL, -1).bid, abs=1e-10)
    assert k.Conic(family(0)).quote(book, MODEL).bid == approx(value, abs=1e-10)


def test_own_distortions_and_acceptability():
    assert k.Conic(np.sqrt).quote(STRIP[0], MODEL).ask == approx(
        k.Conic(k.MaxVar(1)).quote(STRIP[0], MODEL).ask
    )
    with pytest.raises(k.InputError, match="concave"):
        k.Conic(np.square)
    assert k.sample_acceptability([-1, 3], k.MinVar) == approx(1)
    assert [k.sample_acceptability(sample) for sample in ([-2, 1], [0, 1])] == [0, np.inf]
    quote = k.Conic(k.MinMaxVar(0.6)).quote(ZeroBond(10), MODEL)
    assert k.acceptability(ZeroBond(10), MODEL, quote.bid) == approx(0.6)
    implied = k.implied_stress(ZeroBond(10), MODEL, quote.bid)
    assert (implied.stress, implied.liability) == approx((0.6, quote.ask))


@pytest.mark.parametrize("shape", ["constant", "linear"])
@pytest.mark.parametrize("family", FAMILIES)
def test_calibration_recovers_many_names(shape, family):
    rng, times = np.random.default_rng(2), [(cds.maturity - cds.trade_date).days / 365 for cds in STRIP]
    hazards, stress, recoveries = (
        10 ** rng.uniform(-3, 0, (4, 3)),
        10 ** rng.uniform(-2.5, 0, (4, 3)),
        [0.4, 0.4, 0.2, 0.7],
    )
    law, quotes = {"constant": k.PiecewiseHazard, "linear": k.LinearHazard}[shape], np.empty((2, 4, 3))
    for row, column in np.ndindex(4, 3):
        model, cds = k.Model(-0.005, law(times, hazards[row]), recoveries[row]), STRIP[column]
        quote = k.Conic(family(stress[row, column])).quote(cds, model)
        quotes[:, row, column] = np.array([quote.bid, quote.ask]) * np.exp(-0.005 * 3 / 365) + cds.accrued
    fit = k.calibrate_bid_ask(STRIP[::-1], *quotes[..., ::-1], -0.005, recoveries, family, shape)
    assert np.abs([fit.errors.bid, fit.errors.ask]).max() < 1e-10
    assert fit.hazards == approx(hazards, 1e-5)
    assert fit.stress_levels == approx(stress, 1e-5)


def test_linear_hazards_integrate():
    law = k.LinearHazard([1, 3], [0.02, 0.1])
    assert law.survival(4.5) == approx(
        np.exp(-quad(lambda t: np.interp(t, [1, 3], [0.02, 0.1]), 0, 4.5, points=[1, 3])[0])
    )


def test_calibration_edges():
    fit = k.calibrate_bid_ask(STRIP, **QUOTES)
    assert fit.stress_at(np.mean(fit.times[1:])) == approx(fit.stress_levels[1:].mean())
    assert -0.009 < fit.quote(StandardCDS("2024-05-14", "4Y", 0.01)).bid < -0.004
    flat = k.calibrate_bid_ask(STRIP, **QUOTES | {"asks": QUOTES["bids"]})
    assert flat.hazards == approx(
        k.bootstrap(STRIP, upfronts=QUOTES["bids"], rate=0.03, recovery=0.4).hazards, abs=1e-12
    )
    assert not flat.stress_levels.any()
    for change, message in [
        ({"asks": [-0.005, -0.01, 0]}, "3Y .* crossed"),
        ({"bids": [-0.006, -0.009, -0.06], "asks": [-0.005, -0.007, -0.05]}, "5Y .* too low"),
        ({"asks": [0.7, 0.7, 0.7]}, "1Y .* too high"),
    ]:
        with pytest.raises(k.InputError, match=message):
            k.calibrate_bid_ask(STRIP, **QUOTES | change)


def test_weibull_fit_recovers_its_law():
    model = k.Model(0.03, k.Weibull(35, 1.3), 0.4)
    fit = k.fit_weibull(
        STRIP, par_spreads=[k.par_spread(cds, model) for cds in STRIP], rate=0.03, recovery=0.4
    )
    assert (fit.law.scale, fit.law.shape) == approx((35, 1.3), 1e-7)


def test_hedges_close_the_gap_of_a_spanned_claim_and_narrow_others():
    hedges, distortion = [CDS(3, 0.01), CDS(5, 0.01), CDS(5, 0.05)], k.MinMaxVar(0.5)
    spanned = k.HedgedConic(distortion, hedges).quote(CDS(5, 0.02), MODEL, size=1e6)
    assert (spanned.bid, spanned.ask) == approx((1e6 * k.price(CDS(5, 0.02), MODEL),) * 2, 1e-9)
    assert spanned.bid_hedge == approx([0, -75e4, -25e4], abs=0.01)
    parity = k.HedgedConic(distortion, [Call(2, 10), Forward(2, 10)]).quote(Put(2, 10), MODEL)
    assert parity.width == approx(0, abs=1e-8)
    hedged, plain = (
        rule.quote(CDS(4, 0.02), MODEL) for rule in (k.HedgedConic(distortion, hedges), k.Conic(distortion))
    )
    assert plain.bid < hedged.bid < k.price(CDS(4, 0.02), MODEL) < hedged.ask < plain.ask
    assert k.HedgedConic(k.Wang(0), hedges).quote(CDS(4, 0.02), MODEL).width == approx(0, abs=1e-9)
    with pytest.raises(k.InputError, match="acceptable deal"):
        k.HedgedConic(k.MinMaxVar(0.01), [(CDS(5, 0.01), -0.02)]).quote(CDS(4, 0.02), MODEL)


def test_the_hedged_bid_is_the_least_price_over_measures_that_price_the_hedge():
    model, distortion = k.Model(0, k.FlatHazard(0.2), 0), k.MinMaxVar(0.4)
    chances, payoff, hedge = -np.diff([*np.exp(-0.2 * np.arange(4)), 0]), [0, 1, -1, 2], [0, 0, 1, 1]
    events = np.array([[index >> bit & 1 for bit in range(4)] for index in range(1, 15)])
    dual = linprog(payoff, events, distortion(events @ chances), [[1] * 4, hedge], [1, 0.63])
    quote = k.HedgedConic(distortion, [(ZeroBond(2), 0.63)]).quote(Bond([1, 2, 3], [1, -2, 3]), model)
    assert quote.bid == approx(dual.fun, abs=1e-7)


def test_calibration_is_exact_where_the_first_hazard_all_but_vanishes():
    """The chance of an early default then runs out at the first knot, where the distortion is singular."""
    hazards, times = [1e-5, 0.2, 0.05], [(cds.maturity - cds.trade_date).days / 365 for cds in STRIP]
    model, rule = k.Model(0.0, k.PiecewiseHazard(times, hazards), 0.4), k.Conic(k.MinMaxVar(1.0))
    quotes = [rule.quote(cds, model) for cds in STRIP]
    bids, asks = np.transpose([(each.bid, each.ask) for each in quotes]) + STRIP[0].accrued
    fit = k.calibrate_bid_ask(STRIP, bids, asks, 0.0, 0.4)
    assert fit.hazards == approx(hazards, abs=1e-10)
    assert np.abs([fit.errors.bid, fit.errors.ask]).max() < 1e-12
