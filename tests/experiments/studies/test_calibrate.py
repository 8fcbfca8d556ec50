import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from creditsim.experiments import Scenario, liquidity_indicators, run
from support import ROOT, SMALL, command, scenario_file

QUOTES = ROOT / "experiments/scenarios/interdealer/quotes-bbb-bank-2020-02-13.csv"
OPTIONS = ["--date", "2020-02-13", "--rate", "-0.0045", "--recovery", "0.4", "--coupon", "0.01"]


def test_json_agrees_with_the_scenario():
    code, out, _ = command("calibrate", QUOTES, *OPTIONS, "--json")
    found = json.loads(out)
    assert code == 0
    assert found["hazards"][:2] == approx([0.002433, 0.003365], 3e-3)
    assert found["stress_levels"][0] == approx(0.083695, 1e-2)
    assert max(abs(row[side]) for row in found["quotes"] for side in ("bid_error", "ask_error")) < 1e-10
    law = Scenario.load("interdealer").market.world["bank"].default
    assert law.survival(found["times"]) == approx([row["survival"] for row in found["quotes"]], 1e-12)


def test_table_plot_and_errors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, _ = command("calibrate", QUOTES, *OPTIONS, "--distortion", "wang", "--shape", "linear")
    assert (code, "2029-12-20" in out) == (0, True)
    assert (tmp_path / "results/calibration-1.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "crossed.csv").write_text(QUOTES.read_text().replace("-0.0169", "-0.02"))
    code, _, error = command("calibrate", "crossed.csv", *OPTIONS)
    assert (code, "3Y" in error, "crossed" in error) == (2, True, True)


@pytest.mark.parametrize(
    "rule",
    [
        'type = "Conic", distortion = { type = "Wang", stress = 0.01 }',
        'type = "GoodDeal", required_return = 0.25, hedges = [{ type = "CDS", maturity = 2, coupon = 0.4 }]',
        'type = "ChenFabozziSverdlove", liquidity = { type = "FlatHazard", hazard = 0.01 }',
        'type = "BuhlerTrapp", bond = { type = "FlatHazard", hazard = 0.01 }, '
        'cds = { type = "FlatHazard", hazard = 0 }',
    ],
)
def test_a_dealer_in_a_scenario_quotes_by_any_rule(tmp_path, rule):
    text = SMALL.replace("hazard = 3.0", f"pricing = {{ {rule} }}")
    text = text.replace("cash = 50", "cash = 50, arrival_rate = 20, hazard_multiple = 3, trade_size = 1")
    assert run(Scenario.load(scenario_file(tmp_path, text)), paths=4).paths.trades.sum() > 0


def test_indicators():
    panel = pd.DataFrame(
        [
            ["2024-05-10", "thin", "a", 100, 120],
            ["2024-05-13", "thin", "a", 100, 120],
            ["2024-05-10", "deep", "a", 50, 52],
            ["2024-05-13", "deep", "a", 51, 53],
            ["2024-05-13", "deep", "b", 52, 56],
        ],
        columns=["Date", "Name", "Dealer", "Bid", "Ask"],
    )
    last = liquidity_indicators(panel).tail(2)
    assert last[["width", "dispersion", "dealers", "staleness", "rank"]].to_numpy() == approx(
        np.array([[3, 1, 2, 0, 1], [20, 0, 1, 3, 2]])
    )
