"""Fees, the funding of margin and budgets enter decisions, and bonds are paid for."""

import math

import attrs
import pytest
from pytest import approx

from acting import CONTRACT, FIRM, MARK, MOVING, STILL, Planned, bought, dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import CCP, Budget, Dealer, Investor, Order
from creditsim.instruments import ZeroBond
from creditsim.markets import Agreement, Holding, Market, Shock, Simulation, Trade, Trading, simulate

VENUES = [Trading(), Trading(venue="auction", auction_every=1)]
LIFE = (1 - math.exp(-0.15)) / 0.03
BULLISH = attrs.evolve(FIRM, default=k.FlatHazard(0.06))


def marginal_gain(size, before=0.0):
    return k.Indifference(0.02).marginal_price(CONTRACT, BULLISH, before + size) - MARK


def volume(agents, trades=(), **terms):
    record = simulate(market(agents, trades, days=1, **terms), 1, 1)
    return sum(bought(attrs.evolve(record, trades=record.trades.query("day == 0"))).values())


def keen(size=None, **terms):
    return planned(Order("cds", size), **{"risk_aversion": 0.02, "hazard_multiple": 2} | terms)


@pytest.mark.parametrize("trading", VENUES)
def test_both_sides_count_the_fee(trading):
    agents = [dealer("bank"), keen(clears_through=["bank"])]
    found = volume([*agents, CCP(margin=0.01, fee=0.01)], trading=trading)
    assert marginal_gain(found) == approx(0.02)
    assert volume([*agents, CCP(margin=0.01, fee=0.05)], trading=trading) == 0


def test_a_fee_does_not_count_where_nothing_is_cleared():
    assert marginal_gain(volume([dealer("bank"), keen(), CCP(fee=0.05)])) == approx(0, abs=1e-9)


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize("payer", ["fund", "bank"])
def test_funding_costs_the_spread_on_margin_for_the_expected_life(trading, payer):
    budgets = {name: {"budget": Budget(0.03) if name == payer else None} for name in ("fund", "bank")}
    found = volume(
        [dealer("bank", **budgets["bank"]), keen(**budgets["fund"])],
        trading=trading,
        agreement=Agreement(initial_margin=0.3),
    )
    assert marginal_gain(found) == approx(0.03 * 0.3 * LIFE)


def test_margin_that_a_trade_frees_counts_in_its_favour():
    fund = keen(budget=Budget(0.1), hazard_multiple=1, risk_aversion=0, trade_size=50)
    terms = {"agreement": Agreement(initial_margin=0.3)}
    assert volume([dealer("bank", 0.05), fund], [Trade("bank", "fund", "cds", 20)], **terms) == approx(20)


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("share", "filled"), [(0.99, 0), (1.01, 5)])
def test_funding_and_fees_count_against_a_limit(trading, side, share, filled):
    def order(cost):
        return Order("cds", side * 5, limit=MARK + side * share * cost)

    fund = planned(order(0.03 * 0.3 * LIFE), budget=Budget(0.03))
    terms = {"trading": trading, "agreement": Agreement(initial_margin=0.3)}
    assert volume([dealer("bank"), fund], **terms) == approx(side * filled)
    # The dealer passes its own fee on, and the client pays one too.
    agents = [dealer("bank"), planned(order(0.02), clears_through=["bank"]), CCP(margin=0.01, fee=0.01)]
    assert volume(agents, trading=trading) == approx(side * filled)


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize(("beyond", "filled"), [(0.009, 0), (0.011, 20)])
@pytest.mark.parametrize(("close", "held_with"), [(False, "bank"), (True, "bank"), (True, "other")])
def test_an_order_that_frees_margin_has_its_limit_on_the_price(trading, beyond, filled, close, held_with):
    fund = planned(Order("cds", 50, limit=MARK + beyond, close=close), budget=Budget(0.1))
    agents = [dealer("bank", 0.01), Investor("other", cash=99), fund]
    terms = {"trading": trading, "agreement": Agreement(initial_margin=0.3)}
    assert volume(agents, [Trade(held_with, "fund", "cds", 20)], **terms) == approx(filled)


