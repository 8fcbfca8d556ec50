"""Values along paths, against pricing each case by itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from creditsim import kernel as k
from creditsim.instruments import CDS, Bond, BondTRS, Call, StandardCDS, StylisedCDS
from creditsim.kernel.valuation.expected import Valuer
from creditsim.kernel.valuation.histories import History

CURVE = k.DiscountCurve([0.1, 2, 5], [1.001, 0.95, 0.85])
CONTRACTS = [
    CDS(0.1, 0.05, 12, "period_end"),
    CDS(10, 0.01, None),
    StandardCDS("2024-02-20", "5Y", 0.05),
    StylisedCDS(4, 0.01),
    Bond([0.05, 0.15, 3], [0.05, 0.05, 1.05]),
]
TIMES = np.arange(0, 70, 7) / 365 + 1e-12
LAWS = {
    "calm": k.CIR(0.02, 0.3, 0.025, 0.1),
    "still": k.CIR(0.02, 0.3, 0.02, 0.0),
    "wild": k.CIR(20.0, 0.0, 0.0, 20.0),
    "negative": k.OU(0.0, 0.5, 0.01, 0.05),
    "shifted": k.CIR(0.02, 0.3, 0.02, 0.05).shifted_to(k.PiecewiseHazard([0.1, 3], [0.1, 0.2])),
    "stepped": k.PiecewiseHazard([0.1, 2], [0.3, 0.1]),
    "smooth": k.Weibull(4, 0.8),
}


def check(contracts, model, flat):
    def alone(seen):
        return np.atleast_2d(k.price(contracts, seen.flattened() if flat else seen)).T

    paths = k.sample_paths(model, np.arange(70) / 365, 5, seed=1)
    # A valuer cuts its pieces for the states that it is built with.
    built = model.flattened() if flat else model.at(0.0, paths.state)
    valuer = Valuer([each.claim(model) for each in contracts], built)
    history = History(valuer, paths, TIMES, flat)
    for time, values in zip(TIMES, history.values(), strict=True):
        assert values == approx(alone(paths.model_at(time)), rel=0, abs=1e-12)
    later = paths.model_at(TIMES[4])
    for move in (1e-4, 0.5) if model.default.is_random else ():  # within what was fitted, and far beyond
        moved = later.at(later.time, later.state + move)
        assert history.values_under(moved) == approx(alone(moved), rel=0, abs=1e-12)


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("law", LAWS)
def test_a_history_is_the_price_at_each_time_on_each_path(law, flat):
    check(CONTRACTS, k.Model(CURVE, LAWS[law], 0.4), flat)


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("law", ["calm", "stepped"])
def test_a_history_adds_the_flows_that_depend_on_a_state(law, flat):
    model = k.Model(CURVE, LAWS[law], 0.4, k.Stock(10, 0.3))
    check([CONTRACTS[1], Call(0.15, 10), BondTRS(0.15, 4, 0.01).resolve(model)], model, flat)


@given(st.floats(0, 1), st.floats(0, 3), st.floats(0, 0.5), st.floats(0, 2), st.booleans())
def test_a_history_is_exact_for_any_cir_factor(start, speed, level, volatility, flat):
    check(CONTRACTS[1:3], k.Model(0.02, k.CIR(start, speed, level, volatility), 0.4), flat)


def test_a_large_claim_does_not_loosen_the_fit_of_a_small_one():
    model = k.Model(0.02, k.CIR(0.5, 0.1, 0.5, 1.0), 0.4)
    paths = k.sample_paths(model, np.arange(70) / 365, 5, seed=1)
    valuer = Valuer([CONTRACTS[1].claim(model), Bond([0.3], [1e10]).claim(model)], model)
    found = History(valuer, paths, TIMES, False).values()[-1, 0]
    assert found == approx(k.price(CONTRACTS[1], paths.model_at(TIMES[-1])), rel=0, abs=1e-12)
