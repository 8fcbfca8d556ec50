"""Files as people save them."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Investor
from creditsim.experiments import read_agents, read_discount_curve, read_quote_book, read_quotes, read_trades
from support import REFERENCE, command

pytestmark = pytest.mark.filterwarnings("error::creditsim.kernel.InputWarning")

CLEAN = "date,tenor,par_spread\n2024-05-14,6M,0.21%\n2024-05-14,1Y,0.28%\n2024-05-14,5Y,0.86%\n"
VENDORS = REFERENCE / "quote-files"


def read(tmp_path, content, **options):
    path = tmp_path / "quotes.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_quotes(path, **options)


def check(quotes):
    assert (quotes.key.date, [cds.tenor for cds in quotes.contracts]) == (
        dt.date(2024, 5, 14),
        ["6M", "1Y", "5Y"],
    )
    assert quotes.bids.tolist() == [0.0021, 0.0028, 0.0086]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace(",", " , ").replace("\n", "\n,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        'Tenor,Par Spread,Date\n5 years,86bp,14/05/2024\n12m,28 bps,14-MAY-24\n0.5y,"0,21 %","May 14, 2024"\n',
        "date,tenor,Par spread (bp)\n20240514,6M,21\n45426,1Y,28\n14.5.2024,60M,86\n",
    ],
)
def test_a_messy_file_reads_as_the_clean_one(tmp_path, content):
    check(read(tmp_path, content))


def test_a_title_of_several_cells_is_reported(tmp_path):
    with pytest.warns(k.InputWarning, match="row 1: not used"):
        check(read(tmp_path, ("Soci\xe9t\xe9, spreads\r\n\r\n" + CLEAN.upper()).encode("cp1252")))


def test_sheets_and_data_frames(tmp_path):
    frame = pd.DataFrame(
        {
            "date": pd.Timestamp("2024-05-14"),
            "tenor": ["6M", "1Y", "5Y"],
            "par_spread": [0.0021, 0.0028, 0.0086],
        }
    )
    check(read_quotes(frame.set_index("tenor"), unit="decimal"))
    with pd.ExcelWriter(tmp_path / "quotes.xlsx") as writer:
        frame.to_excel(writer, index=False, startrow=2)
        for cell in writer.book.active["C"]:
            cell.number_format = "0.00%"
    check(read_quotes(tmp_path / "quotes.xlsx"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("%", ""), r"quotes.csv, row 2, column 'par_spread': '0.21' has no unit.*option unit"),
        (CLEAN.replace("2024-05-14", "04/05/2024"), "option day_first"),
        ("date;tenor;par_spread\n2024-05-14;5Y;1,200bp\n", "option decimal"),
        (CLEAN.replace("tenor", "tenr"), "rename 'tenr'"),
        (CLEAN.replace("0.28%", "n/a"), "row 3, column 'par_spread': the cell is empty"),
        (CLEAN.replace("0.28%", "0,28%"), "row 3: 4 cells"),
        (CLEAN.replace("1Y", "6 months"), "another quote in row 2"),
        (
            "name,date,tenor,upfront,coupon\nA,2024-05-14,3Y,0.02,0.01\nB,2024-05-14,5Y,0.05,0.01\n",
            "option name",
        ),
        ("date,tenor,upfront\n2024-05-14,5Y,0.02\n", "option coupon"),
        (b"\x00\x01\x02\xff" * 9 + b"\x00" * 9, "quotes.csv"),
        ("", "empty"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, content, message):
    with pytest.raises(k.InputError, match=message):
        read(tmp_path, content)


def test_one_bad_name_does_not_stop_the_rest(tmp_path):
    path = tmp_path / "all.csv"
    path.write_text(
        "Ticker,Date,Recovery,Spread1y,Spread5y\nA,14-MAY-24,40%,1%,2%\nB,14-MAY-24,40%,oops,2%\nC,14-MAY-24,40%,9%,1%\n"
    )
    book = read_quote_book(path)
    assert ([key.name for key in book.curves], len(book.problems)) == (["A", "C"], 1)
    code, out, error = command("calibrate", path, "--rate", "3%", "--json")
    assert (code, '"name": "A"' in out, error.count("left out"), "row 3, column 4" in error) == (
        0,
        True,
        2,
        True,
    )


@pytest.mark.skipif(not VENDORS.exists(), reason="the vendors' samples are not at hand")
def test_vendor_layouts():
    with pytest.warns(k.InputWarning) as heard:
        check_vendor_layouts()
    reasons = {
        re.search("not used|taken for no quote|has no quote|$", str(each.message))[0] for each in heard
    }
    assert {"not used", "taken for no quote"} <= reasons
    assert "" not in reasons


def check_vendor_layouts():
    names = {
        "markit-composites": "Aldwick Tools, Inc.",
        "markit-long": "0zz001",
        "bloomberg-wide": "aldwk",
        "datastream-wide": "Aldwick Tools Inc",
    }
    for layout, name in names.items():
        quotes = read_quotes(
            VENDORS / f"{layout}.csv", name=name, date="2024-05-14", tier="SNRFOR", currency="usd"
        )
        assert dict(zip((cds.tenor for cds in quotes.contracts), quotes.bids, strict=True))["5Y"] == 0.0086
    assert [len(read_quote_book(VENDORS / f"{layout}.csv").curves) for layout in names] == [4, 3, 5, 6]
    assert (
        read_quotes(VENDORS / "markit-composites.csv", name="BRNBK", tier="SUBLT2", clause="mm14").recovery
        == 0.2
    )
    with pytest.raises(k.InputError, match="option tier"):
        read_quotes(VENDORS / "markit-composites.csv", name="BRNBK")
    upfront = read_quotes(VENDORS / "markit-long.csv", name="DELMR", kind="upfront", coupon=0.05)
    assert k.quoted_spread(upfront.contracts, upfront.bids, 0.03, 0.4) == approx(0.025, abs=1e-6)


def test_bloomberg_with_a_date_for_each_security(tmp_path):
    text = "X CDS USD SR 1Y D14 Corp,,,X CDS USD SR 5Y D14 Corp\nDate,PX_LAST,,Date,PX_LAST\n"
    text += "45425,27,,45426,86\n45426,28\n"
    assert read(tmp_path, text, date="2024-05-14").bids.tolist() == [0.0028, 0.0086]


def test_the_other_tables():
    curve = read_discount_curve(pd.DataFrame({"Tenor": ["5Y", "6m"], "Zero rate": ["3%", "200bp"]}))
    assert curve.factor([0.5, 5]) == approx(np.exp([-0.01, -0.15]))
    assert read_discount_curve(pd.DataFrame({"date": ["2025-05-14"], "DF": [0.97]}), "2024-05-14").factor(
        1
    ) == approx(0.97)
    agents = read_agents(
        pd.DataFrame({"Name": ["a", "b"], "Type": ["investor", "Dealer"], "Cash": ["1,000.5", None]}), cash=7
    )
    assert (agents[0], agents[1].cash) == (Investor("a", cash=1000.5), 7)
    with pytest.raises(k.InputError, match=r"'notionl' is not known"):
        read_trades(pd.DataFrame({"buyer": ["a"], "seller": "b", "contract": "c", "notionl": 1}))


def test_rows_of_no_known_name_are_reported(tmp_path):
    (tmp_path / "all.csv").write_text("name,tenor,par_spread\nA,1Y,25bp\n,5Y,50bp\nB, Inc,5Y,50bp\n")
    book = read_quote_book(tmp_path / "all.csv", date="2024-05-14")
    assert ([key.name for key in book.curves], len(book.problems)) == (["A"], 2)
    assert (
        read(tmp_path, "tenor,quoted_spread,coupon\n5Y,250,0.01\n", date="2024-05-14", unit="bp")
        .contracts[0]
        .coupon
        == 0.01
    )
