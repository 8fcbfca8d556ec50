"""Values along paths, and values shared between agents, against pricing each case by itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from creditsim import kernel as k
from creditsim.instruments import CDS, Bond, BondTRS, Call, StandardCDS, StylisedCDS
from creditsim.kernel.histories import History
from creditsim.kernel.valuation import Valuer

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


def test_agents_share_a_value_only_where_their_models_agree():
    class Changing(k.DefaultLaw):
        level = 0.02

        def cumulative_hazard(self, time):
            return self.level * time

        def hazard_rate(self, time):
            return self.level + 0 * time

    book, law, base = (
        [(CDS(5, 0.01), 2.0), (CDS(2, 0.05), -1.0)],
        Changing(),
        k.Model(0.02, LAWS["calm"], 0.4),
    )
    models = [
        base,
        base.at(0.0, 0.05),
        base.at(0.5, 0.05),
        k.Model(0.02, law, 0.4),
        k.Model(0.02, law.adjusted(2), 0.4),
    ]
    models += [k.Model(0.02, k.FlatHazard(hazard), 0.4) for hazard in (0.01, 0.03)]
    for law.level in (0.02, 0.08):
        for model in models:
            assert k.Indifference(0.0).quote(book, model).bid == approx(k.price(book, model), abs=1e-15)


def test_a_default_payment_needs_one_amount_or_one_for_each_period():
    with pytest.raises(k.InputError, match="amounts has 3 entries for 3 edges"):
        k.DefaultPayment("protection", [0, 1, 2], amounts=[1, 2, 3])
    leg = k.DefaultPayment("protection", [0, 1, 2], amounts=[1, 2], times=[3])
    expected = np.exp(-0.06) * (1 - np.exp(-0.1)) * (1 + 2 * np.exp(-0.1))
    assert k.price(k.Claim.of(leg), k.Model(0.02, k.FlatHazard(0.1), 0.4)) == approx(expected)