def test_dearer_margin_lowers_volume():
    def volumes(margin):
        fund = Investor("fund", None, 0.02, cash=99, hazard_multiple=2, arrival_rate=999, budget=Budget(0.03))
        agents = [Dealer("bank", None, 0.02, cash=99), fund]
        return simulate(
            market(agents, world=MOVING, agreement=Agreement(initial_margin=margin)), 4, 1
        ).metrics["volume"]

    gap = k.Estimate.of(volumes(0.3) - volumes(0.03))
    assert gap.mean < -4 * gap.standard_error


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize(
    "order", [Order("cds"), Order("cds", 500, at_market=True), Order("cds", 500, limit=1)]
)
@pytest.mark.parametrize(
    ("agreement", "per_unit"),
    [
        (Agreement(initial_margin=0.3), 0.31),
        (Agreement(ratio=0), MARK + 0.01),
        (Agreement(), 0.01),
        (Agreement(threshold=99), MARK + 0.01),
    ],
)
def test_an_agent_trades_only_what_leaves_its_buffer_whole(trading, order, agreement, per_unit):
    fund = planned(order, order, cash=5, hazard_multiple=2, risk_aversion=1e-4, budget=Budget(cash_buffer=2))
    sim = Simulation(
        market([dealer("bank", 0.01), fund], days=1, trading=trading, agreement=agreement), 1, 1
    ).run()
    size = sim.view("fund").positions["cds"]
    assert size == approx(3 / per_unit, 1e-5)
    assert sim.view("fund").cash == approx(2, abs=size * 6e-5)  # a day's coupon and decay


SHORT_OF_CASH = {"trades": [Trade("bank", "fund", "cds", 100)], "agreement": Agreement(initial_margin=0.1)}


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize(
    ("size", "buffer", "filled"),
    [(60, 15, 60), (110, 15, 100), (300, 15, 100), (-9, 15, 0), (300, 5, 100 + (12 - 0.2 - 5) / 0.102)],
)
def test_below_its_buffer_an_agent_opens_nothing_until_the_buffer_is_whole(trading, size, buffer, filled):
    fund = planned(Order("cds", size, at_market=True), cash=12, budget=Budget(cash_buffer=buffer))
    assert volume([dealer("bank", 0.002), fund], trading=trading, **SHORT_OF_CASH) == approx(filled, 1e-5)


def test_below_its_buffer_an_agent_goes_to_the_dealer_that_frees_its_margin():
    fund = planned(Order("cds", 300, at_market=True), cash=12, budget=Budget(cash_buffer=15))
    record = simulate(market([dealer("bank", 0.002), dealer("keen", 0.001), fund], **SHORT_OF_CASH), 1, 1)
    assert bought(record) == approx({"bank": 100})


def test_below_its_buffer_an_agent_reduces_only_while_that_costs_no_cash():
    fund = planned(Order("cds", 100, at_market=True), cash=12, budget=Budget(cash_buffer=15))

    class Steep(Dealer):
        def quote(self, instrument, size=1.0):
            return k.Quote(MARK * size - 0.004 * size**2, MARK * size + 0.004 * size**2)

    # The 0.1 a unit of margin that comes back pays for 0.004 size ** 2 up to a size of 25.
    assert volume([Steep("bank", cash=1e3), fund], **SHORT_OF_CASH) == approx(25, 1e-5)


@pytest.mark.parametrize("trading", VENUES)
def test_below_its_buffer_a_dealer_quotes_only_to_reduce(trading):
    bank = dealer("bank", 0.002, cash=12, budget=Budget(cash_buffer=15))
    fund = planned(Order("cds", 300, at_market=True))
    assert volume([bank, fund], trading=trading, **SHORT_OF_CASH) == approx(100)


@pytest.mark.parametrize("trading", VENUES)
def test_a_budget_does_not_hold_back_a_close_that_comes_with_another_order(trading):
    orders = Order("cds", 100, at_market=True, close=True), Order("cds", 1, at_market=True)
    fund = planned(*orders, cash=12, budget=Budget(cash_buffer=15))
    assert volume([dealer("bank", 0.11), fund], trading=trading, **SHORT_OF_CASH) == approx(100)


@pytest.mark.parametrize("trading", VENUES)
def test_a_members_budget_allows_for_fees_and_its_fund_share(trading):
    agents = [
        dealer("bank", cash=9, budget=Budget(cash_buffer=1)),
        planned(Order("cds", 999, limit=MARK + 0.02), clears_through=["broker"]),
    ]
    broker = dealer("broker", position_limit=0)
    house = CCP(margin=0.03, liquidation_cost=0.08, fee=0.01, fund_every=1)
    sim = Simulation(market([*agents, broker, house], days=1, trading=trading), 1, 1).run()
    # The fee is passed on in its price, so margin and the fund take all 8.
    assert sim.view("bank").positions["cds"] == approx(-100, 1e-5)
    assert sim.view("bank").cash == approx(1, abs=0.01)


