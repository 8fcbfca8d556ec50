import attrs
import pytest

from creditsim import kernel as k
from creditsim.experiments.validation import Check, Validation, ledger_payouts, validate, verdicts
from creditsim.experiments.validation.fixed_point import CASES, bilateral_layout, ledger_adjustments
from creditsim.instruments import CDS
from support import command


def test_the_quick_run_passes(tmp_path):
    code, out, _ = command("validate", "--quick", "--out", tmp_path)
    assert (code, "FAIL" in out) == (0, False)
    summary = Validation.load(tmp_path).summary
    assert len(summary) > 140
    assert 0.5 < summary.z[summary.standard_error > 0].std() < 1.5


def test_a_dropped_accrual_is_caught(tmp_path, monkeypatch):
    model, cds = k.Model(0.03, k.FlatHazard(0.5), 0.4), CDS(1, 0.3, frequency=1)
    sample = ledger_payouts(cds, model, 8000)
    without_accrual = k.price(cds.claim(model).tagged("premium", "protection"), model)
    checks = [Check("right", k.price(cds, model), sample), Check("wrong", without_accrual, sample)]
    found = validate(checks).summary
    assert found.passed.tolist() == [True, False]
    assert abs(without_accrual - checks[0].formula) > found.detectable[1]
    monkeypatch.setattr(verdicts, "_GROUPS", [lambda paths, seed: checks])
    assert command("validate", "--quick", "--out", tmp_path)[0] == 1


def test_swapped_parties_are_caught():
    sample = ledger_adjustments(bilateral_layout("TRS", 0), 8192, seed=0)
    buyer, seller = k.Party(1.5, 0.1), k.Party(1.2, 0.1)
    values = [
        k.CounterpartyRisk(*parties).value(*CASES["TRS"]) for parties in ((buyer, seller), (seller, buyer))
    ]
    assert validate(
        [Check("bid", each.price - each.risk_free, sample) for each in values]
    ).summary.passed.tolist() == [True, False]


def test_the_limit_allows_for_the_number_of_checks():
    check = Check("coin", 0.5, [0, 1] * 50)
    assert [validate([check] * count).manifest["limit"] for count in (1, 100)] == pytest.approx(
        [3.29, 4.42], abs=0.01
    )
    assert not validate([attrs.evolve(check, sample=0.6, bias=0.05)]).passed
