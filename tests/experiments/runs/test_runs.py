import json

import pandas as pd
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.experiments import Scenario, run
from creditsim.markets import simulate
from support import SMALL, command, scenario_file


def test_tables_are_identical_on_one_and_two_workers(tmp_path):
    scenario = Scenario.load(scenario_file(tmp_path))
    one, two = (run(scenario, paths=600, seed=4, jobs=jobs) for jobs in (1, 2))
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, two.tables[name], check_exact=True)
    assert not one.paths.equals(run(scenario, paths=600, seed=5).paths)

    whole = simulate(scenario.market, 600, seed=4)
    profit = k.Estimate.of(whole.agent_metrics["profit"][1])
    row = one.agents.query("agent == 'fund' and metric == 'profit'").iloc[0]
    assert (row["mean"], row.standard_error) == approx((profit.mean, profit.standard_error))
    assert one.summary.standard_error.to_numpy() == approx(one.paths.drop(columns="path").sem().to_numpy())


def test_interdealer_runs_from_a_copy(tmp_path):
    assert command("init", "interdealer", tmp_path / "mine")[0] == 0
    assert command("run", tmp_path / "mine", "--paths", 40, "--jobs", 1, "--out", tmp_path / "out")[0] == 0
    paths = pd.read_csv(tmp_path / "out" / "paths.csv")
    assert len(paths) == 40
    assert paths.agent_defaults.sum() > 0
    assert paths.collateral_calls.min() > 0
    assert paths.cash_imbalance.abs().max() < 0.01
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["format"] == 1
    report = (tmp_path / "out" / "report.html").read_text()
    assert report.count('src="data:image/png') >= 5
    assert "http" not in report.split("<img")[0]


def test_nothing_is_overwritten_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = scenario_file(tmp_path)
    assert [command("run", path)[0] for _ in range(2)] == [0, 0]
    first = tmp_path / "results" / "small-1"
    assert sorted(each.name for each in first.parent.iterdir()) == ["small-1", "small-2"]
    before = (first / "paths.csv").read_text()
    code, _, error = command("run", path, "--seed", 9, "--out", first)
    assert (code, "--overwrite" in error, (first / "paths.csv").read_text()) == (2, True, before)
    assert command("run", path, "--seed", 9, "--out", first, "--overwrite")[0] == 0
    assert (first / "paths.csv").read_text() != before
    assert command("run", path, "--out", tmp_path, "--overwrite")[0] == 2
    assert [command("init", "interdealer", "copy")[0] for _ in range(2)] == [0, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("days = 30", "days = = 30", "line 7"),
        ("threshold", "treshold", "agreement: the key 'treshold' is not known; did you mean 'threshold'?"),
        ("[market]", "[markets]", "did you mean 'market'?"),
        ("hazard = 2.0", "hazard = -0.1", "names.firm: hazard is -0.1"),
        ("hazard = 3.0", "hazard = nan", "agents.bank: hazard is nan"),
        ("recovery = 0.4", "recovery = 1.4", "names.firm: recovery is 1.4"),
        ("hazard = 2.0", 'quotes = { file = "gone.csv" }', "gone.csv is missing"),
        ('buyer = "fund"', 'buyer = "fnd"', "trades.1: buyer is 'fnd'"),
        ('"CDS"', '"CSD"', "contracts.cds: type is 'CSD'"),
        ("maturity = 2, ", "", "contracts.cds: maturity is missing"),
        ("cash = 40", 'cash = "lots"', "agents.bank: cash is 'lots'"),
        ("[agreement]", "[ccps.main]\nproducts = { Cds = 1 }\n[agreement]", "a product of 'main' is 'Cds'"),
        ("threshold = 5", 'parties = ["fund", "bank"]', "agreement names parties"),
        (
            "rate = 0.03",
            'rate = { type = "DiscountCurve", times = [1], factors = [0] }',
            "rate: factors[0] is 0",
        ),
        ("format = 1", "format = 2", "upgrade creditsim"),
        ("days = 30", "days = 100000000", "days is 100000000"),
        ('"Dealer"', '"mine.py:Mine"', "--allow-code"),
    ],
)
def test_a_bad_scenario_gets_a_short_message(tmp_path, old, new, message):
    code, _, error = command(
        "run", scenario_file(tmp_path, SMALL.replace(old, new)), "--out", tmp_path / "out"
    )
    assert code == 2
    assert message in error
    assert "small.toml" in error
    assert error.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["interdealer", "bilateral", "clearing"])
def test_bundled_scenarios_run_on_two_workers(name):
    scenario = Scenario.load(name)
    scenario = scenario.changed({"market.days": 3, "shocks": []})
    assert len(run(scenario, paths=260, jobs=2).paths) == 260
