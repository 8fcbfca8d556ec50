"""The ledger pays what each contract's terms say, and on average what the kernel says."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.instruments import (
    CDS,
    Bond,
    BondTRS,
    Call,
    CallSpread,
    Digital,
    EquityTRS,
    Forward,
    Put,
    StandardCDS,
    StylisedCDS,
    ZeroBond,
)
from creditsim.markets import Agreement, Market, Trade, simulate
from support import agrees

RATE, RECOVERY, START = 0.05, 0.35, dt.date(2024, 5, 14)
KAPPA, THETA, SIGMA = 0.5, 0.25, 0.3
MODEL = k.Model(RATE, k.CIR(0.3, KAPPA, THETA, SIGMA), RECOVERY, k.Stock(10, 0.25), START)
PATHS = 10_240
SHORT_COUPON = 0.2


def discount(time):
    return np.exp(-RATE * time)


def stream(default, maturity):
    return (1 - discount(np.minimum(default, maturity))) / RATE


def bond_price(state, left):
    """The textbook CIR bond, with recovery at maturity."""
    root = np.sqrt(KAPPA**2 + 2 * SIGMA**2)
    below = 2 * root + (KAPPA + root) * np.expm1(root * left)
    level = (2 * root * np.exp((KAPPA + root) * left / 2) / below) ** (2 * KAPPA * THETA / SIGMA**2)
    return discount(left) * (
        RECOVERY + (1 - RECOVERY) * level * np.exp(-2 * np.expm1(root * left) / below * state)
    )


def zero_bond(default, maturity):
    return discount(maturity) * np.where(default > maturity, 1, RECOVERY)


def quarterly_cds(default, at_period_end):
    total = 0
    for end in (0.25, 0.5, 0.75, 1.0):
        inside, when = (end - 0.25 < default) & (default <= end), np.minimum(default, end)
        net = 1 - RECOVERY - SHORT_COUPON * (when - end + 0.25)
        total += inside * net * discount(end if at_period_end else when)
        total -= (default > end) * SHORT_COUPON / 4 * discount(end)
    return total


def standard_cds(default):
    """Six months from 14 May 2024: periods start on 20 March, 20 June and 20 September, and end on 20 December."""
    day = np.minimum(default, 9) * 365
    total = (day <= 220) * (1 - RECOVERY) * discount(day / 365)
    for first, last, paid in [(-55, 36, 37), (37, 128, 129), (129, 220, 220)]:
        total -= (day > last) * 0.05 * (last - first + 1) / 360 * discount(paid / 365)
        total -= ((first - 1 < day) & (day <= last)) * 0.05 * (day - first + 1.5) / 360 * discount(day / 365)
    return total


def bond_trs(default, state):
    strike, when = bond_price(0.3, 4), np.minimum(default, 1)
    value = np.where(default > 1, bond_price(state, 3), RECOVERY * discount(4 - when))
    return (value - strike) * discount(when) - strike * (RATE + 0.01) * stream(default, 1)


# Each contract, and its discounted flows from the default time, and the share price and factor after a year.
TERMS = {
    "zero": (ZeroBond(1), lambda default, share, state: zero_bond(default, 1)),
    "bond": (
        Bond([0.4, 1], [0.1, 1.1]),
        lambda default, *_: 0.1 * zero_bond(default, 0.4) + 1.1 * zero_bond(default, 1),
    ),
    "cds": (CDS(1, SHORT_COUPON), lambda default, *_: quarterly_cds(default, False)),
    "period end": (
        CDS(1, SHORT_COUPON, settlement="period_end"),
        lambda default, *_: quarterly_cds(default, True),
    ),
    "continuous": (
        CDS(1, 0.1, frequency=None),
        lambda default, *_: (default <= 1) * (1 - RECOVERY) * discount(default) - 0.1 * stream(default, 1),
    ),
    "stylised": (
        StylisedCDS(1, 0.1),
        lambda default, *_: (default <= 1) * (1 - RECOVERY) * discount(1) - 0.1 * np.minimum(default, 1),
    ),
    "standard": (StandardCDS(START, "6M", 0.05), lambda default, *_: standard_cds(default)),
    "spread": (
        CallSpread(1, (9, 13), (-1, 1)),
        lambda _, share, state: discount(1) * np.clip((share - 11) / 2, -1, 1),
    ),
    "call": (Call(1, 11), lambda _, share, state: discount(1) * np.maximum(share - 11, 0)),
    "put": (Put(1, 11), lambda _, share, state: discount(1) * np.maximum(11 - share, 0)),
    "digital": (Digital(1, 11), lambda _, share, state: discount(1) * (share > 11)),
    "forward": (Forward(1, 11), lambda _, share, state: discount(1) * (share - 11)),
    "equity trs": (
        EquityTRS(1, 10, 0.3),
        lambda default, share, _: discount(1) * (share - 10) - 0.3 * stream(default, 1),
    ),
    "bond trs": (BondTRS(1, 4, 0.01), lambda default, _, state: bond_trs(default, state)),
}


@pytest.fixture(scope="module")
def record():
    """One buyer for each contract, and one who holds them all in a single collateralised netting set."""
    buyers = [Investor(name, cash=1e3) for name in [*TERMS, "all"]]
    trades = [Trade(buyer, "seller", name, 1.0, price=0.0) for name in TERMS for buyer in (name, "all")]
    market = Market(
        k.World({"name": MODEL}),
        [*buyers, Dealer("seller", cash=1e5)],
        {name: each[0] for name, each in TERMS.items()},
        trades,
        days=366,
        open_every=5,
        agreement=Agreement(ratio=0),
        agreements=[Agreement(parties=("all", "seller"))],
    )
    return simulate(market, PATHS, seed=1)


def received(record, agent):
    return sum(
        flows[record.agents.index(agent)]
        for reason, flows in record.cash_flows.items()
        if reason != "interest"
    )


def by_the_terms(record, name):
    paths = record.names["name"]
    return TERMS[name][1](paths.default_time, paths.spot[365] * (paths.default_time > 1), paths.state[365])


@pytest.mark.parametrize("name", TERMS)
def test_ledger_follows_the_terms_and_the_closed_form(record, name):
    cash = received(record, name)
    assert np.abs(cash - by_the_terms(record, name)).max() < 1e-9
    estimate = k.Estimate.of(cash)
    assert estimate.standard_error <= 0.01 * cash.std()
    assert agrees(estimate, k.price(TERMS[name][0], MODEL))


def test_all_families_share_a_netting_set_and_collateral_costs_nothing(record):
    assert record.metrics["collateral_calls"].min() > 0
    assert np.abs(received(record, "all") - sum(by_the_terms(record, name) for name in TERMS)).max() < 1e-9


def test_cash_is_conserved(record):
    assert record.balances.sum(axis=0) == approx(15e3 + 1e5, abs=1e-7)


def test_marks_are_martingales_before_and_after_a_default():
    contracts = {
        "bond": ZeroBond(3),
        "put": Put(2, 10),
        "trs": BondTRS(2, 4, 0.01),
        "cds": StandardCDS(START, "3Y", 0.05),
    }
    agents = [Investor(name, cash=1e3) for name in [*contracts, "seller"]]
    trades = [Trade(name, "seller", name, 1.0) for name in contracts]
    found = simulate(
        Market(k.World({"name": MODEL}), agents, contracts, trades, days=200, open_every=50), 8000, seed=2
    )
    assert all(agrees(k.Estimate.of(profit), 0) for profit in found.agent_metrics["profit"])


def test_a_weekend_flow_is_paid_on_monday_with_interest():
    world = k.World({"name": k.Model(RATE, k.FlatHazard(0), 0, date=START)})
    agents = [Investor("a"), Investor("b", cash=2)]
    market = Market(
        world,
        agents,
        {"bond": ZeroBond(4 / 365)},
        [Trade("a", "b", "bond", 1, 0)],
        days=9,
        agreement=Agreement(ratio=0),
    )
    paid = simulate(market, 1, 0, journal=True).journal.query("reason == 'principal'")
    assert paid[["day", "payer", "payee"]].to_numpy().tolist() == [[6, "b", "a"]]
    assert paid.amount.item() == approx(np.exp(RATE * 2 / 365), 1e-14)
