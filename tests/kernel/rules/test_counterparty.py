import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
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
from support import agrees, each_case, reference

EQUITY = k.Model(0.02, k.FlatHazard(0.03), 0.0, k.Stock(10, 0.25))
OWN, OTHER = k.Party(0.05, 0.4), k.Party(0.15, 0.4)
ALPHA, BETA, BOTH = 0.09, 0.03, 0.2
RULE, WITHOUT = k.CounterpartyRisk(OWN, OTHER), k.CounterpartyRisk(OWN, OTHER, provision=False)
SPREAD = CallSpread(2, (9, 11), (-1, 1))


def build(case):
    given, terms, parties = case["model"], case["claim"], case["parties"]
    if given["type"] == "jtd":
        full_drift = given["r"] + given["lambda0"]
        stock = k.Stock(given["spot"], given["sigma"], full_drift - given.get("drift", full_drift))
        model = k.Model(given["r"], k.FlatHazard(given["lambda0"]), 0.0, stock)
    else:
        law = {"ou": k.OU, "cir": k.CIR}[given["type"]](
            *(given[name] for name in ("x0", "kappa", "theta", "sigma", "psi0", "w0"))
        )
        model = k.Model(given["r"], law, 0.0)
    years, strike = terms["T"], terms.get("K")
    instrument = {
        "call": lambda: Call(years, strike),
        "forward": lambda: Forward(years, strike),
        "call_spread": lambda: CallSpread(
            years, (strike - terms["eps1"], strike + terms["eps2"]), (-terms["m1"], terms["m2"])
        ),
        "equity_trs": lambda: EquityTRS(years, strike, terms["p"]),
        "cds": lambda: CDS(years, terms["p"], frequency=None),
        "bond_trs": lambda: BondTRS(years, terms["T_bond"], terms["p"]),
    }[terms["type"]]()
    own, other = (
        k.Party(*(parties[f"{name}{side}"] for name in ("lambda", "R", "delta", "c", "w"))) for side in (1, 2)
    )
    return k.CounterpartyRisk(own, other, case["closeout"] == "with_provision"), instrument, model


@each_case(reference("counterparty.json")["cases"])
def test_reference_case(case):
    rule, instrument, model = build(case)
    quote = rule.quote(instrument, model)
    for name, expected in case["expected"].items():
        assert getattr(quote, name) == approx(expected, abs=1e-5, rel=0), name
    for side in (quote.bid_side, quote.ask_side):
        assert side.risk_free - side.cva + side.dva + side.funding == approx(side.price, abs=1e-14)
    for form in {"reduced", "literal"} & case.get("iterates", {}).keys():
        expected = case["iterates"][form]
        found = rule.iterate(instrument, model, len(expected), literal=form == "literal")
        assert found.bids == approx(expected, abs=case["iterates"]["tolerance"])
        assert found.changes[-1] < found.changes[1] / 20


@pytest.mark.parametrize(
    "instrument",
    [Call(1, 10), Call(30, 12), Put(5, 8), Digital(0.1, 10.3), CallSpread(2, (9.999, 10.001), (0, 1))],
)
def test_a_claim_that_is_never_a_liability_has_closed_forms_and_an_order(instrument):
    """Kim's Propositions 2.8 and 2.10. A put also pays at default, so it is checked by its order alone."""
    value, years = k.price(instrument, EQUITY), instrument.maturity
    risky, plain = RULE.quote(instrument, EQUITY), WITHOUT.quote(instrument, EQUITY)
    assert risky.bid < plain.bid < value
    assert risky.ask < plain.ask < value
    if not isinstance(instrument, Put):
        rates = np.array([ALPHA, BETA])
        assert [risky.bid, risky.ask] == approx(value * np.exp(-rates * years), abs=1e-5)
        assert [plain.bid, plain.ask] == approx(
            value * (1 + rates / BOTH * np.expm1(-BOTH * years)), abs=1e-5
        )
        assert (risky.cva, risky.dva) == approx((value - risky.bid, 0), abs=1e-9)
        assert (risky.ask_side.cva, risky.ask_side.dva) == approx((value - risky.ask, 0), abs=1e-9)


@pytest.mark.parametrize("years", [0.2, 3, 15])
def test_forward_without_provision(years):
    """Proposition 2.6, corrected."""

    def loss(time):
        strike = 10 * np.exp(-0.02 * (years - time))
        forward = 10 - 10 * np.exp(-0.02 * years - 0.03 * time)
        return np.exp(-BOTH * time) * ((BETA - ALPHA) * k.price(Call(time, strike), EQUITY) - BETA * forward)

    quote = WITHOUT.quote(Forward(years, 10), EQUITY)
    assert quote.bid == approx(quote.risk_free + quad(loss, 0, years)[0], abs=1e-5)


@pytest.mark.parametrize(
    "law",
    [
        k.CIR(0.02, 0.3, 0.03, 0.4),
        k.CIR(0.0, 2, 0.05, 0.1),
        k.CIR(0.3, 0.1, 0.02, 0.0),
        k.OU(0.05, 0.3, 0.05, 0.02),
    ],
)
@pytest.mark.parametrize("years", [2, 25])
def test_a_bond_against_a_party_on_the_factor_is_affine(law, years):
    other = k.Party(0.1, 0.5, collateral_ratio=0.4, collateral_spread=-0.02, factor_weight=2)
    bond, model = Bond([years / 2, years], [0.1, 1]), k.Model(0.02, law, 0)
    found = k.CounterpartyRisk(OWN, other).value(bond, model)
    exact = attrs.evolve(model, default=attrs.evolve(law, shift=0.3 * 0.1 - 0.008, weight=1 + 0.3 * 2))
    assert found.price == approx(k.price(bond, exact), abs=1e-5)
    assert found.funding > 0
    states = law.mean(law.x0, 0.3 * years) * (1 + law.sigma * np.array([-1, 1]))
    assert found.value(0.3 * years, states) == approx(k.price(bond, exact.at(0.3 * years, states)), abs=2e-4)


