"""The large bundled scenarios are what their pages say, and move as economics says."""

import runpy
from collections import Counter

import attrs
import pytest

from creditsim import kernel as k
from creditsim.agents import HistoricalMargin
from creditsim.experiments import Network, Scenario
from creditsim.markets import ModelMarks, TradedMarks, simulate
from support import ROOT

SCENARIOS = ROOT / "experiments/scenarios"


def metrics(market, **changes):
    return {
        name: values[0] for name, values in simulate(attrs.evolve(market, **changes), 1, 1).metrics.items()
    }


def test_the_stress_test_has_its_size_and_needs_its_shock():
    market = Scenario.load("stress-test").market
    assert Counter(type(agent).__name__ for agent in market.agents) == {
        "Dealer": 25,
        "Investor": 200,
        "CCP": 1,
    }
    assert len(market.world.models) == 60
    calm, shocked, unmoved = metrics(market, shocks=[]), metrics(market), metrics(market, marks=ModelMarks())
    assert (calm["agent_defaults"], calm["fund_used"]) == (0, 0)
    assert (shocked["exogenous_defaults"], shocked["fund_exhausted"]) == (5, 1)
    assert shocked["collateral_called"] > unmoved["collateral_called"]


def test_weight_on_a_stress_damps_the_calls_of_march_2020_and_feedback_raises_them():
    scenario = Scenario.load("march-2020")
    plain, stress, feedback, calm = (
        metrics(scenario.policy(name).market) for name in ("plain", "stress", "plain, feedback", "no crisis")
    )
    for metric in ("largest_margin_call", "cash_shortfall"):
        assert calm[metric] < stress[metric] < plain[metric] < feedback[metric]
    assert stress["initial_margin"] > plain["initial_margin"]


def test_the_cds_market_has_its_parts_and_its_clients_trade():
    market = Scenario.load("cds-market").market
    (ccp,) = (agent for agent in market.agents if agent.name == "ccp")
    assert (len(ccp.members), len(market.agents), len(market.contracts)) == (30, 155, 26)
    assert isinstance(ccp.margin, HistoricalMargin)
    assert isinstance(market.marks, TradedMarks)
    found = metrics(market, days=2)
    assert 0 < found["client_trades"] < found["trades"]
    assert found["peak_premium"] > 0
    assert found["stale_marks"] == 0


@pytest.mark.parametrize(("script", "name"), [("stress_test", "stress-test"), ("march_2020", "march-2020")])
def test_the_tables_are_those_that_their_script_writes(script, name, tmp_path):
    runpy.run_path(str(ROOT / f"examples/tables/{script}.py"))["write"](tmp_path)
    for file in tmp_path.iterdir():
        assert file.read_text() == (SCENARIOS / name / file.name).read_text(), file.name


@pytest.mark.parametrize(("side", "field"), [("buys", "buyer"), ("sells", "seller")])
def test_a_periphery_keeps_to_its_side(side, field):
    network = Network("core-periphery", 1.0, probability=1.0, core=2, periphery=side)
    assert sorted(getattr(trade, field) for trade in network.trades(list("abcd"), ["cds"])) == list("ccdd")
    with pytest.raises(k.InputError, match="has no periphery"):
        Network("complete", 1.0, periphery=side)


def test_tranches_and_baskets_in_a_scenario_survive_a_default():
    record = simulate(Scenario.load(ROOT / "examples/tranches").market, 1, 1)
    protection = dict(zip(record.agents, record.cash_flows["protection"][:, 0], strict=True))
    # One name in five loses 70%, which is 14 of the equity tranche's 15 points.
    assert protection["fund"] == pytest.approx(-30 * 14 / 15, rel=1e-3)


@pytest.mark.parametrize("name", ["cds-market", "stress-test", "march-2020"])
def test_every_policy_can_be_built(name):
    scenario = Scenario.load(name)
    for policy in scenario.policies().values():
        assert len(policy.market.agents) > 1
        assert not [each for each in policy.warnings if "only a type" in each]
