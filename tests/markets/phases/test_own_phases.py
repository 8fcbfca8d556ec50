"""A phase of the user's own, through public names alone."""

import datetime as dt

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, Investor
from creditsim.experiments import Scenario, run
from creditsim.instruments import CDS
from creditsim.markets import (
    STANDARD_DAY,
    Agreement,
    Market,
    Phase,
    Shock,
    Simulation,
    Trade,
    Trading,
    simulate,
)
from fragile import assert_same
from support import ROOT, scenario_file

WORLD = k.World({"firm": k.Model(0.0, k.CIR(0.03, 0.3, 0.03, 0.08), 0.4)})
AGENTS = [
    Dealer("bank", cash=100),
    Investor("fund", cash=20),
    Investor("idle", cash=5, credit_line=1, other_assets=9),
]
MARKET = Market(
    WORLD, AGENTS, {"cds": CDS(5, 0.01)}, [Trade("bank", "fund", "cds", 100)], days=4, date="2024-01-01"
)
PLACES = range(len(STANDARD_DAY) + 1)


@attrs.frozen
class Doing(Phase):
    action: object
    day: int | None = None

    def run(self, today):
        if self.day in (None, today.day):
            self.action(today)


class Waiting(Phase):
    def run(self, today):
        yield


def with_phase(action, day=None, place=PLACES[-1], market=MARKET):
    return attrs.evolve(market, phases=[*STANDARD_DAY[:place], Doing(action, day), *STANDARD_DAY[place:]])


def test_a_levy_compounds():
    levy = with_phase(lambda today: today.pay("idle", "bank", 0.1 * today.cash("idle"), reason="levy"))
    record = simulate(levy, 2, 1, journal=True)
    paid = 5 * (1 - 0.9**5)
    assert record.cash_flows["levy"] == approx(np.outer([paid, 0, -paid], [1, 1]))
    assert record.journal.query("reason == 'levy'").amount.sum() == approx(2 * paid)
    assert record.agent_metrics["peak_cash_call"][2] == approx(0.45)


@pytest.mark.parametrize("place", PLACES)
def test_a_payer_borrows_and_then_fails_wherever_the_phase_stands(place):
    record = simulate(with_phase(lambda today: today.pay("idle", "bank", [5.5, 8]), 2, place), 2, 1)
    assert record.defaults.to_numpy().tolist() == [[1, 2, "idle", "illiquid", 1]]
    assert record.metrics["missed_payments"] == approx([0, 2])
    assert record.balances[0] - simulate(MARKET, 2, 1).balances[0] == approx([5.5, 6])


def test_a_failed_agent_pays_nothing_more_and_a_payment_can_make_one_insolvent():
    market = attrs.evolve(MARKET, agents=[*AGENTS[:2], Investor("idle", cash=5, other_assets=-3.5)])
    record = simulate(with_phase(lambda today: today.pay("idle", "(outside)", 1), market=market), 1, 1)
    assert record.defaults.to_numpy().tolist() == [[0, 1, "idle", "insolvent", 1]]
    assert record.balances[2] == approx(3)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("day", [2, 4])
def test_a_failure_is_closed_out_with_the_books_whole(place, day):
    market = attrs.evolve(
        MARKET, agreement=Agreement(initial_margin=0.001), shocks=[Shock(day, "firm", default=True)]
    )
    record = simulate(
        with_phase(lambda today: today.fail("fund", np.array([True, False])), day, place, market), 2, 1
    )
    assert record.agent_metrics["profit"].sum(axis=0) == approx(0, abs=1e-12)
    assert record.balances[-2, 0] == approx(0, abs=1e-12)  # the custodian has returned all margin
    assert record.agent_metrics["failed"][1, 0] == 1
    if place <= 4:  # it fails before it has paid for the name's default
        shocked = simulate(
            attrs.evolve(market, shocks=[*market.shocks, Shock(day, "fund", default=True)]), 2, 1
        )
        assert record.balances[:, 0] == approx(shocked.balances[:, 0])
        assert record.defaults.cause.tolist() == ["exogenous", "illiquid"]


def test_a_booked_trade_is_cleared_and_margined_like_an_opening_one():
    agents = [
        Dealer("bank", cash=100),
        Dealer("fund", cash=20),
        CCP(margin=0.03, liquidation_cost=0.03, fee=0.001),
    ]
    opening = attrs.evolve(MARKET, agents=agents, trades=[Trade("fund", "bank", "cds", 100, price=0.04)])
    empty = attrs.evolve(opening, trades=[])
    record = simulate(
        with_phase(lambda today: today.book("bank", "fund", "cds", [-100, 0], 0.04), 0, 0, empty), 2, 1
    )
    assert record.balances[:, 0] == approx(simulate(opening, 2, 1).balances[:, 0])
    assert record.balances[:3, 1] == approx([100, 0, 20])
    assert record.trades[["buyer", "size", "price"]].to_numpy().tolist() == [["fund", 100, 0.04]]