def test_scheduled_coupons_follow_the_ordinary_equation():
    model, value = k.Model(0.03, k.PiecewiseHazard([1, 3], [0.01, 0.06]), 0.4), 0.0
    for end in np.arange(12, 0, -1) / 4:
        hazard = 0.01 if end <= 1 else 0.06

        def slope(time, level, end=end, hazard=hazard):
            return (0.03 + hazard + np.where(level > 0, ALPHA, BETA)) * level - hazard * (
                0.6 - 0.028 * (time - end + 0.25)
            )

        value = solve_ivp(slope, (end, end - 0.25), [value - 0.007], rtol=1e-11, atol=1e-13).y[0, -1]
    assert attrs.evolve(RULE, tolerance=1e-8).quote(CDS(3, 0.028), model).bid == approx(value, abs=1e-7)


BOOKS = [
    ZeroBond(2),
    StandardCDS("2024-05-14", "1Y", 0.05),
    StylisedCDS(2, 0.01),
    BondTRS(1, 4, 0.01),
    SPREAD,
    EquityTRS(1, 10, 0.3),
]


@settings(max_examples=12)
@given(st.lists(st.tuples(st.sampled_from(BOOKS), st.floats(-3, 3)), min_size=1, max_size=3))
def test_netting_sets_mirror_and_both_parties_agree(book):
    quote = RULE.quote(book, EQUITY)
    assert quote.ask == approx(-RULE.quote(book, EQUITY, -1).bid, abs=1e-9)
    assert quote.ask == approx(k.CounterpartyRisk(OTHER, OWN).quote(book, EQUITY).bid, abs=1e-9)
    even = k.CounterpartyRisk(k.Party(0, 0, 1, 0.04), k.Party(0, 0, 1, 0.04), provision=False).quote(
        book, EQUITY
    )
    assert even.bid == approx(even.ask, abs=1e-9)


def test_the_plane_has_the_line_as_its_limits():
    frozen = attrs.evolve(EQUITY, default=k.CIR(0.03, 0.5, 0.03, 1e-6))
    rule = k.CounterpartyRisk(OWN, k.Party(0.09, factor_weight=2))
    assert rule.value(SPREAD, frozen).price == approx(RULE.value(SPREAD, EQUITY).price, abs=2e-5)
    credit = k.Model(0.02, k.OU(0.02, 0.05, 0.03, 0.035), 0, k.Stock(10, 0.25, correlation=-0.6))
    cds = CDS(5, 0.01, frequency=None)
    assert rule.value([(cds, 1), (Forward(5, 10), 0)], credit).price == approx(
        rule.value(cds, credit).price, abs=5e-5
    )


def test_the_plane_equals_simulation():
    model = k.Model(0.02, k.CIR(0.1, 0.5, 0.1, 0.5), 0, k.Stock(10, 0.25, correlation=-0.8))
    found = k.CounterpartyRisk(OWN, k.Party(0.0, 0.0, factor_weight=2)).value(Call(2, 10), model)
    paths = k.sample_paths(model, np.linspace(0, 2, 101), 100_000, seed=1)
    integral = np.trapezoid(paths.state, paths.times, axis=0)
    payoff = np.exp(-0.04 - integral) * np.maximum(paths.spot[-1] - 10, 0)
    assert agrees(k.Estimate.of(payoff), found.risk_free)
    assert agrees(k.Estimate.of(payoff * np.exp(-2 * integral)), found.price)
    assert not agrees(
        k.Estimate.of(payoff), k.price(Call(2, 10), attrs.evolve(model, stock=k.Stock(10, 0.25)))
    )


def test_fair_terms_and_crossed_quotes():
    fair = RULE.fair_term(Forward(3, 10), "strike", EQUITY)
    assert (
        RULE.quote(Forward(3, fair.bid), EQUITY).bid,
        RULE.quote(Forward(3, fair.ask), EQUITY).ask,
    ) == approx((0, 0), abs=1e-6)
    credit = k.Model(0.02, k.CIR(0.02, 0.05, 0.03, 0.05), 0.4)
    spread = RULE.par_spread(CDS(2, 0.01), credit)
    assert spread.bid < spread.ask
    assert RULE.quote(CDS(2, spread.ask), credit).ask == approx(0, abs=1e-8)
    assert k.CounterpartyRisk(OTHER, OWN).quote(SPREAD, EQUITY).crossed


@pytest.mark.parametrize(
    ("law", "years"), [(k.FlatHazard(5), 5), (k.FlatHazard(0.3), 30), (k.Weibull(10, 0.3), 5)]
)
def test_extreme_hazards(law, years):
    quote = RULE.quote(Call(years, 10), attrs.evolve(EQUITY, default=law))
    assert quote.bid == approx(quote.risk_free * np.exp(-ALPHA * years), abs=1e-5)
    with pytest.raises(k.InputError, match="beyond the grid"):
        quote.bid_side.value(0.0, 1e9)


def test_a_fair_strike_is_found_from_afar_or_refused():
    assert k.RiskNeutral().fair_term(Forward(3, 40), "strike", EQUITY).bid == approx(10 * np.exp(0.06))
    with pytest.raises(k.InputError, match="does not exist"):
        k.RiskNeutral().fair_term(Digital(3, 10), "strike", EQUITY)
