"""Margin that follows the marks, against recursions written out day by day."""

import datetime as dt
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import norm

from creditsim import kernel as k
from creditsim.agents import (
    CCP,
    AnticyclicalMargin,
    BufferedMargin,
    ConcentrationMargin,
    Dealer,
    HistoricalMargin,
    Investor,
    JumpToDefaultMargin,
    Order,
    SensitivityMargin,
)
from creditsim.instruments import CDS, Call
from creditsim.markets import Agreement, Historical, PriceImpact, Shock, Simulation, Trade
from creditsim.markets.records.margins import Margins
from margined import (
    CIR,
    FLAT,
    NORMAL,
    START,
    alternating,
    margins,
    plain,
    spreads,
    steady,
)

quiet = pytest.mark.filterwarnings("ignore:floor_years", "ignore:stress_weight")


def variances(losses, decay=0.94, warm_up=20):
    """That known after each loss from the warm-up's last on."""
    found = [np.mean(np.square(losses[:warm_up]))]
    for loss in losses[warm_up:]:
        found.append(decay * found[-1] + (1 - decay) * loss**2)
    return np.array(found)


# Losses alternate at 1 for 500 days, and then at 3 for 250. The figures follow from the closed form of the variance.
@pytest.mark.parametrize(
    ("decay", "ratio", "rises", "filtered_ratio"),
    [
        (0.94, 2.999999745, [1.24728384, 4.428266206, 10.27463229], 5.423252792),
        (0.99, 2.889901706, [0.225956976, 1.035969296, 4.352487315], 7.559675537),
    ],
)
def test_a_step_in_volatility_has_the_known_peak_to_trough_and_calls(decay, ratio, rises, filtered_ratio):
    model = HistoricalMargin(decay, history=spreads(alternating(1, 500)))
    market = steady(model, alternating(3, 250))
    both = {"seller": attrs.evolve(model, method="filtered"), "buyer": model}
    market = attrs.evolve(market, agreements=[Agreement(parties=list(both), initial_margin=both)])
    simulation = Simulation(market, 1, 1)
    observers = [Margins(simulation._state, days) for days in (1, 5, 30)]
    while not simulation.finished:
        simulation.step()
        for each in observers:
            each.observe(simulation._state)
    found = [each.agent_metrics() for each in observers]
    assert found[0]["margin_peak_to_trough"][:, 0] == approx([ratio, filtered_ratio], rel=1e-5)
    assert [each["largest_margin_call"][0, 0] for each in found] == approx(rises, rel=1e-5)


PAST, PATH = np.split(np.random.default_rng(1).standard_t(4, 72) + 0.2, [60])
LOSSES = np.concatenate([PAST, PATH])


def test_ewma_goes_on_from_the_history():
    model = HistoricalMargin(0.9, confidence=0.9, days=9, warm_up=7, history=spreads(PAST))
    expected = norm.ppf(0.9) * 3 * np.sqrt(variances(LOSSES, 0.9, 7)[-13:])
    assert margins(steady(model, PATH)) == approx(expected, rel=1e-4)


def test_filtering_divides_each_loss_by_the_deviation_before_it():
    model = HistoricalMargin(confidence=0.9, method="filtered", window=25, history=spreads(PAST))
    deviations = np.sqrt(variances(LOSSES))
    scaled = LOSSES[20:] / deviations[:-1]
    expected = [np.sort(scaled[end - 25 : end])[-3] * deviations[end] for end in range(40, 53)]
    assert margins(steady(model, PATH)) == approx(np.sqrt(5) * np.array(expected), rel=1e-4)


def test_too_few_losses_to_filter_give_at_least_the_normal_quantile():
    model = HistoricalMargin(method="filtered", history=spreads(alternating(1, 30)))
    assert margins(steady(model, [1.0])) == approx(NORMAL, rel=1e-4)


def test_a_first_move_is_filtered_to_at_most_ten_deviations():
    model = HistoricalMargin(method="filtered", history=spreads(np.zeros(30)))
    assert margins(steady(model, [2.0]))[-1] == approx(10 * np.sqrt(5 * 0.06 * 4), rel=1e-4)


@quiet
def test_stressed_observations_have_their_weight():
    past = np.concatenate([alternating(1, 30), alternating(4, 10), alternating(1, 200)])
    model = HistoricalMargin(history=spreads(past), stress_weight=0.25, stress_days=10)
    assert margins(steady(model, [1.0])) == approx(NORMAL * (0.75 + 0.25 * 4), rel=1e-4)


