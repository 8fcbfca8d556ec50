"""Every option of the readers changes what is read: from Python, from a scenario and from the command line."""

import datetime as dt
import json
import math

import openpyxl
import pandas as pd
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Investor
from creditsim.experiments import (
    Scenario,
    liquidity_indicators,
    read_agents,
    read_discount_curve,
    read_quote_book,
    read_quotes,
    read_trades,
)
from creditsim.instruments import StandardCDS
from support import ROOT, SMALL, command, scenario_file

DAY = "2024-05-14"
FILES = ROOT / "tests/data/files"
BID_ASK = "tenor,bid_upfront,ask_upfront,coupon\n1Y,0.004,0.006,0.01\n5Y,0.05,0.06,0.01\n"


def saved(tmp_path, content, stem="table"):
    """A CSV file from text, or a workbook from a text for each sheet."""
    if isinstance(content, str):
        (tmp_path / f"{stem}.csv").write_text(content)
        return tmp_path / f"{stem}.csv"
    book = openpyxl.Workbook()
    for title, text in content.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / f"{stem}.xlsx")
    return tmp_path / f"{stem}.xlsx"


def two_curves(column, wanted, other):
    return f"{column},tenor,par_spread\n{other},5Y,3%\n{wanted},5Y,1.25%\n"


# With the options, each table is one 5Y contract at 125 bp, which has no upfront at a coupon of 125 bp.
QUOTE_OPTIONS = [
    ({"unit": "bp"}, "tenor,par_spread\n5Y,125\n"),
    ({"decimal": ","}, "tenor;par_spread\n5Y;1,250%\n"),
    ({"sheet": "b"}, {"a": "tenor,par_spread\n5Y,3%", "b": "tenor,par_spread\n5Y,1.25%"}),
    ({"date": DAY}, two_curves("date", DAY, "2024-05-13")),
    ({"name": "b"}, two_curves("name", "B", "A")),
    ({"tier": "SUB"}, two_curves("tier", "SUBLT2", "SNRFOR")),
    ({"currency": "EUR"}, two_curves("currency", "EUR", "USD")),
    ({"clause": "MM14"}, two_curves("clause", "MM14", "XR14")),
    ({"kind": "par_spread"}, "tenor,par_spread,upfront\n5Y,1.25%,0.1\n"),
    ({"coupon": 0.0125}, "tenor,upfront\n5Y,0\n"),
    ({"coupon": 0.0125}, "tenor,upfront,coupon\n5Y,0.1,1%\n5Y,0,1.25%\n"),
    ({"tenor": "5Y"}, "tenor,par_spread\n1Y,0.5%\n5Y,1.25%\n"),
    ({"tenor": "5 years"}, "name,par_spread\nA,1.25%\n"),
    ({"tenor": "5Y"}, "name,1Y,5Y\nA,0.5%,1.25%\n"),
    ({"tenor": "5Y"}, f"date,A\n{DAY},1.25%\n"),
    ({"tenor": "5Y"}, f"date,A CDS USD SR 1Y Corp,A CDS USD SR 5Y Corp\n{DAY},50,125\n"),
    ({"roll": "quarterly", "date": "2024-07-15"}, "tenor,par_spread\n5Y,1.25%\n"),
    ({"roll": "semiannual", "date": "2013-02-12"}, "tenor,par_spread\n5Y,1.25%\n"),
    ({"day_first": True, "date": "2024-04-03"}, "date,tenor,par_spread\n03/04/2024,5Y,1.25%\n"),
    ({"day_first": False, "date": "2024-03-04"}, "date,tenor,par_spread\n03/04/2024,5Y,1.25%\n"),
]


def calibrated(path, *options):
    code, out, error = command("calibrate", path, "--json", *options)
    assert code == 0, error
    return json.loads(out)


