"""Each option of a study, a generator or a plot does what it says."""

import json

import attrs
import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

from creditsim import experiments as x
from creditsim.agents import Investor
from creditsim.experiments import plots
from creditsim.experiments.display import wording
from creditsim.kernel import InputError, InputWarning
from creditsim.markets import clear
from support import ROOT, SMALL, assert_same, command, scenario_file

RELEASE = ROOT / "tests/data/release-0.1.0"
STUDIES = {
    "run": x.run,
    "compare": lambda scenario, **options: x.compare([scenario, scenario], **options),
    "sweep": lambda scenario, **options: x.sweep(scenario, {"agreement.threshold": [5]}, **options),
}


@pytest.fixture
def small(tmp_path):
    return x.Scenario.load(scenario_file(tmp_path))


@pytest.fixture(autouse=True)
def _short_reports(monkeypatch):
    for kind in (x.Result, x.Comparison, x.Sweep, x.Replay):
        monkeypatch.setattr(kind, "report", lambda self: "")


@pytest.fixture
def pools(monkeypatch):
    """The numbers of workers asked for. The work is done in this process."""
    asked = []
    parallel = joblib.Parallel
    monkeypatch.setattr(
        joblib, "Parallel", lambda count, **options: asked.append(count) or parallel(1, **options)
    )
    return asked


