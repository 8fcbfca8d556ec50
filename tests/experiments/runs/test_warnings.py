"""What is doubtful reaches the terminal, the manifest and the report."""

import io
import threading
import warnings
from contextlib import redirect_stdout

import attrs
import pytest
from matplotlib import font_manager

from creditsim.experiments import (
    Recording,
    Result,
    Scenario,
    cautions,
    cli,
    compare,
    plots,
    replay,
    run,
    sweep,
)
from creditsim.experiments.display import fonts
from creditsim.experiments.runs import workers
from creditsim.kernel import checks
from support import ROOT, SMALL, command, scenario_file, stop_after

pytestmark = pytest.mark.usefixtures("no_drawing")

DOUBTS = """
from creditsim.kernel import checks
checks.warn("a column is\\nunused")
checks.warn("a column is\\nunused")
def loss(record):
    return record.metrics["credit_loss"]
"""


def test_the_command_line_prints_each_warning_as_one_line(tmp_path):
    (tmp_path / "mine.py").write_text(DOUBTS)
    path = scenario_file(tmp_path, SMALL + '[record.metrics]\nloss = "mine.py:loss"\n')
    code, _, error = command("run", path, "--allow-code", "--out", tmp_path / "out")
    assert (code, error) == (0, "creditsim: warning: a column is unused\n")


def heard_from(study, *arguments, **options):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = study(*arguments, **options)
    return found, [str(each.message) for each in heard if each.category is checks.InputWarning]


def assert_reported(found, expected):
    assert found.manifest["warnings"] == expected
    top = found.report().partition("<p>")[0].replace("&#39;", "'")
    assert all(sentence in top for sentence in expected)


@pytest.fixture
def small(tmp_path):
    return Scenario.load(scenario_file(tmp_path))


@pytest.fixture
def doubtful(monkeypatch):
    """Makes the market give the warnings that a function of its threshold and the batch's first path returns."""
    run_batch = workers.run_batch

    def install(sentences):
        def doubting(layout, streams, *kept):
            found = sentences(layout.market.agreement.threshold, streams.first)
            return attrs.evolve(run_batch(layout, streams, *kept), warnings=tuple(found))

        monkeypatch.setattr(workers, "run_batch", doubting)

    return install


def test_warnings_of_files_and_batches_survive_an_interruption(tmp_path, doubtful):
    (tmp_path / "mine.py").write_text(DOUBTS)
    path = scenario_file(tmp_path, SMALL + '[record.metrics]\nloss = "mine.py:loss"\n')
    scenario, heard = heard_from(Scenario.load, path, allow_code=True)
    assert list(scenario.warnings) == heard == ["a column is\nunused"]
    doubtful(lambda threshold, first: ["always", "late" if first else "early"])
    options = {"paths": scenario.layout.batch_size + 2, "out": tmp_path / "out"}
    with pytest.raises(KeyboardInterrupt):
        run(scenario, progress=stop_after(1), **options)
    expected = [*heard, "always", "early", "late"]
    for _ in ("unfinished", "finished"):
        assert heard_from(run, scenario, resume=True, **options)[1] == expected
    assert_reported(Result.load(tmp_path / "out"), expected)
    assert_reported(heard_from(replay, tmp_path / "out", 0, allow_code=True)[0], expected[:3])
    assert heard_from(sweep, scenario, {"market.days": [2, 3]})[1][0] == "At every point: a column is\nunused"


def test_warnings_come_back_from_workers(small):
    def metric(record):
        checks.warn("from afar")
        return record.balances[0]

    found, heard = heard_from(run, small, 2100, jobs=2, record=Recording(metrics={"m": metric}))
    assert found.manifest["warnings"] == heard == ["from afar"]


def test_threads_keep_their_own_warnings():
    together = threading.Barrier(2)
    found = {}

    def work(name):
        with cautions.collected() as found[name]:
            together.wait()
            checks.warn(name)
            together.wait()

    threads = [threading.Thread(target=work, args=[name]) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {"a": ["a"], "b": ["b"]}


def test_a_comparison_names_the_policy(small, doubtful):
    doubtful(lambda threshold, first: ["loose"] * (threshold > 0))
    found, heard = heard_from(compare, {"a": small.changed({"agreement.threshold": 0}), "b": small})
    assert heard == ["Under policy 'b': loose"]
    assert_reported(found, heard)
    assert [found.result(name).manifest["warnings"] for name in "ab"] == [[], ["loose"]]


def test_a_sweep_names_the_points_without_repeats(small, doubtful):
    doubtful(lambda level, first: ["all", *["one"] * (level == 1), *[f"{level:g} fail"] * (level > 2)])
    found, heard = heard_from(sweep, small.changed({"market.days": 1}), {"agreement.threshold": range(9)})
    assert heard == [
        "At every point: all",
        "At point 1 (agreement.threshold = 1): one",
        "At points 3 to 8, with numbers that vary. At point 3 (agreement.threshold = 3): 3 fail",
    ]
    assert_reported(found, heard)


def renamed(folder, name):
    return scenario_file(folder, SMALL.replace("bank =", f'"{name}" =').replace('"bank"', f'"{name}"'))


def test_a_name_is_drawn_in_a_font_that_has_it_or_else_the_font_is_named(tmp_path, monkeypatch):
    # Of matplotlib's own fonts, STIX has this hiragana and DejaVu Sans does not.
    monkeypatch.setattr(fonts, "_installed", lambda: [font_manager.findfont("STIXGeneral")])
    ax, heard = heard_from(plots.defaults, run(Scenario.load(renamed(tmp_path, "の"))))
    assert heard == []
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        ax.figure.savefig(io.BytesIO())
    (doubt,) = heard_from(run, Scenario.load(renamed(tmp_path, "野村")), out=tmp_path / "out")[1]
    assert "Noto Sans CJK" in doubt


def test_output_in_windows_1252_does_not_crash(tmp_path, monkeypatch):
    arguments = ["run", str(renamed(tmp_path, "野村")), "--out", str(tmp_path / "野村")]
    monkeypatch.setattr("sys.argv", ["creditsim", *arguments])
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")) as out, pytest.raises(SystemExit) as stop:
        cli.main()
    assert stop.value.code == 0
    assert rb"\u91ce\u6751" in out.detach().getvalue()


@pytest.mark.usefixtures("no_drawing")
@pytest.mark.parametrize(
    "study",
    [
        ["compare", "--contagion"],
        ["sweep", "--vary", "market.days=2,3"],
        ["sweep", "--vary", "market.dais=2,3"],
    ],
)
def test_a_warning_about_a_file_is_printed_once(tmp_path, study):
    scenario = ROOT / "tests/data/files/dash.toml"
    _, _, error = command(*study, scenario, "--paths", 2, "--jobs", 1, "--out", tmp_path / "out")
    assert error.count("taken for a row of sums") == 1
