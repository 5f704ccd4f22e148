"""Users' code that crashes, hangs or cannot be copied costs no other cell anything."""

import os
import threading
from pathlib import Path

import pytest

import fastswarm as fs
from fastswarm.studies import _dispatch, _sweep, _vetting
from fastswarm.studies._manifest import read_manifest
from fastswarm.studies._queue import BatchQueue
from fastswarm.studies._study import read_study
from tests.studies.support import (
    rows,
    shards,
    small_study,
    sweep_past_a_crash_and_a_hang,
    wait_until,
)

pytestmark = pytest.mark.processes

MODELS = """\
import os, threading, time
import numpy as np
import fastswarm as fs

np.random.seed(1)
LOCK = threading.Lock()

def wait(x):
    while not os.path.exists("go on"):
        time.sleep(0.01)
    return x[0]

fatal = fs.Problem(lambda x: os._exit(9), [(0, 1)], jit=False)
waiting = fs.Problem(wait, [(0, 1)], jit=False)
locked = fs.Problem(lambda x: os.getpid() + LOCK.locked(), [(0, 1)], jit=False)
noisy = fs.Problem(lambda x: x[0] + np.random.normal(), [(0, 1)], jit=False)
"""


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("models.py").write_text(MODELS)


def one_run_on(*problems):
    return small_study(problems=problems, methods=["pso"], runs=1, max_evals=20)


def test_a_lone_worker_gets_past_a_cell_that_hangs_and_one_that_crashes(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(_dispatch, "PATIENCE_SECONDS", 1.0)
    sweep_past_a_crash_and_a_hang(tmp_path / "out", workers=1)
    assert '{"trouble": "hang"} on sphere (10-D) has finished no evaluation for 1 s' in caplog.text


def test_a_function_may_crash_or_hang_at_its_very_first_call(tmp_path, monkeypatch, caplog):
    def release():  # While one cell hangs, the others' rows and failures are already on the disk.
        wait_until(lambda: shards(tmp_path / "out") and read_manifest(tmp_path / "out").failures)
        (tmp_path / "go on").touch()

    monkeypatch.setattr(_vetting, "FIRST_CALL_SECONDS", 1.0)
    monkeypatch.setattr(_sweep, "SECONDS_BETWEEN_NOTICES", 0.0)
    threading.Thread(target=release, daemon=True).start()
    with pytest.warns(RuntimeWarning, match="models.py:fatal .* crashed or was killed"):
        fs.sweep(one_run_on("models.py:waiting", "models.py:fatal", "sphere"), "out", workers=1)
    assert [row["problem"] for row in rows("out")] == ["models.py:waiting", "sphere"]
    assert caplog.text.count("has failed, and the others go on. pso on models.py:fatal") == 1


def test_what_cannot_be_pickled_is_loaded_from_its_file_or_else_runs_here():
    lock = threading.Lock()
    held = fs.Problem(lambda x: os.getpid() + lock.locked(), [(0, 1)], jit=False)
    fs.sweep(one_run_on({"name": held, "label": "held"}, "models.py:locked"), "out", workers=2)
    assert [row["fun"] == os.getpid() for row in rows("out")] == [True, False]


def test_a_lone_worker_has_what_the_file_seeded():
    for folder in ("a", "b"):
        fs.sweep(one_run_on("models.py:noisy"), folder, workers=1)
    assert rows("a") == rows("b") != []


def test_work_waits_by_how_much_it_shares_with_a_stuck_cell():
    methods = [{"name": "pso", "particles": [5, 6]}]
    study = read_study(small_study(problems=["models.py:waiting", "sphere"], methods=methods))
    stuck, related, *others = cells = list(study.cells())
    batches = BatchQueue((cell, range(1)) for cell in cells)
    batches.note_stuck([stuck])
    assert [cell for cell, _ in iter(batches.take, None)] == [*others, related]
    assert batches.take(even_stuck=True) == (stuck, range(1))
