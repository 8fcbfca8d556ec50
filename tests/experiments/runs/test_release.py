"""What version 0.1.0 wrote opens whole. Its reports are left out of the stored folders, to keep them small."""

import csv
import json
import shutil

import pytest

from creditsim.experiments import Comparison, Result, Scenario, Sweep, replay, run
from creditsim.kernel import InputError, InputWarning
from support import ROOT, command, scenario_file

RELEASE = ROOT / "tests/data/release-0.1.0"
pytestmark = pytest.mark.usefixtures("no_drawing")


@pytest.mark.parametrize(("kind", "name"), [(Result, "run"), (Comparison, "comparison"), (Sweep, "sweep")])
def test_results_load_whole_and_report(kind, name):
    found = kind.load(RELEASE / name)
    assert set(found.tables) == {path.stem for path in (RELEASE / name).glob("*.csv")}
    for table, loaded in found.tables.items():
        header, *rows = csv.reader((RELEASE / name / f"{table}.csv").read_text().splitlines())
        assert (list(loaded), len(loaded)) == (header, len(rows))
        for row, values in zip(rows, loaded.itertuples(index=False), strict=True):
            assert [type(value)(cell) for cell, value in zip(row, values, strict=True)] == list(values)
    assert set(found.files.values()) == {(RELEASE / "study/trades.csv").read_bytes()}
    report = found.report()
    assert "creditsim 0.1.0" in report
    assert report.count("<img") >= 6
    assert ("shares add to less than 1" in report) == (kind is Result)


@pytest.mark.parametrize(
    "folder", ["study", "bundled/beliefs", "bundled/bilateral", "bundled/clearing", "bundled/interdealer"]
)
def test_scenarios_load_and_run(folder):
    scenario = Scenario.load(RELEASE / folder)
    assert list(scenario.policies()) == list(scenario.document.get("policies", {}))
    paths = run(scenario.changed({"market.days": 3, "shocks": []}), paths=2).paths
    assert len(paths) == 2
    assert paths.cash_imbalance.abs().max() < 0.01


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("agents.csv", "mean", "average", "no column 'mean'"),
        ("manifest.json", '"currency"', '"money"', "lost its 'currency'"),
    ],
)
def test_edits_are_noticed_without_checksums(tmp_path, file, old, new, message):
    folder = shutil.copytree(RELEASE / "run", tmp_path / "run")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Result.load(folder)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("paths.csv", "credit_loss", "loss"), ("summary.csv", "torn_up,0.0", "torn_up,1.0")],
)
def test_a_summary_that_disagrees_with_the_paths_is_reported(tmp_path, file, old, new):
    folder = shutil.copytree(RELEASE / "run", tmp_path / "run")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.warns(InputWarning, match="disagree"):
        Result.load(folder)


def test_paths_that_were_filtered_before_saving_load(tmp_path):
    folder = shutil.copytree(RELEASE / "run", tmp_path / "run")
    lines = (folder / "paths.csv").read_bytes().splitlines(keepends=True)
    (folder / "paths.csv").write_bytes(b"".join(lines[:3]))
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["tables"]["paths"]["rows"] = 2
    (folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(InputWarning, match="filtered"):
        assert len(Result.load(folder).paths) == 2


def test_a_released_run_replays_and_names_the_versions(tmp_path):
    _, printed, _ = command("replay", RELEASE / "run", "--path", 3, "--out", tmp_path)
    assert "versions differ" in printed
    assert ", not 0.1.0" in printed
    stored = Result.load(RELEASE / "run").paths.iloc[3]
    replayed = replay(RELEASE / "run", 3)
    values = replayed.summary.set_index("metric").value
    for metric in stored.index[1:]:
        assert replayed.manifest["gaps"].get(metric, 0) == values[metric] - stored[metric]


@pytest.mark.parametrize(
    ("gap", "code", "verdict"),
    [(2**-42, 0, "but for rounding: collateral_called by -2.27e-13"), (0.5, 1, "collateral_called by -0.5")],
)
def test_replay_under_other_versions_gives_the_gap(tmp_path, gap, code, verdict):
    result = run(Scenario.load(scenario_file(tmp_path)))
    result.paths["collateral_called"] += gap
    del result.paths["torn_up"]  # as if a later version had added it
    result.manifest["versions"]["numpy"] = "1.0"
    result.save(tmp_path / "out")
    found, printed, _ = command("replay", tmp_path / "out", "--path", 1)
    assert found == code
    assert verdict in printed
    (change,) = json.loads((tmp_path / "out/replay-1/manifest.json").read_text())["version_changes"]
    assert change.startswith("numpy ")
    assert change in printed
