"""Two solvers against the papers' own methods, written out with numpy and scipy."""

import numpy as np
from harness import Row, race
from scipy.linalg import solve_banded
from scipy.optimize import brentq

from creditsim import kernel as k
from creditsim.instruments import CallSpread, StandardCDS
from creditsim.kernel.claims.swaps import standard_terms
from creditsim.kernel.valuation.payouts import DefaultAt, payout

TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
# Table 1 of Michielon et al.
BIDS = np.array([-33, -74, -149, -192, -221, -219, -162, -73]) / 1e4
ASKS = np.array([-26, -68, -126, -169, -198, -198, -95, 47]) / 1e4


def our_bid(volatility):
    model = k.Model(0.02, k.FlatHazard(0.03), 0.0, k.Stock(10, volatility))
    rule = k.CounterpartyRisk(k.Party(0.05, 0.4), k.Party(0.15, 0.4), tolerance=1e-5)
    return rule.value(CallSpread(2, (9, 11), (-1, 1)), model).price


def thesis_bid(volatility):
    """Kim's Algorithm 1: Crank-Nicolson with steps of 0.01 to 40 and of 0.001 years, iterated to 1e-5."""
    nodes, step, steps = np.arange(4001.0), 1e-3, 2000
    spread, drift = (volatility * nodes) ** 2 / 2, 0.05 * nodes / 2
    lower, middle, upper = spread - drift, -2 * spread - 0.05, spread + drift
    lower[-1], middle[-1] = 0.0, -0.05
    banded = np.array([np.roll(-step / 2 * upper, 1), 1 - step / 2 * middle, np.roll(-step / 2 * lower, -1)])
    at_default, last = (
        -0.03 * np.exp(-0.02 * step * (np.arange(steps) + 0.5)),
        np.zeros((steps + 1, len(nodes))),
    )
    while True:
        values = np.empty_like(last)
        values[0] = np.clip(nodes / 100 - 10, -1, 1)
        for index in range(steps):
            lagged = (last[index] + last[index + 1]) / 2
            source = at_default[index] - np.where(lagged > 0, 0.09, 0.03) * lagged
            values[index + 1] = (
                2 * solve_banded((1, 1), banded, values[index] + step / 2 * source, check_finite=False)
                - values[index]
            )
        change, last = np.abs(values[-1] - last[-1]).max(), values
        if change < 1e-5:
            return values[-1, 1000]


def our_fit(shift):
    standard_terms.cache_clear()
    strip = [StandardCDS("2020-02-13", tenor, 0.01) for tenor in TENORS]
    fit = k.calibrate_bid_ask(strip, BIDS + shift, ASKS + shift, -0.0045, 0.4)
    return [fit.hazards, fit.stress_levels / 10]


def paper_fit(shift):
    """Michielon et al.: payoffs on a daily grid, sorted once; for each trial hazard, a root for the stress level."""
    standard_terms.cache_clear()
    model, known, found = k.Model(-0.0045, k.FlatHazard(0), 0.4), np.zeros(1), []
    for tenor, *quotes in zip(TENORS, BIDS + shift, ASKS + shift, strict=True):
        cds = StandardCDS("2020-02-13", tenor, 0.01)
        days = (cds.maturity - cds.trade_date).days
        values = payout(
            cds.claim(model), model, DefaultAt(model, np.append(np.arange(days) + 0.5, np.inf) / 365)
        )
        order = np.argsort(values)
        targets = cds.swap_terms(model).dirty_value(np.array(quotes), model)
        hazard, stress = nested_roots(
            values[order], order, known, np.arange(1, days - len(known) + 2) / 365, *targets
        )
        known = np.append(known, known[-1] + hazard * np.arange(1, days - len(known) + 2) / 365)
        found.append((hazard, stress / 10))
    return np.transpose(found)


def nested_roots(values, order, known, elapsed, bid, ask):
    gaps = np.diff(values)

    def distorted(chance, stress):
        return 1 - (1 - chance ** (1 / (1 + stress))) ** (1 + stress)

    def solve(hazard):
        survival = np.exp(-np.append(known, known[-1] + hazard * elapsed))
        above = np.cumsum(-np.diff(survival, append=0.0)[order][::-1])[::-1][1:].clip(0, 1)

        def prices(stress):
            return values[0] + gaps @ (1 - distorted(1 - above, stress)), values[0] + gaps @ distorted(
                above, stress
            )

        stress = brentq(lambda stress: np.subtract(*prices(stress)) + ask - bid, 0, 5, xtol=1e-12)
        return prices(stress)[0] - bid, stress

    hazard = brentq(lambda hazard: solve(hazard)[0], 1e-4, 0.2, xtol=1e-12)
    return hazard, solve(hazard)[1]


def rows():
    our_bid(0.2)
    times = race(our_bid, thesis_bid, lambda repeat: 0.25 + 0.01 * repeat, 1e-5, repeats=7)
    yield Row(
        "One side of a counterparty-risk call spread, to 1e-5", "the thesis's Algorithm 1", *times, 300, 2000
    )
    # Stress levels are compared in tenths: the daily grid gives them to about 1e-4.
    times = race(our_fit, paper_fit, lambda repeat: 1e-5 * repeat, 1e-5, repeats=15)
    yield Row("Bid-ask calibration, 8 tenors", "the paper's daily grid", *times, 5, 20)