def test_the_floor_is_the_margin_at_the_volatility_of_its_years():
    # Ten years have 2,607 weekdays.
    past = np.concatenate([alternating(9, 100), alternating(3, 869), alternating(1, 2 * 869)])
    found = margins(steady(HistoricalMargin(history=spreads(past), floor_years=10), [1.0, -20.0]))
    assert found[0] == approx(NORMAL * np.sqrt(11 / 3), rel=1e-4)
    assert found[-1] == approx(NORMAL * np.sqrt(0.94 + 0.06 * 400), rel=1e-4)


def test_a_buffer_is_on_todays_margin_is_used_up_in_a_rise_and_comes_back():
    model = HistoricalMargin(0.5, history=spreads(alternating(1, 30)))
    losses = np.concatenate([alternating(1.05, 10), alternating(3, 24), alternating(0.5, 10)])
    calculated = margins(steady(model, losses))
    shares = margins(steady(BufferedMargin(model, period=8), losses)) / calculated
    assert shares[:11] == approx(1.25)
    assert shares[11:14] == approx(1.0)
    assert 1 < shares[18] < 1.25
    assert shares[24:] == approx(1.25)
    strict = margins(steady(BufferedMargin(model, buffer=0.5, rise=0.0), losses[:2]))
    assert strict == approx(1.5 * calculated[0], rel=1e-5)


def test_a_buffer_looks_back_at_a_factors_volatility():
    shocks = [Shock(7, "firm", hazard=0.2)]
    calculated = margins(plain(SensitivityMargin(), days=8, shocks=shocks))
    shares = margins(plain(BufferedMargin(SensitivityMargin()), days=8, shocks=shocks)) / calculated
    assert shares[[0, -1]] == approx([1.25, 1.0])


def test_the_model_stands_in_for_the_warm_up_and_no_longer():
    still = Historical(pd.DataFrame({"firm": 0.02}, pd.bdate_range(START, periods=9)), frequency=None)
    own = margins(plain(SensitivityMargin(), days=8, source=still))
    found = margins(plain(HistoricalMargin(warm_up=4), days=8, source=still))
    assert found == approx(own * np.sqrt([1, 0.75, 0.5, 0.25, 0, 0, 0]), abs=1e-7)


def test_on_a_models_own_paths_it_finds_the_models_volatility():
    models = SensitivityMargin(), HistoricalMargin(warm_up=5)
    own, found = (Simulation(plain(each, days=28), 256, 1).run().record() for each in models)
    squares = [np.mean(each.series["initial_margin", "market"][-1] ** 2) for each in (own, found)]
    assert squares[1] == approx(squares[0], rel=0.1)


def test_coupons_and_ageing_are_no_losses_but_a_spread_shock_is():
    market = plain(HistoricalMargin(), FLAT, contracts={"cds": CDS(1, 0.2, 52)})
    assert not margins(market).any()
    with pytest.warns(UserWarning, match="give it a history"):
        Simulation(market, 1, 1).step().record()
    found = margins(attrs.evolve(market, shocks=[Shock(7, "firm", spread_bp=10)]))
    cds, after = market.contracts["cds"], attrs.evolve(FLAT, default=k.FlatHazard(0.02 + 0.001 / 0.6))
    loss = 100 * (k.price(cds, after.at(7.001 / 365)) - k.price(cds, FLAT.at(7.001 / 365)))
    assert not found[:5].any()
    assert found[5] == approx(NORMAL * loss / np.sqrt(20), rel=0.01)


def test_a_default_leaves_the_margin_of_the_other_names():
    world = k.World({"firm": CIR, "other": CIR})
    contracts = {name: CDS(5, 0.01, reference=name) for name in world.models}
    trades = [Trade("buyer", "seller", name, 100) for name in contracts]
    both = attrs.evolve(plain(HistoricalMargin()), world=world, contracts=contracts, trades=trades)
    found = margins(attrs.evolve(both, shocks=[Shock(3, "other", default=True)]))
    assert found[3:] == approx(margins(attrs.evolve(both, trades=trades[:1]))[3:])


@pytest.mark.parametrize(("sign", "multiple"), [(1, 2), (-1, 0)])
def test_names_that_move_together_add_up_or_offset(sign, multiple):
    past = spreads(1e3 * PAST)["firm"]
    model = HistoricalMargin(history={"other": past, "firm": past})
    world = k.World({"firm": FLAT, "other": FLAT})
    contracts = {name: CDS(5, 0.01, reference=name) for name in world.models}
    trades = [Trade("buyer", "seller", "firm", 100), Trade("buyer", "seller", "other", sign * 100)]
    market = attrs.evolve(plain(model, days=1), world=world, contracts=contracts, trades=trades)
    assert margins(market) == approx(multiple * margins(attrs.evolve(market, trades=trades[:1])), abs=1e-6)