def test_a_bidder_with_a_budget_takes_no_more_of_a_defaulters_book_than_it_can_margin():
    agents = [
        dealer("small", cash=3, budget=Budget(cash_buffer=1)),
        dealer("other", 0.01),
        dealer("x"),
        CCP(margin=0.1, margin_period=1, minimum_fund=1e-9),
    ]
    sim = Simulation(
        market(agents, [Trade("other", "x", "cds", 100)], shocks=[Shock(1, "x", default=True)]), 1, 1
    ).run()
    assert sim.view("small").positions["cds"] == approx(-20, 1e-5)


PRICE = 0.4 + 0.6 * math.exp(-0.15)


def bond_market(agents, holdings=(("bank", 2000),), trades=(), world=STILL, **terms):
    owned = [Holding(owner, "bond", size) for owner, size in holdings]
    return Market(
        world, agents, {"bond": ZeroBond(5), "cds": CONTRACT}, trades, holdings=owned, **{"days": 2} | terms
    )


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize(("haircut", "own_share"), [(None, 1), (0.1, 0.1)])
def test_cash_buys_only_the_bonds_that_it_pays_for(trading, haircut, own_share):
    fund = planned(Order("bond", 1000, at_market=True), cash=1, repo_haircut=haircut)
    sim = Simulation(bond_market([dealer("bank", 0.01), fund], trading=trading), 1, 1).step()
    view, size = sim.view("fund"), 1 / (own_share * PRICE + 0.01)
    assert (view.positions["bond"], view.cash, view.equity) == approx(
        (size, 0, 1 - 0.01 * size), rel=1e-5, abs=1e-6
    )
    assert view.margin_cost("bond", 2) == approx(2 * own_share * PRICE)
    assert sim.view("bank").cash == approx(1e3 + size * (PRICE + 0.01))


@pytest.mark.parametrize("trading", VENUES)
def test_nobody_sells_a_bond_that_it_does_not_own(trading):
    buyer = planned(Order("bond", 99, at_market=True))
    assert sum(
        bought(simulate(bond_market([dealer("bank"), buyer], [("bank", 7)], trading=trading), 1, 1)).values()
    ) == approx(7)
    seller = planned(
        Order("bond", -2, at_market=True), Order("bond", -2, limit=0), Order("bond", -9), hazard_multiple=9
    )
    assert bought(
        simulate(bond_market([dealer("bank"), seller], [("fund", 5)], trading=trading), 1, 1)
    ) == approx({"bank": -5})


@pytest.mark.parametrize("trading", VENUES)
def test_a_dealer_that_is_short_of_cash_trades_less_at_its_own_price(trading):
    seller = planned(Order("bond", -100, at_market=True))
    given = bond_market([dealer("bank", 0.002, cash=5), seller], [("fund", 100)], trading=trading)
    (fill,) = Simulation(given, 1, 1).step().view("fund").fills()
    assert (fill.size, fill.price) == approx((-5 / (PRICE - 0.002), PRICE - 0.002), 1e-5)

    agents = [dealer("bank", 0.002, cash=5, budget=Budget()), planned(Order("cds", 200, at_market=True))]
    given = market(agents, trading=trading, agreement=Agreement(initial_margin=0.1))
    (fill,) = Simulation(given, 1, 1).step().view("fund").fills()
    assert (fill.size, fill.price) == approx((5 / 0.098, MARK + 0.002), 1e-5)


@pytest.mark.parametrize("terms", [{"at_market": True}, {"limit": 0.99}])
def test_a_client_that_is_short_of_cash_does_not_drive_an_auction_down(terms):
    poor = planned(Order("bond", 100, **terms), name="poor", cash=5)
    seller = planned(Order("bond", -100, at_market=True))
    given = bond_market([poor, seller], [("fund", 100)], trading=VENUES[1])
    (fill,) = Simulation(given, 1, 1).step().view("poor").fills()
    assert (fill.size, fill.price) == approx((5 / PRICE, PRICE), 1e-5)


def test_an_owner_is_paid_by_the_issuer_whatever_becomes_of_the_seller():
    fund = Planned("fund", cash=10, plan={0: Order("bond", 5, at_market=True)})
    given = attrs.evolve(
        bond_market([dealer("bank"), fund], days=9, shocks=[Shock(1, "bank", default=True)]),
        contracts={"bond": ZeroBond(7 / 365)},
    )
    record = simulate(given, 1, 1)
    assert record.metrics["credit_loss"] == 0
    assert record.cash_flows["bond income"][1] == approx(5)
    assert record.agent_metrics["profit"][1] == approx(5 * 0.6 * (1 - math.exp(-0.03 * 7 / 365)))


