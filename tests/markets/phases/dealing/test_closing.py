"""Positions can end: by termination, by novation, at a CCP and by compression."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from acting import CONTRACT, MARK, MOVING, bought, dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import CCP, Budget, Dealer, Investor, Order, Seller
from creditsim.instruments import Bond
from creditsim.markets import (
    STANDARD_DAY,
    Agreement,
    Compression,
    Holding,
    Market,
    Phase,
    Shock,
    Simulation,
    Trade,
    Trading,
    simulate,
)

MARGINED = Agreement(initial_margin=0.1)
SHORT = [Trade("old", "fund", "cds", 100)]
VENUES = [Trading(), Trading(venue="auction", auction_every=1)]


def after(agents, trades=SHORT, **terms):
    sim = Simulation(market(agents, trades, **{"agreement": MARGINED, "days": 1} | terms), 1, 1).run()
    views = {agent.name: sim.view(agent.name) for agent in agents if not isinstance(agent, CCP)}
    return (
        {name: view.positions["cds"] for name, view in views.items()},
        {name: view.margin for name, view in views.items()},
        sim,
    )


def closing(size, **terms):
    return planned(Order("cds", size, at_market=True, close=True), **terms)


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize("winner", ["old", "new"])
def test_a_close_is_priced_by_the_venue_and_frees_margin(trading, winner):
    dealers = [dealer(name, 0.002 if name == winner else 0.003) for name in ("old", "new")]
    positions, margins, sim = after([*dealers, closing(60)], trading=trading)
    novated = winner == "new"
    assert positions == approx({"fund": -40, "old": 40 + 60 * novated, "new": -60 * novated})
    assert margins == approx({"fund": 4, "old": 4 + 6 * novated, "new": 6 * novated})
    carry = {
        name: size * (sim.view("fund").mark("cds") - MARK - 0.01 / 365) for name, size in positions.items()
    }
    gains = {name: sim.view(name).equity - 1e3 - carry[name] for name in positions}
    assert gains == approx({"fund": -0.12, "old": 0.12 * (not novated), "new": 0.12 * novated}, abs=1e-6)


def test_closing_frees_margin_where_an_offsetting_trade_doubles_it():
    def margin(close):
        fund = planned(Order("cds", 100, at_market=True, close=close, dealers=["new"]))
        terms = {"world": MOVING, "agreement": MARGINED, "days": 9}
        return simulate(market([dealer("old"), dealer("new"), fund], SHORT, **terms), 4, 1).series[
            "initial_margin", "market"
        ][-1]

    assert (margin(True), margin(False)) == (approx([20] * 4), approx([40] * 4))


def test_after_a_novation_the_closer_is_out_of_the_trade():
    agents = [dealer("old", 0.01), dealer("new", recovery=0), closing(100)]
    shocks = [Shock(2, "new", default=True), Shock(3, "firm", default=True)]
    record = simulate(market(agents, SHORT, days=4, shocks=shocks), 1, 1)
    assert record.losses[["agent", "defaulter"]].to_numpy().tolist() == [["old", "new"]]


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize(("sizes", "left"), [([500], 0), ([None], 0), ([-5], -100), ([70, 70], 0)])
def test_a_close_goes_no_further_than_the_position(trading, sizes, left):
    fund = planned(*(Order("cds", size, at_market=True, close=True) for size in sizes))
    assert after([dealer("old"), fund], trading=trading)[0]["fund"] == approx(left)


def test_a_close_at_the_agents_own_valuation_or_limit_may_not_fill():
    for order, terms in ((Order("cds", 9, close=True), {}), (Order("cds", 9, close=True, limit=MARK), {})):
        assert after([dealer("old", 0.01), planned(order, **terms)])[0]["fund"] == -100
    assert after([dealer("old", 0.01), planned(Order("cds", 9, close=True), hazard_multiple=2)])[0][
        "fund"
    ] == approx(-91)


def test_each_winner_ends_its_own_trade_before_any_is_novated():
    trades = [Trade("a", "fund", "cds", 30), Trade("b", "fund", "cds", 70)]
    dealers = [dealer("a", 0.001, trade_size=60), dealer("b", 0.002)]
    _, margins, _ = after([*dealers, closing(100)], trades)
    assert margins == approx({"fund": 0, "a": 3, "b": 3})


def test_two_closers_in_one_auction_leave_their_counterparties_facing_each_other():
    trades = [*SHORT, Trade("long", "other", "cds", 100)]
    agents = [Investor("old", cash=99), Investor("other", cash=99), closing(100), closing(-100, name="long")]
    positions, margins, _ = after(agents, trades, trading=VENUES[1])
    assert positions == approx({"old": 100, "other": -100, "fund": 0, "long": 0})
    assert margins == approx({"old": 10, "other": 10, "fund": 0, "long": 0})


BOTH_WAYS = [Trade("a", "fund", "cds", 100), Trade("fund", "b", "cds", 100)]


@pytest.mark.parametrize("trading", VENUES)
@pytest.mark.parametrize(
    ("terms", "sold", "left"),
    [
        ({"at_market": True}, 100, 0),
        ({"at_market": True}, 60, 40),
        ({"limit": MARK - 0.01}, 100, 0),
        ({"limit": MARK + 0.01}, 100, 100),
    ],
)
def test_opposite_closes_end_both_positions(trading, terms, sold, left):
    fund = planned(Order("cds", 100, at_market=True, close=True), Order("cds", -sold, close=True, **terms))
    positions, margins, sim = after(
        [dealer("a", 0.002), dealer("b", 0.002), fund], BOTH_WAYS, trading=trading
    )
    assert (positions["fund"], margins["fund"]) == approx((left, 0.1 * left), abs=1e-6)
    assert sum(positions.values()) == approx(0, abs=1e-9)
    assert sum(sim.view(name).equity for name in positions) == approx(3e3)


def test_opposite_closes_warn_if_the_counterparties_cannot_face_each_other():
    trades = [Trade("a", "fund", "cds", 100), Trade("fund", "b", "cds", 100, clearing="bilateral")]
    orders = [Order("cds", size, at_market=True, close=True) for size in (100, -100)]
    agents = [dealer("a"), Investor("b", cash=99), planned(*orders, clears_through=["a"]), CCP(margin=0.1)]
    with pytest.warns(k.InputWarning, match="opposite closes in 'cds' by 'fund'"):
        after(agents, trades, trading=VENUES[1])[2].record()


@pytest.mark.parametrize("trading", VENUES)
def test_a_close_keeps_to_the_position_limit_unless_it_comes_back_towards_it(trading):
    agents = [dealer("a", 0.002), dealer("b", 0.002), closing(100, position_limit=10)]
    assert after(agents, BOTH_WAYS, trading=trading)[0]["fund"] == approx(10)
    assert after(agents, BOTH_WAYS[:1], trading=trading)[0]["fund"] == approx(0, abs=1e-6)


def test_a_cleared_position_goes_only_to_one_who_can_clear():
    outsider, house = dealer("outsider", kind=Seller), CCP(margin=0.1, minimum_fund=1e-9)
    agents = [dealer("old", 0.02), dealer("new", 0.01), outsider, closing(100, clears_through=["old"]), house]
    _, margins, sim = after(agents)
    assert bought(sim.record()) == {"new": 100}
    assert margins == approx({"fund": 0, "old": 10, "new": 10, "outsider": 0}, abs=1e-6)
    with pytest.warns(k.InputWarning, match="'fund' could not close a cleared position"):
        after(agents, trading=Trading(links={"fund": ["outsider"]}))[2].record()


@pytest.mark.parametrize("overrides", [False, True])
def test_a_fire_sale_closes_and_leaves_the_seller_more_cash(overrides):
    class Older(Investor):
        def unwind(self, view):
            return [Order("cds", 50.0)]

    fund = (Older if overrides else Investor)("fund", cash=12, minimum_cash=4)
    positions, margins, sim = after([dealer("old", 0.01), dealer("new", 0.001), fund], days=1)
    assert sim.record().trades.query("day == 0")["size"].sum() == approx(50)
    carry = -50 * (sim.view("fund").mark("cds") - MARK - 0.01 / 365)
    assert (margins["fund"], sim.view("fund").cash) == approx((5, 7 - 0.05 + carry))
    assert positions["new"] == approx(-50)


def test_compression_removes_the_most_that_loops_allow():
    # The short loop a-b-c would free 15, and the long one, which shares a-b with it, 20.
    links = {"ab": 5, "bc": 7, "ca": 6, "bd": 9, "de": 9, "ea": 9}
    trades = [Trade(*pair, "cds", size) for pair, size in links.items()]
    agents = [Investor(name, cash=99) for name in "abcde"]
    before, margin_before, _ = after(agents, trades)
    positions, margins, sim = after(agents, trades, phases=[*STANDARD_DAY, Compression(every=5)], days=7)
    assert positions == approx(before)
    assert sum(margins.values()) == approx(sum(margin_before.values()) - 0.2 * 20)
    assert sim.record().notes[["day", "value"]].to_numpy() == approx(np.array([[0, 20], [7, 0]]))


@pytest.mark.parametrize(("provision", "compressed"), [(False, 15), (True, 0)])
def test_compression_leaves_a_fixed_book_alone(provision, compressed):
    trades = [Trade(*pair, "cds", 5) for pair in ("ab", "bc", "ca")]
    agents = [Investor(name, cash=99) for name in "abc"]
    terms = {
        "agreement": Agreement(margin_period=0, provision=provision),
        "phases": [*STANDARD_DAY, Compression()],
    }
    assert after(agents, trades, **terms)[2].record().notes["value"].tolist() == approx([compressed])


@attrs.frozen
class Erratic(Investor):
    def act(self, view, memory, random):
        contract = str(random.choice(["cds", "bond"]))
        price = [{}, {"at_market": True}, {"limit": view.mark(contract) + random.normal(0, 0.01)}][
            random.integers(3)
        ]
        return [
            Order(contract, random.normal(0, 8), close=bool(random.integers(2)), **price) for _ in range(2)
        ]


class Audit(Phase):
    def run(self, today):
        alive = ~np.any([today.failed(name) for name in today.agents], axis=0)
        assert sum(today.position(name, "cds") for name in today.agents) == approx(0, abs=1e-9)
        owned = np.array([today.position(name, "bond") for name in today.agents])
        assert owned.min() >= 0
        assert owned.sum(axis=0)[alive] == approx(40)
        assert all(today.cash(name)[~today.failed(name)].min(initial=0) > -1e-9 for name in today.agents)


def erratic_market(seed):
    random = np.random.default_rng(seed)

    def terms():
        budget = [None, Budget(0.02, 0.2)][random.integers(2)]
        return {
            "cash": random.uniform(1, 9),
            "risk_aversion": 0.05,
            "budget": budget,
            "repo_haircut": [None, 0.2][random.integers(2)],
        }

    dealers = [Dealer(name, **terms()) for name in ("d0", "d1")] + [Seller("s", **terms())]
    funds = [
        Erratic(f"f{index}", clears_through=["d0"] * (index % 2), minimum_cash=0.5 * index, **terms())
        for index in range(3)
    ]
    names = [agent.name for agent in (*dealers, *funds)]
    trades = [
        Trade(*map(str, random.choice(names, 2, replace=False)), "cds", random.uniform(1, 9))
        for _ in range(12)
    ]
    return Market(
        k.World({"firm": k.Model(0.03, k.CIR(0.05, 0.3, 0.05, 0.4), 0.4)}),
        [*dealers, *funds, CCP(margin=0.03, fee=0.001, products={"cds": 0.5})],
        {"cds": CONTRACT, "bond": Bond([0.01, 3], [0.05, 1.05])},
        trades,
        holdings=[Holding("d0", "bond", 25), Holding("f1", "bond", 15)],
        days=8,
        agreement=Agreement(initial_margin=0.03, ratio=random.choice([0, 1.0])),
        trading=[*VENUES, Trading(venue="posted", quote_size=3.0)][seed % 3],
        shocks=[Shock(3, "d1", default=True)] * (seed % 4 == 0),
        phases=[*STANDARD_DAY, Compression(every=2), Audit()],
    )


@pytest.mark.filterwarnings("ignore:.*close")
@settings(max_examples=9)
@given(st.integers(0, 10_000))
def test_cash_and_positions_are_conserved_under_closing_novation_compression_and_repo(seed):
    given_market = erratic_market(seed)
    record = simulate(given_market, 2, 1)
    assert len(record.trades)
    assert record.metrics["cash_imbalance"] == approx(0, abs=1e-10)
    turned = attrs.evolve(given_market, agents=given_market.agents[::-1], trades=given_market.trades[::-1])
    assert simulate(turned, 1, 1, first_path=1).balances[:, 0] == approx(record.balances[:, 1], abs=1e-6)
    if record.defaults.empty:
        # Between them the agents gain only what the bonds that they own have gained.
        now = k.price(given_market.contracts["bond"], record.names["firm"].model_at(8 / 365)) * np.exp(
            -0.03 * 8 / 365
        )
        gain = now + 0.05 * np.exp(-0.03 * 0.01) - k.price(given_market.contracts["bond"], given_market.world)
        assert record.agent_metrics["profit"].sum(axis=0) == approx(40 * gain, abs=1e-8)
