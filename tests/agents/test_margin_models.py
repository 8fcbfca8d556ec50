"""Each term of each margin model, on a portfolio whose risk is known."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from creditsim.agents import (
    AnticyclicalMargin,
    JumpToDefaultMargin,
    ProportionalMargin,
    ScenarioMargin,
    SensitivityMargin,
)


class Known:
    """Its daily deviation is 2 now and 1 when calm. A day's losses are spread evenly from 0 to 100."""

    def __init__(self, deviation=2.0):
        self.deviation = deviation

    def notional(self):
        return np.full((1, 1), 50.0)

    def daily_deviation(self):
        return np.full((1, 1), self.deviation)

    def worst_losses(self, count, scenarios, days):
        losses = 100 * (1 - (np.arange(count) + 0.5) / scenarios)
        return np.sqrt(days) * losses.reshape(count, 1, 1)

    def jump_to_default(self):
        return np.full((1, 1), 30.0)

    def calm(self, multiple):
        return Known(multiple)


ONE_DEVIATION = SensitivityMargin(norm.cdf(1), days=1)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (ProportionalMargin(0.1), 5),
        (SensitivityMargin(confidence=0.9, days=9), 1.2815516 * 3 * 2),
        (ScenarioMargin(confidence=0.9, days=4), 2 * 90),
        (ScenarioMargin(confidence=0.75, days=9, shortfall=True), 3 * 87.5),
        (JumpToDefaultMargin(ProportionalMargin(0.1), share=0.2), 5 + 6),
        (AnticyclicalMargin("floor", ONE_DEVIATION, multiple=7), 7),
        (AnticyclicalMargin("stress", ONE_DEVIATION, multiple=10), 0.75 * 2 + 0.25 * 10),
        (AnticyclicalMargin("buffer", ProportionalMargin(0.1)), 1.25 * 5),
    ],
    ids=lambda value: type(value).__name__,
)
def test_margin_follows_the_models_terms(model, expected):
    assert model.required(Known()).item() == approx(expected)


def test_scenario_margin_asks_for_its_own_number_of_scenarios():
    class Sized(Known):
        def worst_losses(self, count, scenarios, days):
            return np.full((count, 1, 1), float(scenarios))

    assert ScenarioMargin(scenarios=300).required(Sized()).item() == approx(300)
