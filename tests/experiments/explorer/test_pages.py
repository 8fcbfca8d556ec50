"""Which paths a run explores, and what a page leaves out."""

import json
import re

import pytest

from chain import chain
from creditsim.experiments import Result, Scenario, replay, run
from creditsim.experiments.runs.explorer import page
from support import scenario_file

pytestmark = pytest.mark.usefixtures("no_drawing")


def data_of(html):
    return json.loads(re.search('id="data">(.*?)</script>', html)[1])


@pytest.mark.parametrize("paths", [9, 101])
def test_a_run_links_to_its_middle_path_and_its_worst(tmp_path, paths):
    folder = tmp_path / "run"
    result = run(Scenario.load(scenario_file(tmp_path)), paths=paths, explore=True, out=folder)
    ranked = sorted(
        result.paths.itertuples(), key=lambda row: (row.agent_defaults, row.credit_loss, row.peak_cash_call)
    )
    links = re.findall(
        r'<a href="(.*?)">Explore the \w+ path \((\d+)\)', (folder / "report.html").read_text("utf-8")
    )
    assert [int(path) for _, path in links] == [ranked[paths // 2].path, ranked[-1].path]
    for name, path in links:
        shown, again = data_of((folder / name).read_text("utf-8")), replay(result, int(path))
        for agent in shown["agents"]:
            assert agent["cash"] == pytest.approx(
                again.funding.query("agent == @agent['name']").cash, rel=1e-6
            )
            assert agent["why"] == again.why(agent["name"]).splitlines()
    assert Result.load(folder).report() == result.report()


def test_explorers_go_with_a_result_that_is_saved_again_unless_they_were_damaged(tmp_path):
    run(chain(), paths=2, out=tmp_path / "first", explore=True)
    (tmp_path / "first/explorer-typical.html").write_text("cut short")
    report = Result.load(tmp_path / "first").save(tmp_path / "second")
    (page,) = (tmp_path / "second").glob("explorer-*")
    assert page.read_bytes() == (tmp_path / "first/explorer-worst.html").read_bytes()
    assert re.findall(r"Explore the (\w+)", report.read_text("utf-8")) == ["worst"]


def test_plotly_is_embedded_with_its_licence_and_without_its_wrapper():
    script = page._plotly()
    assert "Licensed under the MIT license" in script[:200]
    assert "function(root, factory)" not in script[:1000]


def test_a_page_that_would_be_too_large_keeps_the_failures_and_says_what_it_drops(monkeypatch):
    monkeypatch.setattr(page, "_MOST_DAYS", 8)
    monkeypatch.setattr(page, "_MOST_AGENT_DAYS", 12)
    html = replay(chain(days=30), 0, seed=1).explorer()
    shown = data_of(html)
    assert {0, 2, 30} <= set(shown["days"])
    assert {agent["name"] for agent in shown["agents"]} == {"fund", "bank"}
    assert f"Shown: {len(shown['days'])} of 23 market days" in html
    assert "Shown: 2 of 3 agents" in html


def test_adding_explorers_keeps_the_parquet_files(tmp_path):
    run(chain(), paths=2, out=tmp_path, parquet=True)
    run(chain(), paths=2, out=tmp_path, resume=True, explore=True)
    assert {"paths.parquet", "explorer-worst.html"} <= {each.name for each in tmp_path.iterdir()}


def test_resuming_a_finished_run_adds_its_explorers_and_keeps_them(tmp_path):
    for options, count in (({}, 0), ({"explore": True}, 2), ({"parquet": True}, 2)):
        run(chain(), paths=2, out=tmp_path, resume=True, **options)
        assert len(list(tmp_path.glob("explorer-*"))) == count
        assert (tmp_path / "report.html").read_text("utf-8").count("Explore the") == count


def test_adding_explorers_to_a_finished_run_keeps_its_replays(tmp_path):
    replay(run(chain(), paths=2, out=tmp_path), 0).save(tmp_path / "replay-0")
    run(chain(), paths=2, out=tmp_path, resume=True, explore=True)
    assert (tmp_path / "replay-0/report.html").exists()
