"""Earlier results stay until new ones are complete, and the user's own files stay for good."""

import itertools
import json
import os
import shutil
from pathlib import Path

import pytest

from creditsim.experiments import Comparison, Recording, Result, Scenario, Sweep, compare, replay, run, sweep
from creditsim.experiments.validation import verdicts
from creditsim.kernel import InputError
from support import ROOT, SMALL, assert_same, command, scenario_file, stop_after

MINE = [
    "notes.txt",
    "chunks/000000000.npz",
    "chunks/0/mine.txt",
    "inputs/mine.csv",
    "summary.parquet",
    "a.png",
]
STUDIES = {
    Result: run,
    Comparison: lambda scenario, **options: compare([scenario, scenario], **options),
    Sweep: lambda scenario, **options: sweep(scenario, {"agreement.threshold": [0, 9]}, **options),
}


@pytest.fixture(autouse=True)
def _short_reports(monkeypatch):
    for kind in STUDIES:
        monkeypatch.setattr(kind, "report", lambda self: f"seed {self.manifest['seed']}")


@pytest.fixture
def small(tmp_path):
    (tmp_path / "trades.csv").write_text("buyer,seller,contract,size\nbank,fund,cds,30\n")
    return Scenario.load(scenario_file(tmp_path, SMALL + '[[trades]]\nfile = "trades.csv"\n'))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def add_mine(folder, names=MINE):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def mine_in(folder):
    return sorted(name for name, content in contents(folder).items() if content == b"mine")


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--target-error", "credit_los=1"],
        ["run", "--jobs", 0],
        ["run", "--scheduler", "nonsense://"],
        ["compare"],
        ["sweep", "--vary", "market.days=5,0"],
        ["sweep", "--vary", "market.days=5,6", "--target-error", "credit_los=1"],
    ],
)
def test_a_refused_command_changes_nothing(small, out, tmp_path, arguments):
    run(small, out=out)
    add_mine(out)
    before = contents(out)
    assert command(*arguments, tmp_path / "small.toml", "--out", out, "--overwrite")[0] == 2
    assert contents(out) == before

    assert command(*arguments, tmp_path / "small.toml", "--out", tmp_path / "new")[0] == 2
    assert command("run", tmp_path / "small.toml", "--out", tmp_path / "new")[0] == 0


@pytest.mark.parametrize("kind", STUDIES)
def test_an_interrupted_overwrite_keeps_the_old_results_and_resumes(small, out, kind):
    study = STUDIES[kind]
    old = study(small, out=out)
    add_mine(out)
    with pytest.raises(KeyboardInterrupt):
        study(small, seed=2, out=out, overwrite=True, progress=stop_after(1))
    assert_same(kind.load(out), old)
    study(small, seed=2, out=out, resume=True)
    assert_same(kind.load(out), study(small, seed=2))
    assert mine_in(out) == sorted(MINE)
    assert [each.name for each in out.glob(".*") if each.is_dir()] == []


def test_the_interrupted_command_resumes_with_its_own_settings(small, out, tmp_path):
    run(small, out=out)
    with pytest.raises(KeyboardInterrupt):
        run(small, seed=2, out=out, overwrite=True, progress=stop_after(1))
    before = contents(out)
    with pytest.raises(InputError, match="no scheduler"):
        run(small, seed=3, out=out, overwrite=True, scheduler="nonsense://")
    assert contents(out) == before
    assert command("run", tmp_path / "small.toml", "--out", out, "--overwrite", "--resume")[0] == 0
    assert_same(Result.load(out), run(small, seed=2))


