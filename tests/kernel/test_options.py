"""Options that no other test would miss if they were ignored."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx

from creditsim import instruments
from creditsim import kernel as k
from creditsim.instruments import CDS, BondTRS, Call, StylisedCDS, ZeroBond

FLAT = k.Model(0.0, k.FlatHazard(0.1), 0.4)
SHARE = k.Model(0.02, k.FlatHazard(0.1), 0.4, k.Stock(10, 0.25))
RANDOM = k.Model(0.02, k.CIR(0.1, 0.5, 0.1, 0.3), 0.4, k.Stock(10, 0.25))
BOND = ZeroBond(1)
ALIVE = math.exp(-0.1)


def certainty(size, aversion=1.0):
    """Of `size` bonds under FLAT."""
    return (
        -math.log(ALIVE * math.exp(-aversion * size) + (1 - ALIVE) * math.exp(-0.4 * aversion * size))
        / aversion
    )


@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        ("ZeroBond", (1,)),
        ("Bond", ([1], [1])),
        ("CDS", (1, 0.01)),
        ("CDS", (1, 0.01, None)),
        ("StylisedCDS", (1, 0.01)),
        ("StandardCDS", ("2024-05-14", "1Y", 0.01)),
        ("Call", (1, 10)),
        ("Put", (1, 10)),
        ("Digital", (1, 10)),
        ("Forward", (1, 10)),
        ("CallSpread", (1, (9, 11))),
        ("EquityTRS", (1, 10, 0.3)),
        ("BondTRS", (1, 3, 0.01)),
    ],
)
def test_reference_picks_the_name(kind, terms):
    build = getattr(instruments, kind)
    world = k.World({"other": k.Model(0.02, k.FlatHazard(0.5), 0.1, k.Stock(7, 0.4)), "mine": SHARE})
    assert k.price(build(*terms, reference="mine"), world) == approx(k.price(build(*terms), SHARE))


def test_the_terms_of_a_bond_swap():
    years_alive, bond = (1 - ALIVE) / 0.1, 0.4 + 0.6 * math.exp(-0.3)
    swap = BondTRS(1, 3, 0.01, strike=0.7, funding_rate=0.05)
    assert k.price(swap, FLAT) == approx(bond - 0.7 - 0.7 * 0.06 * years_alive)


def test_the_options_of_legs():
    def value(leg):
        return k.price(k.Claim.of(leg), SHARE)

    assert value(k.Stream("premium", 1, 1, discounted=False)) == approx((1 - ALIVE) / 0.1)
    assert value(k.StockPayoff("payoff", 1, strikes=[0], digitals=[3])) == approx(3 * math.exp(-0.12))
    assert value(k.StockPayoff("payoff", 1, cash=2, shares=3)) == approx(2 * math.exp(-0.02) + 30)


def test_a_known_law_from_a_later_start_and_adjusted():
    law = k.Weibull(2, 2)
    assert law.survival(3, start=1) == approx(math.exp(-2))
    assert law.tilted(3, np.array(3.0), start=1)[0] == approx(-6)
    assert law.adjusted(multiple=3, add=0.1).survival(2) == approx(math.exp(-3.2))


def test_an_adjusted_shifted_law():
    law = RANDOM.default.shifted_to(k.FlatHazard(0.2))
    assert law.adjusted(multiple=3, add=0.1).survival(2) == approx(math.exp(-1.4))


def test_the_shift_and_weight_of_a_gaussian_rate():
    law = k.Gaussian(0.1, 0, 0.2, shift=0.05, weight=2)
    assert law.survival(1) == approx(math.exp(-0.05 - 0.2 + 0.4**2 / 6))


def test_a_world_takes_states_by_name():
    later = k.World({"a": RANDOM, "b": RANDOM}).at(1, {"b": 0.5})
    assert later["a"].survival(2) == approx(RANDOM.survival(1))
    assert later["b"].survival(2) == approx(k.CIR(0.5, 0.5, 0.1, 0.3).survival(1))


def test_shared_factors_move_as_one():
    world = k.World({"a": RANDOM, "b": RANDOM, "c": RANDOM}, shared_factors={"b": "a"})
    paths = k.sample_paths(world, [0.5, 1], 10, seed=0)
    assert paths["b"].state == approx(paths["a"].state)
    assert paths["c"].state != approx(paths["a"].state)


def test_the_options_of_monte_carlo():
    def estimate(**options):
        return k.monte_carlo(Call(1, 10), RANDOM, paths=200, **options)

    assert estimate().paths == 200
    assert estimate() == estimate(seed=0)
    assert estimate(seed=1) != estimate()
    # A hazard that falls fast from a high level needs short steps.
    falling = k.Model(0, k.CIR(5, 20, 0, 0), 0)
    coarse, fine = (k.monte_carlo(BOND, falling, 2000, steps_a_year=steps) for steps in (1, 200))
    assert fine.mean == approx(math.exp(-0.25), abs=4 * fine.standard_error)
    assert coarse.mean != approx(fine.mean, abs=0.1)


@pytest.mark.parametrize("rule", [k.Conic(k.MinVar(1), 200), k.HedgedConic(k.MinVar(1), [], paths=200)])
def test_a_sampled_conic_price_follows_its_paths_and_seed(rule):
    few, other, many = (
        attrs.evolve(rule, **options).quote(Call(1, 10), RANDOM)
        for options in ({}, {"seed": 1}, {"paths": 7200})
    )
    assert other.bid != few.bid
    assert 3 < few.bid_error / many.bid_error < 12
    assert 3 < few.ask_error / many.ask_error < 12


@pytest.mark.parametrize("rule", [k.GoodDeal([BOND], 0.25), k.HedgedConic(k.MinVar(1), [BOND])])
def test_hedges_are_priced_by_the_market(rule):
    market = k.Model(0.0, k.FlatHazard(0.12), 0.4)
    for informed in (attrs.evolve(rule, market=market), rule.in_market(market)):
        assert informed.quote(BOND, FLAT).mid == approx(0.4 + 0.6 * math.exp(-0.12), abs=1e-6)


def test_the_family_of_an_implied_stress_level():
    bid = 0.4 + 0.6 * ALIVE**3  # the worst of three draws
    assert k.acceptability(BOND, FLAT, bid, distortion="minvar") == approx(2)
    assert k.implied_stress(BOND, FLAT, bid, distortion=k.MinVar).liability == approx(
        1 - 0.6 * (1 - ALIVE) ** 3
    )
    chances = [1 - ALIVE, ALIVE]
    assert k.sample_acceptability([0.4 - bid, 1 - bid], k.MinVar, probabilities=chances) == approx(2)


def test_indifference_with_inventory_and_size():
    assert k.Indifference(1, inventory=[(BOND, 2)]).quote(BOND, FLAT, 3).bid == approx(
        certainty(5) - certainty(2)
    )
    slope = (certainty(3.0001) - certainty(2.9999)) / 0.0002
    assert k.Indifference(1).marginal_price(BOND, FLAT, size=3) == approx(slope)


def test_indifference_with_investments_and_a_horizon():
    investor = attrs.evolve(FLAT, investments=k.Investments(sharpe=1, sharpe_after_default=0))
    for horizon in (1, 4):
        # Outcomes weigh less by exp(-t / 2) for each year t that the name lives within the horizon.
        early = (1 - math.exp(-0.6)) / 6
        total = (1 - math.exp(-0.6 * horizon)) / 6 + math.exp(-0.6 * horizon)
        assert k.Indifference(0, horizon=horizon).quote(BOND, investor).bid == approx(1 - 0.6 * early / total)


def test_the_typical_size_of_a_schedule_sets_its_resolution():
    world = k.World({"a": FLAT, "b": FLAT})
    pair = [(ZeroBond(1, reference=name), 1) for name in "ab"]
    first_unit = k.Indifference(1e6).schedule(pair, world, size=1e-6).bid
    assert first_unit == approx(2 * (0.4 + 0.6 * ALIVE))


def test_correlated_shares():
    # The covariance is [[0.04, 0.03], [0.03, 0.09]].
    assert k.merton_position([0.1, 0.21], [0.2, 0.3], 2, correlation=0.5) == approx([0.5, 1])
    assert k.Investments.from_shares([0.1, 0.21], [0.2, 0.3], correlation=0.5).sharpe == approx(0.52**0.5)


def test_par_spreads_with_an_upfront_and_a_size():
    cds, years_alive = StylisedCDS(1, 0.01), (1 - ALIVE) / 0.1
    assert k.RiskNeutral().par_spread(cds, FLAT, upfront=0.02).mid == approx(0.06 - 0.02 / years_alive)
    rule = k.Indifference(1)
    coupon = rule.par_spread(cds, FLAT, size=3, upfront=0.02).bid
    assert rule.quote(StylisedCDS(1, coupon), FLAT, 3).bid == approx(3 * 0.02)
    coupon = rule.fair_term(cds, "coupon", FLAT, size=3).bid
    assert rule.quote(StylisedCDS(1, coupon), FLAT, 3).bid == approx(0, abs=1e-12)


def test_counterparty_risk_takes_its_parties_from_a_market():
    rule = k.CounterpartyRisk().in_market(FLAT, own=k.Party(0.1, 0), other=k.Party(0.3, 0))
    riskless = k.Model(0, k.FlatHazard(0), 0)
    assert rule.value(BOND, riskless, size=2).price == approx(2 * math.exp(-0.3), abs=1e-5)
    assert rule.value(BOND, riskless, size=-2).price == approx(-2 * math.exp(-0.1), abs=1e-5)


def test_a_value_surface_is_read_at_the_spot_given():
    risky = k.CounterpartyRisk(other=k.Party(0.2, 0), tolerance=1e-3).value(Call(1, 10), SHARE)
    later = SHARE.at(0.5, spot=13)
    plain = k.price(Call(1, 10), later)
    fresh = k.CounterpartyRisk(other=k.Party(0.2, 0), tolerance=1e-3).value(Call(1, 10), later).price
    assert risky.value(0.5, spot=13) == approx(fresh, abs=2e-3)
    assert risky.adjustment(0.5, spot=13) == approx(fresh - plain, abs=2e-3)
    with pytest.raises(k.InputError, match="beyond the grid"):
        risky.adjustment(0.5, spot=1e6)
    assert risky.adjustment(0.5, spot=1e6, clip=True) == risky.adjustment(0.5, spot=1e7, clip=True) < 0


def test_liquidity_betas_against_a_given_market():
    random = np.random.default_rng(0)
    returns, costs = random.normal(0.01, 0.05, (40, 3)), random.uniform(0, 0.02, (40, 3))
    market = returns[:, 0] - costs[:, 0]
    betas = k.liquidity_betas(returns, costs, returns[:, 0], costs[:, 0], riskless_return=0.002)
    assert betas.net == approx(np.polyfit(market, returns - costs, 1)[0])
    assert betas.risk_premium == approx(market.mean() - 0.002)
    assert k.liquidity_betas(returns, costs, risk_premium=0.07).risk_premium == 0.07
    with pytest.warns(k.InputWarning, match="riskless_return"):
        k.liquidity_betas(returns, costs, risk_premium=0.07, riskless_return=0.002)


def test_risk_premia_add_to_the_speeds_used_for_pricing():
    moves = np.random.default_rng(0).normal(0, 0.03, (2, 30))
    asks = 0.02 * np.exp(moves[0].cumsum())
    mids = asks * (1 - 0.05 * np.exp(moves[1].cumsum()))
    found = k.estimate_liquidity(CDS(1, 0.01, 1), asks, mids, 1 / 12, 0.03, 0.4, risk_premia=(0.1, 0.2))
    assert found.hazard.pricing.kappa == approx(found.hazard.physical.kappa + 0.1)
    assert found.liquidity.pricing.kappa == approx(found.liquidity.physical.kappa + 0.2)


def test_a_model_built_at_a_later_time():
    later = k.Model(0.0, k.FlatHazard(0.1), 0.4, time=2)
    assert k.price(ZeroBond(3), later) == approx(0.4 + 0.6 * ALIVE)


def test_dividends_lower_the_forward():
    model = attrs.evolve(FLAT, stock=k.Stock(10, 0.25, dividend_yield=0.1))
    assert k.price(instruments.Forward(1, 0), model) == approx(10 * math.exp(-0.1))


def test_a_loss_settled_at_the_end_of_its_period():
    cds = CDS(1, 0, frequency=1, settlement="period_end")
    assert k.price(cds, SHARE) == approx(0.6 * (1 - ALIVE) * math.exp(-0.02))


def test_own_debt_is_marked_at_its_size():
    marks = k.mark_own_debt(BOND, [FLAT], k.MinVar(1), size=5)
    assert marks.reserve[0] == approx(5 * 0.6 * 2 * ALIVE * (1 - ALIVE))


def test_close_out_at_the_risk_free_value_and_the_iterates():
    riskless, other = k.Model(0, k.FlatHazard(0), 0), k.Party(0.3, 0.5)
    without = k.CounterpartyRisk(other=other, provision=False)
    assert without.value(BOND, riskless).price == approx(0.5 + 0.5 * math.exp(-0.3), abs=1e-5)
    rule = k.CounterpartyRisk(other=other)
    assert rule.iterate(BOND, riskless, steps=2).bids == approx([1, 0.85], abs=1e-5)
    assert rule.iterate(BOND, riskless, steps=1, literal=True).bids == approx([math.exp(-0.3)], abs=1e-5)


@pytest.mark.parametrize("limit", [{"bid_at_least": 2}, {"ask_at_most": -1}])
def test_a_good_deal_price_limit_binds(limit):
    with pytest.raises(k.InputError, match=f"{next(iter(limit))} is .*no hedge reaches"):
        k.GoodDeal([], 0.25, hedge="least_capital", **limit).quote(BOND, FLAT)