@pytest.mark.parametrize(
    ("options", "content"), QUOTE_OPTIONS, ids=[" ".join(each) for each, _ in QUOTE_OPTIONS]
)
def test_an_option_of_quotes_works_everywhere(tmp_path, options, content):
    path = saved(tmp_path, content)
    options = {"date": DAY} | options
    contract = StandardCDS(options["date"], "5Y", 0.01, options.get("roll", "semiannual"))
    expected = k.bootstrap([contract], par_spreads=[0.0125], rate=0.03, recovery=0.4)

    (in_book,) = read_quote_book(path, **options).curves.values()
    for quotes in (read_quotes(path, **options), in_book):
        assert [cds.maturity for cds in quotes.contracts] == [contract.maturity]
        assert quotes.curve(0.03, 0.4).hazards == approx(expected.hazards)

    inline = ", ".join(f"{key} = {json.dumps(value)}" for key, value in options.items())
    text = SMALL.replace("hazard = 2.0", f'quotes = {{ file = "{path.name}", {inline} }}')
    law = (
        Scenario.load(scenario_file(tmp_path, text.replace(DAY, options["date"])))
        .market.world["firm"]
        .default
    )
    assert list(law.times) == approx(list(expected.times))
    assert law.hazards == approx(expected.hazards)

    order = {True: ["--day-first"], False: ["--month-first"], None: []}[options.pop("day_first", None)]
    flags = [f"--{key}={value}" for key, value in options.items()]
    found = calibrated(path, "--rate=0.03", "--recovery=0.4", *flags, *order)
    assert [row["maturity"] for row in found["quotes"]] == [str(contract.maturity)]
    assert found["hazards"] == approx(expected.hazards)


# A reader, a table with a place for one number, and that number as it is read.
READERS = {
    "discount": (read_discount_curve, "time,zero_rate\n1,{}", lambda curve: -math.log(curve.factor(1))),
    "agents": (read_agents, "name,hazard\na,{}", lambda agents: agents[0].hazard),
    "trades": (read_trades, "buyer,seller,contract,size,price\na,b,c,1,{}", lambda trades: trades[0].price),
    "panel": (
        liquidity_indicators,
        f"date,name,dealer,bid,ask\n{DAY},X,a,0,{{}}",
        lambda found: found.width[0],
    ),
}


@pytest.mark.parametrize("reader", READERS)
def test_unit_decimal_and_sheet_reach_every_reader(tmp_path, reader):
    read, table, value = READERS[reader]
    assert value(read(saved(tmp_path, table.format(125)), unit="bp")) == approx(0.0125)
    unclear = saved(tmp_path, table.replace(",", ";").format("1,250%"))
    with pytest.raises(k.InputError, match="option decimal"):
        read(unclear)
    assert value(read(unclear, decimal=",")) == approx(0.0125)
    book = saved(tmp_path, {"a": table.format("3%"), "b": table.format("1.25%")})
    with pytest.raises(k.InputError, match="option sheet"):
        read(book)
    assert value(read(book, sheet="b")) == approx(0.0125)


def test_the_options_of_one_reader():
    factors = pd.DataFrame({"date": ["03/04/2025"], "factor": [0.9]})
    assert read_discount_curve(factors, "2024-04-03", day_first=True).factor(1) == approx(0.9)
    assert read_discount_curve(factors, "2024-03-04", day_first=False).factor(1) == approx(0.9)
    panel = pd.DataFrame({"date": ["03/04/2024"], "name": "X", "dealer": "a", "bid": 90, "ask": 110})
    found = liquidity_indicators(panel, relative=True, day_first=True)
    assert (found.date[0].date(), found.width[0]) == (dt.date(2024, 4, 3), 0.2)
    assert read_agents(pd.DataFrame({"name": ["a"]}), Investor, cash=3) == [Investor("a", cash=3)]
    with pytest.raises(k.InputError, match="kind is 'Investor'; give a class"):
        read_agents(pd.DataFrame({"name": ["a"]}), "Investor")
    trades = pd.DataFrame({"buyer": ["BANK"], "seller": "b", "contract": "c", "size": 1, "clearing": "ccp"})
    (trade,) = read_trades(trades, known={"buyer": ["Bank"]})
    assert (trade.buyer, trade.clearing) == ("Bank", "ccp")


