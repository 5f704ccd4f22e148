"""A real scheduler and worker processes, all on the loopback interface."""

import json
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import Future
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

import fastswarm as fs
from fastswarm.studies import _dask_runner, _dispatch
from fastswarm.studies._dispatch import Dispatcher
from fastswarm.studies._local_runner import LocalRunner
from fastswarm.studies._queue import BatchQueue
from fastswarm.studies._study import read_study
from tests.studies.support import (
    command,
    rows,
    shards,
    small_study,
    start,
    sweep_past_a_crash_and_a_hang,
    wait_until,
)

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.processes

STUDY = """\
runs = 40
max_evals = 200
problems = ["models.py:paced", "rastrigin", "plan.lp"]
methods = [{name = "pso", particles = 5}, {name = "models.py:scatter", points = 10}]
"""
MODELS = """\
import os
import time

import fastswarm as fs
import shapes

def value(x):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return shapes.bowl(x)

def scatter(run, points):
    while run.remaining:
        run.evaluate(shapes.spread(run, points))

paced = fs.Problem(value, [(-1, 1)] * 2, vectorized=True)
"""
SHAPES = """\
def bowl(x):
    return (x**2).sum(axis=0)

def spread(run, points):
    return run.rng.uniform(0, 1, (points, run.dim))
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """Start a scheduler, in a folder from which the study's files cannot be imported."""
    home, processes = tmp_path / "cluster", []
    home.mkdir()
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(home))

    # The scheduler runs where fastswarm cannot be imported.
    (home / "bare" / "fastswarm").mkdir(parents=True)
    (home / "bare" / "fastswarm" / "__init__.py").write_text("raise ImportError('not installed')")

    def launch(*arguments, cwd=home):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(start(sys.executable, "-m", "dask", *arguments, *local, cwd=cwd, **quiet))
        return processes[-1]

    def add_worker():
        return launch("worker", address, "--nthreads", "1", "--no-nanny")

    try:
        card = home / "scheduler.json"
        scheduler = launch("scheduler", "--port", "0", "--scheduler-file", card, cwd=home / "bare")
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        yield SimpleNamespace(address=address, scheduler=scheduler, add_worker=add_worker)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def kill_after_a_new_shard(process, folder):
    before = len(shards(folder))
    killer = threading.Thread(
        target=lambda: (wait_until(lambda: len(shards(folder)) > before), process.kill())
    )
    killer.start()
    return killer


def test_a_cluster_that_loses_a_worker_gives_the_rows_of_a_local_sweep(
    cluster, tmp_path, capsys, monkeypatch
):
    files = tmp_path / "files"
    files.mkdir()
    (files / "study.toml").write_text(STUDY)
    (files / "models.py").write_text(MODELS)
    (files / "shapes.py").write_text(SHAPES)
    (files / "plan.lp").write_text("Maximize\n obj: 3 x + y\nSubject To\n c: x + y <= 4\nEnd\n")
    with monkeypatch.context() as patch:
        patch.setenv("PAUSE", "0.001")
        doomed, _ = cluster.add_worker(), cluster.add_worker()
    fs.sweep(files / "study.toml", tmp_path / "local", workers=1)
    out = tmp_path / "out"
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        killer = kill_after_a_new_shard(doomed, out)
        assert fs.sweep(files / "study.toml", out, client=client).computed == 240
        assert len(client.nthreads()) == 1
    killer.join()
    assert rows(out) == rows(tmp_path / "local")

    # The one worker that is left outlives a cell that crashes, and gets past one that hangs.
    monkeypatch.setattr(_dispatch, "PATIENCE_SECONDS", 1.0)
    with distributed.Client(cluster.address, set_as_default=False) as client:
        sweep_past_a_crash_and_a_hang(tmp_path / "trouble", client=client)
        assert len(client.nthreads()) == 1

    # Then the scheduler itself dies.
    shutil.rmtree(out)
    killer = kill_after_a_new_shard(cluster.scheduler, out)
    arguments = ("sweep", files / "study.toml", "--out", out)
    status, _, error = command(capsys, *arguments, "--scheduler", cluster.address)
    killer.join()
    assert status == 2
    assert "connection to the Dask scheduler was lost" in error
    assert 0 < fs.sweep(files / "study.toml", out, workers=1).reused < 240
    assert rows(out) == rows(tmp_path / "local")
    del sys.modules["shapes"]


def test_an_unreachable_scheduler_gets_a_message(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(_dask_runner, "CONNECT_SECONDS", 0.3)
    study = tmp_path / "study.toml"
    study.write_text('problems = ["sphere"]\nmethods = ["pso"]')
    with socket.socket() as closed:  # Ours, and bound but never listening.
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        arguments = ("sweep", study, "--out", tmp_path / "out", "--scheduler", address)
        status, _, error = command(capsys, *arguments)
    assert status == 2
    assert f"cannot reach a Dask scheduler at {address}" in error


def test_client_must_be_a_client(tmp_path):
    with pytest.raises(TypeError, match=r"dask\.distributed\.Client"):
        fs.sweep(small_study(), tmp_path, client=object())


def test_what_cannot_travel_is_refused_before_the_first_run(tmp_path):
    lock = threading.Lock()
    held = fs.Problem(lambda x: lock.locked(), [(0, 1)], jit=False)
    study = small_study(problems=["sphere", {"name": held, "label": "held"}])
    with pytest.raises(TypeError, match=r"held \(1-D\) cannot be sent to workers: .*lock"):
        fs.sweep(study, tmp_path / "out", client=Mock(distributed.Client, asynchronous=False))
    assert not (tmp_path / "out").exists()


def test_a_worker_with_another_version_refuses_to_work():
    with pytest.raises(ImportError, match="same version"):
        _dask_runner._entrance()("0.0.1", b"", b"")


def test_batches_that_dask_blames_for_a_death_are_tried_again_alone():
    """A stand-in for a cluster on which one cell kills each worker, and all that it holds."""

    class Cluster(LocalRunner):
        def submit(self, cell, runs, holds_gil, patience):
            future = Future()
            future.set_result("rows")
            held[future] = cell.problem.record["dim"]
            if 3 in held.values():
                doomed.update(held)
            return future

        def outcome(self, future):
            del held[future]
            return _dask_runner.WorkerLost("died") if future in doomed else "rows"

    held, doomed, outcomes = {}, set(), {}
    study = read_study(small_study(problems=[{"name": "sphere", "dim": [2, 3, 4]}], methods="pso"))
    batches = BatchQueue((cell, range(1)) for cell in study.cells())
    Dispatcher(batches, Cluster(2), set()).run(
        lambda cell, runs, outcome: outcomes.update({cell.problem.record["dim"]: outcome}),
        lambda: None,
    )
    assert len(doomed) == 4
    assert outcomes == {2: "rows", 3: _dask_runner.WorkerLost("died"), 4: "rows"}
