"""Memory, initiative, and what an acting agent sees."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from acting import CONTRACT, MARK, MOVING, Planned, dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, Investor, Learning, Order, SensitivityMargin
from creditsim.experiments import replay, run
from creditsim.instruments import StandardCDS
from creditsim.markets import Agreement, Shock, Simulation, Trade, Trading, simulate
from fragile import assert_same


@attrs.frozen
class Moody(Investor):
    def act(self, view, memory, random):
        memory.setdefault("marks", []).append(view.mark("cds") + random.normal(0, 1e-3))
        size = np.sign(memory["marks"][-1] - np.mean(memory["marks"])) * len(memory["marks"])
        return [Order("cds", size, at_market=True)]


@attrs.frozen
class Wary(Dealer):
    """Its width grows with the number of its fills."""

    def act(self, view, memory, random):
        memory["fills"] = len(view.fills())

    def quote(self, instrument, size=1.0):
        mid, width = k.price(instrument, self.beliefs), 1e-4 * (1 + self.memory.get("fills", 0))
        return k.Quote((mid - width) * size, (mid + width) * size)


LIVELY = market(
    [Wary("bank", cash=99), Moody("a", cash=99), Moody("b", cash=99, learning=Learning(signal_every=2))],
    world=MOVING,
    days=8,
)


def test_a_path_is_the_same_alone_in_a_batch_on_workers_replayed_forked_and_pickled():
    whole = simulate(LIVELY, 10, 1)
    alone = simulate(attrs.evolve(LIVELY, agents=LIVELY.agents[::-1]), 1, 1, first_path=9)
    assert alone.balances[:, 0] == approx(whole.balances[:, 9])
    assert len({*whole.metrics["volume"]} | {*whole.balances[0]}) > 10
    result = run(LIVELY, 10, 1, jobs=2)
    assert result.paths.collateral_called.to_numpy() == approx(whole.metrics["collateral_called"])
    assert replay(result, 9).manifest["identical"]
    parent = Simulation(LIVELY, 10, 1).run(until=3)
    for each in (parent.fork(), pickle.loads(pickle.dumps(parent)), parent):
        assert_same(each.run().record(), whole)
    assert whole.warnings == ()


def test_quote_reads_what_act_has_stored():
    trades = simulate(LIVELY, 2, 1).trades.query("path == 1")
    earlier = trades.day.map(lambda day: (trades.day < day).sum())
    assert (trades.price - trades.mark).abs().to_numpy() == approx(1e-4 * (1 + earlier.to_numpy()))
    with pytest.raises(TypeError):
        Wary("w").memory["x"] = 1


def test_a_new_seed_gives_an_agent_new_draws():
    still = market([dealer("bank"), Moody("a", cash=99)], days=30)
    parent = Simulation(still, 1, 1).run(until=1)
    sides = [
        tuple(each.run().record().trades.buyer) for each in (parent.fork(seed=2), parent.fork(seed=3), parent)
    ]
    assert len({*sides}) == 3


def test_no_agent_is_always_served_first():
    agents = [
        dealer("bank", position_limit=1),
        *(planned(Order("cds", 1, at_market=True), name=name) for name in "ab"),
    ]
    winners = simulate(market(agents, days=1), 100, 1).trades.buyer
    assert len(winners) == 100
    assert 30 < (winners == "a").sum() < 70


def seen(look, agents=(), trades=(), kind=Investor, market_terms=None, **terms):
    """What `look` makes of the agent's view each time that it acts."""
    found = {}

    @attrs.frozen
    class Watcher(kind):
        def act(self, view, memory, random):
            found[view.day] = look(view)

    watcher = Watcher("watcher", **{"cash": 1e3} | terms)
    simulate(market([dealer("bank"), watcher, *agents], trades, **{"days": 11} | (market_terms or {})), 1, 1)
    return found


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({"acts_every": 4}, {0: set(), 4: set(), 10: set()}),
        ({"acts_every": None, "wakes_on": ["default"]}, {3: {"default"}}),
        ({"acts_every": None, "wakes_on": ["margin call"]}, {8: {"margin call"}}),
        (
            {"acts_every": 6, "wakes_on": ["margin call", "default"]},
            {0: set(), 3: {"default"}, 8: {"margin call"}},
        ),
    ],
)
def test_when_an_agent_acts(terms, days):
    world = k.World({"firm": k.Model(0, k.CIR(0.03, 0.1, 0.03, 0), 0.4)})
    shocks = [
        Shock(3, "x", default=True),
        Shock(4, "stranger", default=True),
        Shock(8, "firm", hazard=0.2),
        Shock(10, "firm", hazard=-0.1),
    ]
    setting = {"world": world, "shocks": shocks, "agreement": Agreement(threshold=10, minimum_transfer=5)}
    trades = [Trade("bank", "watcher", "cds", 100), Trade("watcher", "x", "cds", 1)]
    assert (
        seen(
            lambda view: view.woken_by, [dealer("x"), dealer("stranger")], trades, Investor, setting, **terms
        )
        == days
    )


