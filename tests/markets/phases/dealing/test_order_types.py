"""Limit orders, orders at market, chosen dealers, networks and dealers' credit."""

import attrs
import numpy as np
import pytest
from pytest import approx

from acting import CONTRACT, FIRM, MARK, MOVING, Planned, bought, dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, Investor, Order
from creditsim.experiments import Network
from creditsim.markets import Agreement, Shock, Simulation, Trading, simulate

LADDER = [dealer("keen", 0.001, position_limit=3), dealer("shy", 0.004, position_limit=4)]
AUCTION = Trading(venue="auction", auction_every=1)
VENUES = [Trading(), Trading(venue="posted", quote_size=9.0), AUCTION]


def first_day(agents, **terms):
    record = simulate(market(agents, days=1, **terms), 1, 1)
    return attrs.evolve(record, trades=record.trades.query("day == 0"))


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("size", "beyond", "filled"),
    [
        (5, 0.0005, {}),
        (5, 0.001, {"keen": 3}),
        (5, 0.002, {"keen": 3}),
        (5, 0.009, {"keen": 3, "shy": 2}),
        (2, None, {"keen": 2}),
        (9, None, {"keen": 3, "shy": 4}),
    ],
)
def test_an_order_climbs_the_dealers_ladder_whatever_its_own_valuation(trading, side, size, beyond, filled):
    price = {"at_market": True} if beyond is None else {"limit": MARK + side * beyond}
    fund = planned(Order("cds", side * size, **price), hazard_multiple=0.5 if side > 0 else 2)
    record = first_day([*LADDER, fund], trading=trading)
    assert bought(record) == approx({name: side * volume for name, volume in filled.items()})
    paid = side * (record.trades.price.to_numpy() - MARK)
    if trading.venue != "auction":
        assert paid == approx([0.001, 0.004][: len(filled)])
    elif filled:
        marginal = 0.004 if "shy" in filled else beyond or 0.001
        assert paid == approx([marginal] * len(filled))


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("limits", [(2.7, 3.1, 0.5), (0.1, 0.2), (8.3, 0.7, 4.9)])
def test_an_order_at_market_takes_all_there_is_however_the_sum_rounds(trading, side, limits):
    dealers = [dealer(f"d{index}", 0.002, position_limit=limit) for index, limit in enumerate(limits)]
    record = first_day([*dealers, planned(Order("cds", side * 100, at_market=True))], trading=trading)
    assert bought(record) == approx({f"d{index}": side * limit for index, limit in enumerate(limits)})


def test_a_limit_stops_at_a_risk_averse_dealers_marginal_price():
    record = first_day([Dealer("bank", None, 0.05, cash=99), planned(Order("cds", 99, limit=MARK + 0.01))])
    (size,) = record.trades["size"]
    assert k.Indifference(0.05).marginal_price(CONTRACT, FIRM, -size) == approx(MARK + 0.01)


@pytest.mark.parametrize("trading", VENUES)
def test_several_orders_keep_to_the_agents_own_limits(trading):
    orders = [Order("cds", 5, at_market=True), Order("cds", 5, limit=1), Order("cds", 5, at_market=True)]
    assert bought(first_day([dealer("bank"), planned(*orders, trade_size=2)], trading=trading)) == approx(
        {"bank": 6}
    )
    assert bought(first_day([dealer("bank"), planned(*orders, position_limit=7)], trading=trading)) == approx(
        {"bank": 7}
    )


def test_orders_at_market_cross_at_the_mark_and_are_rationed_pro_rata():
    funds = [
        planned(Order("cds", size, at_market=True), name=name)
        for name, size in (("a", 6), ("b", 2), ("c", -4))
    ]
    record = first_day(funds, trading=AUCTION)
    assert bought(record, "c") == approx({"a": -3, "b": -1})
    assert record.trades.price.to_numpy() == approx(MARK)


@pytest.mark.parametrize(
    "order",
    [Order("cds", 1, limit=-0.5), Order("cds", 1), Order("cds", -4, at_market=True)],
)
@pytest.mark.parametrize("position_limit", [None, 15])
def test_a_dealers_own_order_leaves_its_quotes_in_the_auction(order, position_limit):
    class Ordering(Dealer):
        def act(self, view, memory, random):
            return order

    bank = dealer("bank", 0.002, kind=Ordering, position_limit=position_limit)
    record = first_day([bank, planned(Order("cds", 20, at_market=True))], trading=AUCTION)
    assert bought(record) == approx({"bank": position_limit or 20})
    assert record.trades.price.to_numpy() == approx(MARK + 0.002)


def test_an_order_waits_for_its_auction_unless_it_names_dealers():
    orders = Order("cds", 1, at_market=True), Order("cds", 2, at_market=True, dealers=["shy"])
    sim = Simulation(
        market([*LADDER, planned(*orders, day=1)], days=7, trading=Trading(venue="auction", auction_every=5)),
        1,
        1,
    )
    assert sim.run(until=2).view("fund").waiting("cds") == [orders[0]]
    assert sim.run().record().trades[["day", "seller", "venue"]].to_numpy().tolist() == [
        [1, "shy", "request"],
        [7, "keen", "auction"],
    ]


def test_an_order_lapses_if_its_contract_has_ended_or_its_dealer_has_failed():
    fund = Planned(
        "fund",
        plan={1: Order("cds", 1, at_market=True, dealers=["keen"]), 2: Order("cds", 1, at_market=True)},
    )
    shocks = [Shock(1, "keen", default=True), Shock(2, "firm", default=True)]
    assert simulate(market([*LADDER, fund], shocks=shocks), 1, 1).trades.empty


