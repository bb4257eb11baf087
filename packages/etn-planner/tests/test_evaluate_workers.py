"""The same result in one process, in several, and on a real Dask cluster on loopback."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from etn_contracts import InputError, Plan, load_case
from etn_planner import evaluate_plan, simulate_storm
from etn_planner.evaluate import workers

PLAN = Plan(
    staging={"MEG1": "centre", "MESS1": "west", "EDV1": "centre"},
    switches={"3-4": "open", "4-6": "closed"},
    generation_mw={"DG1": 0.0},
)
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(scope="module")
def evaluate():
    study = simulate_storm(load_case(Path(__file__).parents[3] / "cases/small"))
    return lambda **options: evaluate_plan(study, PLAN, samples=10, seed=7, load_error=0.1, **options)


@pytest.fixture(scope="module")
def alone(evaluate):
    return evaluate(workers=1)


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and its two workers' processes."""
    distributed = pytest.importorskip("distributed")
    file, started = tmp_path / "scheduler.json", []

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, "--scheduler-file", file, *options]
        with (tmp_path / f"{len(started)}.log").open("w") as log:
            started.append(subprocess.Popen(command, stdout=log, stderr=log, cwd=tmp_path))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        while not (file.exists() and file.read_text().endswith("}")):
            assert started[0].poll() is None, (tmp_path / "0.log").read_text()
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=240)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_local_processes_leave_ctrl_c_to_their_parent(evaluate, alone):
    def interrupt_workers(stage, share):
        for worker in multiprocessing.active_children() if os.name == "posix" else ():
            os.kill(worker.pid, signal.SIGINT)

    assert evaluate(workers=2, progress=interrupt_workers) == alone
    assert not multiprocessing.active_children()


def test_ctrl_c_leaves_no_process(evaluate, monkeypatch):
    started = []

    def interrupted(futures):
        started.extend(multiprocessing.active_children())
        raise KeyboardInterrupt

    monkeypatch.setattr(workers, "as_completed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        evaluate(workers=2)
    assert len(started) == 2 and not multiprocessing.active_children()


def test_a_cluster_that_loses_a_worker(evaluate, alone, cluster):
    address, (doomed, _) = cluster

    def kill_one(stage, share):
        if share:
            doomed.kill()

    assert evaluate(scheduler=address, progress=kill_one) == alone
    assert doomed.wait(timeout=60) != 0


def test_a_scheduler_that_does_not_answer(evaluate, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_S", 0.2)
    with socket.socket() as silent, pytest.raises(InputError, match="no Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        evaluate(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_extra_is_named(evaluate, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match='extra "dask"'):
        evaluate(scheduler="unused")