def test_a_save_stopped_at_any_step_leaves_one_whole_result(small, out, monkeypatch):
    old = run(small, record=Recording(["trades"]))
    new = run(small, seed=2)
    seeds = []
    for steps in itertools.count():
        shutil.rmtree(out, ignore_errors=True)
        old.save(out)
        left = iter(range(steps))

        def replace(source, target, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt
            os.replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            try:
                new.save(out, overwrite=True)
                break
            except KeyboardInterrupt:
                found = Result.load(out)
        seeds.append(found.manifest["seed"])
        assert_same(found, {1: old, 2: new}[seeds[-1]])
        if steps % 5 == 0:
            new.save(out, overwrite=True)
            assert not (out / "trades.csv").exists()
    assert seeds == sorted(seeds)
    assert set(seeds) == {1, 2}


def test_files_added_to_an_unfinished_run_stay(small, out):
    mine = ["chunks/notes.txt", "chunks/0/notes.txt", "inputs/mine.csv"]
    for option in ("resume", "overwrite"):
        with pytest.raises(KeyboardInterrupt):
            STUDIES[Sweep](small, out=out / option, progress=stop_after(1))
        add_mine(out / option, mine)
        STUDIES[Sweep](small, out=out / option, **{option: True})
        assert mine_in(out / option) == sorted(mine)
        assert not list(out.rglob("*.npz"))


def test_a_file_in_the_way_is_refused_before_any_work(small, out):
    run(small, out=out)
    add_mine(out, ["trades.csv"])
    with pytest.raises(InputError, match=r"trades\.csv is not one of the earlier results"):
        run(small, record=Recording(["trades"]), out=out, overwrite=True, progress=stop_after(1))
    with pytest.raises(InputError, match=r"trades\.csv is not one of the earlier results"):
        run(small, record=Recording(["trades"])).save(out, overwrite=True)
    assert mine_in(out) == ["trades.csv"]


def test_nothing_of_the_earlier_run_is_left(small, out, tmp_path, no_drawing):
    result = run(small, record=Recording(["trades"]), out=out, parquet=True)
    for path in (1, 2):
        replay(result, path).save(out / f"replay-{path}")
    add_mine(out, ["replay-2/notes.txt"])
    assert command("replay", out, "--path", 1, "--out", out, "--overwrite")[0] == 2
    plain = Scenario.load(scenario_file(tmp_path))
    run(plain, out=out, overwrite=True)
    run(plain, out=tmp_path / "fresh")
    assert contents(out) == contents(tmp_path / "fresh") | {"replay-2/notes.txt": b"mine"}


def test_a_released_folder_is_overwritten_as_carefully(small, out, tmp_path):
    shutil.copytree(ROOT / "tests/data/release-0.1.0/run", out)
    add_mine(out)
    run(small, out=out, overwrite=True)
    run(small, out=tmp_path / "fresh")
    assert contents(out) == contents(tmp_path / "fresh") | dict.fromkeys(MINE, b"mine")


def test_validate_and_reproduce_keep_results_too(small, out, monkeypatch):
    old = run(small, out=out)
    add_mine(out)

    def interrupted(**options):
        raise KeyboardInterrupt

    assert command("validate", "--seed", -1, "--out", out, "--overwrite")[0] == 2
    monkeypatch.setattr(verdicts, "validate", interrupted)
    assert command("validate", "--out", out, "--overwrite")[0] != 0
    assert_same(Result.load(out), old)

    code, printed, _ = command("reproduce", "survey", "--out", out, "--overwrite")
    assert (code, str(out / "report.html") in printed) == (0, True)
    assert json.loads((out / "manifest.json").read_text())["kind"] == "reproduction"
    assert list(out.glob("*.pdf"))
    old.save(out, overwrite=True)
    assert not list(out.glob("*.pdf"))
    assert mine_in(out) == sorted(MINE)


@pytest.mark.parametrize("kind", STUDIES)
def test_resuming_a_finished_study_adds_parquet(small, out, kind):
    first = STUDIES[kind](small, out=out)
    again = STUDIES[kind](small, out=out, resume=True, parquet=True, progress=stop_after(1))
    assert_same(again, first)
    assert {path.stem for path in out.glob("*.parquet")} == set(first.tables)


@pytest.mark.parametrize(("old", "new"), [("mean", "average"), ("trades,0.0", "trades,1.0")])
def test_an_edited_table_is_refused(small, out, old, new):
    run(small, out=out)
    (out / "summary.csv").write_text((out / "summary.csv").read_text().replace(old, new))
    with pytest.raises(InputError, match=r"summary\.csv is missing or has been changed"):
        Result.load(out)


def test_other_line_endings_are_no_edit_but_a_changed_input_is(small, out):
    result = run(small, out=out)
    for path in out.rglob("*.csv"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.warns(UserWarning, match=r"copy of trades\.csv, has been changed"):
        assert_same(Result.load(out), result)
