"""Marks that follow trading."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

from acting import CONTRACT, FIRM, MARK, MOVING, Planned, dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, Investor, Learning, Order, SensitivityMargin
from creditsim.instruments import CDS, BondTRS, Call, ZeroBond
from creditsim.markets import (
    Agreement,
    Marks,
    PriceImpact,
    Shock,
    Simulation,
    Trade,
    TradedMarks,
    Trading,
    simulate,
)
from fragile import assert_same, trading_market

AUCTION = Trading(venue="auction", auction_every=1)
DEALERS = [Dealer(name, None, 0.01, cash=1e3) for name in ("a", "b")]


def live(agents, trades=(), **terms):
    return market(agents, trades, **{"marks": TradedMarks()} | terms)


@pytest.mark.parametrize("trading", [Trading(), AUCTION])
def test_with_no_flow_the_marks_price_the_inventory_and_neither_jump_nor_drift(trading):
    sim = Simulation(
        live(
            [*DEALERS, Investor("fund", cash=99)], [Trade("fund", "a", "cds", 100)], days=30, trading=trading
        ),
        1,
        1,
    )
    # Two equal dealers would share it.
    first = sim.step().view("fund")
    assert first.mark("cds") == approx(k.Indifference(0.01).marginal_price(CONTRACT, FIRM, -50))
    assert (first.fundamental("cds"), first.equity, first.cash) == approx((MARK, 99, 99))
    last = sim.run().view("fund")
    assert last.mark("cds") == approx(
        k.Indifference(0.01).marginal_price(CONTRACT, FIRM.at(30 / 365), -50), abs=1e-5
    )
    assert np.abs(np.diff(last.past_marks("cds"))).max() < 2e-4 < 0.01 < first.mark("cds") - MARK


def test_with_flat_or_deep_dealers_traded_marks_are_model_marks():
    def gap(aversion, size):
        dealers = [attrs.evolve(each, risk_aversion=aversion) for each in DEALERS]
        table = simulate(
            live([*dealers, planned(Order("cds", size, at_market=True))], world=MOVING, days=4), 2, 1
        ).marks
        return (table.mark - table.fundamental).max()

    assert gap(0.01, 0) == 0
    assert gap(1e-3, 10) == approx(100 * gap(1e-5, 10), 0.01)
    assert 0 < gap(1e-5, 10) < 1e-5


@pytest.mark.parametrize("marks", [TradedMarks(), PriceImpact(depth=5, half_life=10)])
@pytest.mark.parametrize("trading", [Trading(), AUCTION])
@pytest.mark.parametrize("sales", [{1: -100}, {1: -50, 2: -50}])
def test_a_round_trip_cannot_profit_from_its_own_impact(marks, trading, sales):
    plan = {day: Order("cds", size, at_market=True) for day, size in ({0: 100} | sales).items()}
    record = simulate(
        live([*DEALERS, Planned("fund", cash=99, plan=plan)], marks=marks, trading=trading, days=4), 1, 1
    )
    assert record.metrics["peak_premium"] > 10
    assert record.agent_metrics["profit"][2] < 1e-4  # holding protection for a day costs its carry


def test_one_sale_moves_everyones_marks_margin_and_close_outs_from_the_next_day():
    def after(marks, day):
        bystanders = [Investor("long", cash=99), Investor("short", cash=99)]
        agents = [*DEALERS, *bystanders, planned(Order("cds", 100, at_market=True), day=1)]
        terms = {
            "agreement": Agreement(ratio=0, initial_margin=SensitivityMargin()),
            "shocks": [Shock(3, "short", default=True)],
        }
        given = live(agents, [Trade("long", "short", "cds", 50)], world=MOVING, marks=marks, days=3, **terms)
        return Simulation(attrs.evolve(given, contracts={"cds": CONTRACT, "bond": ZeroBond(3)}), 2, 1).run(
            until=day
        )

    assert after(TradedMarks(), 1).view("short").mark("cds") == after(TradedMarks(), 1).view(
        "short"
    ).fundamental("cds")
    sim, plain = after(TradedMarks(), 2), after(PriceImpact(1e99, 1), 2)
    view, state = sim.view("short", 1), sim.record().names["firm"].state[2, 1]

    def model(multiple):
        return attrs.evolve(MOVING["firm"], default=k.CIR(0.03, 0.3, 0.03, 0.1, weight=multiple)).at(
            2 / 365, state
        )

    multiple = brentq(lambda each: k.price(CONTRACT, model(each)) - view.mark("cds"), 1, 9)
    assert multiple > 1.2
    assert view.mark("bond") == approx(k.price(ZeroBond(3), model(multiple)))
    assert view.equity - plain.view("short", 1).equity == approx(
        -50 * (view.mark("cds") - view.fundamental("cds"))
    )
    slope = (k.price(CONTRACT, model(multiple).at(2 / 365, state + 1e-4)) - view.mark("cds")) / 1e-4
    week = 7 / 365
    assert view.margin == approx(2.5758 * 50 * slope * 0.1 * math.sqrt(state * week), 1e-3)
    spread = sim.record().series["spread", "firm"][-1, 1]
    assert spread == approx(k.par_spread(CDS(5 + 2 / 365, 0, None), model(multiple)))
    assert (sim.run().record().metrics["credit_loss"] > plain.run().record().metrics["credit_loss"]).all()


def test_several_contracts_are_combined_by_least_squares_weighted_by_auction_volume():
    contracts = {"long": CDS(5, 0.01), "short": CDS(1, 0.01), "call": Call(1, 1)}
    fund = planned(Order("long", 10, limit=0.08), Order("short", 90, limit=0.02))
    seller = planned(Order("long", -10, limit=0.08), Order("short", -90, limit=0.02), name="seller")
    world = k.World({"firm": attrs.evolve(FIRM, stock=k.Stock(1, 0.3))})
    given = attrs.evolve(live([fund, seller], world=world, trading=AUCTION, days=1), contracts=contracts)

    def misfit(hazard):
        values = k.price([CDS(5, 0.01), CDS(1, 0.01)], attrs.evolve(FIRM, default=k.FlatHazard(hazard)))
        return np.dot([10, 90], (values - [0.08, 0.02]) ** 2)

    hazard = minimize_scalar(misfit, bounds=(0.01, 0.2), options={"xatol": 1e-10}).x
    with pytest.warns(k.InputWarning, match="no market maker"):
        table = simulate(given, 1, 1).marks.query("day == 1").set_index("contract")
    assert table.spread["long"] == approx(0.6 * hazard)
    assert table.mark["call"] > table.fundamental["call"]


@pytest.mark.parametrize(
    ("makers", "shocks", "reason", "stale"),
    [
        (DEALERS[:1], [Shock(2, "a", default=True)], "no market maker gave a price", 2),
        ([dealer("a"), dealer("b", hazard_multiple=2)], [], "without end", 5),
        ([Dealer("a", k.Model(0, k.FlatHazard(9), 0), cash=1e3)], [], "no hazard gives the price", 5),
    ],
)
def test_where_no_mark_can_be_set_the_last_multiple_stands(makers, shocks, reason, stale):
    given = live([*makers, Investor("fund", cash=99)], [Trade("fund", "a", "cds", 50)], shocks=shocks, days=4)
    with pytest.warns(k.InputWarning, match=reason):
        record = simulate(given, 1, 1)
    multiples = (record.marks.spread / record.marks.fundamental_spread).to_numpy()
    assert multiples[-3:] == approx(multiples[-1])
    assert (multiples[-1] > 1.2) == bool(shocks)
    assert record.metrics["stale_marks"] == len(record.notes) == stale


@pytest.mark.parametrize(("side", "depth", "half_life"), [(1, 50, 10), (-1, 25, 5)])
def test_price_impact_adds_a_basis_point_for_its_depth_and_fades(side, depth, half_life):
    fund = planned(Order("cds", side * 50, at_market=True))
    table = simulate(live([dealer("bank"), fund], marks=PriceImpact(depth, half_life), days=15), 1, 1).marks
    gaps = 1e4 * (table.spread - table.fundamental_spread).to_numpy()
    assert gaps == approx([0, *(side * 50 / depth * 0.5 ** (np.arange(11) / half_life))], abs=1e-6)


def test_flow_counts_by_its_risk_and_not_between_dealers():
    def impact(order, kind=Planned):
        fund = kind("fund", cash=1e3, plan={0: order})
        given = live([dealer("bank"), fund], marks=PriceImpact(50, 10), days=1)
        table = simulate(
            attrs.evolve(given, contracts={"short": CDS(1, 0.01, None), "bond": ZeroBond(5)}), 1, 1
        ).marks
        return 1e4 * (table.spread - table.fundamental_spread).iloc[-1]

    class Maker(Planned):
        makes_markets = True

    life = -math.expm1(-0.15) / 0.03
    assert impact(Order("short", 50, at_market=True)) == approx(-math.expm1(-0.03) / 0.03 / life)
    assert impact(Order("bond", -50, at_market=True)) == approx(5 * math.exp(-0.15) / life, 1e-4)
    assert impact(Order("short", 50, at_market=True), Maker) == 0


def test_a_default_auction_reaches_the_tape_and_the_marks():
    agents = [
        *DEALERS,
        Dealer("x", cash=1e3),
        Investor("fund", cash=99, clears_through=["a"]),
        CCP(margin=0.2, margin_period=1, minimum_fund=1),
    ]
    given = market(agents, [Trade("fund", "x", "cds", 100)], shocks=[Shock(1, "x", default=True)], days=2)
    plain = Simulation(given, 1, 1).run()
    price = k.Indifference(0.01).marginal_price(CONTRACT, FIRM.at(1 / 365), -50)
    assert plain.view("fund").tape("cds") == [(1, approx(price), approx(50))] * 2
    assert plain.record().trades.empty
    record = simulate(attrs.evolve(given, marks=PriceImpact(10, 5)), 1, 1)
    assert record.trades.venue.tolist() == ["default auction"] * 2
    assert record.metrics["peak_premium"] == approx(10, 1e-3)
    assert record.series["dealer_inventory", "firm"][:, 0] == approx([100, 100, 100])


def test_a_rule_of_ones_own():
    @attrs.frozen
    class Creeping(Marks):
        def multiple(self, close):
            close.memory["days"] = close.memory.get("days", 0) + close.days_to_next
            return 2.0 + close.memory["days"] if close.day != 3 else np.nan

    given = live([dealer("bank"), planned()], marks=Creeping(), days=7)
    with pytest.warns(k.InputWarning, match="the rule gave no number"):
        table = simulate(given, 1, 1).marks
    assert (table.spread / 0.018).tolist() == approx([2, 3, 4, 5, 5, 7])
    for answer, message in (
        (0, "the multiple is 0"),
        ("high", "return one number"),
        ([1, 2], "each of 1 paths"),
    ):
        with pytest.raises(k.InputError, match=f"marks of 'firm' from Odd, on day 0: .*{message}"):
            simulate(
                attrs.evolve(
                    given,
                    marks=type("Odd", (Marks,), {"multiple": lambda self, close, answer=answer: answer})(),
                ),
                1,
                1,
            )


@pytest.mark.filterwarnings("ignore:at some closes")
@pytest.mark.parametrize(
    ("seed", "marks"), [(1, TradedMarks()), (3, TradedMarks()), (4, PriceImpact(0.01, 3))]
)
def test_a_path_is_the_same_in_any_batch_or_fork_and_wealth_is_conserved(seed, marks):
    given = attrs.evolve(trading_market(seed), marks=marks, days=7)
    whole = simulate(given, 2, 1)
    assert whole.metrics["peak_premium"].max() > 0
    for path in (0, 1):
        alone = simulate(attrs.evolve(given, agents=given.agents[::-1]), 1, 1, path)
        assert alone.balances[:, 0] == approx(whole.balances[:, path], abs=1e-6)
    assert_same(Simulation(given, 2, 1).run(until=3).fork().run().record(), whole)
    burnt = whole.cash_flows.get("default cost", np.zeros((1, 2))).sum(axis=0)
    assert whole.agent_metrics["profit"].sum(axis=0) == approx(burnt, abs=1e-9)


def gaps_of(given):
    table = simulate(given, 1, 1).marks
    return 1e4 * (table.spread - table.fundamental_spread).to_numpy()


def test_an_impact_stays_in_basis_points_through_a_shock_and_fades_by_business_day():
    agents = [dealer("bank"), planned(Order("cds", 50, at_market=True))]
    shocked = live(agents, marks=PriceImpact(5, 2), shocks=[Shock(2, "firm", spread_bp=900)], days=4)
    assert gaps_of(shocked) == approx([0, *(10 * 0.5 ** (np.arange(4) / 2))], abs=1e-6)
    assert gaps_of(attrs.evolve(shocked, open_every=2)) == approx([0, 10, 5], abs=1e-6)


def test_a_sale_beyond_a_zero_spread_still_counts():
    plan = {0: Order("cds", -200, at_market=True), 1: Order("cds", 200, at_market=True)}
    given = live([dealer("bank"), Planned("fund", cash=1e3, plan=plan)], marks=PriceImpact(1, 1e12))
    a_day_shorter = -200 / (5 * 365)  # what is bought back has a day less to run
    assert gaps_of(given) == approx([0, -180 * 0.999, a_day_shorter], abs=1e-4)


def test_marks_do_not_show_a_fundamental_that_no_dealer_sees():
    def spreads(sees):
        dealers = [attrs.evolve(each, learning=Learning(sees_fundamental=sees)) for each in DEALERS]
        given = live([*dealers, planned()], shocks=[Shock(2, "firm", spread_multiple=3)], days=4)
        return 1e4 * simulate(given, 1, 1).marks.spread.to_numpy()

    assert spreads(False) == approx(180, 1e-3)
    assert spreads(True) == approx([180, 180, 540, 540, 540], 1e-2)


def test_a_return_swap_on_a_bond_sets_the_marks_and_an_option_does_not():
    def after(contract, dealers=DEALERS):
        fund = planned(Order(contract, -20, at_market=True))
        world = k.World({"firm": attrs.evolve(FIRM, stock=k.Stock(1, 0.3))})
        given = live([*dealers, fund], world=world, trading=AUCTION, days=1)
        return attrs.evolve(given, contracts={"swap": BondTRS(1, 5, 0.0), "call": Call(1, 1)})

    record = simulate(after("swap"), 1, 1)
    assert record.marks.query("day == 1 and contract == 'swap'").mark.item() == approx(
        record.trades.price[0], abs=1e-4
    )
    assert record.metrics["peak_premium"] > 1
    assert record.series["dealer_inventory", "firm"][-1] == approx(20)
    option = simulate(after("call", [dealer("bank", 0.05)]), 1, 1)
    assert option.metrics["volume"] == approx(20)
    assert option.metrics["peak_premium"] < 1
    assert option.metrics["stale_marks"] == 0
    with pytest.warns(k.InputWarning, match="only payoffs on shares"):
        simulate(attrs.evolve(after("call"), contracts={"call": Call(1, 1)}), 1, 1)


def test_a_defaulted_name_is_not_marked_at_its_last_premium():
    trades = [Trade("fund", "a", "cds", 100)]
    given = live([*DEALERS, planned()], trades, shocks=[Shock(1, "firm", default=True)])
    sim = Simulation(given, 1, 1)
    paid = 100 * sim.step().view("fund").mark("cds")
    assert sim.run().view("fund").equity == approx(1e3 - paid + 60, abs=0.01)


def test_flat_marks_warn_that_the_gap_is_not_all_premium():
    with pytest.warns(k.InputWarning, match="slope of the curve"):
        simulate(live([*DEALERS, planned()], world=MOVING, flat_marks=True), 1, 1)
