"""The arguments of the venues and of the inter-dealer equilibrium, on cases that can be solved by hand."""

import attrs
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, ProportionalMargin
from creditsim.instruments import ZeroBond
from creditsim.markets import (
    best_terms,
    call_auction,
    clear,
    margin_sensitivity,
    posted_price,
    request_for_quote,
)

BOND = ZeroBond(2)


def trader(value):
    class Sloped(Dealer):
        """Its marginal price starts at `value`, and moves by 0.02 for each unit."""

        def quote(self, instrument, size=1.0):
            return k.Quote(value * size - 0.01 * size**2, value * size + 0.01 * size**2)

    return Sloped(f"at {value}")


@pytest.mark.parametrize(
    ("arguments", "volume", "cost", "benefit"),
    [
        ({"price": 0.9}, 5, 4.5, 0.25),
        ({"price": 0.9, "limit": 2}, 2, 1.8, 0.16),
        ({"price": 0.9, "side": "sell"}, 0, 0, 0),
        ({"price": 1.1, "side": "sell"}, 5, -5.5, 0.25),
        ({"price": k.Quote(0.8, 0.9)}, 5, 4.5, 0.25),
        ({"price": k.Quote(1.1, 1.2), "side": "sell"}, 5, -5.5, 0.25),
    ],
)
def test_a_posted_price(arguments, volume, cost, benefit):
    found = posted_price(trader(1), BOND, **arguments)
    assert (found.volume, found.cost, found.benefit) == approx((volume, cost, benefit))


@pytest.mark.parametrize(
    ("side", "volumes", "payments", "price"),
    [("buy", [4, 2], [3.76, 1.92], 0.98), ("sell", [2, 4], [-1.76, -3.6], 0.86)],
)
def test_a_request_for_a_total_fills_it_whatever_the_client_thinks(side, volumes, payments, price):
    found = request_for_quote(trader(0.92), [trader(0.9), trader(0.94)], BOND, total=6, side=side)
    assert found.volumes == approx(volumes)
    assert found.payments == approx(payments)
    assert found.marginal_price == approx(price)


def test_everyone_in_a_call_auction_pays_the_one_price():
    found = call_auction([trader(0.8), trader(0.86), trader(1.04)], BOND)
    assert found.marginal_price == approx(0.9)
    assert found.payments == approx([-5 * 0.9, -2 * 0.9, 7 * 0.9])
    assert found.benefit == approx(0.01 * (5**2 + 2**2 + 7**2))


# Each dealer's risk is 1e-4 * 100 * 0.2**2 = 4e-4 of spread for each contract. Their reservation spreads are 0.03
# and -0.01, so each has an edge of 0.02. With two dealers, each one's fund share is its whole loss beyond margin.
PAIR = [
    Dealer("buyer", None, 1e-4, expected_spread=0.03),
    Dealer("seller", None, 1e-4, client_position=25),
]
CONTRACT = {"notional": 100, "volatility": 0.2, "funding_rate": 0.05}


def position(margin, stress=0.06, fee=0.0, probability=0.0):
    """The mean-variance choice. A fund that is hit loses a uniform fraction, with moments 1/2 and 1/3."""
    share = max(stress - margin, 0)
    cost = fee + 0.05 * (margin + share) + probability * share / 2
    variance = 0.2**2 + share**2 * (probability / 3 - (probability / 2) ** 2)
    return (0.02 - cost) / (1e-4 * 100 * variance)


class ChargesMore(CCP):
    def terms(self, notional, volatility, funding_rate):
        return attrs.evolve(super().terms(notional, volatility, funding_rate), fee=0.007)


@pytest.mark.parametrize(
    ("house", "expected"),
    [
        (CCP(margin=0.1), position(0.1)),
        (CCP(margin=0.1, fee=0.004), position(0.1, fee=0.004)),
        (CCP(margin=0.1, liquidation_cost=0.2), position(0.1, stress=0.2)),
        (CCP(margin=0.1, stress=ProportionalMargin(0.3)), position(0.1, stress=0.3)),
        (CCP(margin=0.01, fund_loss_probability=0.2), position(0.01, probability=0.2)),
        (ChargesMore(margin=0.1), position(0.1, fee=0.007)),
    ],
    ids=["margin", "fee", "liquidation_cost", "stress", "fund_loss_probability", "terms"],
)
def test_two_dealers_clear_midway_between_their_reservation_spreads(house, expected):
    found = clear(PAIR, house, **CONTRACT)
    assert found.positions == approx([expected, -expected])
    assert found.spread == approx(0.01)


def test_a_dealers_own_reservation_spread_moves_the_market():
    class Keen(Dealer):
        def reservation_spread(self, terms):
            return 0.07

    assert clear([Keen("buyer", None, 1e-4), PAIR[1]], CCP(margin=0.1), **CONTRACT).spread == approx(0.03)


@pytest.mark.parametrize("step", [1e-4, 0.08])
def test_margin_sensitivity_is_the_slope_over_its_step(step):
    """The longer step reaches below the liquidation cost, where the fund takes the place of margin."""
    slope = (position(0.1 + step) - position(0.1 - step)) / (2 * step)
    assert margin_sensitivity(clear(PAIR, CCP(margin=0.1), **CONTRACT), step) == approx([slope, -slope])


@pytest.mark.parametrize("lowest_margin", [0.01, 0.04])
def test_the_best_margin_is_the_lowest_allowed_where_the_fund_is_cheaper(lowest_margin):
    """With two dealers a side, each funds half its loss beyond margin. The best fee takes half of what is left."""
    best = best_terms(PAIR * 2, CCP(liquidation_cost=0.1), lowest_margin=lowest_margin, **CONTRACT)
    fee = (0.02 - 0.05 * (lowest_margin + (0.1 - lowest_margin) / 2)) / 2
    assert best.terms.margin == approx(lowest_margin)
    assert best.terms.fee == approx(fee)
    assert best.revenue == approx(4 * 100 * fee * fee / 4e-4)