@pytest.mark.parametrize("failing", ["fund", "firm"])
def test_a_trade_is_booked_at_the_mark_and_only_while_it_can_be(failing):
    rich = [AGENTS[0], Investor("fund", cash=99)]
    market = attrs.evolve(MARKET, agents=rich, shocks=[Shock(2, failing, default=True)])
    trades = simulate(
        with_phase(lambda today: today.book("bank", "fund", "cds", 1), market=market), 1, 1
    ).trades
    assert trades.day.tolist() == [0, 1]
    assert (trades.price == trades.mark).all()


def test_what_a_phase_reads():
    seen = {}

    def look(today):
        views = [today.view("fund", path) for path in today.paths]
        for figure in ("cash", "equity", "margin"):
            assert getattr(today, figure)("fund") == approx([getattr(view, figure) for view in views])
        assert today.mark("cds") == approx([view.mark("cds") for view in views])
        today.cash("fund")[:] = 0  # a copy
        seen.update(date=today.date, time=today.time, paths=today.paths, names=today.agents + today.contracts)
        seen.update(held=today.position("fund", "cds").tolist(), margin=today.margin("fund").tolist())
        seen.update(failed=[today.failed(name).all() for name in ("fund", "idle")])

    market = attrs.evolve(
        MARKET, agreement=Agreement(initial_margin=0.02), shocks=[Shock(1, "idle", default=True)]
    )
    assert_same(simulate(with_phase(look, 3, market=market), 2, 1, 6), simulate(market, 2, 1, 6))
    assert seen == {
        "date": dt.date(2024, 1, 4),
        "time": 3 / 365,
        "paths": range(6, 8),
        "names": ["bank", "fund", "idle", "cds"],
        "held": [-100, -100],
        "margin": [2, 2],
        "failed": [False, True],
    }


def test_equity_counts_flows_that_are_due_and_not_yet_paid():
    market = attrs.evolve(
        MARKET, agents=[AGENTS[0], Investor("fund", cash=99)], shocks=[Shock(2, "firm", default=True)]
    )
    equities = [
        simulate(
            with_phase(lambda today: today.note("equity", today.equity("fund")), 2, place, market), 1, 1
        ).notes.value[0]
        for place in (3, 4, 5)
    ]
    assert equities == approx([equities[-1]] * 3)
    assert equities[-1] < 50


def random_walk(today):
    today.memory["level"] = today.memory.get("level", 0.0) + today.normal("walk")
    today.note("level", today.memory["level"])
    today.note("other", today.normal("other"))


def test_memory_and_draws_belong_to_a_path_in_any_batch_or_fork():
    market = with_phase(random_walk)
    whole = simulate(market, 400, 1).notes
    assert simulate(market, 1, 1, first_path=70).notes.equals(whole[whole.path == 70].reset_index(drop=True))
    last = whole[whole.day == 4].pivot(index="path", columns="name", values="value")
    assert last.var().tolist() == approx([5, 1], rel=0.25)
    assert abs(last.corr().iloc[0, 1]) < 0.15
    parent = Simulation(market, 400, 1).run(until=2)
    assert ((parent.fork(seed=2).run().record().notes.value == whole.value) == (whole.day <= 2)).all()
    assert parent.fork().run().record().notes.equals(whole)
    assert parent.run().record().notes.equals(whole)


def test_a_phase_runs_from_a_scenario_on_two_workers():
    scenario = Scenario.load(ROOT / "examples/own_phase", allow_code=True).changed({"market.days": 3})
    names = [getattr(phase, "name", "mine") for phase in scenario.market.phases]
    assert names[names.index("mine") + 1] == "act"
    one, two = (run(scenario, paths=1100, jobs=jobs).tables["notes"] for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one.query("day == 0").value.to_numpy() == approx(np.full(1100, 0.02))
    doubled = run(scenario.changed({"phases.1.rate": 0.002}), paths=2).tables["notes"]
    assert doubled.value[0] == approx(0.04)


@pytest.mark.parametrize(
    ("entry", "message"),
    [('type = "Levy"', "file.py:Class"), ('type = "x.py:Y"\nbefore = "setle"', "'settle'")],
)
def test_a_bad_phase_in_a_scenario_is_named(tmp_path, entry, message):
    path = scenario_file(tmp_path)
    path.write_text(f"{path.read_text()}[[phases]]\n{entry}\n")
    with pytest.raises(k.InputError, match=f"phases.1: .*{message}"):
        Scenario.load(path, allow_code=True)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda today: today.pay("fund", "bank", np.nan), "amount is nan"),
        (lambda today: today.pay("fund", "bank", -1), "swap payer and payee"),
        (lambda today: today.pay("fund", "bank", [1, 2, 3]), "one for each of 2 paths"),
        (lambda today: today.pay("fund", "fund", 1), "two accounts"),
        (lambda today: today.pay("fund", "bnak", 1), "payee is 'bnak'"),
        (lambda today: today.pay("fund", "bank", 1, reason=None), "reason is None"),
        (lambda today: today.book("fund", "idle", "cds", 1), r"no netting set; add Trade\('fund', 'idle'"),
        (lambda today: today.book("fund", "bank", "cdx", 1), "did you mean 'cds'"),
        (lambda today: today.fail("fund", [0, 1]), "True or False"),
        (lambda today: today.note("x", "high"), "value is 'high'"),
    ],
)
def test_a_bad_action_is_named_with_its_phase_and_day(action, message):
    sim = Simulation(with_phase(action, 2), 2, 1)
    with pytest.raises(k.InputError, match=f"the phase Doing, on day 2: .*{message}"):
        sim.run()
    with pytest.raises(k.InputError, match="stopped there by an error"):
        sim.run()


