"""Real Dask schedulers and workers, which the tests start on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest
from distributed import Client

import macrotool
from macrotool.simulation.stochastic import cluster as remote
from tests.support import ROOT, message

OPTIONS = {"draws": "WT *= lognormal(0, 0.02)", "variables": "GDP"}
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """Its scheduler cannot import macrotool."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.without = folder / "without"
        self.without.mkdir()
        (self.without / "macrotool.py").write_text("raise ImportError('not installed')")

    def start(self, *arguments, path):
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        self.processes.append(
            subprocess.Popen(
                [*command, "--scheduler-file", "scheduler.json"],
                cwd=self.folder,
                env={**os.environ, "PYTHONPATH": str(path)},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        )
        return self.processes[-1]

    def add_workers(self, *paths):
        count = len(self.client.nthreads()) + len(paths)
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(self.folder)]
        workers = [self.start("worker", *options, path=path) for path in paths]
        self.client.wait_for_workers(count, timeout=60)
        return workers

    def other_release(self):
        copy = self.folder / "other" / "macrotool"
        shutil.copytree(ROOT / "macrotool", copy, ignore=shutil.ignore_patterns("__pycache__"))
        (copy / "version.py").write_text('VERSION = "99.0"')
        return copy.parent

    def run(self, **options):
        return macrotool.stochastic("sandy.mdl", scheduler=self.address, **OPTIONS, **options)


@pytest.fixture
def cluster(tmp_path):
    made = Cluster(tmp_path)
    try:
        made.start("scheduler", "--port", "0", path=made.without)
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as made.client:
            made.address = made.client.scheduler.address
            yield made
    finally:
        for process in made.processes:
            process.kill()
            process.wait()


def test_a_cluster_finds_the_local_policy(cluster):
    cluster.add_workers(ROOT, ROOT)
    goal = {"targets": {"UN": {"path": 300}}, "instruments": {"IG": {"cost": 1}}}
    options = {"end": 1980, "replicas": 1100, "draws": "WT *= lognormal(0, 0.02)"}
    there = macrotool.optimize("sandy.mdl", goal, scheduler=cluster.address, **options)
    here = macrotool.optimize("sandy.mdl", goal, workers=1, **options)
    assert (there.values.tolist(), there.fresh.scores) == (here.values.tolist(), here.fresh.scores)


def test_a_cluster_that_loses_a_worker_gives_the_local_result(cluster, cli, write):
    workers = cluster.add_workers(ROOT, ROOT)

    def stop_one_midway(done, total):
        if done > total / 3:
            workers[0].kill()

    result = cluster.run(replicas=30_000, progress=stop_one_midway)
    assert workers[0].wait(5) != 0
    local = macrotool.stochastic("sandy.mdl", replicas=30_000, **OPTIONS)
    assert result.to_pandas().equals(local.to_pandas())
    batch = ["stochastic", "sandy.mdl", "--scenarios", write("s.toml", 'a = ["GDP = 1"]')]
    assert cli(*batch, "--scheduler", cluster.address) == cli(*batch)


def test_unfit_workers_are_named_and_left_running(cluster):
    workers = cluster.add_workers(cluster.without, cluster.other_release())
    text = message(macrotool.InputError, cluster.run)
    assert text.startswith(f"the cluster at {cluster.address} has 2 workers that cannot be used")
    assert "has no macrotool (not installed)" in text and "has macrotool 99.0" in text
    assert f"the same macrotool as this machine, macrotool {macrotool.__version__}" in text
    assert [worker.poll() for worker in workers] == [None, None]


def test_a_worker_that_joins_after_the_check_is_checked_too(cluster, monkeypatch):
    check = remote._Cluster.check_workers

    def check_then_join(self):
        threads = check(self)
        cluster.add_workers(cluster.other_release())
        return threads

    monkeypatch.setattr(remote._Cluster, "check_workers", check_then_join)
    assert message(macrotool.SolveError, cluster.run).startswith(
        "a worker that joined has macrotool 99.0"
    )


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in {"PATIENCE": 2, "POLL": 0.1, "CLOSE": 0.3}.items():
        monkeypatch.setattr(remote, f"_{name}_SECONDS", seconds)


def test_a_port_that_never_answers(impatient, monkeypatch):
    monkeypatch.setattr(remote, "_CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        text = message(
            macrotool.InputError, macrotool.stochastic, "sandy.mdl", scheduler=address, **OPTIONS
        )
    assert text == f"cannot reach a Dask scheduler at {address}"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no signal that suspends a process")
@pytest.mark.parametrize(("frozen", "expected"), [(0, "was lost"), (1, "has stopped answering")])
def test_a_process_that_freezes_during_the_run(cluster, request, frozen, expected):
    cluster.add_workers(ROOT)

    def freeze(*_):
        request.getfixturevalue("impatient")
        cluster.processes[frozen].send_signal(signal.SIGSTOP)

    try:
        text = message(macrotool.SolveError, cluster.run, replicas=100_000, progress=freeze)
    finally:
        cluster.processes[frozen].send_signal(signal.SIGCONT)
    assert text.endswith(expected)
