"""What an agent's beliefs, holdings and limits do to its prices, and how it learns."""

import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Investor, Learning, News
from creditsim.instruments import ZeroBond

BOND = ZeroBond(2, reference="firm")
MODEL = k.Model(0, k.FlatHazard(0.1), 0)
SURVIVAL = np.exp(-0.2)


def worth(units, risk_aversion):
    """The sure amount that is as good as some bonds, each of which pays 1 or nothing."""
    return -np.log(1 - SURVIVAL + SURVIVAL * np.exp(-risk_aversion * units)) / risk_aversion


@pytest.mark.parametrize("held", [0, 3, -2])
def test_a_quote_is_the_change_in_what_the_inventory_is_worth(held):
    quote = Investor("fund", MODEL, 0.5, inventory=[(BOND, held)]).quote(BOND, size=2)
    assert quote.bid == approx(worth(held + 2, 0.5) - worth(held, 0.5))
    assert quote.ask == approx(worth(held, 0.5) - worth(held - 2, 0.5))


@pytest.mark.parametrize("beliefs", [MODEL, k.World({"firm": MODEL})])
def test_the_hazard_multiple_scales_an_agents_own_beliefs(beliefs):
    assert Investor("fund", beliefs, hazard_multiple=3).quote(BOND).bid == approx(SURVIVAL**3)


@pytest.mark.parametrize(
    ("limits", "bought", "sold"),
    [
        ({"trade_size": 2}, 2, 2),
        ({"position_limit": 5}, 4, 6),
        ({"position_limit": 5, "trade_size": 4.5}, 4, 4.5),
        ({"position_limit": 0}, 0, 1),
    ],
)
def test_limits_bound_the_demand_of_an_agent_that_holds_one_unit(limits, bought, sold):
    schedule = Investor("fund", MODEL, inventory=[(BOND, 1)], **limits).schedule(BOND)
    assert schedule.demand(0.01) == bought
    assert schedule.demand(0.99) == -sold


def test_an_agents_own_rule_and_count_of_its_position_shape_its_schedule():
    class Own(Investor):
        rule = k.RiskNeutral(0.05)

        def position(self, instrument):
            return 4.0

    schedule = Own("fund", MODEL, position_limit=5).schedule(BOND)
    assert schedule.bid == approx(SURVIVAL - 0.05)
    assert schedule.demand(0.01) == 1


@pytest.mark.parametrize(
    ("memory", "doubt", "kept"), [(None, 0, 8), (2, 0, 8 / np.e), (None, 0.75, 2), (2, 0.75, 2 / np.e)]
)
def test_old_evidence_fades_with_time_and_doubt(memory, doubt, kept):
    """The prior is worth `kept` expected defaults at a multiple of 2, and the signal of 0.5 is worth 25."""
    learning = Learning(signal_noise=0.2, confidence=8, memory=memory)
    news = News(elapsed=2, defaults=3, expected_defaults=1, signal=0.5, doubt=doubt)
    taught = Investor("fund", hazard_multiple=2, learning=learning).learn(news)
    assert taught.learning.confidence == approx(kept + 25 + 1)
    assert taught.hazard_multiple == approx((2 * kept + 0.5 * 25 + 3) / (kept + 25 + 1))
