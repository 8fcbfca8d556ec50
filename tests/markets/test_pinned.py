"""Small seeded runs of the bundled scenarios, which a change of the engine's design must leave as they are.

After a correction that is meant to move them, write them again with:
PYTHONPATH=tests python tests/markets/test_pinned.py
"""

import json

import attrs
import numpy as np
import pytest

from creditsim.experiments import Scenario
from creditsim.markets import simulate
from support import ROOT

PINNED = ROOT / "tests" / "data" / "pinned"
CASES = {
    "beliefs": ("beliefs", None, 2),
    "bilateral": ("bilateral", None, 32),
    "clearing-bilateral": ("clearing", "bilateral", 32),
    "clearing-thin": ("clearing", "cleared, margin 0.5%", 8),
    "clearing-dear": ("clearing", "cleared, margin 8%", 8),
    "clearing-alone": ("clearing", "bilateral", 32),
    "interdealer": ("interdealer", None, 24),
}


def results(case):
    name, policy, paths = CASES[case]
    scenario = Scenario.load(name)
    market = (scenario.policies()[policy] if policy else scenario).market
    record = simulate(attrs.evolve(market, knock_on=not case.endswith("alone")), paths, seed=1)
    numbers = {name: values for name, values in record.metrics.items() if name != "cash_imbalance"}
    numbers |= {f"{name} by agent": values.mean(axis=1) for name, values in record.agent_metrics.items()}
    numbers |= {f"{name} by set": values.mean(axis=1) for name, values in record.set_metrics.items()}
    numbers |= {f"cash flow: {name}": values.mean(axis=1) for name, values in record.cash_flows.items()}
    numbers |= {f"series: {' '.join(key)}": values.mean(axis=1)[::8] for key, values in record.series.items()}
    numbers["quotes"] = record.quotes[["bid", "ask"]].sum().to_numpy()
    rounded = {name: [float(f"{each:.11g}") for each in values] for name, values in numbers.items()}
    return rounded | {"defaults": record.defaults.to_numpy().tolist()}


@pytest.mark.parametrize("case", CASES)
def test_results_have_not_moved(case):
    found, pinned = results(case), json.loads((PINNED / f"{case}.json").read_text())
    assert found.pop("defaults") == pinned.pop("defaults")
    for name, values in pinned.items():
        # Books run to billions, so a cent is rounding. Solvers add a little more where agents trade.
        rounding = 1e-7 * np.abs(values).max(initial=0) + 0.01 * ("spread" not in name and name != "quotes")
        assert found.get(name, np.zeros(len(values))) == pytest.approx(values, rel=0, abs=rounding), name


if __name__ == "__main__":
    PINNED.mkdir(parents=True, exist_ok=True)
    for case in CASES:
        lines = [f"{json.dumps(name)}: {json.dumps(values)}" for name, values in results(case).items()]
        (PINNED / f"{case}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
