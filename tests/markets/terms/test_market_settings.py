"""A market's calendar, marks, shocks and failures, and the arguments of `simulate`."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer
from creditsim.instruments import Forward, ZeroBond
from creditsim.markets import Agreement, Market, Shock, Trade, simulate
from scripted import Script, transfers
from support import agrees

SAFE = k.Model(0, k.FlatHazard(0), 0.4)
BOND = ZeroBond(2)


def market(model=SAFE, contract=BOND, seller=None, days=3, **settings):
    """`us` holds one unit, bought for nothing."""
    agents = [Dealer("us", cash=99), Dealer("them", cash=99, **seller or {})]
    trades = [Trade("us", "them", "contract", 1, price=0)]
    return Market(k.World({"firm": model}), agents, {"contract": contract}, trades, days=days, **settings)


def marks(market):
    """The value at each opening, which is the collateral held."""
    return np.cumsum(transfers(simulate(market, 1, seed=1, journal=True), "us", "variation margin"))


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ({"date": dt.date(2024, 5, 13)}, [0, 1, 2, 3, 4, 7, 8, 9]),
        ({"date": dt.date(2024, 5, 16)}, [0, 1, 4, 5, 6, 7, 8, 9]),
        ({"date": dt.date(2024, 5, 16), "open_every": 2}, [0, 4, 6, 8, 9]),
    ],
    ids=["from a Monday", "from a Thursday", "every other weekday"],
)
def test_a_market_opens_on_weekdays_and_on_its_last_day(settings, days):
    assert simulate(market(days=9, **settings), 1, seed=1).days == days


@pytest.mark.parametrize("flat", [False, True])
def test_flat_marks_leave_out_the_drift_of_the_hazard(flat):
    """The hazard climbs from 1% toward 21%, with no noise."""
    times = np.arange(4) / 365
    hazards = 0.21 - 0.2 * np.exp(-times)
    left = 2 - times
    drifting = 0.21 * left + (hazards - 0.21) * (1 - np.exp(-left))
    found = marks(market(k.Model(0, k.CIR(0.01, 1, 0.21, 0), 0), flat_marks=flat))
    assert found == approx(np.exp(-(hazards * left if flat else drifting)))


@pytest.mark.parametrize("at_once", [False, True])
def test_recovery_is_paid_at_maturity_or_discounted_at_the_default(at_once):
    settled = market(
        k.Model(0.05, k.FlatHazard(0), 0.4),
        ZeroBond(3 / 365),
        shocks=[Shock(1, "firm", default=True)],
        settle_at_default=at_once,
        agreement=Agreement(ratio=0),
    )
    record = simulate(settled, 1, seed=1, journal=True)
    paid = transfers(record, "us") - transfers(record, "us", "interest")
    assert paid == approx([0, 0.4 * np.exp(-0.05 * 2 / 365), 0, 0] if at_once else [0, 0, 0, 0.4])


@pytest.mark.parametrize("share_return", [-0.3, 0.5])
def test_a_shock_moves_the_share_from_its_day_on(share_return):
    def prices(shocks):
        model = k.Model(0, k.FlatHazard(0), 0, k.Stock(10, 0.2))
        return 10 + marks(market(model, Forward(1, 10), shocks=shocks))

    ratios = prices([Shock(2, "firm", share_return=share_return)]) / prices([])
    assert ratios == approx([1, 1, 1 + share_return, 1 + share_return])


def test_a_shock_adds_to_the_hazard_whatever_the_factors_weight():
    model = k.Model(0, k.CIR(0.005, 0, 0.005, 0, weight=2), 0)
    hazards = np.array([0.01, 0.01, 0.06, 0.06])
    found = marks(market(model, shocks=[Shock(2, "firm", hazard=0.05)]))
    assert found == approx(np.exp(-hazards * (2 - np.arange(4) / 365)))


@pytest.mark.parametrize(
    ("terms", "rate"),
    [
        ({"hazard": 2}, 2),
        ({"factor_weights": {"firm": 3}}, 1.5),
        ({"hazard": 2, "factor_weights": {"firm": 3}}, 3.5),
    ],
)
def test_an_agent_fails_at_its_own_rate_plus_its_weight_on_a_factor(terms, rate):
    model = k.Model(0, k.CIR(0.5, 0, 0.5, 0), 0.4)
    record = simulate(market(model, seller=terms, days=73, open_every=100), 600, seed=1)
    assert agrees(k.Estimate.of(record.metrics["exogenous_defaults"]), 1 - np.exp(-rate / 5))


@pytest.mark.parametrize(("other_assets", "causes"), [(2.1, []), (1.9, ["insolvent"])])
def test_other_assets_count_toward_solvency(other_assets, causes):
    agents = [Dealer("us"), Dealer("them", cash=3, other_assets=other_assets)]
    trades = [Trade("us", "them", "swap", 1.0)]
    record = Script({"swap": [0, 5]}).run(agents, trades, agreement=Agreement(ratio=0))
    assert record.defaults.cause.tolist() == causes


def test_a_failed_agent_pays_out_one_share_of_its_cash_and_another_of_its_receipts():
    """`b` has 10, receives 4 and owes 20."""
    agents = [Dealer("a", cash=99), Dealer("b", cash=10, other_assets=99), Dealer("c")]
    trades = [Trade("b", "a", "swap", 4.0), Trade("c", "b", "swap", 20.0)]
    record = Script({"swap": [0, 1]}).run(agents, trades, default_payout=(0.5, 0.25))
    assert record.metrics["missed_payments"] == approx(20 - 0.5 * 10 - 0.25 * 4)


@pytest.mark.parametrize(("count", "followed"), [(0, set()), (1, {"a / c"}), (2, {"a / c", "b / c"})])
def test_exposure_is_followed_for_the_largest_sets(count, followed):
    trades = [Trade("a", "b", "swap", 1.0), Trade("a", "c", "swap", 3.0), Trade("b", "c", "swap", 2.0)]
    record = Script({"swap": [0, 0]}).run([Dealer(name) for name in "abc"], trades, followed_sets=count)
    assert {subject for quantity, subject in record.series if quantity == "positive_exposure"} == followed


@pytest.mark.parametrize(("price", "paid"), [(None, 6), (0.5, 1.5), (0, 0)])
def test_an_opening_trade_costs_its_price_or_else_its_value(price, paid):
    agents = [Dealer("us", cash=9), Dealer("them", cash=9)]
    record = Script({"swap": [2, 2]}).run(agents, [Trade("us", "them", "swap", 3.0, price)])
    assert transfers(record, "them", "upfront") == approx([paid, 0])


@pytest.mark.parametrize("provision", [False, True])
def test_with_provision_collateral_follows_the_value_after_counterparty_risk(provision):
    """Half of the debt is secured, so the seller's default costs 0.1 * 0.6 * 0.5 of the value a year."""
    agreement = Agreement(ratio=0.5, provision=provision)
    found = marks(market(seller={"hazard": 0.1}, agreement=agreement))
    assert found[0] == approx(0.5 * np.exp(-0.03 * 2 if provision else 0), rel=1e-4)


def test_a_provision_says_that_it_does_not_follow_a_spread_shock():
    risky = k.Model(0, k.FlatHazard(0.02), 0.4)
    terms = {"agreement": Agreement(provision=True), "shocks": [Shock(1, "firm", spread_multiple=2)]}
    with pytest.warns(k.InputWarning, match="provisions for counterparty risk follow the law"):
        marks(market(risky, seller={"hazard": 0.1}, **terms))


def test_the_seed_and_the_first_path_pick_the_draws():
    moving = market(k.Model(0, k.FlatHazard(0), 0, k.Stock(10, 0.2)), Forward(1, 10))

    def profits(paths, **arguments):
        return simulate(moving, paths, **arguments).agent_metrics["profit"][0]

    five = profits(5, seed=1)
    assert len(set(five)) == 5
    assert profits(2, seed=1, first_path=3) == approx(five[3:])
    assert not np.isin(profits(5, seed=2), five).any()


def test_a_journal_is_kept_only_on_request():
    assert simulate(market(), 1, seed=1).journal is None
    assert simulate(market(), 1, seed=1, journal=True).journal.amount.tolist() == approx([1])
