"""Reports open with what happened, and leave out what did not."""

import html
import re

import attrs
import pytest

from chain import chain
from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.experiments import compare, contributions, reverse_stress, run, sweep
from creditsim.experiments.display.pages import PageTable, page
from creditsim.experiments.display.wording import short
from creditsim.experiments.scenario.scenario import Scenario
from creditsim.instruments import CDS
from creditsim.markets import Market, Shock, Trade
from support import SMALL, scenario_file

pytestmark = pytest.mark.usefixtures("no_drawing")


def pair(cash, hazard=0.01):
    """With no discounting, premium or recovery, the shock calls 1e12 (1 - exp(-5 hazard)) from the fund."""
    return Market(
        k.World({"firm": k.Model(0.0, k.FlatHazard(1e-12), 0.0)}),
        [Dealer("bank", cash=1e11), Investor("fund", cash=cash, other_assets=1e12)],
        {"cds": CDS(5, 0.0)},
        [Trade("bank", "fund", "cds", 1e12)],
        days=2,
        date="2024-01-01",
        shocks=[Shock(1, "firm", hazard=hazard)],
    )


def story(report):
    return html.unescape(re.search("<p>(.*?)</p>", report)[1])


def headlines(report):
    return dict(re.findall('<dt>(.*?)</dt><dd class="figure">(.*?)</dd>', report))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (21e9, "21.0bn"),
        (999.6e6, "1.00bn"),
        (-452.4e6, "-452m"),
        (452_345, "452,000"),
        (0.25, "0.25"),
        (0, "0"),
    ],
)
def test_a_headline_figure_has_three_digits(value, text):
    assert short(value) == text


def test_a_quiet_run_says_so_and_leaves_out_the_plots_of_losses():
    report = run(pair(cash=1e11), paths=4).report()
    assert story(report).startswith("No agent fails on any of the 4 paths.")
    assert headlines(report)["Peak cash call"] == "48.7bn"
    assert "Credit loss" not in headlines(report)
    assert not re.search("<h2>(Defaults|Loss distribution|Losses by layer|Netting sets|Volume)<", report)
    assert report.index("<dl") < report.index("<img") <= report.rindex("<img") < report.index("<table")


def test_a_run_with_a_failure_names_the_agent_and_the_cause():
    report = run(pair(cash=1e9), paths=4).report()
    assert "The only one to fail is fund (100% of paths). The commonest cause is a missed payment." in story(
        report
    )
    assert headlines(report)["Agents that fail"] == "1"
    assert "<h2>Defaults</h2>" in report


def test_long_tables_are_folded_and_empty_ones_left_out():
    tables = [PageTable(f"of {rows}", ["a"], [["b"]] * rows) for rows in (0, 3, 30)]
    found = re.findall("<details( open)?><summary><h2>(.*?)<", page("", [], [], details=tables))
    assert found == [(" open", "of 3"), ("", "of 30")]


def test_a_comparison_opens_with_the_policies_that_differ_clearly():
    policies = {
        "mild": pair(1e11),
        "near": pair(1e11, 0.0101),
        "low": pair(1e11, 0.005),
        "harsh": pair(1e11, 0.02),
    }
    text = story(compare(policies, paths=2).report())
    assert text.endswith(
        "Peak cash call: 48.7bn under “mild”, against 95.1bn under “harsh” and 24.7bn under “low”."
    )


@pytest.mark.parametrize(
    ("first", "second", "is_unsure"),
    [(100, 120, True), (120, 100, True), (100, 1000, False), (1000, 100, False)],
)
def test_a_comparison_says_whether_a_gap_may_be_chance(first, second, is_unsure):
    def risky(hazard):
        agents = [Dealer("bank", cash=1e11, hazard=hazard), Investor("fund", cash=1e11)]
        return attrs.evolve(pair(1e11), agents=agents, shocks=[])

    # In two days, these hazards fail the bank on 42%, 48% and all of the paths.
    text = story(compare({"a": risky(first), "b": risky(second)}, paths=32, seed=1).report())
    assert "Agents that fail" in text
    assert text.endswith("that gap is within two standard errors.") == is_unsure


def test_a_comparison_leads_with_the_metric_that_moves():
    found = compare({"a": pair(1e11), "b": pair(1e11, 0.02)}, paths=2)
    summary = found.summary.copy()
    summary.loc[summary.metric == "agent_defaults", ["mean", "difference"]] = [[1.0, 0.0], [1.01, 0.01]]
    paths = found.tables["paths"].assign(agent_defaults=1.0)
    report = attrs.evolve(found, tables=found.tables | {"summary": summary, "paths": paths}).report()
    assert "Peak cash call: 48.7bn" in story(report)
    assert "Agents that fail: 1 under" in report


def test_a_comparison_of_unequal_lengths_warns():
    with pytest.warns(k.InputWarning, match="2 for 'a' and 3 for 'b'"):
        compare({"a": pair(1e11), "b": attrs.evolve(pair(1e11), days=3)}, paths=2)


def test_a_run_says_how_many_fail_and_leaves_out_a_tail_of_one_point():
    report = run(chain(), paths=2).report()
    assert story(report).startswith("Agents fail on every path, 2 of them on average.")
    assert "<h2>Peak cash call" not in report
    varied = attrs.evolve(chain(), world=k.World({"firm": k.Model(0.0, k.CIR(0.02, 0.1, 0.02, 0.2), 0.0)}))
    assert "<h2>Peak cash call" in run(varied, paths=4).report()


def test_a_sweep_of_three_fields_names_the_one_that_matters(tmp_path):
    text = SMALL.replace(", hazard = 3.0", "") + '\n[[shocks]]\nday = 1\nname = "fund"\nhazard = 1\n'
    fields = {"market.days": [29, 30], "shocks.1.hazard": [1e-9, 100], "agreement.margin_period": [0, 1]}
    report = sweep(Scenario.load(scenario_file(tmp_path, text)), fields, paths=2).report()
    assert re.search(
        r"Agents that fail: from 0 to 1, which is at [^;]*; \S*hazard moves it most", story(report)
    )


def test_stress_reports_open_with_their_answer():
    found = reverse_stress(pair(cash=95.1e9), "illiquid_defaults", paths=8, steps=2, tolerance=1e-3)
    assert float(headlines(found.report())["Least scale that breaks it"]) == pytest.approx(2, abs=0.01)
    report = contributions(pair(cash=1e9), "agent_defaults", paths=2).report()
    assert story(report).startswith("fund matters most")