@pytest.mark.parametrize(
    "option", [{"distortion": "wang"}, {"shape": "linear"}, {"recovery": 0.2}, {"rate": 0.1}]
)
def test_the_options_of_a_fit(tmp_path, option):
    path = saved(tmp_path, BID_ASK)
    quotes = read_quotes(path, date=DAY)
    usual = {"rate": 0.03, "recovery": 0.4}
    chosen = usual | option
    expected = k.calibrate_bid_ask(quotes.contracts, quotes.bids, quotes.asks, **chosen).curve.survival(3)
    assert quotes.curve(**usual).survival(3) != approx(expected, abs=1e-9)
    assert quotes.curve(**chosen).survival(3) == approx(expected, abs=1e-12)
    found = calibrated(path, f"--date={DAY}", *(f"--{key}={value}" for key, value in chosen.items()))
    assert found["hazards"] == approx(quotes.fit(**chosen).hazards, abs=1e-12)
    if option.keys() <= {"distortion", "shape"}:
        ((key, value),) = option.items()
        text = SMALL.replace("hazard = 2.0", f'quotes = {{ file = "{path.name}", {key} = "{value}" }}')
        law = Scenario.load(scenario_file(tmp_path, text)).market.world["firm"].default
        assert law.survival(3) == approx(expected, abs=1e-12)


def test_a_scenario_says_when_it_overrides_a_recovery(tmp_path):
    saved(tmp_path, "tenor,par_spread,recovery\n5Y,1%,25%\n")
    with pytest.warns(k.InputWarning, match="has the recovery 0.25"):
        Scenario.load(
            scenario_file(tmp_path, SMALL.replace("hazard = 2.0", 'quotes = { file = "table.csv" }'))
        )


@pytest.mark.parametrize(
    ("rates", "cure"),
    [
        ("time,zero_rate\n1,4.125\n", "--unit=percent"),
        ("time,zero_rate\n1,412.5\n", "--rate-unit=bp"),
        ("time;zero_rate\n1;4,125%\n", "--rate-decimal=,"),
        ({"a": "time,zero_rate\n1,9%", "b": "time,zero_rate\n1,412.5bp"}, "--rate-sheet=b"),
    ],
)
def test_the_cures_for_a_file_of_rates(tmp_path, rates, cure):
    quotes = [saved(tmp_path, "tenor,par_spread\n5Y,2%\n"), f"--date={DAY}", "--recovery=0.4"]
    rate = f"--rate={saved(tmp_path, rates, 'rates')}"
    code, _, error = command("calibrate", *quotes, rate)
    assert (code, cure.split("=")[0].removeprefix("--") in error) == (2, True)
    assert calibrated(*quotes, rate, cure)["hazards"] == approx(
        calibrated(*quotes, "--rate=0.04125")["hazards"], 1e-9
    )


def test_rates_do_not_take_an_unlikely_unit_from_the_quotes():
    options = [
        FILES / "15-quotes.csv",
        f"--rate={FILES / '15-zero-rates.csv'}",
        f"--date={DAY}",
        "--recovery=0.4",
    ]
    assert [row["coupon"] for row in calibrated(*options, "--unit=percent")["quotes"]] == [0.005, 0.012]
    code, _, error = command("calibrate", *options, "--unit=bp")
    assert (code, "--rate-unit" in error) == (2, True)
    assert calibrated(*options, "--unit=bp", "--rate-unit=percent")["quotes"][1]["coupon"] == 0.00012


def test_plot_and_overwrite(tmp_path):
    plot = tmp_path / "fit.svg"
    plot.write_text("mine")
    options = [saved(tmp_path, BID_ASK), f"--date={DAY}", "--rate=0.03", "--recovery=0.4", f"--plot={plot}"]
    assert (command("calibrate", *options)[0], plot.read_text()) == (2, "mine")
    assert (command("calibrate", *options, "--overwrite")[0], "<svg" in plot.read_text()) == (0, True)


def test_a_row_of_sums_among_quotes_is_reported_and_a_firm_called_total_is_not(recwarn):
    def book(last):
        table = pd.DataFrame({"Company": ["Norvik", "Talmer", "Total"], "5 Yr": [86, 310, last]})
        return read_quote_book(table, date="2024-05-14", unit="bp")

    assert len(book(45).curves) == 3
    assert not recwarn.list
    with pytest.warns(k.InputWarning, match="'TOTAL' is read as a name, but adds up the others"):
        book(396)