def means(found):
    return found.summary.drop_duplicates("metric").set_index("metric")["mean"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_takes_its_options(small, name):
    counted = []
    record = x.Recording(metrics={"cash": lambda record: record.balances[1]})
    found = STUDIES[name](small, paths=20, seed=7, antithetic=True, record=record, progress=counted.append)
    expected = x.run(small.changed({"run": {"paths": 20, "seed": 7, "antithetic": True}}), record=record)
    assert means(found).to_dict() == approx(means(expected).to_dict())
    assert set(counted) == {20}
    for other in ({"seed": 8}, {"antithetic": False}):
        assert means(found)["cash"] != means(x.run(expected.scenario, **other))["cash"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_command_takes_its_flags(tmp_path, pools, name):
    (tmp_path / "mine.py").write_text("def cash(record):\n    return record.balances[1]\n")
    text = SMALL.replace("days = 30", "days = 2") + '[record.metrics]\ncash = "mine.py:cash"\n'
    own = {
        "run": ["--target-error", "cash=1e9"],
        "compare": ["--contagion"],
        "sweep": ["--target-error", "cash=1e9", "--contagion", "--vary", "market.rate=0:0.1", "--sobol", 2],
    }
    out = tmp_path / "out"
    arguments = [name, scenario_file(tmp_path, text), *own[name], "--out", out]
    assert "--allow-code" in command(*arguments)[2]
    arguments += ["--allow-code", "--paths", 2100, "--seed", 7, "--antithetic", "--jobs", 2]
    assert command(*arguments)[0] == 0
    assert json.loads((out / "manifest.json").read_text())["settings"] == {
        "paths": 2100,
        "seed": 7,
        "antithetic": True,
        "target_error": {} if name == "compare" else {"cash": 1e9},
        "contagion": name != "run",
        "amplification": False,
    }
    assert pools[0] == 2
    assert ("contagion_loss" in (out / "summary.csv").read_text()) == (name != "run")
    assert command(*arguments)[0] == 2
    assert command(*arguments, "--resume", "--parquet")[0] == 0
    assert (out / "summary.parquet").exists()
    assert command(*arguments, "--overwrite")[0] == 0
    assert not (out / "summary.parquet").exists()


def test_a_sweep_stops_at_its_target_and_samples_by_its_seed(small):
    found = STUDIES["sweep"](small, paths=9000, target_error={"agent_defaults": 1})
    assert set(found.summary.paths) == {small.layout.batch_size}
    vary = {"market.rate": [0, 0.1]}
    one, two = (
        x.sweep(small, vary, 2, seed, design="sobol", samples=1).manifest["points"] for seed in (1, 2)
    )
    assert one != two


def test_every_metric_has_a_meaning_and_so_can_be_a_target(small):
    assert set(x.run(small).summary.metric) == set(wording.RUN_METRICS)


def test_replay_and_save_take_their_options(small, tmp_path):
    result = x.run(small, seed=7)
    for path in range(8):
        replayed = x.replay(small, path, seed=7).summary.set_index("metric").value
        assert replayed.to_dict() == approx(result.paths.drop(columns="path").iloc[path].to_dict())
    assert not result.paths.equals(x.run(small).paths)
    result.save(tmp_path / "out", parquet=True)
    assert (tmp_path / "out/paths.parquet").exists()
    with pytest.raises(InputError, match="earlier results"):
        result.save(tmp_path / "out")
    arguments = "replay", tmp_path / "out", "--out", tmp_path / "one", "--path"
    assert [command(*arguments, *more)[0] for more in ([1], [2], [2, "--overwrite"])] == [0, 2, 0]
    assert x.Replay.load(tmp_path / "one").manifest["path"] == 2


def test_a_scenario_built_in_python_takes_its_fields(small):
    texts = {"name": "n", "title": "t", "description": "d", "currency": "c"}
    settings = attrs.evolve(small.settings, paths=4, seed=7)
    record = x.Recording(["quotes"])
    found = x.run(x.Scenario(small.market, **texts, settings=settings, recording=record, files={"f": b"1"}))
    assert {key: found.manifest[key] for key in texts} == texts
    assert found.files == {"f": b"1"}
    assert_same(found, x.run(small, 4, 7, record=record))


def test_generators_take_their_options(tmp_path):
    one, two = (x.generate_agents("f", 3, Investor, seed, cash=stats.uniform(1, 1)) for seed in (1, 2))
    assert [(each.name, type(each)) for each in one] == [(f"f-{number}", Investor) for number in (1, 2, 3)]
    assert one != two
    names = list("abcdefgh")
    one, two = (x.Network("complete", 7.0, seed=seed).trades(names, ["x", "y"]) for seed in (1, 2))
    assert one != two
    assert {(trade.contract, trade.size) for trade in one} == {("x", 7.0), ("y", 7.0)}
    assert len(x.Network("core-periphery", 1.0, probability=1.0, core=3).trades(names, ["x"])) == 3 + 5 * 3

    text = SMALL + '[groups.g]\ncount = 2\ncash = { distribution = "choice", values = [1, 2, 3, 4, 5] }\n'
    text += '[contracts.long]\ntype = "CDS"\nmaturity = 5\ncoupon = 0.5\n'
    text += '[[trades]]\nnetwork = "complete"\nsize = 1\ntrades_per_link = 9\nagents = ["g"]\ncontracts = ["long"]'
    scenario = x.Scenario.load(scenario_file(tmp_path, text))
    assert [trade.contract for trade in scenario.market.trades[1:]] == ["long"] * 9
    assert scenario.changed({"groups.g.seed": 1}).market.agents != scenario.market.agents


def test_a_client_book_takes_its_options(small):
    def holdings(**book):
        dealers = {
            f"agents.{name}": {"type": "Dealer", "cash": 1e3, "client_position": lots, "risk_aversion": 0.1}
            for name, lots in (("long", 2.0), ("short", -2.0))
        }
        changes = {
            "ccps": {},
            "ccps.main": {"type": "CCP", "margin": 0.05, "members": ["long", "short"]},
            "contracts.lot": {"type": "CDS", "maturity": 5, "coupon": 0.5},
            "client_book": {},
        }
        book = {"contract": "lot", "clients": "fund", "notional": 10.0} | book
        market = small.changed(dealers | changes | {f"client_book.{key}": book[key] for key in book}).market
        return market, [
            (each.buyer, each.seller, each.contract, each.size, each.clearing) for each in market.trades[1:]
        ]

    assert holdings(hedge_ratio=0.25)[1] == [
        ("long", "fund", "lot", 20, "bilateral"),
        ("short", "fund", "lot", -20, "bilateral"),
        ("short", "long", "lot", 5, None),
    ]
    sizes = set()
    for volatility, funding_rate in [(0.2, 0.1), (0.3, 0.1), (0.3, 0.2)]:
        market, trades = holdings(ccp="main", volatility=volatility, funding_rate=funding_rate)
        dealers = [market.traders["long"], market.traders["short"]]
        size = 10 * clear(dealers, market.ccps[0], 10.0, volatility, funding_rate).positions[1]
        assert trades[-1] == ("short", "long", "lot", approx(size), "main")
        sizes.add(size)
    assert len(sizes) == 3


def test_plots_draw_what_is_asked_on_the_axes_given():
    result = x.Result.load(RELEASE / "run")
    comparison = x.Comparison.load(RELEASE / "comparison")
    sweep = x.Sweep.load(RELEASE / "sweep")

    def drawn(plot, *arguments, **options):
        ax = Figure().subplots()
        assert plot(*arguments, ax=ax, **options) is ax
        assert ax.has_data()
        return ax

    for name in [
        "spreads", "exposure", "collateral_calls", "defaults", "loss_distribution", "volume", "width", "dispersion",
        "implied_liquidity", "losses_by_layer",
    ]:  # fmt: skip
        drawn(getattr(plots, name), result)
    for plot in (x.plot_defaults, x.plot_layers, x.plot_agent_losses):
        drawn(plot, comparison)
    drawn(x.plot_timeline, x.replay(RELEASE / "run", 0))

    for name, rows in result.exposures.groupby("netting_set"):
        assert drawn(plots.exposure_profile, result, name).lines[0].get_ydata() == approx(
            rows.expected.to_numpy()
        )
    usual, thin = (drawn(plots.exposure_network, result, largest=each).lines[0] for each in (None, 1e9))
    assert thin.get_linewidth() < usual.get_linewidth()
    for metric in ("credit_loss", "volume"):
        bars = drawn(x.plot_metric, comparison, metric).patches
        assert [bar.get_width() for bar in bars] == approx(
            comparison.summary.query("metric == @metric")["mean"].tolist()
        )
        grid = sweep.summary.query("metric == @metric")["mean"].to_numpy().reshape(2, 2)
        assert np.array_equal(drawn(x.plot_heat_map, sweep, metric).images[0].get_array(), grid.T)
        line = drawn(x.plot_lines, sweep, metric, field="agents.bank.hazard").lines[0]
        assert line.get_xydata().tolist() == [[10, grid[0, 0]], [20, grid[0, 1]]]


def test_a_comparison_takes_some_of_the_policies_in_the_order_given(tmp_path):
    policies = "[policies.a]\n[policies.b]\n[policies.safe]\nagents.bank.hazard = 0\n"
    file = scenario_file(tmp_path, SMALL + policies)
    options = ["--paths", 32, "--jobs", 1, "--out", tmp_path / "out"]
    assert "name each once" in command("compare", file, "--policy", "a", "--policy", "a", *options)[2]
    assert "name only one" in command("compare", file, file, "--policy", "a", *options)[2]
    assert "did you mean 'safe'" in command("compare", file, "--policy", "a", "--policy", "saf", *options)[2]
    assert command("compare", file, "--policy", "safe", "--policy", "a", *options)[0] == 0
    failures = x.Comparison.load(tmp_path / "out").summary.query("metric == 'exogenous_defaults'")
    assert dict(zip(failures.policy, failures["mean"] > 0, strict=True)) == {"safe": False, "a": True}
    assert failures.policy.tolist() == ["safe", "a"]


def test_a_sweep_takes_a_policy(tmp_path):
    file = scenario_file(tmp_path, SMALL + "[policies.safe]\nagents.bank.hazard = 0\n")
    options = ["--vary", "market.days=29,30", "--paths", 32, "--jobs", 1, "--out", tmp_path / "out"]
    assert command("sweep", file, "--policy", "safe", *options)[0] == 0
    assert not x.Sweep.load(tmp_path / "out").tables["paths"].exogenous_defaults.any()


def test_a_policy_that_sets_only_a_type_says_what_is_lost(tmp_path):
    policies = (
        '[policies.bare]\nagents.bank.type = "Seller"\n[policies.quoted]\n"agents.bank.type" = "Seller"\n'
    )
    scenario = x.Scenario.load(scenario_file(tmp_path, SMALL + policies))
    with pytest.warns(InputWarning, match='loses cash.*as "agents.bank.type"'):
        assert "only a type" in scenario.policy("bare").warnings[0]
    (bank,) = (each for each in scenario.policy("quoted").market.agents if each.name == "bank")
    assert (type(bank).__name__, bank.cash > 0) == ("Seller", True)
    with pytest.raises(InputError, match=r'either a file or a count.*as "groups.dealer.type"'):
        x.Scenario.load("spiral").changed({"groups": {"dealer": {"type": "Dealer"}}})
