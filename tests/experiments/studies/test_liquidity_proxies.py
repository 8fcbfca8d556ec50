"""Proxies for liquidity and their regression, from tables and from simulated tapes."""

import datetime as dt
import statistics

import attrs
import numpy as np
import pandas as pd
import pytest
from reading import refused, warns

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor
from creditsim.experiments import (
    Recording,
    Scenario,
    liquidity_proxies,
    liquidity_regression,
    run,
    tape_activity,
)
from creditsim.instruments import CDS, StandardCDS
from creditsim.markets import Market, Trade, Trading, simulate
from support import each_case, reference

CASES = reference("price-formation.json")["cases"]
DAYS = """date,name,bid,ask,quotes,trades,volume,outstanding
2024-01-29,A,98,102,6,1,5,10
2024-01-30,A,101,107,8,2,10,12
2024-01-31,A,99,105,5,0,0,11
2024-02-01,A,,,0,1,4,12
2024-02-02,A,106,114,12,4,21,16
2024-02-05,A,104,110,9,1,5,
2024-01-30,B,480,520,2,1,2,1
2024-01-31,B,500,560,1,1,2,2
"""


def saved(folder, text):
    (folder / "table.csv").write_text(text)
    return folder / "table.csv"


@each_case([case for case in CASES if case["kind"] == "proxies"])
def test_reference_proxies(case):
    table = pd.DataFrame(case["inputs"]).rename(columns={"bids": "bid", "asks": "ask", "volumes": "volume"})
    found = liquidity_proxies(table.assign(name="A", date=pd.date_range("2024-01-01", periods=len(table))))
    assert found.loc[0, list(case["expected"])].to_dict() == pytest.approx(
        case["expected"], **case["tolerance"]
    )


@each_case([case for case in CASES if case["kind"] == "panel"])
def test_reference_panels(case):
    table = pd.DataFrame({name: pd.DataFrame(rows).stack() for name, rows in case["inputs"].items()})
    table = table.rename_axis(["name", "month"]).rename(columns={"spreads": "spread"})
    found = liquidity_regression(table, "proxy", ["control"])
    assert found.slope.tolist() == pytest.approx(case["expected"]["slopes"], **case["tolerance"])
    assert found.standard_error.tolist() == pytest.approx(case["expected"]["errors"], **case["tolerance"])


def test_proxies_by_hand_whatever_the_order_of_rows(tmp_path):
    header, *rows = DAYS.splitlines()
    found = liquidity_proxies(saved(tmp_path, "\n".join([header, *reversed(rows)])), unit="bp")
    assert found[["name", "month"]].to_numpy().tolist() == [
        ["A", "2024-01"],
        ["A", "2024-02"],
        ["B", "2024-01"],
    ]
    expected = {
        "spread": [0.0102, 0.01085, 0.0515],
        "bas": [(4 / 100 + 6 / 104 + 6 / 102) / 3, (8 / 110 + 6 / 107) / 2, (40 / 500 + 60 / 530) / 2],
        "v2v": [0.0002 / 22, statistics.stdev([0.011, 0.0107]) / 27, statistics.stdev([0.05, 0.053]) / 5],
        "t2q": [3 / 19, 6 / 21, 2 / 3],
        "noc": [11, 16, 2],
        "amihud": [4 / 100 / 10, (8 / 102 / 25 + 3 / 110 / 5) / 2, 30 / 500 / 2],
    }
    for proxy, values in expected.items():
        assert found[proxy].tolist() == pytest.approx(values), proxy


def test_what_a_table_does_not_define_is_left_out(tmp_path):
    with warns("amihud is left empty for A 2024-01"):
        found = liquidity_proxies(saved(tmp_path, "date,name,bid,ask,volume\n2024-01-02,A,1,2,0"))
    assert list(found) == ["name", "month", "spread", "bas", "amihud"]
    assert found.amihud[0] is pd.NA


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("98,102", "103,102", "row 2: ask less bid"),
        ("98,102", ",102", "row 2, column 'bid'"),
        ("102,6,1", "102,6.5,1", "quotes is 6.5"),
        ("102,6,1,5", "102,6,1,-5", "volume is -5"),
        ("01-30,A", "01-29,A", "two rows for 2024-01-29"),
        (",ask,", ",asc,", "no column 'ask'"),
    ],
)
def test_bad_days(tmp_path, old, new, message):
    with refused(message):
        liquidity_proxies(saved(tmp_path, DAYS.replace(old, new)))


@pytest.fixture
def panel():
    """Unbalanced, on two paths."""
    random = np.random.default_rng(1)
    keys = [[0, 1], list("ABCDEF"), ["2023-12", "2024-01", "2024-12"]]
    table = pd.MultiIndex.from_product(keys, names=["path", "name", "month"]).to_frame(index=False)
    table = table.assign(
        spread=random.lognormal(-4, 0.3, 36), bas=random.random(36), leverage=random.random(36)
    )
    return table.drop([3, 10, 11]).reset_index(drop=True)


