"""Reverse stress tests and contributions."""

import math
import re

import attrs
import numpy as np
import pytest

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.experiments import (
    Contributions,
    Recording,
    Result,
    ReverseStress,
    Scenario,
    contributions,
    reverse_stress,
    run,
)
from creditsim.instruments import CDS
from creditsim.kernel.checks import InputWarning
from creditsim.markets import Market, Sampled, Shock, Trade, simulate
from support import SMALL, assert_same, command, scenario_file, stop_after

pytestmark = pytest.mark.usefixtures("no_drawing")
SHOCKED = f'{SMALL}\n[[shocks]]\nday = 1\nname = "fund"\nhazard = 40\n'.replace("days = 30", "days = 3")


def pair(*shocks, cash=10.0, hazard=0.0):
    """Nothing is random but the agents' own defaults. The CDS is worth nothing until the shock."""
    return Market(
        k.World({"firm": k.Model(0.0, k.FlatHazard(1e-9), 0.0)}),
        [Dealer("bank", cash=99, hazard=hazard), Investor("fund", cash=cash, other_assets=999)],
        {"cds": CDS(5, 0.0)},
        [Trade("bank", "fund", "cds", 100)],
        days=2,
        date="2024-01-01",
        shocks=shocks,
    )


def test_what_a_scale_does_to_each_kind_of_shock():
    shock = Shock(
        1, "a", hazard=0.1, share_return=-0.3, doubt=0.4, spread_multiple=3, spread_bp=50, default=True
    )
    assert shock.scaled(1) == shock
    assert shock.scaled(2) == Shock(
        1, "a", hazard=0.2, share_return=-0.6, doubt=0.8, spread_multiple=5, spread_bp=100, default=True
    )
    assert (shock.scaled(9).share_return, shock.scaled(9).doubt) == pytest.approx((-1, 1))
    assert Shock(1, "a", spread_multiple=0.5).scaled(4).spread_multiple == 0.001
    assert Shock(1, "a", hazard=0.1).scaled(0) == Shock(1, "a", spread_multiple=1)


def test_the_scale_at_which_a_call_exceeds_the_cash():
    found = reverse_stress(
        pair(Shock(1, "firm", hazard=0.01)), "illiquid_defaults", paths=8, steps=2, tolerance=1e-3
    )
    # The call is 100 (1 - exp(-0.01 s T)), against cash of 10.
    exact = -math.log(0.9) / 0.01 / (5 - 1 / 365)
    assert found.outcome == "found"
    assert found.low <= exact <= found.scale <= found.high <= exact * 1.001
    assert found.tables["shocks"].hazard[0] == pytest.approx(0.01 * found.scale)
    assert f"That is +{0.01 * found.scale:.4g} on the hazard for firm on day 1." in found.verdict


@pytest.mark.parametrize(("antithetic", "fewest"), [(False, 6), (True, 12)])
def test_the_verdict_says_how_many_paths_an_upper_bound_takes(antithetic, fewest):
    def found(paths):
        market = pair(Shock(1, "firm", hazard=0.01))
        return reverse_stress(
            market, "agent_defaults", paths=paths, steps=1, tolerance=0.5, antithetic=antithetic
        )

    assert found(fewest - 2).verdict.endswith(f"no upper bound. That takes at least {fewest} paths.")
    assert math.isfinite(found(fewest).high)


def test_the_interval_holds_the_true_scale_and_narrows_with_paths():
    market = pair(Shock(1, "bank", hazard=100 / 4))
    # The hazard is on for one day.
    exact = -math.log(0.9) * 365 / 25
    few, many = (
        reverse_stress(market, "agent_defaults", 0.1, paths, seed=1, limit=4, steps=2) for paths in (64, 512)
    )
    for found in (few, many):
        assert found.low < exact < found.high
        assert found.low < found.scale < found.high
    assert many.high - many.low < 0.6 * (few.high - few.low)
    at_scale = attrs.evolve(market, shocks=[market.shocks[0].scaled(few.scale)])
    assert run(at_scale, 64, 1).probability("agent_defaults").mean >= 0.1


