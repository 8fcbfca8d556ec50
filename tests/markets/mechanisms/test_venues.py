"""Indifference prices, and the trades that come out of them."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize

from creditsim import kernel as k
from creditsim.agents import Investor, Seller
from creditsim.instruments import CDS, Bond, Call, StandardCDS, StylisedCDS, ZeroBond
from creditsim.kernel.valuation.payouts import DefaultAt, payout
from creditsim.markets import UnboundedError, call_auction, posted_price, request_for_quote
from support import agrees, each_case, reference

OPPORTUNITIES = k.Investments(3**-0.5, 0.5)
BOND = ZeroBond(10)
DISCOUNT, LOSS = np.exp(-0.2), 0.6 * np.exp(-0.2)


def beliefs(hazard):
    return k.Model(0.02, k.FlatHazard(hazard), 0.4, investments=OPPORTUNITIES)


def agent(risk_aversion, hazard, **terms):
    return Seller(f"{risk_aversion} {hazard}", beliefs(hazard), risk_aversion, **terms)


def recompute(kind, given):
    def party(terms):
        model = k.Model(
            given["r"],
            k.FlatHazard(terms["lam"]),
            given["R"],
            investments=k.Investments(terms["eta"], terms["eta1"]),
        )
        held = [(ZeroBond(given["T"]), given["inventory"]["bond"])] if "inventory" in given else []
        return Investor("agent", model, terms["gamma"], inventory=held)

    instrument = (
        ZeroBond(given["T"])
        if given.get("instrument") == "bond"
        else StylisedCDS(given["T"], given.get("kappa", 0.01))
    )
    if kind == "allocation":
        buyer = party(given["buyer"]) if "buyer" in given else None
        return attrs.asdict(
            found := request_for_quote(
                buyer, list(map(party, given["sellers"])), instrument, given.get("total")
            )
        ) | {"cost": found.cost}
    one = party(given["agent"])
    if kind == "par_premium":
        return {"kappa_bar": one.rule.par_spread(instrument, one.beliefs, upfront=given["upfront"]).bid}
    if kind == "quote":
        marginals = [one.rule.marginal_price(instrument, one.beliefs, size) for size in (0, given["volume"])]
        return attrs.asdict(one.quote(instrument, given["volume"])) | dict(
            zip(["p_star", "marginal_bid"], marginals, strict=True)
        )
    try:
        found = posted_price(one, instrument, given["price"], given["side"])
    except UnboundedError:
        return {"unbounded": True}
    return {"volume": found.volume, "benefit": found.benefit}


@each_case(reference("indifference.json")["cases"])
def test_reference_case(case):
    found = recompute(case["kind"], case["inputs"])
    for name, expected in case["expected"].items():
        assert found[name] == approx(expected, **case["tolerance"]), name


@pytest.mark.parametrize("size", [1e-9, 0.7, 40, 1e4, -1e4])
@pytest.mark.parametrize(
    "law", [k.PiecewiseHazard([1, 3], [0.02, 0.3]), k.Weibull(9, 1.4), k.CIR(0.03, 0.4, 0.05, 0.2)]
)
def test_certainty_equivalent_equals_numerical_integration(law, size):
    model = k.Model(0.03, law, 0.3, investments=OPPORTUNITIES)
    held, cds = Bond([1, 2], [0.05, 1.05], face=1), CDS(2, 0.05, frequency=2)

    def log_disutility(claim):
        def exponent(time):
            return -OPPORTUNITIES.tilt * np.minimum(time, 4) - payout(claim, model, DefaultAt(model, time))

        # Panels shrink toward both ends of each period, where all the weight goes at large sizes.
        shares = np.unique(
            np.concatenate([np.geomspace(1e-11, 0.5, 60), 1 - np.geomspace(1e-11, 0.5, 60), [0, 1]])
        )
        edges = np.unique(np.arange(8)[:, None] / 2 + shares / 2)
        nodes, weights = np.polynomial.legendre.leggauss(20)
        times = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        masses = law.hazard_rate(times) * law.survival(times) * np.diff(edges)[:, None] * weights / 2
        return np.logaddexp.reduce(
            np.append(
                np.log(masses) + exponent(times), np.log(law.survival(4)) + exponent(np.asarray(np.inf))
            )
        )

    rule = k.Indifference(1.0, [(held, 2)], horizon=4)
    expected = log_disutility(held.claim(model) * 2) - log_disutility(
        held.claim(model) * 2 + cds.claim(model) * size
    )
    assert rule.quote(cds, model, size).bid == approx(expected, rel=1e-10, abs=1e-13)
    assert rule.quote(cds, model, 1e-13).bid / 1e-13 == approx(rule.marginal_price(cds, model), 1e-10)


def test_limits_of_the_rule():
    world = k.World({"a": beliefs(0.05), "b": beliefs(0.1)})
    rule, book = (
        k.Indifference(0.5, [(ZeroBond(5, reference="a"), 3)]),
        [(ZeroBond(5, reference=name), 1) for name in "ab"],
    )
    assert rule.quote(book, world).bid == approx(
        rule.quote(book[0][0], world).bid + k.Indifference(0.5).quote(ZeroBond(5), world["b"]).bid
    )
    with pytest.raises(k.NotCoveredError, match="horizon is 5"):
        agent(0.5, 0.05, horizon=5).quote(BOND)
    with pytest.raises(k.NotCoveredError, match="default time alone"):
        agent(0.5, 0.05).quote(Call(1, 10))


@pytest.mark.parametrize("seed", range(8))
def test_bond_volumes_equal_the_closed_form(seed):
    rng = np.random.default_rng(seed)
    aversions, hazards = rng.uniform(0.1, 2, 7), np.append(0.04, rng.uniform(0.02, 0.15, 6))
    rates = hazards + OPPORTUNITIES.tilt
    odds = np.log(hazards * np.expm1(10 * rates) / rates)
    # The marginal log-odds is a mean over those who trade, and it is the largest such mean.
    order = np.append(0, 1 + np.argsort(-odds[1:]))
    level = (np.cumsum((odds / aversions)[order]) / np.cumsum(1 / aversions[order])).max()
    buyer, *sellers = map(agent, aversions, hazards)
    assert request_for_quote(buyer, sellers, BOND).volumes == approx(
        np.maximum(odds[1:] - level, 0) / aversions[1:] / LOSS, abs=1e-9
    )
    cleared = call_auction([buyer, *sellers], BOND)
    assert cleared.volumes == approx(
        (np.average(odds, weights=1 / aversions) - odds) / aversions / LOSS, abs=1e-9
    )
    assert cleared.rounds


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_volumes_equal_brute_force(seed, side):
    rng, cds = np.random.default_rng(seed), StandardCDS("2024-05-14", "2Y", 0.05)
    client, *dealers = (
        agent(rng.uniform(0.2, 1), hazard, inventory=[(ZeroBond(2), rng.uniform(-0.3, 0.3))])
        for hazard in (0.06 * 2.0**side, *rng.uniform(0.04, 0.09, 3))
    )

    def loss(sizes):
        paid = sum(each.quote(cds, side * size).ask for each, size in zip(dealers, sizes, strict=True))
        return paid - client.quote(cds, side * sum(sizes)).bid

    best = minimize(
        loss,
        np.full(3, 0.3),
        jac="3-point",
        bounds=[(0, None)] * 3,
        method="L-BFGS-B",
        options={"ftol": 1e-16, "gtol": 1e-11},
    )
    found = request_for_quote(client, dealers, cds, side="buy" if side > 0 else "sell")
    assert found.volumes == approx(best.x, abs=1e-6)
    assert found.benefit == approx(-best.fun, abs=1e-12)


def test_a_seller_below_the_buyer_can_be_priced_out():
    buyer, sellers = agent(0.5, 0.05), [agent(0.5, 0.06), agent(0.5, 0.1)]
    assert sellers[0].schedule(BOND).ask < buyer.schedule(BOND).bid
    assert request_for_quote(buyer, sellers, BOND).volumes == approx([0, 2.016627], abs=1e-6)


@given(st.lists(st.floats(0, 50), min_size=2, max_size=5), st.sampled_from([BOND, CDS(3, 0.01)]))
def test_equal_beliefs_give_no_trade(aversions, instrument):
    agents = [agent(aversion, 0.05) for aversion in aversions]
    assert call_auction(agents, instrument).volume == 0
    assert request_for_quote(agents[0], agents[1:], instrument).volume == 0


def test_many_equal_sellers_act_as_one_with_no_risk_aversion():
    """Corollary 3.16."""
    limit = request_for_quote(agent(0.2, 0.05), agent(0, 0.1), BOND).volume
    assert limit == approx(10.0831, abs=1e-4)
    for count in (1, 10, 300):
        assert request_for_quote(agent(0.2, 0.05), [agent(0.2, 0.1)] * count, BOND).volume == approx(
            limit * count / (count + 1)
        )


@given(st.permutations(range(5)))
def test_the_order_of_agents_changes_nothing(order):
    linear = {"pricing": k.RiskNeutral(0.001), "position_limit": 0.4}
    agents = [
        agent(0.3, 0.03),
        agent(1, 0.08),
        agent(0.5, 0.05),
        agent(0, 0.02, **linear),
        agent(0, 0.1, **linear),
    ]
    usual = call_auction(agents, CDS(5, 0.01))
    assert call_auction([agents[index] for index in order], CDS(5, 0.01)).volumes == approx(
        usual.volumes[order], abs=1e-12
    )
    assert usual.volumes.sum() == approx(0, abs=1e-12)


def test_linear_rules_are_unbounded_or_stop_at_a_limit():
    buyer, seller = agent(0, 0.02), agent(0, 0.1, pricing=k.Conic(k.Wang(0.05)))
    with pytest.raises(UnboundedError, match="position_limit"):
        request_for_quote(buyer, seller, BOND)
    full = attrs.evolve(seller, position_limit=3, inventory=[(BOND, -1)])
    assert request_for_quote(buyer, [full, full], BOND).volumes == approx([2, 2])
    assert request_for_quote(
        None, [full, attrs.evolve(seller, position_limit=6)], BOND, total=4
    ).volumes == approx([1, 3])
    with pytest.raises(k.InputError, match="total is 5"):
        request_for_quote(buyer, full, BOND, total=5)


def test_an_agent_that_only_quotes_takes_part():
    class Quadratic(Seller):
        def quote(self, instrument, size=1.0):
            return k.Quote(0.49 * size - 0.01 * size**2, 0.5 * size + 0.01 * size**2)

    assert request_for_quote(agent(0, 0.05), Quadratic("own"), BOND).volume == approx(
        (0.5975973 - 0.5) / 0.02, abs=1e-5
    )


def test_paying_the_indifference_price_leaves_expected_utility_unchanged():
    drifts, volatilities, correlation, aversion = np.array([0.04, 0.09]), np.array([0.2, 0.25]), 0.2, 0.3
    model = k.Model(
        0.02, k.FlatHazard(0.1), 0.4, investments=k.Investments.from_shares(drifts, volatilities, correlation)
    )
    rng, count = np.random.default_rng(1), 1_000_000
    default = rng.exponential(10, count)
    before, shocks = np.minimum(default, 10), rng.standard_normal((3, count))
    shocks[1] = correlation * shocks[0] + np.sqrt(1 - correlation**2) * shocks[1]
    gains = drifts[:, None] * before + volatilities[:, None] * np.sqrt(before) * shocks[:2]
    later = drifts[0] * (10 - before) + volatilities[0] * np.sqrt(10 - before) * shocks[2]
    positions = k.merton_position(drifts, volatilities, aversion, correlation)
    wealth = positions @ gains + k.merton_position(drifts[0], volatilities[0], aversion) * later

    def gain(change):
        return k.Estimate.of(np.exp(-aversion * wealth) - np.exp(-aversion * (wealth + change)))

    bond = 4 * DISCOUNT * np.where(default > 10, 1, 0.4)
    assert agrees(gain(bond - k.Indifference(aversion).quote(BOND, model, 4).bid), 0)
    assert not agrees(
        gain(bond - k.Indifference(aversion).quote(BOND, attrs.evolve(model, investments=None), 4).bid), 0
    )
    assert all(gain(scale * positions @ gains).mean < 0 for scale in (-0.2, 0.2))
