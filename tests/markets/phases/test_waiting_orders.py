"""Orders that wait for one auction add up."""

import attrs
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor, Order
from creditsim.instruments import CDS
from creditsim.markets import Market, Trading, simulate

WORLD = k.World({"firm": k.Model(0.02, k.FlatHazard(0.03), 0.4)})


def bought(sizes, **terms):
    """The fund's first orders have these sizes, and all come before the second auction."""
    left = list(sizes)

    @attrs.frozen
    class Lister(Investor):
        def order(self, view, random):
            return Order("cds", left.pop()) if left else None

    fund = Lister("f", hazard_multiple=3, cash=1e3, arrival_rate=1000, **terms)
    trading = Trading(venue="auction", auction_every=10)
    market = Market(
        WORLD, [Dealer("d", None, 1e-4, cash=1e3), fund], {"cds": CDS(5, 0.01)}, days=14, trading=trading
    )
    trades = simulate(market, 1, 1).trades
    assert not left
    assert set(trades.buyer) <= {"f"}
    return trades["size"].sum()


@pytest.mark.parametrize(
    ("sizes", "terms", "total"),
    [
        ([1] * 20, {}, 20),
        ([1, 2, -0.5], {}, 2.5),
        ([1, -1], {}, 0),
        ([1, -3], {}, 0),
        ([5, 5, 1], {"trade_size": 2}, 5),
        ([None, None, 1], {"trade_size": 2}, 5),
        ([1] * 20, {"position_limit": 7}, 7),
    ],
)
def test_they_add_up(sizes, terms, total):
    assert bought(sizes, **terms) == approx(total)
