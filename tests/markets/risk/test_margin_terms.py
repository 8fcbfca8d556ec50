"""Concentration, thresholds and minimum transfers of initial margin, and the metrics of its calls."""

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import (
    ConcentrationMargin,
    Dealer,
    HistoricalMargin,
    ProportionalMargin,
)
from creditsim.instruments import CDS, ZeroBond
from creditsim.markets import Agreement, Shock, Simulation, Trade
from creditsim.markets.records.margins import Margins
from margined import FLAT, RATE, START, alternating, margins, plain, spreads, steady


def test_concentration_is_charged_on_the_net_position_in_each_name():
    world = k.World({"firm": FLAT, "other": FLAT})
    contracts = {name: CDS(5, 0.01, reference=name) for name in world.models}
    contracts["bond"] = ZeroBond(3, reference="firm")
    sizes = {"firm": 130, "bond": 40, "other": -9}
    trades = [Trade("buyer", "seller", *each) for each in sizes.items()]
    model = ConcentrationMargin(10, 0.02, ProportionalMargin(0.1))
    market = attrs.evolve(plain(model, days=1), world=world, contracts=contracts, trades=trades)
    assert margins(market)[0] == approx(17.9 + 0.02 * 90 * (3 - 1))


def test_a_threshold_comes_off_margin_and_off_its_cost():
    terms = Agreement(
        parties=["buyer", "seller"], initial_margin=0.1, initial_margin_threshold={"seller": 13}
    )
    simulation = Simulation(plain(0.0, agreements=[terms]), 1, 1).step()
    assert [simulation.view(name).margin for name in terms.parties] == approx([10, 0])
    assert simulation.view("seller").margin_cost("cds", -50, "buyer") == approx(2)
    lower = attrs.evolve(terms, initial_margin_threshold=4)
    assert margins(plain(0.0, days=1, agreements=[lower])) == approx(6)


def test_no_margin_moves_below_the_minimum_transfer():
    model = HistoricalMargin(0.8, history=spreads(alternating(1, 30)))
    losses = np.concatenate([alternating(3, 8), alternating(0.1, 8)])
    wanted, held = margins(steady(model, losses)), [0.0]
    market = steady(model, losses, initial_margin_minimum_transfer=2.5)
    for amount, days in zip(
        wanted, np.diff(pd.bdate_range(START, periods=17).day_of_year, prepend=1), strict=True
    ):
        grown = held[-1] * np.exp(RATE * days / 365)
        held.append(amount if abs(amount - grown) >= 2.5 else grown)
    assert margins(market) == approx(held[1:])
    assert 3 < np.isclose(wanted, held[1:]).sum() < 10


def observed(market, days=5):
    simulation = Simulation(market, 1, 1)
    observer = Margins(simulation._state, days)
    while not simulation.finished:
        observer.observe(simulation.step()._state)
    return observer


@pytest.mark.parametrize("model", [0.0, HistoricalMargin()])
def test_no_margin_has_a_ratio_of_one_and_no_call(model):
    assert observed(plain(model, FLAT, 3)).metrics() == {"margin_peak_to_trough": 1, "largest_margin_call": 0}


def test_a_missed_call_counts_and_the_market_adds_up_its_agents():
    market = plain(HistoricalMargin(), FLAT, 4, shocks=[Shock(2, "firm", spread_bp=100)])
    call = margins(market)[2]
    poor = attrs.evolve(market, agents=[Dealer("buyer", cash=1e4), Dealer("seller", cash=1)])
    observer = observed(poor)
    assert observer.agent_metrics()["largest_margin_call"] == approx(call)
    assert observer.metrics()["largest_margin_call"] == approx(2 * call)
    assert observer.metrics()["margin_peak_to_trough"] == 1
