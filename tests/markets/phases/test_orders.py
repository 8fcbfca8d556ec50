"""What becomes of a client's order under each of a market's trading rules."""

import attrs
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor, Order, Seller
from creditsim.instruments import ZeroBond
from creditsim.markets import Agreement, Market, Trade, Trading, simulate
from scripted import transfers

WORLD = k.World({"firm": k.Model(0, k.FlatHazard(0), 0)})
CONTRACTS = {"bond": ZeroBond(2), "other": ZeroBond(3)}
VENUES = {
    "request": Trading(),
    "posted": Trading(venue="posted", quote_size=8.0),
    "auction": Trading(venue="auction", auction_every=1),
}


def maker(name="bank", kind=Dealer, **terms):
    class Sloped(kind):
        """Its marginal price starts at 1, and moves by 0.02 for each unit, whatever it holds."""

        def quote(self, instrument, size=1.0):
            return k.Quote(size - 0.01 * size**2, size + 0.01 * size**2)

    return Sloped(name, cash=999, **terms)


def client(value, *orders):
    """It values any number of units at `value` each, and places each order once, on day 1 or soon after."""
    left = list(orders)

    class Client(Investor):
        def quote(self, instrument, size=1.0):
            return k.Quote(value * size, value * size)

        def order(self, view, random):
            return left.pop(0) if left else None

    return Client("fund", cash=999, arrival_rate=10_000)


def run(agents, trading, trades=(), days=2):
    market = Market(
        WORLD, agents, CONTRACTS, trades, days=days, trading=trading, agreement=Agreement(ratio=0)
    )
    return simulate(market, 1, seed=1, journal=True)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("venue", "premium"), [("request", 0.03), ("posted", 0.08), ("auction", 0.06)])
def test_a_sized_order_trades_its_size_its_way_at_the_venues_price(venue, premium, side):
    """A request pays the average price of 3 units, a posted price that of 8, and an auction that of the third."""
    record = run([maker(), client(1 + 0.5 * side, Order("other", 3 * side))], VENUES[venue])
    (trade,) = record.trades.itertuples()
    assert (trade.buyer, trade.seller) == ("fund", "bank")[::side]
    assert (trade.contract, trade.venue) == ("other", venue)
    assert trade.size == approx(3)
    assert trade.price == approx(1 + side * premium)
    assert trade.mark == approx(1)
    assert transfers(record, "fund", "upfront").sum() == approx(-3 * side * (1 + side * premium))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("venue", VENUES)
def test_a_sized_order_does_not_trade_the_other_way(venue, side):
    assert run([maker(), client(1 - 0.5 * side, Order("bond", 3 * side))], VENUES[venue]).trades.empty


@pytest.mark.parametrize(("value", "buyer"), [(1.1, "fund"), (0.9, "bank")])
@pytest.mark.parametrize(("venue", "size"), [("request", 5), ("posted", 8), ("auction", 5)])
def test_an_order_with_no_size_trades_all_that_gains(venue, size, value, buyer):
    trades = run([maker(), client(value, Order("bond"))], VENUES[venue]).trades
    assert trades[["buyer", "size"]].to_numpy().tolist() == [[buyer, approx(size)]]


def test_a_maker_with_a_trade_size_posts_prices_for_that_size():
    trades = run([maker(trade_size=10), client(1.5, Order("bond"))], VENUES["posted"]).trades
    assert trades[["size", "price"]].to_numpy().tolist() == [approx([10, 1.1])]


@pytest.mark.parametrize("venue", ["request", "posted"])
@pytest.mark.parametrize(("asked", "count"), [(1, 1), (2, 2), (4, 4), (None, 5), (9, 5)])
def test_an_order_is_shared_among_the_dealers_asked(venue, asked, count):
    trading = attrs.evolve(VENUES[venue], dealers_asked=asked)
    trades = run([*map(maker, "abcde"), client(1.5, Order("bond", 6))], trading).trades
    assert trades["size"].tolist() == approx([6 / count] * count)


def test_dealers_and_sellers_are_picked_at_random_and_investors_never():
    makers = [maker("dealer"), maker("seller", Seller), maker("investor", Investor)]
    trades = run([*makers, client(1.5, *[Order("bond", 1)] * 20)], Trading(dealers_asked=1)).trades
    assert set(trades.seller) == {"dealer", "seller"}


def test_an_agent_asks_for_every_contract_unless_it_says_otherwise():
    fund = Investor("fund", k.Model(0, k.FlatHazard(0.1), 0), cash=999, trade_size=1, arrival_rate=5000)
    assert set(run([maker(), fund], Trading()).trades.contract) == set(CONTRACTS)


@pytest.mark.parametrize(("every", "day"), [(3, 3), (6, 8)])
def test_an_order_waits_for_the_next_auction(every, day):
    """The market starts on a Monday, so its sixth business day is day 8."""
    trading = Trading(venue="auction", auction_every=every)
    assert run([maker(), client(1.5, Order("bond", 3))], trading, days=9).trades.day.tolist() == [day]


def test_surveys_record_average_prices_for_the_quote_size():
    trading = Trading(survey_every=3, quote_size=4.0)
    record = run([maker(), Investor("fund")], trading, [Trade("fund", "bank", "bond", 0)], days=9)
    quotes = record.quotes.query("contract == 'bond'")
    assert quotes.day.tolist() == [0, 3, 8]
    assert quotes[["bid", "ask"]].to_numpy().tolist() == [approx([0.96, 1.04])] * 3
