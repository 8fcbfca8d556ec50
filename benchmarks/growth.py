"""How time and memory grow with the size of the work, and shrink with workers."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import Row, timed

from creditsim import kernel as k
from creditsim.agents import Investor, Seller
from creditsim.experiments import Scenario, run
from creditsim.instruments import ZeroBond
from creditsim.markets import request_for_quote
from markets import market


def request(sellers):
    hazards = np.random.default_rng(sellers).uniform(0.04, 0.12, sellers).tolist()
    agents = [
        Seller(f"s{index}", k.Model(0.02, k.FlatHazard(hazard), 0.4), 0.5)
        for index, hazard in enumerate(hazards)
    ]
    buyer = Investor("buyer", k.Model(0.02, k.FlatHazard(0.05), 0.4), 5 / sellers)
    return timed(request_for_quote, buyer, agents, ZeroBond(10))[0]


def peak_megabytes(call):
    """Of a new process, on Linux. A child's own counter would start from its parent's."""
    report = "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    imports = "from markets import market; "
    imports += "from creditsim.experiments import run; from tempfile import TemporaryDirectory"
    code = f"{imports}\nwith TemporaryDirectory() as out: {call}\n{report}"
    return int(subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)) / 1024


def rows():
    def seconds(positions=1000, days=90, paths=256):
        return timed(lambda: run(market(30, positions, 5, days=days), paths))[0]

    larger = {"positions": 10_000, "days": 900, "paths": 2560}
    # In turns, so that a slow spell of the machine falls on all sizes alike.
    rounds = [[seconds(), *(seconds(**{name: size}) for name, size in larger.items())] for _ in range(3)]
    base, *times = np.min(rounds, axis=0).tolist()
    for name, time in zip(larger, times, strict=True):
        yield Row(f"10 times the {name}", "the small run", time, base, 12, at_most=True)
    yield Row(
        "A request to 10,000 sellers", "1,000 sellers", request(10_000), request(1000), 15, at_most=True
    )
    peaks = (
        peak_megabytes(f"run(market(10, 100, 5, days=30), {paths}, out=out)") for paths in (100_000, 10_000)
    )
    yield Row("Peak memory at 100,000 paths", "10,000 paths", *peaks, 1.5, unit="MB", at_most=True)
    peak = peak_megabytes("run(market(1000, 100_000, 50), 8)")
    yield Row(
        "Peak memory for 1,000 dealers, 100,000 CDS, a year", "2 GB", peak, 2000, 1, unit="MB", at_most=True
    )


def worker_rows():
    scenario = Scenario.load("interdealer")
    (two, shared), (one, alone) = (timed(run, scenario, 2000, 1, jobs) for jobs in (2, 1))
    assert shared.paths.equals(alone.paths)
    yield Row("2,000 paths of interdealer on two workers", "one worker", two, one, 1.6, 1.9)
