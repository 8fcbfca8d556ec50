"""A market follows each decision that an agent of one's own overrides."""

import attrs
import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor, Learning, Order
from creditsim.instruments import ZeroBond
from creditsim.markets import Market, Shock, Trade, Trading, simulate
from scripted import Script, transfers

SAFE = k.Model(0, k.FlatHazard(0), 0)


def run(agents, trades=(), model=SAFE, days=3, paths=1, **settings):
    market = Market(k.World({"firm": model}), agents, {"bond": ZeroBond(2)}, trades, days=days, **settings)
    return simulate(market, paths, seed=1)


def surveyed(agent, **settings):
    """An agent's daily quotes on the bond."""
    trading = Trading(survey_every=1, quote_size=1.0)
    trades = [Trade(agent.name, "other", "bond", 0)]
    return run([agent, Investor("other")], trades, trading=trading, **settings).quotes.set_index("day")


class OwnQuote(Dealer):
    def quote(self, instrument, size=1.0):
        return k.Quote(0.7 * size, 0.8 * size)


class OwnSchedule(Dealer):
    def schedule(self, instrument):
        return k.LinearSchedule(0.7, 0.8)


class OwnObserve(Dealer):
    def observe(self, view, reference):
        sure_to_recover = k.Model(0, k.FlatHazard(50), 0.75)
        return attrs.evolve(self, beliefs=sure_to_recover, pricing=k.RiskNeutral(0.05))


class OwnMaker(Investor):
    makes_markets = True
    quote = OwnQuote.quote


@pytest.mark.parametrize("kind", [OwnQuote, OwnSchedule, OwnObserve, OwnMaker])
def test_a_client_trades_at_a_makers_own_prices(kind):
    client = Investor("fund", cash=99, arrival_rate=3000, position_limit=2)
    trades = run([kind("maker", cash=99), client], days=1).trades
    assert trades[["buyer", "size", "price"]].to_numpy().tolist() == [["fund", approx(2), approx(0.8)]]


def test_an_agent_keeps_its_own_beliefs_as_time_passes():
    quotes = surveyed(Dealer("bank", k.Model(0, k.FlatHazard(0.1), 0), hazard_multiple=2))
    assert quotes.bid.to_numpy() == approx(np.exp(-0.2 * (2 - np.arange(4) / 365)))


@pytest.mark.parametrize(("horizon", "expected"), [(None, 2), (9, 9)])
def test_an_agent_that_has_observed_a_market_has_its_cash_and_a_horizon(horizon, expected):
    seen = []

    class Watcher(Dealer):
        def schedule(self, instrument):
            seen.append(self)
            return super().schedule(instrument)

    agents = [Watcher("bank", cash=5, horizon=horizon), Investor("other", cash=9)]
    run(agents, [Trade("bank", "other", "bond", 1, 3)], trading=Trading(survey_every=1, quote_size=1.0))
    assert seen[-1].horizon == expected
    assert seen[-1].cash == approx(5 - 3 + 1)  # it paid 3 for the bond, and holds 1 as collateral


def test_own_learning_takes_effect_on_each_day_with_a_signal():
    class Doubler(Dealer):
        def learn(self, news):
            return attrs.evolve(self, hazard_multiple=2 * self.hazard_multiple)

    beliefs = k.Model(0, k.FlatHazard(0.1), 0)
    quotes = surveyed(Doubler("bank", beliefs, learning=Learning(signal_every=2)), days=4)
    hazards = np.array([0.1, 0.1, 0.2, 0.2, 0.4])
    assert quotes.bid.to_numpy() == approx(np.exp(-hazards * (2 - np.arange(5) / 365)))


def heard(learning, **settings):
    """The news that reaches a dealer."""
    items = []

    class Listener(Dealer):
        def learn(self, news):
            items.append(news)
            return self

    trading = Trading(survey_every=1, quote_size=1.0)
    agents = [Listener("bank", learning=learning), Investor("other")]
    run(agents, [Trade("bank", "other", "bond", 0)], trading=trading, **settings)
    return items


def test_news_carries_the_time_passed_the_defaults_expected_and_a_shocks_doubt():
    model = k.Model(0, k.FlatHazard(0.01), 0)
    items = heard(Learning(signal_every=4), model=model, days=8, shocks=[Shock(3, "firm", doubt=0.6)])
    assert [365 * news.elapsed for news in items] == approx([3, 1, 4])
    assert [365 * news.expected_defaults for news in items] == approx([0.03, 0.01, 0.04])
    assert [news.doubt for news in items] == [0.6, 0, 0]
    assert [news.signal is None for news in items] == [True, False, False]


def test_signals_have_a_mean_of_one_and_the_stated_noise():
    items = heard(Learning(signal_noise=0.2, signal_every=1), days=400, open_every=1000)
    signals = np.array([news.signal for news in items])
    assert len(signals) == 400
    # Four standard errors of each.
    assert signals.mean() == approx(1, abs=0.04)
    assert signals.std() == approx(0.2, abs=0.03)


def test_visits_come_at_the_arrival_rate_each_with_its_own_draws():
    draws = []

    class Visitor(Investor):
        def order(self, view, random):
            draws.append(random.random())

    run([Visitor("fund", arrival_rate=400), Dealer("bank")], days=365, open_every=100)
    assert len(draws) == approx(400, abs=4 * np.sqrt(400))
    assert len(set(draws)) == len(draws)


@pytest.mark.parametrize(("share", "failed"), [(1, []), (0.5, ["them"])])
def test_an_agent_borrows_what_it_chooses_to(share, failed):
    class Borrower(Dealer):
        def raise_cash(self, shortfall, view):
            return share * shortfall

    agents = [Dealer("us"), Borrower("them", cash=3, other_assets=9)]
    record = Script({"swap": [0, 5]}).run(agents, [Trade("us", "them", "swap", 1.0)])
    assert transfers(record, "them", "borrowing") == approx([0, 2 * share])
    assert record.defaults.agent.tolist() == failed


def test_a_credit_line_that_is_drawn_cannot_be_drawn_again():
    agents = [Dealer("us"), Dealer("them", credit_line=5, other_assets=99)]
    record = Script({"swap": [0, 3, 6]}).run(agents, [Trade("us", "them", "swap", 1.0)])
    assert transfers(record, "them", "borrowing") == approx([0, 3, 2])


def test_an_agent_short_of_cash_sells_what_it_chooses_to():
    class Trimmer(Investor):
        def unwind(self, view):
            return [Order("bond", -2)] if view.positions["bond"] == 10 else []

    agents = [Trimmer("fund", cash=20, minimum_cash=50), Dealer("bank", cash=99)]
    trades = run(agents, [Trade("fund", "bank", "bond", 10)]).trades
    assert trades[["seller", "size", "venue"]].to_numpy().tolist() == [["fund", approx(2), "fire sale"]]
