"""Workers that die or differ are noticed."""

import importlib.metadata
import os
import signal
import subprocess
import sys
import time

import pytest

from creditsim.experiments import Scenario, run
from creditsim.experiments.runs import clusters, installation
from creditsim.kernel import InputError
from support import SMALL, assert_same, command, scenario_file

pytestmark = pytest.mark.usefixtures("no_drawing")


@pytest.fixture
def small(tmp_path):
    return Scenario.load(scenario_file(tmp_path))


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
