"""Who and what a CCP clears, how it sizes its fund, and whom it asks to bid."""

import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, DefaulterMargin, ProportionalMargin, Seller
from creditsim.instruments import CDS, ZeroBond
from creditsim.markets import Market, Shock, Trade, simulate
from scripted import transfers

WORLD = k.World({"firm": k.Model(0, k.FlatHazard(0), 0)})
CONTRACTS = {"cds": CDS(5, 0), "bond": ZeroBond(2), "bill": ZeroBond(1.5 / 365)}


def run(agents, trades, days=1, **settings):
    return simulate(Market(WORLD, agents, CONTRACTS, trades, days=days, **settings), 1, seed=1, journal=True)


def posted(record, names, reason):
    """What each agent pays in on the first day."""
    return [-transfers(record, name, reason)[0] for name in names]


class AdmitsSellers(CCP):
    def admits(self, agent):
        return agent.name in ("a", "s")


@pytest.mark.parametrize(
    ("house", "margins"),
    [
        (CCP(margin=0.05), [0.5, 0.5, 0]),
        (CCP(margin=0.05, members=["a", "s"]), [1, 0, 1]),
        (AdmitsSellers(margin=0.05), [1, 0, 1]),
    ],
    ids=["every dealer", "members", "admits"],
)
def test_only_trades_between_members_are_cleared(house, margins):
    agents = [Dealer("a", cash=99), Dealer("b", cash=99), Seller("s", cash=99), house]
    record = run(agents, [Trade("a", "b", "cds", 10), Trade("a", "s", "cds", 20)])
    assert posted(record, "abs", "initial margin") == approx(margins)


class TakesSomeBonds(CCP):
    def novated_share(self, contract, instrument):
        return 0.3 if (contract, instrument.maturity) == ("bond", 2) else 0.0


@pytest.mark.parametrize(
    ("house", "clearing", "cleared"),
    [
        (CCP(margin=0.05), None, 10),
        (CCP(margin=0.05, products={"ZeroBond": 0.5}), None, 20),
        (CCP(margin=0.05, products={"ZeroBond": 0.5, "bond": 0.1}), None, 4),
        (TakesSomeBonds(margin=0.05), None, 12),
        (CCP(margin=0.05), "ccp", 50),
        (CCP(margin=0.05), "bilateral", 0),
    ],
    ids=["every CDS", "by class", "by name", "novated_share", "sent to the CCP", "kept bilateral"],
)
def test_the_notional_cleared_of_a_cds_and_a_bond(house, clearing, cleared):
    trades = [Trade("a", "b", "cds", 10, clearing=clearing), Trade("a", "b", "bond", 40, clearing=clearing)]
    record = run([Dealer("a", cash=99), Dealer("b", cash=99), house], trades)
    assert posted(record, "a", "initial margin") == approx([0.05 * cleared])


class SharesEqually(CCP):
    def fund_shares(self, beyond_margin):
        return np.broadcast_to(beyond_margin.max(axis=0), beyond_margin.shape)


@pytest.mark.parametrize(
    ("house", "shares"),
    [
        (CCP(margin=0.1, liquidation_cost=0.2), [0.8, 0.48, 0.32]),
        (CCP(margin=0.1, stress=ProportionalMargin(0.6)), [4, 2.4, 1.6]),
        (CCP(margin=0.1, minimum_fund=10), [5, 3, 2]),
        (SharesEqually(margin=0.1, liquidation_cost=0.2), [1, 1, 1]),
    ],
    ids=["liquidation_cost", "stress", "minimum_fund", "fund_shares"],
)
def test_the_fund_covers_the_two_largest_losses_unless_the_ccp_has_its_own_rule(house, shares):
    """Positions are 10, 6 and 4, so the fund covers a notional of 16."""
    trades = [Trade("a", "b", "cds", 6), Trade("a", "c", "cds", 4)]
    record = run([*(Dealer(name, cash=99) for name in "abc"), house], trades)
    assert posted(record, "abc", "default fund") == approx(shares)


@pytest.mark.parametrize(("every", "day"), [(1, 2), (3, 3), (6, 8)])
def test_the_fund_is_returned_at_the_first_resizing_after_the_trades_mature(every, day):
    house = CCP(margin=0.1, liquidation_cost=0.2, fund_every=every, products={"bill": 1})
    record = run([Dealer("a", cash=99), Dealer("b", cash=99), house], [Trade("a", "b", "bill", 10)], days=9)
    returned = dict(zip(record.days, transfers(record, "a", "default fund"), strict=True))
    assert returned == approx(dict.fromkeys(record.days, 0) | {0: -1, day: 1})


def auctioned(**terms):
    """`x` fails on day 2 with 100 bonds. The richer a survivor, the further below the mark it bids."""
    bidders = [
        Dealer(name, cash=cash, pricing=k.RiskNeutral(margin))
        for name, cash, margin in [("a", 2000, 0.02), ("b", 3000, 0.03), ("c", 1000, 0.01)]
    ]
    house = CCP(margin=0.05, products={"bond": 1}, waterfall=[DefaulterMargin()], **terms)
    agents = [*bidders, Dealer("x", cash=999), house]
    return run(agents, [Trade("x", "b", "bond", 100)], days=10, shocks=[Shock(2, "x", default=True)])


@pytest.mark.parametrize(("bidders", "loss"), [(1, 3), (2, 2), (3, 1)])
def test_only_the_survivors_with_most_cash_are_asked_to_bid(bidders, loss):
    assert auctioned(auction_bidders=bidders).losses.amount.sum() == approx(loss)


@pytest.mark.parametrize(("period", "day"), [(2, 3), (6, 9)])
def test_the_auction_comes_a_margin_period_after_the_last_call_that_was_met(period, day):
    assert auctioned(margin_period=period).losses.day.tolist() == [day]
