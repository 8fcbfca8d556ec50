"""What a file of quotes or rates leaves open is refused or reported."""

import json
import math

import pytest
from pytest import approx
from reading import DAY, FILES, FIVE, ONE, refused, spreads, warns

from creditsim.experiments import (
    read_discount_curve,
    read_quotes,
)
from support import command

# A warning that a test does not expect fails it, so clean files are shown to give none.
pytestmark = pytest.mark.filterwarnings("error::creditsim.kernel.InputWarning")


@pytest.mark.parametrize("tenors", ["1 7 14 30", "1 7 14 28", "3 6 9", "1 3 6 12", "12 24 60", "30 90"])
def test_tenors_like_days_or_months_are_refused(file, tenors):
    rows = "".join(f"{tenor},4%\n" for tenor in tenors.split())
    with refused("does not look like years"):
        read_discount_curve(file(f"tenor,zero_rate\n{rows}"))
    with warns("the time is taken for years"):
        read_discount_curve(file(f"time,zero_rate\n{rows}"))
    for heading, per_year in (("Tenor (days)", 365), ("Tenor (months)", 12), ("Years", 1)):
        curve = read_discount_curve(file(f"{heading},zero_rate\n{rows}"))
        assert curve.times[-1] == approx(int(tenors.split()[-1]) / per_year)


@pytest.mark.parametrize("tenors", ["1 2 30", "1 2 3", "1 3 6"])
def test_years_are_reported_where_nothing_shows_them(file, tenors):
    rows = "".join(f"{tenor},1%\n" for tenor in tenors.split())
    expected = {f"{tenor}Y": 100 for tenor in tenors.split()}
    for text in (f"tenor,spread\n{rows}", f"name,{tenors.replace(' ', ',')}\nX,1%,1%,1%\n"):
        with warns("taken for years"):
            assert spreads(read_quotes(file(text), date=DAY)) == expected
    assert spreads(read_quotes(file(f"Years,spread\n{rows}"), date=DAY)) == expected


def test_the_gap_between_bid_and_ask_is_no_quote(file):
    with refused("4 is not between the bid and the ask"):
        read_quotes(file("Tenor,Bid,Ask,Spread\n5Y,80,84,4\n"), date=DAY, unit="bp")
    with warns("'Bid', 'Offer' are not used"):
        quotes = read_quotes(file("Tenor,Bid,Offer,Spread\n5Y,80,84,82\n"), date=DAY, unit="bp")
    assert spreads(quotes) == {"5Y": 82}


def test_yields_are_not_taken_for_spreads_in_silence(file):
    yields = FILES / "18-curve-across.csv"
    options = ["--date", DAY, "--rate", "0.03", "--recovery", "0.4", "--unit", "percent", "--json"]
    with warns("par yields"):
        read_quotes(yields, date=DAY, unit="percent")
    assert command("calibrate", yields, *options, "--kind", "par_spread")[::2] == (0, "")
    with refused("has yields"):
        read_quotes(file("Treasury par yields\n" + yields.read_text()), date=DAY, unit="percent")
    assert spreads(read_quotes(file("CDS curve\n1Y,5Y\n1%,2%\n"), date=DAY)) == {"1Y": 100, "5Y": 200}


def test_a_series_that_lacks_the_day_is_reported(file):
    path = file(f"Date,{ONE},Date,{FIVE}\n2024-05-13,100,2024-05-13,200\n{DAY},104,2024-05-15,260\n")
    with warns(f"no quote on {DAY} for X 5Y"):
        assert spreads(read_quotes(path, date=DAY)) == {"1Y": 104}
    assert spreads(read_quotes(path, date=DAY, tenor="1Y")) == {"1Y": 104}


@pytest.mark.parametrize(
    "title", ["As of: 2023-01-13", "Close 13/01/2023", "Curve of 13 Jan 2023", "13-Jan-23"]
)
def test_a_title_with_another_date_is_reported(file, title):
    for reader, column in ((read_quotes, "spread"), (read_discount_curve, "zero_rate")):
        path = file(f"{title}\ntenor,{column}\n5Y,250bp\n")
        with warns(f"row 1: the title says .* used for {DAY}"):
            reader(path, date=DAY)
        reader(path, date="2023-01-13")


def test_coupons(file):
    for coupon, unit, expected in ((0.25, "percent", 0.0025), (500, "bp", 0.05), (0.25, "decimal", 0.25)):
        with warns("the coupon is read as"):
            quotes = read_quotes(file(f"tenor,quoted_spread,coupon\n5Y,2%,{coupon}\n"), date=DAY, unit=unit)
        assert quotes.contracts[0].coupon == expected
    both = file("tenor,quoted_spread,coupon\n5Y,3,0.05\n5Y,3,0.01\n")
    with refused("pick one with the option coupon"):
        read_quotes(both, date=DAY, unit="percent")
    assert read_quotes(both, date=DAY, unit="percent", coupon=0.01).contracts[0].coupon == 0.01


def test_the_cure_for_a_plain_rate_works(file):
    rates = file("tenor,rate\n5Y,3\n")
    with refused("set the option kind to zero_rate"):
        read_discount_curve(rates, unit="percent")
    assert read_discount_curve(rates, unit="percent", kind="zero_rate").factor(5) == approx(math.exp(-0.15))
    options = ["--date", DAY, "--recovery", "0.4", "--unit", "percent", "--json"]
    calibrate = ["calibrate", FILES / "15-quotes.csv", *options, "--rate"]
    assert "--rate-kind to zero_rate" in command(*calibrate, rates)[2]
    found = json.loads(command(*calibrate, rates, "--rate-kind", "zero_rate")[1])
    assert found["hazards"] == approx(json.loads(command(*calibrate, "0.03")[1])["hazards"])
