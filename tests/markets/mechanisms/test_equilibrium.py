import attrs
import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, SensitivityMargin
from creditsim.experiments import Scenario
from creditsim.markets import best_terms, clear, margin_sensitivity
from support import each_case, reference

HOUSE = CCP(margin=0.03, liquidation_cost=0.06, fee=0.0005, fund_loss_probability=0.01)
MARKET = 1e7, 0.15, 0.01


def members(spreads, aversions, positions):
    rows = zip(*np.broadcast_arrays(spreads, aversions, positions), strict=True)
    return [
        Dealer(f"d{index}", None, aversion, expected_spread=spread, client_position=held)
        for index, (spread, aversion, held) in enumerate(rows)
    ]


def interdealer():
    return [agent for agent in Scenario.load("interdealer").market.agents if isinstance(agent, Dealer)]


def recompute(kind, given):
    """One answer for each way there is of getting it."""
    if kind == "table":
        net = np.array([10 * each.client_position for each in interdealer()])
        return [
            {
                "net": net,
                "abs_net_total": abs(net).sum(),
                "short_total": sum(given["long"] - net),
                "long_total": sum(given["short"] + net),
            }
        ]
    terms = given["market"]
    ccp = CCP(
        margin=terms.get("c", 0.03),
        liquidation_cost=terms["b"],
        fee=terms.get("f", 0.0),
        fund_loss_probability=terms["p"],
    )
    market, size = (terms["N"], terms["sigma"], terms["r"]), given.get("n", 1)
    dealers = members(np.repeat(given["mu"], size), given["alpha"], np.repeat(given["psi"], size))
    outcome = (
        best_terms(dealers, ccp, *market, given["c_min"])
        if kind == "design"
        else clear(dealers, ccp, *market)
    )
    found = {
        "trade": outcome.trade,
        "xi": outcome.spread,
        "concentration": outcome.concentration,
        "fund": outcome.fund,
        "revenue": outcome.revenue,
    }
    found |= {
        "c": outcome.terms.margin,
        "f": outcome.terms.fee,
        "phi": outcome.positions if kind == "dealers" else outcome.positions[0],
    }
    if kind == "dealers":
        return [found]
    groups = k.TwoGroups(ccp.terms(*market), size, given["alpha"], given["mu"], given["psi"])
    if kind == "design":
        groups = attrs.evolve(groups, terms=groups.best_terms(given["c_min"]))
    found |= {"n_min": groups.least_members, "dphi_dc": groups.margin_sensitivity}
    assert kind == "design" or margin_sensitivity(outcome)[0] == approx(groups.margin_sensitivity, 1e-6)
    return [
        found,
        found
        | {"phi": groups.position, "xi": groups.spread, "c": groups.terms.margin, "f": groups.terms.fee},
    ]


@each_case(reference("clearing.json")["cases"])
def test_reference_case(case):
    for found in recompute(case["kind"], case["inputs"]):
        for name, expected in case["expected"].items():
            assert found[name] == (
                expected
                if expected is None or isinstance(expected, bool)
                else approx(expected, **case["tolerance"])
            ), name


def scan(spreads, aversions, positions):
    """Every concentration on a fine grid at once, with the spread by bisection."""
    share = np.linspace(2 / len(spreads), 1, 4001)[:, None]
    wanted, cost = spreads - aversions * 1e7 * 0.15**2 * positions, 0.0008 + 0.015 * 0.03 * share
    risk = aversions * 1e7 * (0.15**2 + (0.01 / 3 - 0.01**2 / 4) * (0.03 * share) ** 2)
    spread, step = 0 * share, 1.0
    for _ in range(55):
        held = np.sign(wanted - spread) * np.maximum(abs(wanted - spread) - cost, 0) / risk
        spread, step = spread + step * np.sign(held.sum(axis=1, keepdims=True)), step / 2
    sizes = np.sort(abs(held))
    crossed = (sizes[:, -2] > 1e-6) & (
        sizes[:, -2:].sum(axis=1) <= share[:, 0] * sizes.sum(axis=1) * (1 + 1e-9)
    )
    return share[crossed.argmax(), 0] if crossed.any() else None


@pytest.mark.parametrize("seed", range(60))
def test_the_least_concentrated_equilibrium_is_found(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 13)
    inputs = rng.normal(0, 0.0007, count), 10 ** rng.uniform(-13, -11.3, count), rng.normal(0, 900, count)
    outcome, expected = clear(members(*inputs), HOUSE, *MARKET), scan(*inputs)
    assert outcome.concentration == (approx(expected, abs=3e-4) if expected else None)
    assert outcome.positions.sum() == approx(0, abs=1e-6)


def test_best_replies():
    outcome = clear(interdealer(), HOUSE, *MARKET)
    changes = abs(outcome.best_replies()) - abs(outcome.positions)
    assert 2.4 < abs(changes).max() < 2.55
    assert sorted(np.flatnonzero(changes < 0)) == [0, 3]
    equal = clear(members(np.repeat([0.001, -0.001], 5), 1e-10, np.repeat([-856, 856], 5)), HOUSE, *MARKET)
    assert equal.best_replies() == approx(equal.positions)


def test_best_terms_beat_their_neighbours_for_unequal_dealers():
    dealers = members(0, 1e-10, [-900, -300, 200, 1000])
    best = best_terms(dealers, HOUSE, *MARKET, lowest_margin=0.01)
    for margin in (0.01, 0.02, 0.06):
        for fee in best.terms.fee * np.array([0.5, 0.99, 1.01, 1.5]):
            assert clear(dealers, attrs.evolve(HOUSE, margin=margin, fee=fee), *MARKET).revenue < best.revenue


def test_dealers_answer_by_their_own_method_and_margin_models_fit():
    class Stubborn(Dealer):
        def cleared_position(self, announcement):
            return 100.0

    dealers = [Stubborn("own"), *members(0, 1e-10, [0, 0])]
    assert clear(dealers, HOUSE, *MARKET).positions == approx([100, -50, -50])
    assert clear(dealers, CCP(margin=SensitivityMargin()), *MARKET).terms.margin == approx(
        2.5758293 * 0.15 * (7 / 365) ** 0.5
    )


def test_interdealer_clears_the_equilibrium():
    market = Scenario.load("interdealer").market
    cleared = [trade for trade in market.trades if trade.clearing == "main"]
    assert sum(trade.size for trade in cleared if trade.buyer == "dealer-01") == approx(1512.3425e7, abs=1e3)
