"""Each ready-made agent does what its terms say."""

import ast

import attrs
import numpy as np
import pytest
from pytest import approx

from acting import CONTRACT, FIRM, MARK, MOVING, bought, dealer, market, planned
from creditsim import agents
from creditsim import kernel as k
from creditsim.agents import (
    BasisTrader,
    ConstrainedDealer,
    Hedger,
    Investor,
    LeveragedSeller,
    Order,
    TrendFollower,
    ValueInvestor,
)
from creditsim.experiments import Scenario, run
from creditsim.instruments import ZeroBond
from creditsim.markets import Agreement, Holding, Market, Shock, Simulation, Trade, Trading, simulate
from support import ROOT

STEPPING = k.World({"firm": k.Model(0, k.CIR(0.03, 1e-9, 0.03, 0), 0.4)})


def positions(agent, others=None, trades=(), **terms):
    """The agent's position after each opening."""
    sim = Simulation(market([agent, *(others or [dealer("bank", 0.001)])], trades, **terms), 1, 1)
    found = []
    while not sim.finished:
        found.append(sim.step().view(agent.name).positions["cds"])
    return found


def hedger(**terms):
    return Hedger("fund", cash=99, contract="cds", loans=50, **terms)


@pytest.mark.parametrize(
    ("terms", "held"),
    [
        ({}, 50),
        ({"hedge_ratio": 0.5}, 25),
        ({"band": 60}, 0),
        ({"slippage": 5e-4}, 0),
        ({"slippage": 2e-3}, 50),
    ],
)
def test_a_hedger_covers_its_loans(terms, held):
    assert positions(hedger(**terms))[-1] == approx(held)


def test_it_does_not_repeat_an_order_that_waits_for_an_auction():
    late = [Trade("bank", "fund", "cds", 0)]
    trading = Trading(venue="auction", auction_every=5)
    assert positions(hedger(trade_size=20), trades=late, trading=trading, days=14)[::5] == approx(
        [20, 50, 50]
    )


KINDS = [
    hedger(),
    ValueInvestor("fund", cash=99, contract="cds", size=50, hazard_multiple=2),
    TrendFollower("fund", cash=99, contract="cds", size=50, lookback=1),
    LeveragedSeller("fund", cash=10, contract="cds", leverage=5, band=3),
]


@pytest.mark.parametrize("agent", KINDS, ids=lambda agent: type(agent).__name__)
@pytest.mark.parametrize("replaces", [True, False])
def test_any_of_them_can_replace_hedges_lost_in_a_default(agent, replaces):
    dealers = [dealer("bank", 0.001), dealer("x")]
    held = positions(
        attrs.evolve(agent, replaces_hedges=replaces), dealers, days=4, shocks=[Shock(3, "x", default=True)]
    )
    assert abs(held[2]) == approx(50)
    assert held[4] == approx(held[2] * replaces, abs=0.2)


@pytest.mark.parametrize("replaces", [True, False])
def test_so_can_a_dealer(replaces):
    own = ConstrainedDealer("own", cash=99, replaces_hedges=replaces)
    others = [dealer("bank", 0.001), Investor("x", cash=99), Investor("client", cash=99)]
    trades = [Trade("own", "x", "cds", 30), Trade("client", "own", "cds", 30)]
    assert positions(own, others, trades, days=3, shocks=[Shock(1, "x", default=True)]) == approx(
        [0, *[-30 * (not replaces)] * 3]
    )


@pytest.mark.parametrize("multiple", [0.9, 1.1, 2])
def test_a_value_investor_holds_in_proportion_to_the_gap(multiple):
    gap = k.price(CONTRACT, attrs.evolve(FIRM, default=k.FlatHazard(0.03 * multiple))) - MARK
    fund = ValueInvestor("fund", cash=99, contract="cds", size=40, full_at=0.02, hazard_multiple=multiple)
    assert positions(fund)[0] == approx(40 * min(gap / 0.02, 1))
    assert positions(fund, [dealer("bank", 1.01 * abs(gap))])[0] == 0


@pytest.mark.parametrize(("threshold", "held"), [(1e-3, [0, 0, 0, 7, 7, 0, -7, -7, 0]), (0.05, [0] * 9)])
def test_a_trend_follower_follows_and_closes(threshold, held):
    fund = TrendFollower("fund", cash=99, contract="cds", size=7, lookback=2, threshold=threshold)
    shocks = [Shock(3, "firm", hazard=0.01), Shock(8, "firm", hazard=-0.01)]
    assert positions(fund, world=STEPPING, shocks=shocks, days=10) == approx(held)