def test_a_share_has_a_history_too():
    name = k.Model(0.0, k.FlatHazard(0.0), 0.4, k.Stock(50, 1e-6))
    history = {"firm": [0.01] * 31, "firm share": np.exp(np.cumsum([0, *alternating(0.02, 30)]))}
    shocks = [Shock(1, "firm", share_return=-0.1)]
    market = plain(HistoricalMargin(history=history), name, 1, contracts={"cds": Call(1, 1)}, shocks=shocks)
    later = np.sqrt(0.94 * 0.02**2 + 0.06 * np.log(0.9) ** 2)
    assert margins(market) == approx(NORMAL * 100 * np.array([50 * 0.02, 45 * later]), rel=1e-4)


@attrs.frozen
class Buys(Investor):
    def act(self, view, memory, random):
        return [Order("cds", 50, at_market=True)] if view.day == 2 else []


def test_marks_that_follow_trading_raise_margin():
    agents = [Dealer("buyer", cash=1e4), Dealer("seller", cash=1e4), Buys("fund", cash=1e4)]
    market = plain(HistoricalMargin(), FLAT, 4, agents=agents)
    assert not margins(market).any()
    assert margins(attrs.evolve(market, marks=PriceImpact(5, 10)))[3] > 0.1


@quiet
@pytest.mark.parametrize("method", ["ewma", "filtered"])
def test_a_trial_costs_what_the_position_is_then_called_for(method):
    model = HistoricalMargin(method=method, history=spreads(1e3 * PAST), stress_weight=0.3, floor_years=1)
    model = ConcentrationMargin(120, 0.05, BufferedMargin(JumpToDefaultMargin(model, 0.1)))
    market = plain(model, days=7)
    larger = attrs.evolve(market, trades=[Trade("buyer", "seller", "cds", 160)])
    before, after = (Simulation(each, 3, 1).run().view("seller", 2) for each in (market, larger))
    assert before.margin_cost("cds", -60, "buyer") == approx(after.margin - before.margin)


def test_a_ccp_calls_it_and_sizes_its_fund_by_it():
    history = spreads(1e3 * PAST)
    mild, harsh = (HistoricalMargin(confidence=each, history=history) for each in (0.99, 0.9999))
    agents = [
        Dealer("buyer", cash=1e4),
        Dealer("seller", cash=1e4),
        CCP(margin=mild, stress=harsh, fund_every=1),
    ]
    # Each of two members funds its own stress loss beyond margin.
    assert margins(plain(0.0, agents=agents)) == approx(margins(plain(harsh)))


def test_the_released_tools_take_the_first_day_as_calm():
    model = HistoricalMargin(0.5, history=spreads(alternating(2, 30)))
    found = margins(steady(AnticyclicalMargin("floor", model, 1.5), [0.1, -0.1, 9.0]))
    assert found[:3] == approx(3 * NORMAL, rel=1e-4)
    assert found[3] > 6 * NORMAL


def test_sparse_openings_and_dates_are_scaled_to_a_day():
    dates = pd.date_range(end="2023-12-25", periods=31, freq="7D")
    history = pd.DataFrame(spreads(alternating(np.sqrt(5), 30)), dates).iloc[::-1]
    market = attrs.evolve(steady(HistoricalMargin(history=history), [0.5] * 8), open_every=4)
    assert margins(market) == approx(NORMAL, rel=1e-4)


@settings(max_examples=4)
@given(st.integers(0, 100), st.sampled_from(["ewma", "filtered"]))
def test_a_path_is_the_same_in_any_batch_fork_or_pickle(seed, method):
    model = BufferedMargin(HistoricalMargin(method=method, warm_up=3))
    shocks = [Shock(8, "firm", spread_multiple=2)]
    whole = Simulation(plain(model, days=10, shocks=shocks), 4, seed).run()
    paused = pickle.loads(pickle.dumps(Simulation(plain(model, days=10), 1, seed, first_path=2).run(4)))
    branch = paused.fork(shocks).run()
    assert branch.view("seller").margin == approx(whole.view("seller", 2).margin, rel=1e-8)
    assert paused.run().view("seller").margin != approx(branch.view("seller").margin)


def test_a_history_must_have_the_names_held_and_lie_in_the_past():
    with pytest.raises(k.InputError, match="follow 'firm'; add that column"):
        margins(plain(HistoricalMargin(history={"frim": [0.01, 0.02]})))
    late = {"date": [dt.date(2024, 1, 1), dt.date(2024, 1, 2)], "firm": [0.01, 0.02]}
    with pytest.warns(UserWarning, match="runs to 2024-01-02"):
        margins(plain(HistoricalMargin(history=late), days=1))