@pytest.mark.parametrize(
    ("policy", "tapes"),
    [
        ({}, {4: [], 7: [(4, 9)], 9: [(4, 9), (7, 2)]}),
        ({"tape_delay": 2}, {7: [], 8: [(4, 9)], 9: [(4, 9), (7, 2)]}),
        ({"tape_cap": 5}, {9: [(4, 5), (7, 2)]}),
        ({"tape_hidden": True}, {9: []}),
    ],
)
def test_the_tape_follows_the_markets_transparency(policy, tapes):
    fund = Planned(
        "fund", cash=99, plan={4: Order("cds", 9, at_market=True), 7: Order("cds", -2, at_market=True)}
    )
    found = seen(lambda view: view.tape("cds"), [fund], market_terms={"trading": Trading(**policy)})
    assert {day: [(each.day, each.size) for each in found[day]] for day in tapes} == tapes
    assert [each.price for each in found[11][:1]] == approx(
        [k.price(CONTRACT, k.Model(0, k.FlatHazard(0.03), 0.4).at(4 / 365))][: len(found[11])]
    )


def test_own_fills_are_never_hidden_and_a_view_does_not_learn_of_later_ones():
    fund = Planned(
        "fund", cash=99, plan={0: Order("cds", -9, at_market=True), 1: Order("cds", 2, at_market=True)}
    )
    agents = [dealer("bank", 0.01), fund, Investor("other")]
    sim = Simulation(
        market(agents, trading=Trading(tape_hidden=True), shocks=[Shock(2, "other", default=True)]), 2, 1
    ).step()
    early = sim.view("fund", 1)
    sim.run()
    assert early.fills() == [(0, "cds", -9, approx(MARK - 0.01), "bank", "request")]
    assert [fill.size for fill in sim.view("bank").fills("cds")] == [9, -2]
    assert (sim.view("other").fills(), early.failures, sim.view("fund").failures) == ([], {}, {"other": 2})


def test_past_marks_and_clean_marks():
    cds = StandardCDS("2024-03-14", "5Y", 0.05)
    sim = Simulation(
        attrs.evolve(market([dealer("bank"), planned()], days=8, date="2024-03-14"), contracts={"cds": cds}),
        1,
        1,
    )
    marks = [sim.step().view("fund").mark("cds") for _ in range(7)]
    view = sim.view("fund")
    assert view.past_marks("cds").tolist() == marks
    assert view.past_marks("cds", 2).tolist() == marks[-2:]
    clean = view.past_marks("cds", clean=True)
    assert clean[0] == approx(k.legs(cds, k.Model(0, k.FlatHazard(0.03), 0.4)).clean_upfront(0.05))
    assert clean[-1] == view.mark("cds", clean=True)
    assert (
        np.abs(np.diff(clean)).max() < 5e-4 < 0.01 < np.abs(np.diff(marks)).max()
    )  # a coupon is paid on 20 March


@pytest.mark.parametrize("cleared", [True, False])
@pytest.mark.parametrize("size", [30, -40, -150])
def test_the_margin_that_an_order_would_cost_is_what_is_then_called(cleared, size):
    fund = Planned(
        "fund", cash=99, clears_through=["bank"] * cleared, plan={1: Order("cds", size, at_market=True)}
    )
    agents = [dealer("bank"), fund, CCP(margin=SensitivityMargin(), minimum_fund=1)]
    terms = {"world": MOVING, "agreement": Agreement(initial_margin=0.1, ratio=0)}
    sim = Simulation(market(agents, [Trade("fund", "bank", "cds", 100)], **terms), 2, 1).step()
    before = sim.view("fund", 1)
    cost = before.margin_cost("cds", size)
    assert cost == approx(before.margin * (abs(100 + size) / 100 - 1))
    assert before.margin_due == 0
    after = sim.step().view("fund", 1)
    variation = -size * after.mark("cds") * cleared
    assert after.margin_due == approx(after.margin * (abs(100 + size) / 100 - 1) + variation)
    with pytest.raises(k.InputError, match="take a new view"):
        before.margin_cost("cds", 1)


def test_margin_that_settles_with_a_lag_is_due():
    setting = {"agreement": Agreement(settlement_lag=2), "world": MOVING}
    found = seen(
        lambda view: (view.margin_due, view.mark("cds")),
        [],
        [Trade("bank", "watcher", "cds", 100)],
        market_terms=setting,
    )
    assert found[1][0] == approx(100 * (found[1][1] - found[0][1]))


def test_dealers_and_their_credit():
    agreement = Agreement(parties=["watcher", "risky"], ratio={"risky": 0.5})
    setting = {"agreements": [agreement], "shocks": [Shock(2, "bank", default=True)]}
    found = seen(
        lambda view: (view.dealers, view.credit("risky")),
        [dealer("risky", hazard=0.01, recovery=0.2)],
        market_terms=setting,
    )
    assert (found[1][0], found[2][0]) == (["bank", "risky"], ["risky"])
    assert found[1][1] == k.Party(0.01, 0.2, 0.5)


def test_what_one_agent_does_to_its_view_reaches_nobody_else():
    class Vandal(Investor):
        def act(self, view, memory, random):
            memory["contracts"] = pickle.loads(pickle.dumps(view.contracts))
            view.contracts.pop("cds")
            assert "cds" in view.positions
            for each in (view.positions, view.failures, view.dealers, view.tape("cds"), view.fills()):
                each.clear()
            view.past_marks("cds")[:] = 9

    class Watcher(Investor):
        def act(self, view, memory, random):
            seen = len(view.contracts) + len(view.dealers) + len(view.tape("cds"))
            return Order("cds", seen + view.past_marks("cds").sum(), at_market=True)

    def trades(kind):
        return simulate(market([dealer("bank"), kind("a"), Watcher("fund", cash=99), kind("z")]), 1, 1).trades

    found = trades(Vandal)
    assert len(found) == 3
    pd.testing.assert_frame_equal(found, trades(Planned))