@pytest.mark.parametrize(
    ("market", "options", "outcome", "scale"),
    [
        (pair(Shock(1, "firm", hazard=0.01)), {"limit": 2}, "not reached", math.inf),
        (pair(Shock(1, "firm", hazard=0.01)), {"above": 1}, "not reached", math.inf),
        (pair(Shock(1, "firm", hazard=0.01), hazard=1000), {}, "breaks unshocked", 0),
        (
            pair(Shock(1, "firm", hazard=0.01), Shock(1, "bank", default=True)),
            {},
            "breaks on defaults alone",
            0,
        ),
    ],
)
def test_other_outcomes(market, options, outcome, scale):
    found = reverse_stress(market, "agent_defaults", paths=8, steps=1, **options)
    assert (found.outcome, found.scale) == (outcome, scale)
    assert found.verdict in found.report().replace("&#39;", "'")


def test_a_chance_that_falls_again_is_reported():
    def middling(record):
        return abs(record.metrics["peak_cash_call"] - 15) < 5

    market = pair(Shock(1, "firm", hazard=0.01), cash=999)
    with pytest.warns(InputWarning, match="does not rise steadily"):
        found = reverse_stress(market, "middling", paths=8, record=Recording(metrics={"middling": middling}))
    assert found.scale == pytest.approx(2.11, abs=0.03)


@pytest.mark.parametrize(
    ("market", "until", "message"),
    [
        (pair(), "agent_defaults", "no shock with a size"),
        (pair(Shock(1, "bank", default=True)), "agent_defaults", "no shock with a size"),
        (pair(Shock(1, "firm", hazard=0.01)), "agent_default", "did you mean 'agent_defaults'"),
        (pair(Shock(1, "firm", hazard=0.01)), None, "until is missing"),
    ],
)
def test_refusals_leave_no_folder_in_the_way(market, until, message, tmp_path):
    with pytest.raises(k.InputError, match=message):
        reverse_stress(market, until, paths=4, out=tmp_path)
    assert not (tmp_path / "manifest.json").exists()


def test_a_metric_that_needs_a_second_run():
    agents = [
        Investor(name, cash=cash, other_assets=999) for name, cash in {"a": 10, "b": 1, "c": 99}.items()
    ]
    trades = [Trade("b", "a", "cds", 100), Trade("c", "b", "cds", 100)]
    market = attrs.evolve(pair(Shock(1, "firm", hazard=0.01)), agents=agents, trades=trades)
    found = reverse_stress(market, "contagion_defaults", paths=8, limit=4, steps=1, tolerance=0.05)
    # Once the call exceeds the cash of both.
    assert found.scale == pytest.approx(-math.log(0.89) / 0.05, rel=0.05)


class Dependent(Sampled):
    independent = False


def test_dependent_paths_give_estimates_without_errors(tmp_path):
    market = attrs.evolve(pair(Shock(1, "firm", hazard=0.04)), source=Dependent())
    reverse_stress(
        market, "agent_defaults", paths=4, limit=1, steps=1, tolerance=0.2, out=tmp_path / "reverse"
    )
    found = ReverseStress.load(tmp_path / "reverse")
    assert found.scale == 0.625
    assert np.isnan([found.low, found.high]).all()
    contributions(market, "agent_defaults", 4, out=tmp_path / "shares")
    assert Contributions.load(tmp_path / "shares").summary.standard_error.isna().all()
    run(market, 4, out=tmp_path / "run")
    assert math.isnan(Result.load(tmp_path / "run").probability("agent_defaults").high)
    for page in tmp_path.glob("*/report.html"):
        assert not re.search(r"\bnan\b", page.read_text(encoding="utf-8"))


def fragile():
    agents = [Dealer(name, cash=6, hazard=hazard) for name, hazard in {"a": 9, "b": 2, "c": 0}.items()]
    return Market(
        k.World({"firm": k.Model(0.02, k.CIR(0.3, 0.3, 0.3, 0.6), 0.4)}),
        [*agents, Investor("rich", cash=999)],
        {"cds": CDS(5, 0.18)},
        [Trade("a", "b", "cds", 100), Trade("b", "c", "cds", 90), Trade("c", "rich", "cds", 120)],
        days=8,
    )


