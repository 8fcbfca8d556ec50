"""Feedback from prices, as studies measure and draw it."""

import attrs
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.experiments import Comparison, Scenario, compare, plots, run, sweep
from creditsim.instruments import CDS
from creditsim.markets import Market, ModelMarks, Trade, TradedMarks
from support import command

CONTROL, SHOCKED = (each.changed({"market.days": 9}) for each in Scenario.load("spiral").policies().values())
UNMOVED = Scenario(attrs.evolve(SHOCKED.market, marks=ModelMarks()))


def means(found, metric):
    return found.summary[found.summary.metric == metric]["mean"].tolist()


def test_amplification_is_the_difference_from_model_marks(tmp_path):
    found = compare({"model": UNMOVED, "traded": SHOCKED}, paths=2, amplification=True, out=tmp_path / "out")
    model, traded = means(found, "collateral_called")
    assert traded > 1.5 * model
    assert means(found, "amplification_called") == approx([0, traded - model])
    assert means(found, "peak_premium")[0] == 0
    assert Comparison.load(tmp_path / "out").summary.equals(found.summary)
    assert not means(
        compare({"control": CONTROL, "shock": SHOCKED}, paths=2, amplification=False), "amplification_called"
    )


def test_a_sweep_over_rules_keeps_the_premium():
    found = sweep(SHOCKED, {"marks.type": ["ModelMarks", "TradedMarks"]}, paths=2)
    model, traded = means(found, "peak_premium")
    assert model == 0 < traded


def test_the_command_takes_the_flag(tmp_path):
    for name, *own in (["compare"], ["sweep", "--vary", "market.days=2,3"]):
        assert (
            "needs marks" in command(name, "bilateral", *own, "--amplification", "--out", tmp_path / name)[2]
        )


def test_amplification_needs_marks_that_move():
    with pytest.raises(k.InputError, match="amplification needs marks"):
        compare({"model": UNMOVED}, paths=2, amplification=True)
    with pytest.raises(k.InputError, match="amplification needs marks"):
        sweep(Scenario.load("bilateral"), {"market.days": [2, 3]}, paths=2, amplification=True)


def test_a_shock_is_amplified_by_leverage_and_by_thin_dealers():
    grid = {"agents.fund.cash": [250e6, 150e6], "groups.dealer.risk_aversion": [1e-9, 5e-9]}
    found = sweep(SHOCKED, grid, paths=2)
    for metric in ("peak_premium", "amplification_called"):
        safe, thin, levered, both = means(found, metric)
        assert safe < min(thin, levered)
        assert both > max(thin, levered, 0)
    control = sweep(CONTROL, grid, paths=2, amplification=False)
    assert max(means(control, "peak_premium")) < min(means(found, "peak_premium"))


def test_the_report_shows_both_spreads_and_what_dealers_hold(tmp_path):
    result = run(SHOCKED, paths=2, out=tmp_path / "out")
    ax = plots.traded_spreads(result)
    labels = [text.get_text() for text in ax.get_legend().texts]
    lines = dict(zip(labels, (line.get_ydata() for line in ax.lines), strict=True))
    assert lines["firm, traded"][0] == approx(lines["firm, fundamental"][0])
    assert lines["firm, traded"][-1] > lines["firm, fundamental"][-1] + 10
    assert plots.dealer_inventory(result).lines[0].get_ydata()[-1] == approx(means(result, "volume")[0])
    assert "Traded and fundamental spread" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    with pytest.raises(k.InputError, match="do not follow trading"):
        plots.traded_spreads(run(UNMOVED, paths=2))


def test_the_spreads_of_several_names_are_drawn_in_pairs_of_one_colour():
    hazards = {"a": 0.01, "b": 0.03}
    market = Market(
        k.World({name: k.Model(0.0, k.FlatHazard(hazard), 0.4) for name, hazard in hazards.items()}),
        [Dealer("bank", risk_aversion=0.01, cash=99), Investor("fund", cash=99)],
        {name: CDS(5, 0.01, reference=name) for name in hazards},
        [Trade("fund", "bank", name, 10) for name in hazards],
        days=2,
        marks=TradedMarks(),
    )
    ax = plots.traded_spreads(run(market, paths=2))
    lines = dict(zip((text.get_text() for text in ax.get_legend().texts), ax.lines, strict=True))
    for name, hazard in hazards.items():
        traded, fundamental = lines[f"{name}, traded"], lines[f"{name}, fundamental"]
        assert fundamental.get_ydata() == approx(1e4 * 0.6 * hazard)
        assert (traded.get_ydata() > fundamental.get_ydata()).all()
        assert traded.get_color() == fundamental.get_color()
