"""What the kernel cannot value or solve is an error that says so, and never a number."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest
import scipy.optimize
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer
from creditsim.instruments import CDS, Instrument, StandardCDS, ZeroBond
from creditsim.markets import Market, Trade, simulate

MODEL = k.Model(0.02, k.FlatHazard(0.1), 0.4)
HEDGES = [(CDS(1, 0.05), 0.01), (CDS(2, 0.05), 0.02)]
ARBITRAGE = [(CDS(1, 0.05), 0.01), (CDS(1, 0.05), 0.02)]
OLD = CDS(2, 0.01)


class Lottery:
    """Has all that a leg has, but is of no known class."""

    tag = "payoff"
    edges = np.array([1.0])


@attrs.frozen
class Ticket(Instrument):
    def claim(self, model):
        return ZeroBond(1).claim(model) + k.Claim.of(Lottery())


def in_a_market(instrument, model):
    agents, trades = [Dealer("a"), Dealer("b")], [Trade("a", "b", "it", 1)]
    return simulate(Market(k.World({"firm": model}), agents, {"it": instrument}, trades, days=5), 1, 1)


RULES = (
    k.RiskNeutral(),
    k.Conic(k.MinVar(1)),
    k.HedgedConic(k.MinVar(1), HEDGES),
    k.GoodDeal(HEDGES, 0.25),
    k.Indifference(1),
    k.CounterpartyRisk(),
    k.ChenFabozziSverdlove(k.Gaussian(0, 0, 0)),
    k.BuhlerTrapp(k.Gaussian(0, 0, 0), k.Gaussian(0, 0, 0)),
)


@pytest.mark.parametrize(
    "value", [k.price, k.cs01, k.jump_to_default, k.monte_carlo, in_a_market, *(rule.quote for rule in RULES)]
)
def test_a_leg_of_an_unknown_class_is_refused(value):
    with pytest.raises(k.InputError, match=r"class Lottery.*Payments, Stream"):
        value(Ticket(), MODEL)


def stall(monkeypatch, status, calls):
    """Make HiGHS give up on the calls whose numbers, from 0, are in `calls`."""
    real, numbers = scipy.optimize.linprog, iter(range(10_000))

    def linprog(*arguments, **options):
        if next(numbers) in calls:
            return SimpleNamespace(status=status, success=False, x=None)
        return real(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "linprog", linprog)


@pytest.mark.parametrize("status", [1, 4])
class TestAStalledSolver:
    def test_is_tried_again(self, monkeypatch, status):
        rule = k.GoodDeal(HEDGES, 0.25)
        expected = rule.quote(OLD, MODEL).bid
        stall(monkeypatch, status, range(2))
        assert rule.quote(OLD, MODEL).bid == approx(expected)

    @pytest.mark.parametrize("calls", [range(4), range(10_000)])
    def test_is_not_arbitrage(self, monkeypatch, status, calls):
        stall(monkeypatch, status, calls)
        with pytest.raises(k.InputError, match=f"stalled.*status {status}") as raised:
            k.GoodDeal(HEDGES, 0.25).quote(OLD, MODEL)
        assert not isinstance(raised.value, k.ArbitrageError)

    def test_does_not_hide_arbitrage(self, monkeypatch, status):
        stall(monkeypatch, status, range(4))
        with pytest.raises(k.ArbitrageError) as raised:
            k.GoodDeal(ARBITRAGE, 0.25).quote(OLD, MODEL)
        assert raised.value.profit == approx(0.01)

    def test_is_not_a_price_limit_out_of_reach(self, monkeypatch, status):
        stall(monkeypatch, status, range(1, 10_000))
        with pytest.raises(k.InputError, match="stalled"):
            k.GoodDeal([], 0.25, hedge="least_capital", bid_at_least=0).quote(ZeroBond(1), MODEL)

    def test_warns_if_it_leaves_a_valid_hedge(self, monkeypatch, status):
        stall(monkeypatch, status, range(1, 5))
        with pytest.warns(k.InputWarning, match="stalled"):
            assert k.GoodDeal([], 0.25).quote(ZeroBond(1), MODEL).lower_bound == approx(0)
        stall(monkeypatch, status, range(10_000))
        with pytest.warns(k.InputWarning, match="stalled"):
            k.HedgedConic(k.MinVar(1), HEDGES).quote(OLD, MODEL)


@pytest.mark.parametrize(
    ("frozen", "field"),
    [(MODEL, "recovery"), (OLD, "coupon"), (StandardCDS("2024-05-14", "5Y", 0.01), "coupon")],
)
def test_terms_cannot_be_changed(frozen, field):
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        setattr(frozen, field, 0.5)
