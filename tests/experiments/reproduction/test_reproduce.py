"""The papers' exhibits: every status is true of its numbers, and the folder is complete."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.experiments.reproduction import reproduce
from creditsim.experiments.reproduction.exhibits import (
    MISPRINT,
    NO_LONGER,
    OTHER_INPUTS,
    REPRODUCES,
    Row,
    Slip,
)
from creditsim.experiments.reproduction.gallery import EXHIBITS, PAPERS, chosen
from creditsim.experiments.reproduction.walker_tables import good_deal

MISPRINTS = {"kim-table-2.4": ["-0.1516"], "kim-3.10": ["0.4304"], "michielon-table-1": ["932.08"]}


@pytest.mark.parametrize("name", EXHIBITS)
def test_each_status_is_true_of_its_numbers(name):
    exhibit = EXHIBITS[name]()
    assert bool(exhibit.panels) == ("table" not in name)
    assert len(exhibit.data) > 0
    assert np.isfinite(exhibit.data.select_dtypes("number")).all(axis=None)
    for row in exhibit.rows:
        assert row.status != NO_LONGER, row
        assert row.agrees == (row.status in (REPRODUCES, OTHER_INPUTS)), row
    assert [row.printed for row in exhibit.rows if row.status == "misprint"] == MISPRINTS.get(name, [])
    for panel in exhibit.panels:
        assert panel.x_label.endswith(")")
        assert panel.y_label.endswith(")")


def test_the_tolerance_is_half_the_last_printed_digit():
    assert Row("", "0.120", 0.1204).agrees
    assert not Row("", "0.120", 0.1206).agrees
    assert Row("", "0.120", 0.1206, slack=0.001).agrees


def test_a_misprint_needs_a_proof_that_our_number_bears_out():
    swapped = Slip("two digits are swapped", meant="1.23")
    assert Row("", "1.32", 1.23, MISPRINT, slip=swapped).status == "misprint"
    assert Row("", "1.32", 1.25, MISPRINT, slip=swapped).status == "differs"
    assert Row("", "1.32", 1.23, MISPRINT).status == "differs"


def test_the_page_and_the_table_say_how_a_misprint_is_shown(tmp_path):
    gallery = reproduce("michielon-table-1", tmp_path)
    assert "two digits are swapped" in gallery.read_text("utf-8")
    proofs = pd.read_csv(tmp_path / "comparison.csv").set_index("printed").proof.dropna()
    assert proofs.index.tolist() == [932.08]


def test_the_hedged_position_touches_zero_and_never_loses():
    for panel in EXHIBITS["walker-3"]().panels:
        assert np.min(list(panel.curves.values())) == approx(0, abs=0.02)


def test_the_sharpe_curve_inverts_the_sharpe_rule():
    for panel, side in zip(EXHIBITS["walker-9"]().panels, ("bid", "ask"), strict=True):
        quote = good_deal(required_return=None, sharpe=panel.curves["all quotes"][3])
        assert 100 * getattr(quote, side) == approx(panel.x[3], abs=0.01)


def test_a_paper_selects_its_own_exhibits():
    for paper in PAPERS:
        assert list(chosen(paper)) == [name for name in chosen(None) if name.startswith(paper)]


def test_the_folder_and_overwriting(tmp_path):
    steps = []
    gallery = reproduce("eberlein-1", tmp_path, progress=steps.append)
    assert steps == [1]
    assert (tmp_path / "eberlein-1.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "eberlein-1.pdf").read_bytes().startswith(b"%PDF")
    assert set(pd.read_csv(tmp_path / "eberlein-1.csv").series) == {"asset (bid)", "liability (ask)"}
    assert pd.read_csv(tmp_path / "comparison.csv").query("status == 'differs'").printed.tolist() == [5643]
    assert all(text in gallery.read_text("utf-8") for text in ("5643", "5646.3", "data:image/png"))

    with pytest.raises(k.InputError, match="earlier results"):
        reproduce("walker-table-1", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    reproduce("walker-table-1", tmp_path, overwrite=True)
    assert not list(tmp_path.glob("eberlein*"))
    assert (tmp_path / "notes.txt").exists()


def test_an_unknown_name_writes_nothing(tmp_path):
    with pytest.raises(k.InputError, match="walker"):
        reproduce("walkr", tmp_path / "out")
    assert not (tmp_path / "out").exists()
