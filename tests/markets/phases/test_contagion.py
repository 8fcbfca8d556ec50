"""Netting, payment networks and knock-on failures."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from creditsim import kernel as k
from creditsim.agents import (
    CCP,
    Dealer,
)
from creditsim.markets import Agreement, Trade, clear_payments
from scripted import Script
from support import agrees


@pytest.mark.parametrize(
    ("dealers", "classes", "expected"),
    [(10, 2, (5.077706, 4.787307)), (10, 4, (7.180961, 7.415722)), (16, 6, (14.658075, 14.926028))],
)
def test_duffie_zhu_netting(dealers, classes, expected):
    rng, names = np.random.default_rng(1), [f"d{index}" for index in range(dealers)]
    trades = [
        Trade(*pair, f"{kind} {pair}", 1.0, 0.0) for pair in combinations(names, 2) for kind in range(classes)
    ]
    script, found = (
        Script({each.contract: [np.zeros(2000), rng.standard_normal(2000)] for each in trades}),
        [],
    )
    for products in ({}, {each.contract: 1 for each in trades[::classes]}):
        agents = [
            *(Dealer(name, cash=1e3) for name in names),
            CCP(margin=0, liquidation_cost=0, products=products),
        ]
        series = script.run(
            agents, trades, journal=False, agreement=Agreement(ratio=0), followed_sets=500
        ).series
        sides = [
            abs(values[-1])
            for (side, name), values in series.items()
            if side.endswith("_exposure") and (side, name[:3]) != ("positive_exposure", "ccp")
        ]
        found.append(sum(sides) / dealers)
    assert all(agrees(k.Estimate.of(sample), value) for sample, value in zip(found, expected, strict=True))
    difference = k.Estimate.of(found[1] - found[0])
    assert difference.mean * np.sign(expected[1] - expected[0]) > 4 * difference.standard_error


DEBTS, CASH = np.array([[0, 80, 20, 0], [0, 0, 70, 20], [10, 0, 0, 50], [0, 0, 0, 0.0]]), [40, 30, 5, 0]


def ring(**terms):
    agents = [Dealer(name, cash=cash, other_assets=1e3) for name, cash in zip("ABCD", CASH, strict=True)]
    trades = [
        Trade("ABCD"[payee], "ABCD"[payer], "swap", DEBTS[payer, payee])
        for payer, payee in np.argwhere(DEBTS)
    ]
    # Two firms' debts to each other net in one set, so C pays A through a go-between.
    trades = [*trades[:4], Trade("E", "C", "swap", 10.0), Trade("A", "E", "swap", 10.0), trades[5]]
    return Script({"swap": [0, 1]}).run(
        [*agents, Dealer("E", other_assets=1e3, credit_line=0)], trades, **terms
    )


@pytest.mark.parametrize(
    ("payout", "paid", "rounds", "unpaid"),
    [
        (1, [50, 70, 60], [1, 2, 0], 70),
        (0.9, [45, 59.4, 60], [1, 2, 0], 85.6),
        (0.5, [21.144749, 23.4579, 13.736991], [1, 2, 3], 191.66036),
    ],
)
def test_eisenberg_noe_and_rogers_veraart(payout, paid, rounds, unpaid):
    found = clear_payments(DEBTS, CASH, payout, payout)
    assert (found.paid[:3], found.round[:3], found.unpaid) == (
        approx(paid, abs=1e-6),
        approx(rounds),
        approx(unpaid, abs=1e-6),
    )
    assert clear_payments([[0, 10], [10, 0]], [1, 1], payout, payout).paid == approx([10, 10])
    if payout > 0.5:
        record = ring(default_payout=payout)
        assert record.metrics["missed_payments"] == approx(unpaid)
        assert record.defaults[["agent", "round"]].to_numpy().tolist() == [["A", 1], ["B", 2]]


def test_the_switch_leaves_only_first_failures():
    assert ring(knock_on=False).defaults.agent.tolist() == ["A"]
    # A hedged dealer goes on paying one side while the other, which has failed, pays it nothing.
    agents = [Dealer("a", cash=1, other_assets=1), Dealer("b"), Dealer("x")]
    trades, script = (
        [Trade("a", "x", "swap", 1.0), Trade("b", "a", "swap", 1.0)],
        Script({"swap": [0, 0, 3, 6, 6]}, fails={"x": 1}),
    )
    assert [script.run(agents, trades, knock_on=flag).defaults.agent.tolist() for flag in (True, False)] == [
        ["x", "a"],
        ["x"],
    ]


@pytest.mark.parametrize(
    ("margin", "fails", "loss"),
    [
        (0, 0.00135, 0.004432),
        (1, 0.02275, 0.031241),
        (1.5, 0.066807, 0.029307),
        (2, 0.158655, 0.008491),
        (2.5, 0.308538, 0.002004),
    ],
)
def test_more_margin_can_raise_losses(margin, fails, loss):
    calls = norm.ppf((np.arange(4000) + 0.5) / 4000)
    agents = [Dealer("creditor", cash=99), Dealer("firm", cash=3, recovery=0, other_assets=99)]
    agreement = Agreement(parties=("creditor", "firm"), initial_margin={"firm": margin / 4})
    script = Script({"swap": [0 * calls, calls / 4]})
    record = script.run(
        agents,
        [Trade("creditor", "firm", "swap", 4.0)],
        journal=False,
        agreements=[agreement],
        default_payout=0,
    )
    assert record.metrics["illiquid_defaults"].mean() == approx(fails, abs=1 / 4000)
    assert record.metrics["credit_loss"].mean() == approx(loss, abs=3.1 / 4000)


def test_a_lost_hedge_counts_as_contagion():
    agents = [Dealer("a", cash=1, other_assets=9), Dealer("b"), Dealer("x")]
    trades, script = (
        [Trade("a", "x", "swap", 1.0), Trade("b", "a", "swap", 1.0)],
        Script({"swap": [0, 0, 0, 6]}, fails={"x": 1}),
    )
    failed = [
        script.run(
            agents, trades, knock_on=flag, agreement=Agreement(margin_period=1)
        ).defaults.agent.tolist()
        for flag in (True, False)
    ]
    assert failed == [["x", "a"], ["x"]]
