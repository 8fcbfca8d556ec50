"""The hedgers' equilibrium, against direct optimisation and against agents in an auction."""

import attrs
import numpy as np
import pytest
from reading import refused, warns
from scipy.optimize import minimize_scalar

from creditsim import kernel as k
from creditsim.agents import Investor
from creditsim.instruments import CDS
from creditsim.markets import call_auction
from support import each_case, reference

CASES = [case for case in reference("price-formation.json")["cases"] if case["kind"] == "hedging"]
PAIR = {
    "volatility": 0.02,
    "cost": 0.002,
    "risk_tolerances": [10, 30],
    "exposures": [400, 0],
    "turnovers": [1, 1],
}
PAYOUT = 0.01


@attrs.frozen(kw_only=True)
class Hedger(Investor):
    """Knows the mean and variance of its own wealth, and nothing of the others."""

    tolerance: float
    exposure: float
    turnover: float
    cost: float
    covariance: np.ndarray

    def utility(self, sold, premium):
        loadings = np.array([self.exposure + sold, -self.turnover * abs(sold)])
        mean = premium * sold - self.turnover * self.cost * abs(sold)
        return mean - loadings @ self.covariance @ loadings / (2 * self.tolerance)

    def quote(self, instrument, size=1.0):
        bought, sold = (self.utility(each, -PAYOUT) - self.utility(0, 0) for each in (-size, size))
        return k.Quote(bought, -sold)


def hedgers(volatility, cost, risk_tolerances, exposures, turnovers, cost_volatility=0.0, correlation=0.0):
    joint = correlation * volatility * cost_volatility
    shared = {"cost": cost, "covariance": np.array([[volatility**2, joint], [joint, cost_volatility**2]])}
    return [
        Hedger(f"agent {index}", tolerance=tolerance, exposure=exposure, turnover=turnover, **shared)
        for index, (tolerance, exposure, turnover) in enumerate(
            zip(risk_tolerances, exposures, turnovers, strict=True)
        )
    ]


def random_economy(seed):
    random = np.random.default_rng(seed)
    return PAIR | {
        "risk_tolerances": random.uniform(10, 40, 6),
        "exposures": random.uniform(-100, 500, 6),
        "turnovers": random.uniform(0.2, 3, 6),
        "cost_volatility": 0.002,
        "correlation": random.uniform(-0.9, 0.9),
    }


def assert_the_auction_agrees(terms):
    found = k.hedging_equilibrium(**terms)
    auction = call_auction(hedgers(**terms), CDS(1, 0.0))
    assert auction.marginal_price - PAYOUT == pytest.approx(found.premium, abs=1e-8)
    assert -auction.volumes == pytest.approx(found.positions, abs=1e-3)


@each_case(CASES)
def test_reference_cases(case):
    names = {"sigma": "volatility", "cost_sigma": "cost_volatility", "tolerances": "risk_tolerances"}
    terms = {names.get(name, name): value for name, value in case["inputs"].items()}
    found = k.hedging_equilibrium(**terms)
    assert found.premium == pytest.approx(case["expected"]["mean"], **case["tolerance"])
    assert found.positions == pytest.approx(case["expected"]["positions"], **case["tolerance"])
    assert_the_auction_agrees(terms)


@pytest.mark.parametrize(
    ("changes", "premium", "volume"),
    [
        ({}, 0.005, 225),
        ({"risk_tolerances": [30, 10]}, 0.003, 25),
        ({"turnovers": [4, 1]}, 0.0035, 112.5),
        ({"cost": 0}, 0.004, 300),
        ({"cost_volatility": 0.002, "correlation": -0.5}, 0.0052375, 218.75),
    ],
)
def test_worked_examples(changes, premium, volume):
    found = k.hedging_equilibrium(**PAIR | changes)
    assert (found.premium, found.volume) == pytest.approx((premium, volume))
    assert found.liquidity_premium == pytest.approx(premium - 0.004)


@pytest.mark.parametrize("seed", range(4))
def test_agents_in_an_auction_reach_it(seed):
    assert_the_auction_agrees(random_economy(seed))


HEDGED_BY_THE_COST = PAIR | {"cost": 0.0001, "cost_volatility": 0.005, "correlation": 0.8}


@pytest.mark.parametrize("terms", [*map(random_economy, range(4)), HEDGED_BY_THE_COST])
def test_nobody_can_do_better_and_the_market_clears(terms):
    found = k.hedging_equilibrium(**terms)
    assert found.positions.sum() == pytest.approx(0, abs=1e-9)
    for agent, position in zip(hedgers(**terms), found.positions, strict=True):
        sides = [
            minimize_scalar(lambda sold, agent=agent: -agent.utility(sold, found.premium), bounds=bounds)
            for bounds in ((-2000, 0), (0, 2000))
        ]
        assert position == pytest.approx(min(sides, key=lambda side: side.fun).x, abs=1e-3)


def test_a_high_cost_stops_trade():
    found = k.hedging_equilibrium(**PAIR | {"cost": 0.01})
    assert found.positions.tolist() == [0, 0]
    # The hedger would buy below 0.016 - 0.01, and the other sell above 0.01.
    assert found.premium == pytest.approx(0.008)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": 0}, "volatility is 0"),
        ({"cost": 20}, "cost is 20"),
        ({"risk_tolerances": [10, 0]}, r"risk_tolerances\[1\] is 0"),
        ({"exposures": [1, 2, 3]}, "exposures has 3"),
        ({"turnovers": 1}, "two or more agents"),
        ({"cost_volatility": 0.02, "correlation": 1}, "cancels all the risk"),
        (HEDGED_BY_THE_COST | {"exposures": [400, 1200]}, "no premium clears"),
    ],
)
def test_bad_input(changes, message):
    with refused(message):
        k.hedging_equilibrium(**PAIR | changes)


def test_a_correlation_without_effect_is_reported():
    with warns("no effect"):
        k.hedging_equilibrium(**PAIR, correlation=0.5)
