"""Agents that read prices, or cannot see the fundamental."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx

from acting import dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import Investor, Learning
from creditsim.markets import (
    Marks,
    Shock,
    Simulation,
    simulate,
)


def beliefs(learning, **terms):
    """A watcher's hazard, day by day."""
    found = []

    @attrs.frozen
    class Watcher(Investor):
        def act(self, view, memory, random):
            found.append(-math.log(self.observe(view, "firm").beliefs.survival(view.time + 1)))

    simulate(market([dealer("bank"), Watcher("fund", learning=learning)], days=4, **terms), 1, 1)
    return np.array(found)


def test_an_agent_may_learn_from_prices():
    doubled = type("Doubled", (Marks,), {"multiple": lambda self, close: 2.0})()
    deaf = Learning(signal_noise=100, confidence=4, signal_every=1)
    assert beliefs(deaf, marks=doubled) == approx(0.03, 1e-3)
    assert beliefs(attrs.evolve(deaf, price_noise=0.5), marks=doubled) == approx(
        0.03 * np.array([1, 3 / 2, 5 / 3, 7 / 4, 9 / 5]), 1e-3
    )


def test_an_agent_may_have_to_learn_the_fundamental_from_its_signals():
    terms = {
        "world": k.World({"firm": k.Model(0, k.CIR(0.03, 0, 0.03, 0), 0.4)}),
        "shocks": [Shock(1, "firm", hazard=0.03)],
    }
    sharp = Learning(signal_noise=0.001, confidence=1, signal_every=3)
    assert beliefs(sharp, **terms) == approx([0.03, 0.06, 0.06, 0.06, 0.06], 5e-3)
    blind = attrs.evolve(sharp, sees_fundamental=False)
    assert beliefs(blind, **terms) == approx([0.03, 0.03, 0.03, 0.06, 0.06], 5e-3)
    with pytest.raises(k.InputError, match="cannot see it"):
        Simulation(market([dealer("bank"), planned(learning=blind)]), 1, 1).step().view("fund").fundamental(
            "cds"
        )
