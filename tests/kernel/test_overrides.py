"""Each method that a law, distortion, rule or instrument of one's own may define is really used."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.instruments import CDS, Instrument, StandardCDS, ZeroBond
from creditsim.markets import Market, Trade, Trading, request_for_quote, simulate

MODEL = k.Model(0.0, k.FlatHazard(0.1), 0.4)
WORLD = k.World({"firm": MODEL})
BOND = ZeroBond(1)
VALUE = 0.4 + 0.6 * math.exp(-0.1)


class Burst(k.DefaultLaw):
    """A hazard of 500 for nine hours, which no quadrature would find by itself."""

    def cumulative_hazard(self, time):
        return 500 * np.clip(time - 0.3, 0, 0.001)

    def hazard_rate(self, time):
        return 500.0 * ((time > 0.3) & (time <= 0.301))

    @property
    def knots(self):
        return np.array([0.3, 0.301])


def test_a_law_of_ones_own():
    model = k.Model(0.5, Burst(), 0)
    protection = math.exp(-0.15) * 500 / 500.5 * -math.expm1(-0.5005)
    assert k.price(CDS(1, 0, None), model) == approx(protection, rel=1e-11)
    assert k.price(BOND, model) == approx(math.exp(-1))
    assert k.price(CDS(1, 0, None), attrs.evolve(model, default=Burst().adjusted())) == approx(
        protection, rel=1e-11
    )
    assert model.at(0.3005).flattened().default.hazard == 500
    times = k.sample_paths(model, [1], 100, seed=0).default_time
    assert times[times < 1] == approx(0.3005, abs=0.0005)


def test_a_law_says_how_it_is_adjusted():
    class Stubborn(Burst):
        def adjusted(self, multiple=1.0, add=0.0):
            return k.FlatHazard(0.1)

    dealer = Dealer("d", k.Model(0, Stubborn(), 0.4), hazard_multiple=2)
    assert dealer.quote(BOND).mid == approx(VALUE)


def test_a_distortion_of_ones_own():
    @attrs.frozen
    class Shortfall(k.Distortion):
        def apply(self, probability):
            return np.minimum((1 + self.stress) * probability, 1)

    bid = 1 - 0.6 * 3 * -math.expm1(-0.1)
    assert k.Conic(Shortfall(2)).quote(BOND, MODEL).bid == approx(bid)
    assert k.acceptability(BOND, MODEL, bid, Shortfall) == approx(2)


@attrs.frozen
class Wary(k.Rule):
    """Charges `doubt` times the square of the expected value."""

    doubt: float = 0.01

    def bid(self, claim, model):
        value = k.price(claim, model)
        return value - self.doubt * value**2


def test_a_rule_needs_only_a_bid():
    quote = Dealer("d", MODEL, pricing=Wary()).quote(BOND, 3)
    assert (quote.mid, quote.width) == approx((3 * VALUE, 0.02 * (3 * VALUE) ** 2))
    assert Wary().schedule(BOND, MODEL).demand(VALUE - 0.1) == approx(0.1 / (0.02 * VALUE**2))
    assert Wary(1e-20).schedule(BOND, MODEL, size=1e18).demand(VALUE - 0.1) == approx(
        0.1 / (2e-20 * VALUE**2)
    )


def test_a_rule_that_says_it_is_proportional_is_asked_for_one_unit():
    class Proportional(Wary):
        is_proportional = True

    assert Proportional().schedule(BOND, MODEL).value(5) == approx(5 * (VALUE - 0.01 * VALUE**2))


def test_a_rule_can_set_its_quote_and_its_schedule():
    class Posted(Wary):
        def quote(self, instrument, model, size=1.0):
            return k.Quote(0.1 * size, 0.2 * size)

    class Scheduled(Wary):
        def schedule(self, instrument, model, size=1.0):
            return k.LinearSchedule(0.1, 0.2)

    buyer = Investor("buyer", MODEL, risk_aversion=1, trade_size=1)
    for rule in (Posted(), Scheduled()):
        deal = request_for_quote(buyer, Dealer("d", MODEL, pricing=rule), BOND)
        at_two_tenths = request_for_quote(buyer, Dealer("d", k.Model(0, k.FlatHazard(1e3), 0.2)), BOND)
        assert deal.volume == approx(at_two_tenths.volume)
        assert deal.volume > 0


def test_a_rule_is_told_what_its_agent_holds():
    class Counting(Wary):
        def holding(self, inventory, horizon):
            return k.RiskNeutral(margin=inventory[0][1] * horizon)

    dealer = Dealer("d", MODEL, pricing=Counting(), inventory=[(BOND, 0.01)], horizon=3)
    assert dealer.quote(BOND).width == approx(0.06)


def test_a_subclass_of_indifference_survives_being_given_an_inventory():
    class Posted(k.Indifference):
        def quote(self, instrument, model, size=1.0):
            return k.Quote(0.1, 0.2)

    assert Dealer("d", MODEL, pricing=Posted(1), inventory=[(BOND, 1)]).quote(BOND).ask == 0.2


def test_a_rule_is_told_of_the_market():
    class Informed(Wary):
        def in_market(self, model, own=None, other=None):
            return k.RiskNeutral(margin=own.hazard + 10 * other.hazard + model.recovery / 100)

    def first_price(rule):
        dealer = Dealer("d", pricing=rule, cash=1e3, hazard=1e-4)
        client = Investor("c", None, 1, hazard_multiple=3, cash=1e3, arrival_rate=1e3, hazard=2e-4)
        market = Market(WORLD, [dealer, client], {"cds": CDS(1, 0.06)}, days=3, trading=Trading())
        return simulate(market, 1, 1).trades.price.iloc[0]

    assert first_price(Informed()) == approx(first_price(k.RiskNeutral(margin=0.0061)))


def test_an_instrument_is_resolved_when_a_market_lists_it():
    @attrs.frozen
    class Struck(Instrument):
        amount: float = 0.0

        def resolve(self, model):
            return attrs.evolve(self, amount=7.0)

        def claim(self, model):
            return k.Claim.of(k.Payments("principal", 0.01, self.amount, observed=-1))

    agents, trades = [Dealer("a", cash=10), Dealer("b", cash=10)], [Trade("a", "b", "it", 1, price=0)]
    found = simulate(Market(WORLD, agents, {"it": Struck()}, trades, days=10), 1, 1)
    assert found.cash_flows["principal"][0, 0] == approx(7)


@pytest.mark.parametrize(
    ("kind", "terms"), [(CDS, (1, 0.01)), (StandardCDS, ("2024-05-14", "1Y", 0.01)), (ZeroBond, (1,))]
)
def test_a_subclass_of_a_contract_is_valued_by_its_own_claim(kind, terms):
    class Doubled(kind):
        def claim(self, model):
            return 2 * super().claim(model)

    plain = k.price(kind(*terms), MODEL)
    assert k.price(Doubled(*terms), MODEL) == approx(2 * plain)
    assert k.price([Doubled(*terms), kind(*terms)], MODEL) == approx([2 * plain, plain])
    assert k.Indifference(0).quote(Doubled(*terms), MODEL).mid == approx(2 * plain)


@pytest.mark.parametrize("rule", [k.Indifference(0.2), k.RiskNeutral(0.01)])
def test_a_quoter_answers_as_the_rule_does_for_each_claim_and_state(rule):
    model = k.Model(0.02, k.CIR(0.03, 0.3, 0.03, 0.1), 0.4)
    claims, states = [ZeroBond(2), ZeroBond(5)], [0.01, 0.03, 0.2]
    quoter = rule.quoter(claims, model.at(0.5, states))
    quotes = [[rule.quote(claim, model.at(0.5, state), 3.0) for state in states] for claim in claims]
    assert quoter.value(3.0) == pytest.approx(np.array([[each.bid for each in row] for row in quotes]))
    assert quoter.value(np.full((2, 3), -3.0)) == pytest.approx(
        -np.array([[each.ask for each in row] for row in quotes])
    )
    assert (quoter.demand(quoter.bid - 0.01) > 0).all()
    assert (quoter.demand(quoter.ask + 0.01) < 0).all()
    assert rule.quoter(claims, model).bid.shape == (2,)