def test_a_trend_follower_leaves_no_offsetting_trades_behind():
    fund = TrendFollower("fund", cash=99, contract="cds", size=7, lookback=1)
    terms = {
        "world": MOVING,
        "agreement": Agreement(initial_margin=0.1),
        "trading": Trading(dealers_asked=1),
        "days": 20,
    }
    assert Simulation(market([fund, dealer("a"), dealer("b")], **terms), 1, 1).run().view(
        "fund"
    ).margin == approx(0.7)


def test_a_leveraged_seller_buys_back_as_it_loses_and_as_risk_rises():
    def last(**terms):
        fund = LeveragedSeller("fund", cash=10, contract="cds", leverage=8, **terms)
        sim = Simulation(
            market([fund, dealer("bank")], world=STEPPING, shocks=[Shock(8, "firm", hazard=0.01)], days=8),
            1,
            1,
        )
        return sim.run().view("fund")

    free, limited = last(), last(risk_limit=0.05, lookback=5)
    assert free.positions["cds"] == approx(-8 * free.equity)
    assert free.equity < 9
    jump = np.diff(limited.past_marks("cds"))[-1]
    assert -limited.positions["cds"] * 2.3263 * jump / np.sqrt(5) == approx(0.05 * limited.equity, 1e-3)


def test_a_basis_trader_buys_cheap_bonds_hedges_them_and_sells_at_the_mark():
    def held(discount):
        trader = BasisTrader(
            "fund",
            cash=9,
            contract="cds",
            bond="bond",
            size=20,
            discount=discount,
            hedge_ratio=0.5,
            repo_haircut=0.1,
        )
        seller = planned(Order("bond", -30, limit=k.price(ZeroBond(5), FIRM) - 0.01), name="seller")
        buyer = planned(Order("bond", 30, limit=2), name="buyer", day=2)
        terms = {
            "holdings": [Holding("seller", "bond", 30)],
            "trading": Trading(venue="auction", auction_every=1),
            "days": 3,
        }
        contracts = {"cds": CONTRACT, "bond": ZeroBond(5)}
        sim = Simulation(
            Market(
                k.World({"firm": FIRM}), [trader, seller, buyer, dealer("bank", 0.02)], contracts, **terms
            ),
            1,
            1,
        )
        return [tuple(sim.step().view("fund").positions.values()) for _ in range(4)]

    assert np.array(held(0.005)) == approx(np.array([(20, 0), (20, 10), (0, 10), (0, 0)]))
    assert not np.any(held(0.015))


def test_a_constrained_dealers_capacity_shrinks_with_its_equity():
    def sold(shocks, **terms):
        bank = ConstrainedDealer("bank", cash=20, **terms)
        order = Order("other", 999, limit=k.price(CONTRACT, FIRM.at(2 / 365)) + 0.01)
        world = k.World({"firm": STEPPING["firm"], "peer": FIRM})
        contracts = {
            "cds": attrs.evolve(CONTRACT, reference="firm"),
            "other": attrs.evolve(CONTRACT, reference="peer"),
        }
        given = Market(
            world,
            [bank, planned(order, day=2)],
            contracts,
            [Trade("fund", "bank", "cds", 100)],
            days=2,
            shocks=shocks,
        )
        equity = Simulation(given, 1, 1).run(until=1).view("bank").equity
        return bought(simulate(given, 1, 1))["bank"], equity

    loss = [Shock(1, "firm", hazard=0.05)]
    (calm, _), (stressed, equity) = sold([], risk_aversion=0.02), sold(loss, risk_aversion=0.02)
    assert equity < 11
    assert stressed / calm == approx(equity / 20, 2e-3)
    assert sold(loss, leverage=3)[0] == approx(3 * equity, 2e-3)


def test_they_use_only_the_public_interface():
    tree = ast.parse((ROOT / "agents/behaviours.py").read_text())
    on_views = {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "view"
    }
    assert on_views
    assert on_views <= {name for name in dir(agents.View) if not name.startswith("_")}


def test_they_all_trade_from_a_scenario_file():
    scenario = Scenario.load(ROOT / "examples/behaviours").changed({"market.days": 12})
    volumes = run(scenario, paths=2).agents.query("metric == 'volume'").set_index("agent")["mean"]
    assert len({type(agent) for agent in scenario.market.agents}) >= 6
    assert volumes.min() > 0


def test_a_leveraged_seller_with_no_target_keeps_its_opening_leverage():
    agents = [LeveragedSeller("fund", cash=10, contract="cds"), dealer("bank")]
    terms = {"world": STEPPING, "shocks": [Shock(2, "firm", hazard=0.01)], "days": 3}
    last = Simulation(market(agents, [Trade("bank", "fund", "cds", 60)], **terms), 1, 1).run().view("fund")
    assert last.equity < 9
    assert last.positions["cds"] == approx(-6 * last.equity)
    with pytest.raises(k.InputError, match="leverage is missing"):
        simulate(market(agents), 1, 1)
