"""Liquidity-adjusted value at risk, against simulated losses and repricing."""

import numpy as np
import pytest
from reading import refused, warns

from creditsim import kernel as k
from creditsim.instruments import CDS
from support import each_case, reference

CASES = [case for case in reference("price-formation.json")["cases"] if case["kind"] == "liquidity_var"]
TERMS = {"volatility": 0.01, "width": 0.004, "width_volatility": 0.002, "multiple": 3}
MODEL = k.Model(0.03, k.FlatHazard(0.02), 0.4)


@each_case(CASES)
def test_reference_cases(case):
    names = {"sigma": "volatility", "width_sigma": "width_volatility"}
    found = k.liquidity_var(**{names.get(name, name): value for name, value in case["inputs"].items()})
    assert {"var": found.market, "lvar": found.total} == pytest.approx(case["expected"], **case["tolerance"])


@pytest.mark.parametrize(("kurtosis", "total"), [(3, 2.7995), (12, 4.0517)])
def test_worked_examples(kurtosis, total):
    assert k.liquidity_var(100, kurtosis=kurtosis, **TERMS).total == pytest.approx(total, abs=5e-5)


@pytest.mark.parametrize("value", [100, -100])
@pytest.mark.parametrize(("level", "multiple"), [(0.99, 2.3263), (0.95, 1.6449)])
def test_it_is_the_loss_quantile_when_width_and_price_move_together(value, level, multiple):
    shocks = np.random.default_rng(1).standard_normal(400_000)
    widths = 0.1 - np.sign(value) * 0.02 * shocks
    losses = value * (1 - np.exp(0.1 * shocks)) + abs(value) * widths / 2
    found = k.liquidity_var(
        value, volatility=0.1, width=0.1, width_volatility=0.02, multiple=multiple, level=level
    )
    assert np.mean(losses > found.total) == pytest.approx(
        1 - level, abs=4 * np.sqrt((1 - level) / len(shocks))
    )


@pytest.mark.parametrize("notional", [1e6, -1e6])
def test_a_cds_at_par_loses_what_repricing_says(notional):
    spread = k.par_spread(CDS(5, 0.01), MODEL)
    cds = CDS(5, spread)
    side = np.sign(notional)
    mid = spread * np.exp(-side * 1.6449 * 0.01)
    closing = mid - side * spread * (0.004 + 3 * 0.002) / 2
    losses = -notional * k.upfront(cds, [mid, closing], 0.03, 0.4).clean
    found = k.cds_liquidity_var(cds, MODEL, notional, level=0.95, **TERMS)
    # The annuity moves by about a thousandth.
    assert [found.market, found.total] == pytest.approx(losses, rel=2e-3)


def test_fat_tails_reach_a_cds():
    thin, fat = (k.cds_liquidity_var(CDS(5, 0.01), MODEL, 1, kurtosis=each, **TERMS) for each in (3, 12))
    assert fat.market / thin.market == pytest.approx(3.55174 / 2.299497)


@pytest.mark.parametrize(
    "change", [{"level": 99}, {"kurtosis": 0}, {"volatility": -1}, {"width": 40}, {"multiple": float("nan")}]
)
def test_bad_input(change):
    with refused(f"{next(iter(change))} is"):
        k.liquidity_var(100, **TERMS | change)


def test_fat_tails_at_another_level_are_reported():
    with warns("meant for 0.99"):
        k.liquidity_var(100, level=0.95, kurtosis=6, **TERMS)
