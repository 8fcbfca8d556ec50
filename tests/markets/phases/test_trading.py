"""Trading through time."""

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor, Learning, News
from creditsim.experiments import Scenario, run
from creditsim.instruments import CDS, ZeroBond
from creditsim.markets import Market, Shock, Trade, Trading, request_for_quote, simulate
from support import ROOT

MODEL = k.Model(0.02, k.CIR(0.03, 0.3, 0.03, 0.0), 0.4)
CONTRACT = CDS(5, 0.01)


def market(disagreement=1.5, trades=(), shocks=(), dealer=None, **trading):
    agents = [
        Dealer("a", None, 0.05, cash=99, **dealer or {}),
        Dealer("b", None, 0.1, cash=99, **dealer or {}),
        Investor("fund", None, 0.1, cash=99, hazard_multiple=disagreement, arrival_rate=40),
    ]
    return Market(
        k.World({"firm": MODEL}),
        agents,
        {"cds": CONTRACT},
        trades,
        days=60,
        trading=Trading(**trading),
        shocks=shocks,
    )


def held(trades, name):
    return (trades["size"] * ((trades.buyer == name).astype(int) - (trades.seller == name))).sum()


def test_the_first_trade_is_the_venues_and_enters_the_ledger():
    record = simulate(market(), 1, seed=1, journal=True)
    first = record.trades[record.trades.day == record.trades.day[0]].head(2)
    now = MODEL.at(first.day[0] / 365)
    found = request_for_quote(
        Investor("fund", now, 0.1, hazard_multiple=1.5),
        [Dealer("a", now, 0.05), Dealer("b", now, 0.1)],
        CONTRACT,
    )
    assert first["size"].to_numpy() == approx(found.volumes, 1e-7)
    assert record.journal.query("reason == 'upfront'").amount.head(2).sum() == approx(found.cost, 1e-3)
    assert record.trades["size"][2:].sum() < 0.05 * found.volume  # the fund now holds what it wanted
    assert record.metrics["collateral_calls"] > 0


@pytest.mark.parametrize(
    "trading", [{}, {"venue": "posted", "quote_size": 1.0}, {"venue": "auction", "auction_every": 5}]
)
def test_volume_grows_with_disagreement_at_every_venue(trading):
    volumes = [
        simulate(market(multiple, **trading), 2, 1).metrics["volume"].sum() for multiple in (1, 1.2, 1.6)
    ]
    assert 0 == volumes[0] < volumes[1] < volumes[2]


def test_dealers_skew_their_quotes_and_lay_off_inventory():
    laid_off = market(1, [Trade("a", "fund", "cds", 6)], auction_every=100, survey_every=1, quote_size=1.0)
    agents = [attrs.evolve(agent, arrival_rate=0.0) for agent in laid_off.agents]
    record = simulate(attrs.evolve(laid_off, agents=agents, days=2), 1, 1)
    assert held(record.trades, "b") == approx(2)  # shares go by risk tolerance
    asks = record.quotes.pivot(index="day", columns="dealer", values="ask")
    assert asks.a[0] < asks.a[1] < asks.b[1] < asks.b[0]


def test_learning_is_bayesian():
    fund = Investor("fund", hazard_multiple=2.0, learning=Learning(signal_noise=0.5, confidence=6))
    assert fund.learn(News(0.1, 0, 0.0, 1.0)).hazard_multiple == approx((12 + 4) / 10)
    assert fund.learn(News(0.1, 1, 0.25, None)).hazard_multiple == approx(13 / 6.25)


def test_beliefs_follow_signals_and_defaults():
    def mids(learning, shocks=()):
        base = market(
            1, dealer={"learning": learning, "hazard_multiple": 2.0}, survey_every=20, quote_size=1e-6
        )
        contracts = {"cds": attrs.evolve(CONTRACT, reference="firm"), "other": ZeroBond(1, reference="peer")}
        agents = [attrs.evolve(agent, arrival_rate=0.0) for agent in base.agents]
        changes = {
            "world": k.World({"firm": MODEL, "peer": MODEL}),
            "contracts": contracts,
            "agents": agents,
            "shocks": shocks,
        }
        record = simulate(attrs.evolve(base, trades=[Trade("a", "b", "cds", 0)], **changes), 1, 1)
        return record.quotes.query("dealer == 'a' and contract == 'cds'").bid.to_numpy()

    assert mids(Learning(0.01, 1, signal_every=5))[-1] == approx(
        k.legs(CONTRACT, MODEL.at(56 / 365)).clean_upfront(0.01), abs=2e-3
    )
    deaf = Learning(confidence=2, signal_every=999)
    assert mids(deaf, [Shock(10, "peer", default=True)])[1] > 1.2 * mids(deaf)[1]


def test_implied_liquidity_recovers_a_conic_dealers_stress_level():
    conic = market(1, dealer={"pricing": k.Conic(k.MinMaxVar(0.07))}, survey_every=20, quote_size=1.0)
    flat = attrs.evolve(conic, world=k.World({"firm": k.Model(0.02, k.FlatHazard(0.03), 0.4)}))
    implied = run(flat, paths=2).tables["implied_liquidity"]
    assert len(implied) == 6
    assert implied[["hazard", "stress_level"]].to_numpy() == approx(np.tile([0.03, 0.07], (6, 1)), 1e-3)


def test_the_bundled_scenario_responds_to_learning_and_to_its_shock():
    result = run(Scenario.load("beliefs"), paths=4)
    shares = result.tables["rules"].query("metric == 'client_share'").set_index("rule")["mean"]
    assert sorted(shares[shares > 0].index) == ["Conic", "CounterpartyRisk", "GoodDeal", "Indifference"]
    widths = result.tables["liquidity"].query("contract == '5y'").groupby("day").width.mean()
    assert widths[widths.index > 180].iloc[0] > 1.2 * widths[widths.index < 180].iloc[-1]
    volume = result.series.query("quantity == 'volume'")
    by_quarter = volume.groupby(volume.day // 92)["mean"].mean()
    assert by_quarter[0] > by_quarter[1] < by_quarter[2]


def test_a_users_agent_runs_from_a_scenario_on_two_workers():
    folder = ROOT / "examples" / "own_agent"
    assert len((folder / "agents.py").read_text().splitlines()) < 30
    scenario = Scenario.load(folder, allow_code=True)
    one, two = (run(scenario, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.paths, two.paths, check_exact=True)
    assert one.tables["rules"].query("rule == 'Skewer' and metric == 'client_share'")["mean"].item() > 0.2
