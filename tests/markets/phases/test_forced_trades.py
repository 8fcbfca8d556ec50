"""Default auctions and fire sales clear at one price, which never beats the mark."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, Investor, Order
from creditsim.instruments import StandardCDS, ZeroBond
from creditsim.markets import Market, Shock, Trade, simulate

DATE = "2020-02-18"
WORLD = k.World({"firm": k.Model(0.0, k.CIR(0.0167, 1e-4, 0.0167, 1e-6), 0.4)})
LISTED = {"cds": StandardCDS(DATE, "5Y", 0.01)}


def auction(aversion, hedged, size=1e9):
    agents = [Dealer(name, cash=2e9, risk_aversion=aversion) for name in "abz"]
    house = CCP(margin=0.02, cash=5e6, hedged_bidders=hedged)
    shocks = [Shock(1, "b", default=True), Shock(2, "firm", hazard=0.04)]
    trades = [Trade("a", "b", "cds", size)]
    return simulate(Market(WORLD, [*agents, house], LISTED, trades, days=14, date=DATE, shocks=shocks), 1, 1)


AVERSIONS = (0, 1e-10, 1e-9, 3e-9)


def test_survivors_who_hold_the_mirror_take_the_book_at_the_mark():
    losses = [auction(aversion, hedged=False).metrics["credit_loss"][0] for aversion in AVERSIONS]
    assert losses == approx([losses[0]] * 4)
    assert losses[0] > 4e7


@pytest.mark.parametrize("size", [1e9, -1e9])
def test_with_hedged_bidders_the_loss_rises_with_risk_aversion(size):
    def net_cost(aversion):
        record = auction(aversion, hedged=True, size=size)
        return -record.agent_metrics["profit"][record.agents.index("b"), 0] + record.metrics["credit_loss"][0]

    assert (np.diff([net_cost(aversion) for aversion in AVERSIONS]) > 1e6).all()


def test_an_auction_too_dear_to_pay_for_is_torn_up_in_part_and_gets_no_cheaper():
    records = [auction(aversion, hedged=True) for aversion in (3e-9, 1e-8, 3e-8)]
    losses, torn = ([each.metrics[name][0] for each in records] for name in ("credit_loss", "torn_up"))
    assert losses[0] < losses[1] == approx(losses[2])
    assert 0 == torn[0] < torn[1] < torn[2] < 1e9


BOND_WORLD = k.World({"firm": k.Model(0.0, k.FlatHazard(0.1), 0.0)})


def bond_discount(bidders, **terms):
    """What the CCP gives up to sell the 10 bonds that `x` held, on day 2."""
    agents = [*bidders, Dealer("x", cash=99), Investor("issuer", cash=99, clears_through=[bidders[0].name])]
    house = CCP(margin=0.9, liquidation_cost=1, margin_period=2, products={"bond": 1}, **terms)
    market = Market(
        BOND_WORLD,
        [*agents, house],
        {"bond": ZeroBond(5)},
        [Trade("x", "issuer", "bond", 10)],
        days=3,
        shocks=[Shock(1, "x", default=True)],
    )
    record = simulate(market, 1, 1)
    accretion = 10 * (SURVIVAL - math.exp(-0.5))
    return record.losses.amount.sum() + accretion, record.metrics["torn_up"][0]


SURVIVAL = math.exp(-0.1 * (5 - 2 / 365))


def test_the_price_is_the_marginal_value_of_the_last_unit():
    bidders = [Dealer("a", cash=99, risk_aversion=0.1), Dealer("b", cash=99, risk_aversion=0.4)]
    # They take 8 and 2, where both weigh the bond's survival by exp(-0.8).
    price = SURVIVAL * math.exp(-0.8) / (SURVIVAL * math.exp(-0.8) + 1 - SURVIVAL)
    assert bond_discount(bidders, hedged_bidders=True) == approx((10 * (SURVIVAL - price), 0))


@pytest.mark.parametrize(("limit", "sold"), [(6, 10), (7, 10), (2, 6)])
def test_all_winners_get_the_last_bid_that_is_needed_even_at_their_limits(limit, sold):
    bidders = [
        Dealer(name, cash=99, pricing=k.RiskNeutral(margin), position_limit=most)
        for name, margin, most in (("broker", 0.3, 0), ("keen", 0.01, 4), ("shy", 0.05, limit))
    ]
    # The broker's own book nets to zero, so its limit of zero keeps it out.
    assert bond_discount(bidders) == approx((sold * 0.05, 10 - sold))


def test_a_hedged_bidders_limit_counts_what_it_really_holds():
    agents = [
        Dealer("a", cash=99, position_limit=12),
        Dealer("c", cash=99, position_limit=0),
        Dealer("x", cash=99),
    ]
    trades = [Trade("x", "c", "bond", 10), Trade("a", "c", "bond", 9)]
    house = CCP(
        margin=0.1, liquidation_cost=0.2, products={"bond": 1}, hedged_bidders=True, members=["a", "c", "x"]
    )
    shy = attrs.evolve(agents[1], pricing=k.ChenFabozziSverdlove(k.FlatHazard(0)))  # it bids for no bond
    market = Market(
        BOND_WORLD,
        [agents[0], shy, agents[2], house],
        {"bond": ZeroBond(5)},
        trades,
        days=9,
        shocks=[Shock(1, "x", default=True)],
    )
    assert simulate(market, 1, 1).metrics["torn_up"] == approx(7)


def fire_sale(dealers, size=1e9, fund=Investor):
    seller = fund("f", cash=150e6, other_assets=1e9, minimum_cash=140e6)
    shocks = [Shock(1, "firm", hazard=math.copysign(0.015, size))]
    trades = [Trade(dealers[0].name, "f", "cds", size)]
    return simulate(Market(WORLD, [*dealers, seller], LISTED, trades, days=3, date=DATE, shocks=shocks), 1, 1)


@settings(max_examples=10)
@given(
    st.sampled_from([1e9, -1e9]),
    st.lists(st.tuples(st.floats(0.5, 2), st.floats(1e-10, 1e-8)), min_size=1, max_size=3),
)
def test_a_fire_sale_never_beats_the_mark(size, views):
    dealers = [
        Dealer(f"d{index}", cash=2e9, hazard_multiple=multiple, risk_aversion=aversion)
        for index, (multiple, aversion) in enumerate(views)
    ]
    record = fire_sale(dealers, size)
    sales = record.trades
    costs = np.where(sales.buyer == "f", 1, -1) * (sales.price - sales.mark) * sales["size"]
    assert len(sales)
    assert (costs >= 0).all()
    assert (sales.groupby("day").price.nunique() == 1).all()
    assert record.metrics["fire_sale_cost"] == approx(costs.sum())


def test_a_fire_sale_costs_more_when_dealers_are_more_averse():
    def cost(aversion):
        mirror = Dealer("mirror", cash=2e9, position_limit=0, trade_size=1e-3)
        return fire_sale([mirror, Dealer("d", cash=2e9, risk_aversion=aversion)]).metrics["fire_sale_cost"][0]

    assert 0 < cost(1e-10) < cost(1e-9)


def test_an_order_to_unwind_needs_a_size():
    @attrs.frozen
    class Vague(Investor):
        def unwind(self, view):
            return [Order("cds")]

    with pytest.warns(k.InputWarning, match="'f' unwinds 'cds' with no size"):
        fire_sale([Dealer("d", cash=2e9)], fund=Vague)