def test_the_regression_is_least_squares_with_dummies(panel):
    dummies = pd.get_dummies(panel.path.astype(str) + panel.month)
    design = np.column_stack([panel.bas, panel.leverage, dummies]).astype(float)
    bread = np.linalg.inv(design.T @ design)
    slopes = bread @ design.T @ np.log(panel.spread)
    residuals = np.log(panel.spread.to_numpy()) - design @ slopes
    same_name = panel.name.to_numpy()[:, None] == panel.name.to_numpy()
    covariance = bread @ design.T @ (np.outer(residuals, residuals) * same_name) @ design @ bread
    found = liquidity_regression(panel, "bas", ["leverage"])
    assert found.slope.tolist() == pytest.approx(slopes[:2])
    assert found.standard_error.tolist() == pytest.approx(np.sqrt(np.diag(covariance))[:2])
    tiny = liquidity_regression(panel.assign(bas=panel.bas * 1e-14), "bas", ["leverage"])
    assert tiny.slope.tolist() == pytest.approx(slopes[:2] * [1e14, 1])


@pytest.mark.parametrize("pattern", ["%Y%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m", "%Y-%m-28", "28/%m/%Y"])
def test_months_as_people_write_them(panel, pattern):
    written = panel.assign(month=pd.to_datetime(panel.month).dt.strftime(pattern))
    pd.testing.assert_frame_equal(liquidity_regression(written, "bas"), liquidity_regression(panel, "bas"))


def test_an_incomplete_row_is_left_out(panel):
    with warns("row 2: not used, having no bas"):
        found = liquidity_regression(panel.assign(bas=panel.bas[1:]), "bas")
    pd.testing.assert_frame_equal(found, liquidity_regression(panel[1:], "bas"))


def test_bad_panels(panel):
    for table, controls, message in [
        (panel, "leverage", "a list"),
        (panel, ["BAS"], "each column once"),
        (panel, ["levrage"], "rename 'leverage'"),
        (panel.assign(twice=2 * panel.bas), ["twice"], "'twice' has no slope"),
        (panel.assign(rate=0.1 + panel.path), ["rate"], "'rate' has no slope"),
        (panel.assign(spread=0), [], "spread is 0"),
        (panel.assign(month="2024-13"), [], "not a date"),
        (panel.assign(month="2024-01"), [], "two rows"),
        (panel[panel.name < "C"], [], "3 or more"),
        (panel.iloc[[0, 4, 5]], ["leverage"], "too few"),
    ]:
        with refused(message):
            liquidity_regression(table, "bas", controls)


WORLD = k.World({"firm": k.Model(0.03, k.FlatHazard(0.02), 0.4)})
DEALERS = [Dealer(name, cash=100, risk_aversion=0.01) for name in ("bank", "broker")]
FUND = Investor("fund", cash=100, risk_aversion=0.01, hazard_multiple=1.5, arrival_rate=500, trade_size=1)
MARKET = Market(
    WORLD,
    [*DEALERS, FUND],
    {"cds": CDS(5, 0.01)},
    [Trade("bank", "broker", "cds", 1)],
    days=4,
    trading=Trading(survey_every=1, quote_size=1),
)


def test_a_tape_counts_every_trade_at_the_next_survey():
    record = simulate(MARKET, paths=2, seed=1)
    days = tape_activity(record, MARKET)
    assert len(record.trades) > 4
    assert days.trades.sum() == len(record.trades)
    for row in days.itertuples():
        day = (row.date - pd.Timestamp("2024-01-01")).days
        earlier = record.trades[(record.trades.path == row.path) & (record.trades.day < day)]
        assert row.outstanding == 1 + len(earlier)
        assert row.volume == pytest.approx(earlier["size"][earlier.day == day - 1].sum())
        assert row.quotes == (2 if day <= 4 else 0)
    proxies = liquidity_proxies(days)
    assert proxies.t2q.tolist() == pytest.approx(record.metrics["trades"] / 10)
    assert (proxies.amihud > 0).all()


@pytest.mark.parametrize("cds", [CDS(5, 0.01), StandardCDS(dt.date(2024, 5, 14), "5Y", 0.05)])
def test_a_tape_without_trades_quotes_the_par_spread(cds):
    neutral = [Dealer(name, cash=100, pricing=k.RiskNeutral(0.001)) for name in ("bank", "broker")]
    market = attrs.evolve(MARKET, agents=neutral, contracts={"cds": cds}, days=2)
    days = tape_activity(simulate(market, paths=1, seed=1), market)
    legs = k.legs(cds, WORLD["firm"])
    assert ((days.bid + days.ask) / 2).tolist() == pytest.approx([legs.par_spread()] * 3, rel=1e-3)
    assert days.outstanding.tolist() == [1, 1, 1]
    assert (days.ask > days.bid).all()


def test_a_run_gives_the_same_table():
    result = run(Scenario(MARKET, recording=Recording(["trades", "quotes"])), paths=2, seed=1, jobs=1)
    pd.testing.assert_frame_equal(
        tape_activity(result, MARKET), tape_activity(simulate(MARKET, 2, 1), MARKET)
    )


def test_an_upfront_that_no_spread_gives_is_left_empty():
    record = simulate(MARKET, paths=2, seed=1)
    record.quotes.loc[(record.quotes.path == 1) & (record.quotes.day == 2), "bid"] = -0.5
    with warns("1 of 10 daily quotes are left empty"):
        assert tape_activity(record, MARKET).bid.count() == 9


def test_bad_tapes():
    unsurveyed = attrs.evolve(MARKET, trading=Trading())
    with refused("survey_every"):
        tape_activity(simulate(unsurveyed, 1, 1), unsurveyed)
    with refused("was not recorded"):
        tape_activity(run(unsurveyed, paths=2, seed=1, jobs=1), unsurveyed)
    with refused("a contract of the simulation is 'cds'"):
        tape_activity(
            simulate(MARKET, 1, 1), attrs.evolve(MARKET, contracts={"other": CDS(3, 0.01)}, trades=[])
        )
