"""Reports open with what happened, and leave out what did not."""

import html
import re

import attrs
import pytest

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


def test_a_comparison_opens_with_every_policy_or_the_one_that_differs_most():
    policies = {"mild": pair(1e11), "near": pair(1e11, 0.011), "harsh": pair(1e11, 0.02)}
    text = story(compare(policies, paths=2).report())
    assert re.search(
        r"Peak cash call: 48.7bn under “mild”, 53\.\dbn under “near” and 95.1bn under “harsh”\.", text
    )
    policies |= dict.fromkeys("abc", policies["near"])
    text = story(compare(policies, paths=2).report())
    assert "Peak cash call: 48.7bn under “mild” and 95.1bn under “harsh”, which differs most." in text


def test_a_comparison_says_which_gaps_may_be_chance():
    def risky(hazard):
        agents = [Dealer("bank", cash=1e11, hazard=hazard), Investor("fund", cash=1e11)]
        return attrs.evolve(pair(1e11), agents=agents)

    # In two days, these hazards fail the bank on 42%, 48% and all of the paths.
    found = compare({"first": risky(100), "close": risky(120), "far": risky(1000)}, paths=32, seed=1)
    assert "“far”. For “close”, the gap to the first is within two standard errors." in story(found.report())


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
