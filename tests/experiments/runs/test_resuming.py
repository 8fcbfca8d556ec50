"""A run is resumed only if it is the same run, and workers that die or differ are noticed."""

import functools
import importlib.metadata
import os
import signal
import subprocess
import sys
import time

import attrs
import numpy as np
import pytest

from creditsim.experiments import Recording, Scenario, compare, run
from creditsim.experiments.runs import clusters, installation
from creditsim.experiments.runs.fingerprints import fingerprint
from creditsim.kernel import InputError
from support import SMALL, assert_same, command, scenario_file, stop_after

pytestmark = pytest.mark.usefixtures("no_drawing")


@pytest.fixture
def small(tmp_path):
    return Scenario.load(scenario_file(tmp_path))


def test_policies_cannot_be_resumed_in_another_order(small, tmp_path):
    policies = {name: small.changed({"agreement.threshold": level}) for level, name in enumerate("abc")}
    with pytest.raises(KeyboardInterrupt):
        compare(policies, out=tmp_path / "out", progress=stop_after(3))
    with pytest.raises(InputError, match="their order"):
        compare({name: policies[name] for name in "acb"}, out=tmp_path / "out", resume=True)
    assert_same(compare(policies, out=tmp_path / "out", resume=True), compare(policies))


def above(level, record):
    return record.metrics["credit_loss"] > level


class Above:
    def __init__(self, level):
        self.level = level

    def __call__(self, record):
        return above(self.level, record)


def in_a_long_array(level):
    levels = np.zeros(5000)
    levels[2500] = level
    return lambda record: above(levels.max(), record)


def in_a_global(level):
    space = {"LEVEL": level, "above": above}
    exec("def helper(record): return above(LEVEL, record)\nmetric = lambda record: helper(record)", space)
    return space["metric"]


@pytest.mark.parametrize(
    "metric",
    [
        lambda level: lambda record: above(level, record),
        lambda level: lambda record, level=level: above(level, record),
        lambda level: functools.partial(above, level),
        lambda level: Above(level).__call__,
        Above,
        in_a_long_array,
        in_a_global,
    ],
)
def test_a_metric_with_another_value_is_refused(small, tmp_path, metric):
    def attempt(level, **options):
        with pytest.raises(KeyboardInterrupt):
            run(small, record=Recording(metrics={"m": metric(level)}), progress=stop_after(1), **options)

    attempt(1.0, out=tmp_path / "out")
    with pytest.raises(InputError, match="metrics"):
        attempt(2.0, out=tmp_path / "out", resume=True)
    attempt(1.0, out=tmp_path / "out", resume=True)


@pytest.mark.parametrize("name", ["bilateral", "beliefs"])
def test_a_market_built_in_python_resumes_unless_it_has_changed(name, tmp_path):
    market = attrs.evolve(Scenario.load(name).market, days=2, shocks=())
    with pytest.raises(KeyboardInterrupt):
        run(market, 2, out=tmp_path, progress=stop_after(1))
    agents = [attrs.evolve(market.agents[0], cash=market.agents[0].cash + 1), *market.agents[1:]]
    with pytest.raises(InputError, match="market"):
        run(attrs.evolve(market, agents=agents), 2, out=tmp_path, resume=True)
    assert len(run(market, 2, out=tmp_path, resume=True).paths) == 2


def test_a_fingerprint_is_the_same_in_another_process():
    code = """
import pandas, scipy.stats
from creditsim.experiments import Scenario
from creditsim.experiments.fingerprints import fingerprint
held = {"a", "b", "c"}, scipy.stats.norm(1), pandas.Series([1.0], ["x"])
found = fingerprint(Scenario.load("bilateral").market, lambda name: name in {"d", "e"} or held)
"""
    exec(code, here := {})
    there = subprocess.run([sys.executable, "-c", code + "print(found)"], capture_output=True, text=True)
    assert there.stdout.strip() == here["found"] != fingerprint(None)


def with_metric(folder, body):
    (folder / "mine.py").write_text(
        f"import os, pathlib, time\ndef m(record):\n    {body}\n    return record.balances[0]\n"
    )
    return scenario_file(folder, SMALL + '[record.metrics]\nm = "mine.py:m"\n')


def test_a_killed_worker_gets_one_line_and_the_run_resumes(tmp_path):
    path = with_metric(tmp_path, f"os.getpid() == {os.getpid()} or os.kill(os.getpid(), 9)")
    arguments = "run", path, "--allow-code", "--paths", 2100, "--out", tmp_path / "out"
    code, _, error = command(*arguments, "--jobs", 2)
    assert (code, error.count("\n")) == (1, 1)
    assert "was killed" in error
    assert f"--out {tmp_path / 'out'} --resume" in error
    assert command(*arguments, "--jobs", 1, "--resume")[0] == 0


def test_workers_end_when_their_parent_is_killed(tmp_path):
    psutil = pytest.importorskip("psutil")
    path = with_metric(tmp_path, "pathlib.Path(__file__).with_name('working').touch(); time.sleep(600)")
    start = [sys.executable, "-c", "from creditsim.experiments.cli import main; main()"]
    arguments = ["run", path, "--allow-code", "--paths", "9000", "--jobs", "2", "--out", tmp_path / "out"]
    with subprocess.Popen(start + arguments, stderr=subprocess.DEVNULL) as parent:
        while not (tmp_path / "working").exists() and parent.poll() is None:
            time.sleep(0.05)
        children = psutil.Process(parent.pid).children()
        parent.send_signal(signal.SIGKILL)

    def is_running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(600):
        if left := list(filter(is_running, children)):
            time.sleep(0.1)
    for process in left:
        process.kill()
    assert len(children) >= 2
    assert not left


def test_a_dask_worker_that_differs_or_dies(small, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }

    def pretend(library):
        real = importlib.metadata.distribution
        importlib.metadata.version = lambda name: "0.0.9" if name == library else real(name).version

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(pretend, "creditsim")
        with pytest.raises(InputError, match=r"worker has creditsim 0\.0\.9"):
            run(small, scheduler=client)
        for name, options in [
            ("compare", ["--contagion"]),
            ("sweep", ["--vary", "market.days=2,3"]),
            ("run", []),
        ]:
            options += ["--scheduler", cluster.scheduler_address, "--out", tmp_path / "out"]
            assert "worker has creditsim" in command(name, tmp_path / "small.toml", *options)[2]

        client.run(pretend, "numpy")
        with pytest.warns(UserWarning, match=r"worker has numpy 0\.0\.9"):
            run(small, scheduler=client)
        with monkeypatch.context() as patch:
            patch.setattr(installation, "SOURCE_DIGEST", "edited")
            with pytest.raises(InputError, match="other code"):
                run(small, scheduler=client)

        client.run(pretend, None)
        monkeypatch.setattr(clusters, "_SECONDS_WITHOUT_WORKERS", 0)
        options = {"paths": 9000, "out": tmp_path / "out"}
        with pytest.raises(RuntimeError, match=r"(?s)no worker.*resume=True"):
            run(small, scheduler=client, progress=lambda _: cluster.sync(cluster.workers[0].close), **options)
    assert_same(run(small, resume=True, **options), run(small, 9000))
