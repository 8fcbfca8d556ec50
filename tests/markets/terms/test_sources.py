"""Real-world laws, jumps, contagion and history as sources of paths."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import integrate
from sources_support import CIR, LAWS, market_of, paths_of, spread

import creditsim.kernel as k
from creditsim.agents import Investor
from creditsim.experiments import Result, Scenario, compare, read_history, run
from creditsim.instruments import CDS
from creditsim.kernel.randomness import Streams
from creditsim.markets import Historical, Sampled, Shock, Simulation
from support import REFERENCE

FLAT = k.FlatHazard(0.02)
DATES = pd.to_datetime(["2024-01-04", "2024-01-05", "2024-01-08", "2024-01-09", "2024-01-10"])
TABLE = pd.DataFrame({"firm": [0.018, 0.02, 0.032, np.nan, 0.01]}, index=DATES)
HELD = np.array([0.018, 0.02, 0.02, 0.02, 0.032, 0.032, 0.01])
BANKS = REFERENCE / "data" / "european-banks-cds-2019-2020.csv"


def spreads_of(paths):
    return np.array([spread(paths, day) for day in range(len(paths.times))])


@pytest.mark.parametrize("law", [k.FlatHazard(8), k.CIR(8, 0, 0, 0)])
def test_real_defaults_come_at_a_multiple_while_marks_stay(law):
    paths = paths_of(market_of(law, days=40, source=Sampled(default_multiple=0.5)), 4000)["firm"]
    assert np.isinf(paths.default_time).mean() == pytest.approx(np.exp(-4 * 40 / 365), abs=0.025)
    assert paths.model_at(0.1).survival(0.2) == pytest.approx(np.exp(-0.8))


def test_a_factor_moves_by_its_real_law():
    source = Sampled(factors={"firm": k.CIR(0.02, 20, 0.1, 0)})
    paths = paths_of(market_of(CIR, source=source))["firm"]
    assert paths.state[6] == pytest.approx(0.1 - 0.08 * np.exp(-20 * 6 / 365))
    assert paths.model.default == CIR


@pytest.mark.parametrize("rate", ["jump_rate", "common_jump_rate"])
def test_jumps_come_at_their_rate_and_fade(rate):
    source = Sampled(**{rate: 36.5}, jump_multiple=3, half_life=2)
    paths = paths_of(market_of(FLAT, "ab", source=source), 4000)
    expected = 1 + 0.1 * 2 * sum(0.5 ** (age / 2) for age in range(6))
    assert paths["a"].multiple[6].mean() == pytest.approx(expected, abs=0.04)
    assert (paths["a"].multiple == paths["b"].multiple).all() == (rate == "common_jump_rate")


def test_contagion_matches_the_two_name_chain():
    hazard, multiple, years = 1.0, 4.0, 200 / 365
    market = market_of(k.FlatHazard(hazard), "ab", days=200, source=Sampled(contagion_multiple=multiple))
    both = np.isfinite([each.default_time for each in paths_of(market, 4000).values()]).all(axis=0)
    expected, _ = integrate.quad(
        lambda t: 2 * hazard * np.exp(-2 * hazard * t) * -np.expm1(-multiple * hazard * (years - t)), 0, years
    )
    assert both.mean() == pytest.approx(expected, abs=0.025)


SOURCES = [
    Sampled(default_multiple=0.5, jump_rate=30, common_jump_rate=20, contagion_multiple=3, half_life=5),
    Historical(TABLE.assign(b=0.01), sampling="bootstrap", block=2, defaults={"b": "2024-01-09"}),
]


@pytest.mark.parametrize("source", SOURCES)
def test_a_path_is_the_same_in_any_batch_and_a_new_seed_keeps_its_past(source):
    market = market_of(k.FlatHazard(20), ["firm", "b"], days=20, source=source)
    whole, part = paths_of(market, 100)["b"], paths_of(market, 30, 50)["b"]
    assert part.default_time == pytest.approx(whole.default_time[50:80], rel=1e-12)
    assert part.multiple == pytest.approx(whole.multiple[:, 50:80], rel=1e-10)
    streams = Streams(1, 100)
    for day in (5, 11):
        streams = streams.branched(day, 2)
        fork = paths_of(market, streams=streams)["b"]
        assert fork.multiple[: day + 1] == pytest.approx(whole.multiple[: day + 1], rel=1e-10)
        past = [np.where(each.default_time <= day / 365, each.default_time, 1) for each in (fork, whole)]
        assert past[0] == pytest.approx(past[1], rel=1e-12)
        assert (fork.default_time != whole.default_time).any()
        whole = fork


@pytest.mark.parametrize("law", LAWS)
def test_history_gives_each_days_spread_with_no_noise(law):
    paths = paths_of(market_of(law, source=Historical(TABLE, 3)))["firm"]
    for day, given in enumerate(HELD):
        assert spread(paths, day, 3) == pytest.approx(given, abs=1e-10)
    assert np.isinf(paths.default_time).all()


def test_history_meets_the_credit_triangle_and_takes_shocks():
    source = Historical(TABLE, frequency=None, gaps="linear", start="2024-01-05")
    market = market_of(FLAT, days=4, source=source, shocks=[Shock(4, "*", hazard=0.01)])
    hazards = 0.02 * paths_of(market)["firm"].multiple[:4, 0]
    assert 0.6 * hazards == pytest.approx([0.02, 0.024, 0.028, 0.032])
    view = Simulation(market, paths=1, seed=1).run().view("fund", path=0)
    assert view.model("firm").flattened().default.hazard > 0.021 / 0.6


def test_a_dated_market_starts_on_its_own_date_and_flat_marks_are_fitted():
    market = market_of(CIR, days=2, date="2024-01-08", flat_marks=True, source=Historical(TABLE))
    view = Simulation(market, paths=1, seed=1).run(until=0).view("fund", path=0)
    assert k.par_spread(CDS(5, 0.01), view.model("firm").flattened()) == pytest.approx(0.032, abs=1e-10)


def test_windows_roll_and_keep_their_defaults():
    source = Historical(TABLE, sampling="windows", step=2, defaults={"firm": "2024-01-09"})
    market = market_of(FLAT, days=2, source=source)
    paths = paths_of(market)["firm"]
    assert pytest.approx(np.array([HELD[:3], HELD[2:5], HELD[4:]])) == spreads_of(paths).T
    assert paths.default_time * 365 == pytest.approx([np.inf, np.inf, 1])
    with pytest.warns(k.InputWarning, match="3 windows"):
        paths_of(market, 4)


def test_the_bootstrap_chains_blocks_for_all_names_together():
    source = Historical(TABLE.assign(b=2 * TABLE.firm), sampling="bootstrap", block=3)
    paths = paths_of(market_of(FLAT, ["firm", "b"], source=source), 40)
    spreads = spreads_of(paths["firm"])
    assert spreads_of(paths["b"]) == pytest.approx(2 * spreads)
    blocks = {tuple(np.round(HELD[first : first + 4] / HELD[first], 6)) for first in range(4)}
    assert set(map(tuple, np.round(spreads[3:] / spreads[3], 6).T)) == blocks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spreads": TABLE * 1e4}, "100 bp is 0.01"),
        ({"spreads": TABLE.reset_index(drop=True)}, "give a date"),
        ({"spreads": pd.concat([TABLE, TABLE])}, "two rows"),
        ({"spreads": TABLE.rename(columns={"firm": "other"})}, "rename"),
        ({"start": "2024-01-08"}, "table ends"),
        ({"start": "2023-01-08"}, "pick a date"),
        ({"defaults": {"firm": "2024-01-04"}}, "not after day 0"),
        ({"defaults": {"frim": "2024-01-08"}}, "firm"),
        ({"sampling": "bootstrap"}, "shorten"),
    ],
)
def test_a_history_that_cannot_serve_is_refused(options, message):
    with pytest.raises(k.InputError, match=message):
        Simulation(market_of(FLAT, source=Historical(**{"spreads": TABLE} | options)), paths=1, seed=1)


def test_a_long_gap_is_reported():
    table = pd.DataFrame({"firm": 0.01}, index=["2024-01-01", "2024-02-01"])
    with pytest.warns(k.InputWarning, match="30 days after 2024-01-01"):
        paths_of(market_of(FLAT, source=Historical(table)))


def test_only_independent_paths_have_standard_errors(tmp_path):
    one, windows, drawn = (
        market_of(FLAT, days=2, source=Historical(TABLE, **options))
        for options in ({}, {"sampling": "windows", "step": 1}, {"sampling": "bootstrap", "block": 2})
    )
    assert run(drawn, paths=4).summary.standard_error.notna().all()
    run(windows, paths=4, out=tmp_path / "run")
    result = Result.load(tmp_path / "run")
    assert result.summary.standard_error.isna().all()
    assert result.exposures.expected_error.isna().all()
    assert "share one history" in result.report()
    assert compare({"a": one, "b": windows}, paths=4).summary.difference_error.isna().all()
    with pytest.raises(k.InputError, match="not independent"):
        run(one, paths=4, target_error={"credit_loss": 1})


@pytest.mark.parametrize(
    "text",
    [
        "date,Acme\n2024-01-04,180\n2024-01-05,200\n2024-01-08,320\n",
        "name;date;tenor;spread\nAcme;08.01.2024;5Y;320\nAcme;04.01.2024;5Y;180\nAcme;04.01.2024;1Y;9\n"
        "Acme;05.01.2024;5Y;200\n",
    ],
)
def test_a_scenario_replays_a_file(tmp_path, text):
    (tmp_path / "spreads.csv").write_text(text)
    sections = """
        format = 1
        market = { date = 2024-01-04, rate = 0.03, days = 4 }
        names.firm = { hazard = 0.02, recovery = 0.4 }
        contracts.cds = { type = "CDS", maturity = 5, coupon = 0.01 }
        agents = { fund = { type = "Investor", cash = 20 }, bank = { type = "Investor", cash = 20 } }
        trades = [{ buyer = "fund", seller = "bank", contract = "cds", size = 100 }]
        [source]
    """
    history = 'file = "spreads.csv"\nunit = "bp"\nday_first = true\nnames = { firm = "ACME" }'
    (tmp_path / "study.toml").write_text(sections + history)
    market = Scenario.load(tmp_path / "study.toml").market
    assert spreads_of(paths_of(market, 1)["firm"])[:, 0] == pytest.approx(HELD[:5])
    (tmp_path / "study.toml").write_text(sections + "default_multiple = 0.5")
    assert Scenario.load(tmp_path / "study.toml").market.source == Sampled(default_multiple=0.5)


@pytest.mark.skipif(not BANKS.exists(), reason="the banks' spreads are not at hand")
def test_two_years_of_banks_spreads_are_repriced():
    given = pd.read_csv(BANKS, index_col=0, parse_dates=True).ffill() / 1e4
    days = (given.index - given.index[0]).days
    market = market_of(FLAT, list(given), days=int(days[-1]), source=read_history(BANKS, unit="bp"))
    for name, paths in paths_of(market, 1).items():
        found = [spread(paths, day)[0] for day in days]
        assert found == pytest.approx(given[name].to_numpy(), abs=1e-8, rel=0)


def tied_to_the_firm(market):
    return attrs.evolve(market, agents=[market.agents[0], Investor("bank", factor_weights={"firm": 1.0})])


def test_an_agent_tied_to_a_factor_follows_its_real_law():
    source = Sampled(factors={"firm": k.CIR(0.02, 20, 0.1, 0)})
    paths = paths_of(tied_to_the_firm(market_of(CIR, source=source)))
    assert paths["bank"].state[6] == pytest.approx(0.1 - 0.08 * np.exp(-20 * 6 / 365))


def test_no_window_begins_after_a_default():
    source = Historical(TABLE, sampling="windows", step=1, defaults={"firm": "2024-01-06"})
    with pytest.warns(k.InputWarning, match="2 windows"):
        paths_of(market_of(FLAT, days=2, source=source), 5)


@pytest.mark.parametrize("placeholder", [1e-4, 0.2])
def test_a_hazard_shock_adds_to_the_tables_hazard_whatever_the_laws_level(placeholder):
    terms = {"source": Historical(TABLE, frequency=None), "shocks": [Shock(2, "*", hazard=0.01)]}
    paths = paths_of(market_of(k.FlatHazard(placeholder), **terms))["firm"]
    assert placeholder * paths.multiple[:, 0] == pytest.approx(HELD / 0.6 + 0.01 * (np.arange(7) >= 2))


def test_a_tie_to_a_replayed_names_factor_is_warned_of():
    with pytest.warns(k.InputWarning, match="not the history of 'firm'"):
        paths_of(tied_to_the_firm(market_of(CIR, source=Historical(TABLE))))
