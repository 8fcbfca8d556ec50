"""Known answers on how prices form, out of simulations."""

import math

import pytest
from pytest import approx
from scipy.optimize import brentq

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.experiments.validation.price_formation import auctioned, spiral
from creditsim.instruments import ZeroBond
from creditsim.markets import (
    call_auction,
)
from support import reference

PUBLISHED = [  # from the project's reference derivations, so that these run anywhere
    {"id": "sale", "kind": "cara_bond", "expected": {"price": 0.842316, "trades": [12.9507, -1.1170, -6.8337]},
     "inputs": {"hazards": [0.01, 0.02, 0.05], "aversions": [0.1, 0.2, 0.5], "endowments": [0, 4, 6], "forced_sale": 5},
     "tolerance": {"abs": 5e-5}},
    {"id": "spiral", "kind": "daily_spiral",
     "expected": {"first_mark": 0.895888, "last_mark": 0.886079, "left": 859.8341},
     "inputs": {"hazard": 0.02, "shock": 0.002, "held": 1000, "equity": 105, "margin": 0.1, "tolerance": 1200,
                "days": 28},
     "tolerance": {"rel": 1e-6}},
]  # fmt: skip


def cases(*kinds):
    found = [
        case for case in [*PUBLISHED, *reference("price-formation.json")["cases"]] if case["kind"] in kinds
    ]
    return pytest.mark.parametrize("case", found, ids=lambda case: case["id"])


@cases("cara_bond", "daily_spiral")
def test_known_answers_come_out_of_a_simulation(case):
    inputs = {name: value for name, value in case["inputs"].items() if name != "maturity"}
    found = (auctioned if case["kind"] == "cara_bond" else spiral)(**inputs)
    for name, value in case["expected"].items():
        assert getattr(found, name) == approx(value, **case["tolerance"])


@cases("slow_capital")
def test_prices_recover_as_capital_arrives(case):
    given = case["inputs"]
    model = k.Model(0, k.FlatHazard(-math.log(given["survival"])), 0)

    def price(time):
        tolerances = [given["present"], given["arriving"] * -math.expm1(-given["speed"] * time)]
        buyers = [Dealer(f"d{number}", model, 1 / each) for number, each in enumerate(tolerances) if each]
        seller = Investor(
            "seller", model, pricing=k.RiskNeutral(), hazard_multiple=1e3, trade_size=given["sale"]
        )
        return call_auction([*buyers, seller], ZeroBond(1)).marginal_price

    def odds_gap(time):
        return math.log(1 / price(time) - 1) - math.log(1 / price(1e6) - 1)

    assert [price(time) for time in given["times"]] == approx(case["expected"]["prices"], **case["tolerance"])
    half_life = brentq(lambda time: odds_gap(time) - odds_gap(0) / 2, 0, 99)
    assert half_life == approx(case["expected"]["half_life"], **case["tolerance"])