@pytest.mark.parametrize("antithetic", [False, True])
def test_contributions_equal_whole_reruns(antithetic):
    market = fragile()
    found = contributions(market, "credit_loss", 32, 2, antithetic=antithetic).summary.set_index("agent")
    base = run(market, 32, 2, antithetic=antithetic).paths.credit_loss
    assert found["mean"].is_monotonic_decreasing
    assert found["mean"]["a"] > 0
    assert found.failures["rich"] == 0
    for agent in found.index:
        falls = (
            base
            - run(attrs.evolve(market, cannot_fail=[agent]), 32, 2, antithetic=antithetic).paths.credit_loss
        )
        trials = falls.groupby(falls.index // (1 + antithetic)).mean()
        expected = falls.mean(), trials.sem(), falls.mean() / base.mean()
        assert tuple(found.loc[agent, ["mean", "standard_error", "share"]]) == pytest.approx(
            expected, abs=1e-12
        )


def test_only_the_paths_with_a_failure_are_run_again():
    market = attrs.evolve(pair(hazard=20), cannot_fail=["fund"])
    done = []
    found = contributions(market, "agent_defaults", 4, 3, progress=done.append)
    failures = len(simulate(market, 4, 3).defaults)
    assert sum(done) == 4 + failures
    done.clear()
    found = contributions(pair(Shock(1, "bank", default=True)), "agent_defaults", 8, progress=done.append)
    assert sum(done) == 8 + 8
    assert list(found.summary["mean"]) == [1, 0]


def test_agents_that_already_cannot_fail_stay_so():
    market = attrs.evolve(pair(Shock(1, ["bank", "fund"], default=True)), cannot_fail=["fund"])
    assert list(contributions(market, "agent_defaults", 2).summary["mean"]) == [1, 0]


STUDIES = {
    "reverse": (
        ReverseStress,
        lambda **more: reverse_stress(
            fragile_shocked(), "agent_defaults", 0.9, 8, steps=2, tolerance=0.2, **more
        ),
    ),
    "contributions": (Contributions, lambda **more: contributions(fragile(), "credit_loss", 16, **more)),
}


def fragile_shocked():
    return attrs.evolve(fragile(), days=2, shocks=[Shock(1, "firm", hazard=0.03)])


@pytest.mark.parametrize("name", STUDIES)
def test_resuming_does_no_batch_twice(name, tmp_path):
    kind, study = STUDIES[name]
    batches = []
    counted = Recording(metrics={"counted": Counter(batches.append)})
    whole = study(record=counted)
    needed = len(batches)
    batches.clear()
    with pytest.raises(KeyboardInterrupt):
        study(record=counted, out=tmp_path, progress=stop_after(2))
    study(record=counted, out=tmp_path, resume=True)
    assert len(batches) == needed
    assert_same(kind.load(tmp_path), whole)
    assert not (tmp_path / "chunks").exists()


class Counter:
    def __init__(self, note):
        self._note = note

    def __call__(self, record):
        self._note(record.first_path)
        return np.zeros(record.balances.shape[1])


def test_workers_and_dask_give_the_same_contributions():
    distributed = pytest.importorskip("distributed")
    _, study = STUDIES["contributions"]
    serial = study()
    assert_same(study(jobs=2), serial)
    options = {"processes": False, "n_workers": 1, "dashboard_address": None, "set_as_default": False}
    with distributed.Client(**options) as client:
        assert_same(study(scheduler=client), serial)


def test_the_commands_take_settings_from_the_file_and_a_policy(tmp_path):
    text = f"""{SHOCKED}
[reverse]
until = "agent_defaults"
probability = 0.25
limit = 2
steps = 1
tolerance = 0.3
[contributions]
metric = "agent_defaults"
[policies.safe]
market.cannot_fail = ["bank", "fund"]
"""
    file = scenario_file(tmp_path, text)

    def printed(*words):
        code, out, error = command(
            words[0], file, *words[1:], "--jobs", 1, "--out", tmp_path / "out", "--overwrite"
        )
        assert code == 0, error
        return out

    assert "on at least 25% of paths" in printed("reverse")
    assert "on at least 30% of paths" in printed("reverse", "--probability", 0.3)
    assert "up to the limit of 2," in printed("reverse", "--policy", "safe")
    assert "\nfund " in printed("contributions", "--paths", 32)
    assert "contribute nothing: 2 of 2" in printed("contributions", "--policy", "safe")
    with pytest.raises(k.InputError, match=r"reverse: the key 'limt' is not known"):
        Scenario.load(scenario_file(tmp_path, text.replace("limit", "limt")))
