"""A hazard multiple for each path, against a law built afresh for each."""

import attrs
import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.instruments import CDS, BondTRS, Call, StandardCDS, ZeroBond
from creditsim.kernel.models.model import with_multiple

MULTIPLES, STATES = np.array([0.3, 1.0, 7.0]), np.array([0.05, 0.01, 0.02])
LAWS = [
    (k.FlatHazard(0.02), lambda m: k.FlatHazard(0.02 * m)),
    (k.PiecewiseHazard([1, 3], [0.01, 0.04]), lambda m: k.PiecewiseHazard([1, 3], [0.01 * m, 0.04 * m])),
    (k.Weibull(20, 1.5), lambda m: k.Weibull(20 / m ** (1 / 1.5), 1.5)),
    (k.CIR(0.02, 0.3, 0.03, 0.1, 0.004), lambda m: k.CIR(0.02, 0.3, 0.03, 0.1, 0.004 * m, m)),
    (k.OU(0.02, 0.3, 0.03, 0.005), lambda m: k.OU(0.02, 0.3, 0.03, 0.005, 0, m)),
]
CONTRACTS = [
    CDS(5, 0.01),
    StandardCDS("2024-01-01", "3Y", 0.05),
    ZeroBond(4),
    Call(2, 10),
    BondTRS(2, 5, 0.01, 0.8),
]


@pytest.mark.parametrize(("law", "rebuilt"), LAWS)
@pytest.mark.parametrize("flat", [False, True])
def test_prices_under_a_multiple(law, rebuilt, flat):
    model = k.Model(0.02, law, 0.4, k.Stock(10, 0.3))

    def prices(base, state, multiple):
        seen = with_multiple(base.at(0.5, state if law.is_random else None), multiple)
        return k.price(CONTRACTS, seen.flattened() if flat else seen)

    expected = [
        prices(attrs.evolve(model, default=rebuilt(m)), x, 1.0)
        for m, x in zip(MULTIPLES, STATES, strict=True)
    ]
    assert prices(model, STATES, MULTIPLES) == approx(np.array(expected), abs=1e-9)
    assert prices(model, STATES[2], MULTIPLES[2]) == approx(expected[2], abs=1e-9)
