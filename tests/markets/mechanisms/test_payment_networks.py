"""Payment networks with labels and with debts outside, and how missed payments are recorded."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import Dealer
from creditsim.markets import Trade, clear_payments
from scripted import Script

OWES = pd.DataFrame({"Cedar": [0, 10], "Birch": [10, 0]}, index=["Alder", "Birch"])
SQUARE = OWES.reindex(index=["Alder", "Birch", "Cedar"], columns=["Cedar", "Alder", "Birch"], fill_value=0)


@pytest.mark.parametrize("owes", [OWES, SQUARE])
@pytest.mark.parametrize(("birch", "paid"), [(0, [10, 10, 0]), (-2, [10, 8, 0]), (-12, [10, 0, 0])])
def test_labels_are_matched_and_outside_debt_is_senior(owes, birch, paid):
    found = clear_payments(owes, pd.Series({"Cedar": 0, "Birch": birch, "Alder": 10}))
    assert found.paid == approx(paid)
    assert found.table().paid.to_dict() == approx(dict(zip(["Alder", "Birch", "Cedar"], paid, strict=True)))


@pytest.mark.parametrize("columns", [[0, 1, 2], ["0", "1", "2"]])
def test_numbers_are_labels_too(columns):
    owes = pd.DataFrame([[0, 10, 0], [0, 0, 10], [0, 0, 0]], columns=columns)
    cash = pd.Series([10, 0, 0])
    assert clear_payments(owes, cash.sort_values()).paid == approx([10, 10, 0])
    assert clear_payments(owes.iloc[::-1], cash).table().paid.to_dict() == {0: 10, 1: 10, 2: 0}


def test_unlabelled_cash_follows_the_rows():
    assert clear_payments(SQUARE, [4, 0, 0]).paid == approx([4, 4, 0])


@pytest.mark.parametrize(
    ("owes", "cash", "message"),
    [
        (OWES, {"Alder": 1, "Birch": 1}, "no entry for 'Cedar'"),
        (OWES, [1, 1], "different parties"),
        (OWES.replace(0, np.nan), {"Alder": 1, "Birch": 1, "Cedar": 1}, "fillna"),
        (OWES, pd.Series([1, 1], ["Alder", "Alder"]), "'Alder' twice"),
    ],
)
def test_labels_that_do_not_match_are_refused(owes, cash, message):
    with pytest.raises(k.InputError, match=message):
        clear_payments(owes, cash)


@given(st.integers(0, 10_000), st.sampled_from([1.0, 0.7]))
def test_against_plain_iteration_from_full_payment(seed, payout):
    random = np.random.default_rng(seed)
    owes = random.uniform(0, 10, (5, 5)) * (random.random((5, 5)) < 0.6) * (1 - np.eye(5))
    cash = random.uniform(-6, 8, 5)
    owed = paid = owes.sum(axis=1)
    for _ in range(5000):
        receipts = (paid / np.maximum(owed, 1e-300)) @ owes
        estate = np.where(cash > 0, payout * cash, cash) + payout * receipts
        paid = np.where(cash + receipts >= owed, owed, np.maximum(estate, 0))
    assert clear_payments(owes, cash, payout, payout).paid == approx(paid, abs=1e-9)


def test_a_large_debt_elsewhere_hides_no_small_failure():
    owes = np.zeros((4, 4))
    owes[0, 1], owes[2, 3] = 1e18, 10
    assert clear_payments(owes, [1e18, 0, 4, 0]).paid[2] == approx(4)


@pytest.mark.parametrize("debtor", ["a", "z"])
def test_the_journal_names_the_debtor_as_the_payer_of_a_missed_payment(debtor):
    agents = [Dealer(debtor, cash=1, other_assets=9), Dealer("m")]
    journal = Script({"swap": [0, 3]}).run(agents, [Trade("m", debtor, "swap", 1.0)]).journal
    missed = journal.query("reason == 'missed payment'")[["payer", "payee", "amount"]]
    assert missed.to_numpy().tolist() == [[debtor, "m", -2]]