FALLING = {
    "world": k.World({"firm": k.Model(0, k.CIR(0.03, 1e-12, 0.03, 0), 0.4)}),
    "shocks": [Shock(1, "firm", hazard=0.02)],
}
FALLEN = 0.4 + 0.6 * math.exp(-0.05 * (5 - 1 / 365))


def test_a_repo_call_is_met_by_selling_bonds():
    fund = Investor("fund", cash=1, repo_haircut=0.1)
    sim = Simulation(bond_market([dealer("bank", 0.01), fund], [("fund", 100)], **FALLING), 1, 1).run(until=1)
    call, freed = 90 * (PRICE - FALLEN), 0.1 * FALLEN - 0.01
    record, view = sim.record(), sim.view("fund")
    sold = 100 - view.positions["bond"]
    assert record.defaults.empty
    assert 0 <= view.cash == approx(1 - call + sold * freed)
    assert sold == approx((call - 1) / freed, 0.03)
    assert record.metrics["fire_sale_cost"] == approx(0.01 * sold)
    assert record.agent_metrics["profit"][1] == approx(100 * (FALLEN - PRICE) - 0.01 * sold)


@pytest.mark.parametrize("others", [[], [dealer("keen", 0.01, position_limit=8)]])
def test_no_bond_is_sold_for_less_than_the_loan_that_it_repays(others):
    agents = [dealer("bank", 0.1), *others, Investor("fund", cash=1, repo_haircut=0.1)]
    record = simulate(bond_market(agents, [("fund", 100)], **FALLING), 1, 1)
    assert bought(record) == approx({each.name: -8 for each in others})
    assert record.trades.price.to_numpy() == approx([FALLEN - 0.01] * len(others))


def test_a_forced_sale_stops_short_of_the_price_that_raises_nothing():
    class Steep(Dealer):
        def quote(self, instrument, size=1.0):
            return k.Quote(FALLEN * size - 0.001 * size**2, 2 * size + 0.001 * size**2)

    # The call needs over 40 sold at the mark, where the bid is below the loan; 0.05 FALLEN / 0.002 raises most.
    agents = [Steep("bank", cash=1e3), Investor("fund", cash=0.5, repo_haircut=0.1)]
    trades = simulate(bond_market(agents, [("fund", 100)], **FALLING), 1, 1).trades
    assert trades["size"][0] == approx(0.05 * FALLEN / 0.002, 1e-5)
    assert trades.price.min() > 0.9 * FALLEN


@pytest.mark.parametrize(("haircut", "own_share"), [(None, 1), (0.1, 0.1)])
def test_a_dealer_charges_for_funding_a_bond_for_its_life(haircut, own_share):
    agents = [
        dealer("bank", budget=Budget(0.03), repo_haircut=haircut),
        planned(Order("bond", -1, at_market=True)),
    ]
    (price,) = simulate(bond_market(agents, [("fund", 1)]), 1, 1).trades.price
    assert price == approx(PRICE * (1 - 0.03 * own_share * LIFE))


def test_bonds_are_sold_to_meet_a_margin_call_once_the_credit_line_is_used():
    def sold(**terms):
        agents = [dealer("bank"), Investor("fund", cash=1, **terms)]
        record = simulate(
            bond_market(agents, [("fund", 20)], [Trade("bank", "fund", "cds", 100)], days=1, **FALLING), 1, 1
        )
        assert record.defaults.empty
        return record.metrics["volume"][0]

    assert sold() - sold(credit_line=2) == approx(1.02 * 2 / FALLEN)
    assert sold(credit_line=9) == 0 < sold()


def test_with_no_buyer_a_repo_call_fails_the_owner_and_its_bonds_repay_the_loan():
    agents = [dealer("bank", cash=0), Investor("fund", cash=1, repo_haircut=0.1)]
    sim = Simulation(bond_market(agents, [("fund", 100)], **FALLING), 1, 1).run()
    assert sim.record().defaults[["agent", "cause"]].to_numpy().tolist() == [["fund", "illiquid"]]
    view = sim.view("fund")
    assert (view.positions["bond"], view.cash, view.equity) == approx(
        (0, *[1 + 100 * FALLEN - 90 * PRICE] * 2)
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"holdings": [Holding("bank", "cds", 1)]}, "holding 1: 'cds' is not a bond"),
        ({"holdings": [Holding("bnak", "bond", 1)]}, "did you mean 'bank'"),
        ({"trades": [Trade("fund", "bank", "bond", 1)]}, "give its buyer a Holding"),
    ],
)
def test_bad_holdings_are_refused(terms, message):
    with pytest.raises(k.InputError, match=message):
        simulate(attrs.evolve(bond_market([dealer("bank"), planned()]), **terms), 1, 1)
