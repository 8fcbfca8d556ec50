"""A replay says why an agent failed."""

import attrs
import pytest

from chain import chain
from creditsim import kernel as k
from creditsim.agents import CCP, DefaulterMargin, OwnCapital
from creditsim.experiments import Recording, Replay, Result, plots, replay, run
from creditsim.markets import Agreement, Shock
from support import command, scenario_file

pytestmark = pytest.mark.usefixtures("no_drawing")


def why(market, agent):
    return replay(market, 0, seed=1).why(agent).splitlines()


def test_a_missed_payment_names_what_was_owed_had_and_not_received():
    assert why(chain(), "bank")[:5] == [
        "bank failed on day 2, when it left 24.3 unpaid.",
        "It owed 39.3 to insurer.",
        "It had 5 in cash and received 10.",
        "It was not paid 29.3 by fund.",
        "Behind that: fund failed on day 2, by a missed payment.",
    ]


def test_the_first_to_fail_has_only_the_shock_behind_it():
    lines = why(chain(terms={"credit_line": 4}), "fund")
    assert "It had 10 in cash and borrowed 4." in lines
    assert "Net of what it was due, the day's calls were 39.3 of variation margin." in lines
    assert lines[-2].startswith("No other agent's failure")
    assert lines[-1] == "Shocks and defaults until then: +0.1 on the hazard for firm (day 2)."


def test_insolvency_lists_debts_and_assets():
    market = chain(terms={"other_assets": 7}, agreement=Agreement(ratio=0))
    assert why(market, "fund")[:3] == [
        "fund failed on day 2, when its equity fell to -22.3.",
        "Beyond variation margin, it owed 39.3 to bank.",
        "It had 10 in cash and 7 in other assets.",
    ]


def test_a_counterparty_that_failed_earlier_is_behind_a_later_failure():
    market = chain(shocks=[Shock(1, "fund", default=True), Shock(2, "firm", hazard=0.1)])
    assert why(market, "fund")[0].startswith("fund failed on day 1, by a shock.")
    lines = why(market, "bank")
    assert "Failed counterparties had stopped paying it, and it was owed 39.3 by fund." in lines
    assert "Behind that: fund failed on day 1, by a shock." in lines


def test_a_close_out_that_falls_due_is_named():
    shocks = [Shock(1, "bank", default=True), Shock(2, "firm", hazard=0.1)]
    lines = why(chain(shocks=shocks), "fund")
    assert "Its contracts with bank were closed out, and fell due at once." in lines


def test_a_survivor_and_an_unknown_agent():
    found = replay(chain(fund=50), 0, seed=1)
    assert found.why("fund").splitlines()[:2] == [
        "fund did not fail on this path.",
        "Its largest net call was 39.3, on day 2.",
    ]
    with pytest.raises(k.InputError, match=r"agent is 'fnd'.*fund"):
        found.why("fnd")


def test_a_saved_replay_still_answers_and_one_of_events_alone_says_what_to_do(tmp_path):
    found = replay(chain(), 0, seed=1)
    found.save(tmp_path)
    assert Replay.load(tmp_path).why("bank") == found.why("bank")
    bare = attrs.evolve(found, tables={name: found.tables[name] for name in ("summary", "events")})
    assert "explorer.html" not in bare.report()
    with pytest.raises(k.InputError, match="replay the path again"):
        bare.why("bank")


def test_the_command_answers_for_one_agent_after_another(tmp_path):
    folder = tmp_path / "run"
    assert command("run", scenario_file(tmp_path), "--jobs", 1, "--explore", "--out", folder)[0] == 0
    assert len(list(folder.glob("explorer-*.html"))) == 2
    for agent in ("bank", "fund"):
        code, out, _ = command("replay", folder, "--path", 1, "--why", agent)
        assert (code, out.split()[0]) == (0, agent)
    assert (folder / "replay-1/explorer.html").exists()


def test_a_run_keeps_and_plots_the_calls_by_day(tmp_path):
    result = run(chain(), paths=2, record=Recording(tables=["funding"]), out=tmp_path)
    assert Result.load(tmp_path).funding.equals(result.funding)
    shortfalls = [max(plots.funding(result, agent).lines[0].get_ydata()) for agent in (None, "bank")]
    assert shortfalls == pytest.approx([53.6, 24.3], abs=0.05)
    assert "Calls by kind" in result.report()


def test_arrears_are_no_new_call():
    found = replay(chain(grace_period=2, days=9), 0, seed=1)
    assert "It had been behind since day 2, within a grace period." in found.why("fund")
    assert found.funding.other_payments.abs().max() < 1e-6
    assert found.funding.arrears.max() == pytest.approx(29.3, abs=0.05)


def test_the_costs_of_a_default_are_no_shortfall():
    assert why(chain(fund=39, default_payout=0), "fund")[1].startswith("It was short by only 0.3")


def test_a_loan_is_no_other_asset():
    assert "It had 0 in cash and 7 in other assets." in why(
        chain(terms={"other_assets": 7, "credit_line": 100}), "fund"
    )


def test_a_later_shock_is_no_cause_and_a_shocked_default_is_told_once():
    shocks = [Shock(2, "firm", default=True), Shock(4, "insurer", default=True)]
    assert (
        why(chain(shocks=shocks), "fund")[-1] == "Shocks and defaults until then: a default for firm (day 2)."
    )


def test_a_capped_layer_shows_its_cap():
    market = chain(fund=50)
    ccp = CCP("ccp", margin=0.02, cash=9, waterfall=[DefaulterMargin(), OwnCapital(amount=2)])
    found = replay(attrs.evolve(market, agents=[*market.agents, ccp]), 0, seed=1)
    assert found.tables["waterfall"].left.max() == 2


def test_a_default_of_every_name_is_told_once():
    found = why(chain(shocks=[Shock(2, "*", default=True)]), "fund")
    assert found[-1] == "Shocks and defaults until then: a default for every name (day 2)."


def test_a_call_is_told_net_of_the_margin_that_comes_back():
    shocks = [Shock(1, "firm", hazard=0.1), Shock(2, "firm", default=True)]
    calls = why(chain(fund=45, bank=500, shocks=shocks), "fund")[2]
    assert calls.endswith("100 of premiums, protection and other payments, less 39.3 of variation margin.")


def test_an_opening_margin_that_took_most_of_the_cash_is_told():
    found = why(chain(fund=50, bank=500, agreement=Agreement(initial_margin=0.4)), "fund")
    assert "On day 0, its opening book and the margin on it had taken 40." in found