def test_a_visit_may_bring_several_orders():
    @attrs.frozen
    class Visitor(Investor):
        def order(self, view, random):
            return (
                None
                if view.fills()
                else [Order("cds", 1, at_market=True, dealers=[name]) for name in view.dealers]
            )

    assert bought(simulate(market([*LADDER, Visitor("fund", cash=9, arrival_rate=999)]), 1, 1)) == {
        "keen": 1,
        "shy": 1,
    }


def test_links_say_who_may_ask_whom():
    funds = [planned(Order("cds", 1, at_market=True), name=name) for name in ("fund", "free")]
    record = first_day([*LADDER, *funds], trading=Trading(links={"fund": ["shy"]}))
    assert (bought(record), bought(record, "free")) == ({"shy": 1}, {"keen": 1})
    with pytest.raises(k.InputError, match=r"links: a market maker that 'fund' may ask is 'free'"):
        first_day([*LADDER, *funds], trading=Trading(links={"fund": ["free"]}))


def test_on_a_core_periphery_network_the_periphery_pays_more():
    @attrs.frozen
    class Noisy(Investor):
        def act(self, view, memory, random):
            return Order("cds", random.normal(0, 10), at_market=True)

    agents = [
        *(Dealer(f"d{index}", None, 0.02, cash=1e3) for index in range(1, 5)),
        *(Noisy(name, cash=99) for name in "abcd"),
    ]
    network = Network("core-periphery", core=6, probability=0.2)

    def paid(links):
        trades = simulate(
            market(agents, trading=Trading(links=links, dealers_asked=None), days=1), 8, 1
        ).trades
        cost = (
            (trades.price - trades.mark) * trades["size"] * np.where(trades.buyer.isin(list("abcd")), 1, -1)
        )
        is_outer = trades.buyer.isin(list("cd")) | trades.seller.isin(list("cd"))
        return cost[is_outer].groupby(trades.path).sum().reindex(range(8), fill_value=0).to_numpy()

    assert len(network.neighbours(agents)["a"]) > len(network.neighbours(agents)["d"])
    gap = k.Estimate.of(paid(network) - paid(None))
    assert gap.mean > 2 * gap.standard_error


UNSECURED = Agreement(ratio=0)


@pytest.mark.parametrize(
    "terms", [{"prices_credit": True}, {"pricing": k.CounterpartyRisk(provision=False, tolerance=1e-4)}]
)
@pytest.mark.parametrize(("concession", "winner"), [(0.9, "safe"), (1.1, "risky")])
def test_a_risky_dealer_must_quote_better_by_the_expected_loss(terms, concession, winner):
    # With no interest, the CDS is worth 0.008 (1 - exp(-0.03 (5 - t))) / 0.03 if the name is alive at t.
    times = (np.arange(5000) + 0.5) / 1000
    values = 0.008 / 0.03 * (1 - np.exp(-0.03 * (5 - times)))
    loss = np.sum(0.6 * 0.05 * np.exp(-0.08 * times) * values) / 1000
    agents = [dealer("safe", 0.01), dealer("risky", 0.01 - concession * loss, hazard=0.05)]
    order = Order("cds", 1, at_market=True)
    record = first_day([*agents, planned(order, **terms)], agreement=UNSECURED)
    assert bought(record) == {winner: 1}
    assert record.trades.price[0] == approx(MARK + (0.01 if winner == "safe" else 0.01 - concession * loss))
    assert bought(first_day([*agents, planned(order)], agreement=UNSECURED)) == {"risky": 1}


def test_clearing_makes_a_dealers_credit_irrelevant():
    agents = [dealer("safe", 0.01), dealer("risky", 0.0099, hazard=0.05), CCP(margin=0.01)]
    fund = planned(Order("cds", 1, at_market=True), prices_credit=True, clears_through=["safe"])
    assert bought(first_day([*agents, fund], agreement=UNSECURED)) == {"risky": 1}


def test_a_charge_of_ones_own_steers_the_choice_and_counts_against_a_limit():
    @attrs.frozen
    class Prejudiced(Planned):
        def credit_charge(self, view, contract, dealer, side):
            return 0.05 + 0.01 * (dealer == "keen")

    for beyond, filled in ((0.053, {}), (0.055, {"shy": 1})):
        fund = Prejudiced("fund", cash=99, plan={0: Order("cds", 1, limit=MARK + beyond)})
        assert bought(first_day([*LADDER, fund])) == filled


def test_the_risky_dealer_loses_share():
    def share(prices_credit):
        dealers = [Dealer("safe", None, 0.02, cash=99), Dealer("risky", None, 0.02, cash=99, hazard=0.1)]
        fund = Investor(
            "fund", None, 0.02, cash=99, hazard_multiple=1.5, arrival_rate=300, prices_credit=prices_credit
        )
        trades = simulate(
            market([*dealers, fund], world=MOVING, agreement=UNSECURED, days=3), 4, 1
        ).trades.query("buyer == 'fund'")
        return (trades["size"] * (trades.seller == "risky")).groupby(trades.path).sum() / trades.groupby(
            "path"
        )["size"].sum()

    gap = k.Estimate.of((share(True) - share(False)).dropna().to_numpy())
    assert gap.mean < -4 * gap.standard_error
