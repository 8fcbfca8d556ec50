"""Each agent's calls, shortfall and balances by day."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chain import CALL, chain
from creditsim.markets import Agreement, simulate
from fragile import fragile_market

CALLS = ["variation_margin", "initial_margin", "default_fund", "default_calls", "arrears", "other_payments"]


def on_day(record, day):
    return record.funding.query(f"day == {day}").set_index("agent")


def test_a_missed_call_runs_down_the_chain():
    record = simulate(chain(), 1, 1, journal=True)
    day = on_day(record, 2).loc[["fund", "bank", "insurer"]]
    assert day.variation_margin.tolist() == pytest.approx([CALL, 0, -CALL], abs=1e-6)
    assert day.shortfall.tolist() == pytest.approx([CALL - 10, CALL - 15, 0], abs=1e-6)
    assert day.unpaid.tolist() == pytest.approx(day.shortfall.tolist())
    assert day.cash.tolist() == pytest.approx([0, 0, 65], abs=1e-6)
    assert record.metrics["cash_shortfall"] == pytest.approx(2 * CALL - 25, abs=1e-6)


def test_a_loan_covers_a_shortfall_and_leaves_nothing_unpaid():
    market = chain(fund=12.0, terms={"credit_line": 100}, agreement=Agreement(initial_margin=0.02))
    record = simulate(market, 1, 1, journal=True)
    assert on_day(record, 0).initial_margin["fund"] == pytest.approx(2)
    fund = on_day(record, 2).loc["fund"]
    assert [fund.shortfall, fund.borrowed, fund.unpaid, fund.margin_posted] == pytest.approx(
        [CALL - 10, CALL - 10, 0, 2], abs=1e-6
    )


def test_it_is_kept_only_when_asked_for():
    assert simulate(chain(), 1, 1).funding.empty


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_the_calls_add_up_to_the_peak_and_keeping_them_changes_nothing(seed):
    market = fragile_market(seed)
    kept, plain = (simulate(market, 3, seed, journal=journal) for journal in (True, False))
    for name, values in plain.metrics.items():
        assert np.array_equal(kept.metrics[name], values), name
    calls = kept.funding.query("day > 0").set_index(["agent", "path"])[CALLS].sum(axis=1)
    peaks = calls.groupby(["agent", "path"]).max().clip(lower=0).unstack().loc[kept.agents]
    assert peaks.to_numpy() == pytest.approx(kept.agent_metrics["peak_cash_call"], abs=1e-8)
    assert kept.funding.groupby("path").shortfall.sum().tolist() == pytest.approx(
        kept.metrics["cash_shortfall"]
    )


def test_what_one_agent_leaves_unpaid_another_does_not_receive():
    day = simulate(chain(), 1, 1, journal=True).funding.query("day == 2").set_index("agent")
    # The fund pays its 10, and the bank that and its own 5.
    assert day.not_received.to_dict() == pytest.approx({"fund": 0, "bank": CALL - 10, "insurer": CALL - 15})