def test_an_error_in_a_phase_keeps_its_type():
    class Counting(Doing):
        def run(self, today):
            self.day = 1

    with pytest.raises(AttributeError):
        simulate(attrs.evolve(MARKET, phases=[*STANDARD_DAY, Counting(None)]), 1, 1)


@pytest.mark.parametrize(
    ("phases", "message"),
    [
        ([Doing(print)], r"write \[\*STANDARD_DAY, yours\]"),
        ([*STANDARD_DAY, Doing], "phase 10 is"),
        (STANDARD_DAY[::-1], "in that order"),
        (STANDARD_DAY * 2, "once each"),
        ([STANDARD_DAY[7], *STANDARD_DAY[:7]], "ahead of 'close out'"),
        ([*STANDARD_DAY, STANDARD_DAY[6]], "twice"),
        ([*STANDARD_DAY, Waiting()], "cannot wait"),
    ],
)
def test_a_day_that_cannot_keep_its_books_is_refused(phases, message):
    for start in (lambda market: Simulation(market, 1, 1), Scenario):
        with pytest.raises(k.InputError, match=message):
            start(attrs.evolve(MARKET, phases=phases))


def test_a_trading_step_can_be_left_out_with_a_warning():
    market = attrs.evolve(MARKET, trading=Trading(survey_every=1, quote_size=1.0), phases=STANDARD_DAY[:6])
    with pytest.warns(k.InputWarning, match="leaves out 'survey', so survey_every has no effect"):
        assert simulate(market, 1, 1).quotes.empty


def test_doing_nothing_or_acting_on_another_path_changes_nothing():
    # Buying dear leaves the fund insolvent after settlement, which is found only the next day.
    eager = Investor("fund", cash=1, hazard_multiple=5, arrival_rate=5000, trade_size=100)
    market = attrs.evolve(
        MARKET, agents=[attrs.evolve(AGENTS[0], hazard_multiple=2, risk_aversion=0), eager], trades=[]
    )
    plain = simulate(market, 2, 1)
    assert plain.defaults.day.tolist() == [2, 2]
    touched = simulate(with_phase(lambda today: today.pay("fund", "bank", [0, 1e-3]), market=market), 2, 1)
    assert touched.balances[:, 0] == approx(plain.balances[:, 0])
    assert touched.defaults.day.tolist() == [2, 1]


def test_a_loan_adds_cash_and_no_equity():
    sim = Simulation(MARKET, 2, 1).run(until=1)
    before = sim.view("idle")
    sim.today.lend("idle", [3, 0])
    after = sim.view("idle")
    assert (after.cash, after.borrowed, after.equity) == approx((before.cash + 3, 3, before.equity))
    assert sim.step().view("idle").borrowed == 0


def test_a_failure_between_steps_is_closed_out_at_the_next():
    sim = Simulation(attrs.evolve(MARKET, agreement=Agreement(ratio=0, margin_period=0)), 1, 1).run(until=1)
    sim.today.fail("fund")
    assert sim.step().record().losses.day.tolist() == [2]


def test_a_fork_has_phases_of_its_own():
    @attrs.define
    class Counting(Phase):
        count: int = 0

        def run(self, today):
            self.count += 1
            today.note("count", self.count)

    parent = Simulation(attrs.evolve(MARKET, phases=[*STANDARD_DAY, Counting()]), 1, 1).run(until=1)
    assert parent.fork().run().record().notes.value.tolist() == [1, 2, 3, 4, 5]
    assert parent.fork(phases=[*STANDARD_DAY, Counting(10)]).run().record().notes.value.tolist() == [
        1,
        2,
        11,
        12,
        13,
    ]
    assert parent.run().record().notes.value.tolist() == [1, 2, 3, 4, 5]
