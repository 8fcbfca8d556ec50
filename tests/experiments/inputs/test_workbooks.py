"""A workbook reads as the person who saved it saw it."""

import zipfile

import pytest
from reading import DAY, FILES, TRADES, refused, spreads, warns

from creditsim.experiments import (
    read_agents,
    read_quotes,
    read_trades,
)

# A warning that a test does not expect fails it, so clean files are shown to give none.
pytestmark = pytest.mark.filterwarnings("error::creditsim.kernel.InputWarning")


@pytest.mark.parametrize(
    ("value", "number_format"),
    [(0.0086, "0.00%"), (0.86, r"0.00\%"), (0.86, '0.00" %"'), (86, '0" bp"'), (0.0086, '0.0%" a year"')],
)
def test_a_cell_means_what_its_format_shows(workbook, value, number_format):
    def style(sheet):
        sheet["B2"].number_format = number_format

    assert spreads(read_quotes(workbook([["tenor", "par_spread"], ["5Y", value]], style), date=DAY)) == {
        "5Y": 86
    }


def with_saved_value(path, saved):
    """The workbook with a result for its formula, as a program that calculates would save it."""
    copy = path.with_name("saved.xlsx")
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            data = source.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
            target.writestr(name, data.replace(b"><f>1/50</f><v/>", saved))
    return copy


def test_formulas(workbook):
    with refused("row 3, column 'par_spread': the formula '=60\\*2' has no saved value"):
        read_quotes(FILES / "09-formula.xlsx", date=DAY, unit="bp")
    path = workbook([[*TRADES.split(","), "price"], ["a", "b", "cds", 1, "=1/50"]])
    assert read_trades(with_saved_value(path, b"><f>1/50</f><v>0.02</v>"))[0].price == 0.02
    assert read_trades(with_saved_value(path, b' t="str"><f>1/50</f><v/>'))[0].price is None
    for unsaved in (path, with_saved_value(path, b"><f>1/50</f><v>0</v>")):
        with refused("no saved value"):
            read_trades(unsaved)
    with refused("no saved value"):
        read_agents(workbook([["name"], ['="bank"']]))


def test_hidden_sheets_and_merged_cells(workbook):
    def change(sheet):
        sheet.merge_cells("B2:B3")
        hidden = sheet.parent.create_sheet("Old", 0)
        hidden.append(["name"])
        hidden.append(["gone"])
        hidden.sheet_state = "hidden"
        sheet.parent.active = 1

    path = workbook([["name", "cash"], ["a", 5], ["b"]], change)
    assert [agent.cash for agent in read_agents(path, cash=1)] == [5, 5]
    assert [agent.name for agent in read_agents(path, sheet="Old")] == ["gone"]


def formatted(workbook, heading, row, number_format):
    """A workbook of one row, whose last cell has the format."""
    return workbook(
        [heading.split(","), row], lambda sheet: setattr(sheet[2][-1], "number_format", number_format)
    )


@pytest.mark.parametrize(
    ("value", "number_format"),
    [
        (100, '0"m"'),
        (0.1, r"0.0\ \b\n"),
        (100_000, '"$"#,##0"k";("$"#,##0"k")'),
        (1e8, '0.0,,"m"'),
        (1e8, '[>=1000000000]0.0,,,"bn";[>=1000000]0.0,,"m";0'),
        (1e8, "#,##0,"),
        (1e8, "0.00E+00"),
        (1e8, '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)'),
        (1e8, "#,##0.00\\ [$€-407];[Red]-#,##0.00\\ [$€-407]"),
    ],
)
def test_an_amount_is_what_its_format_shows(workbook, value, number_format):
    assert read_trades(formatted(workbook, TRADES, ["a", "b", "c", value], number_format))[0].size == 1e8


def test_other_words_in_a_format_are_honoured_or_reported(workbook):
    points = formatted(workbook, "tenor,upfront", ["5Y", 0.5], '0.00" pts"')
    assert read_quotes(points, date=DAY, coupon=0.01).bids.tolist() == [0.005]
    months = formatted(workbook, "spread,tenor", ["1%", 6], '0"M"')
    assert spreads(read_quotes(months, date=DAY)) == {"6M": 100}
    with warns("the 'lots' that a cell's format shows is not applied"):
        read_trades(formatted(workbook, TRADES, ["a", "b", "c", 5], '0" lots"'))
    with warns("the 'k' that"):
        read_quotes(formatted(workbook, "tenor,spread", ["5Y", 1.2], '0.0"k"'), date=DAY, unit="bp")
