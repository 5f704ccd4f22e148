"""What the tests of sweeps share."""

import os
import subprocess
import sys
import threading
import time

import pytest

import fastswarm as fs
from fastswarm.cli import main

FASTSWARM = [sys.executable, "-m", "fastswarm"]


def small_study(**changes):
    study = {
        "runs": 4,
        "seed": 7,
        "max_evals": 200,
        "problems": [{"name": "sphere", "dim": [2, 3]}],
        "methods": [{"name": "pso", "particles": [5, 10]}],
    }
    return study | changes


def rows(folder):
    """Return everything that is stored, timings aside."""
    return fs.load_results(folder).drop_columns("seconds").to_pylist()


def shards(folder):
    return sorted((folder / "runs").glob("*.parquet"))


def command(capsys, *arguments):
    status = main([str(each) for each in arguments])
    return status, *capsys.readouterr()


def start(*arguments, **options):
    return subprocess.Popen([os.fspath(each) for each in arguments], text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def sweep_past_a_crash_and_a_hang(folder, **options):
    """The first cell hangs until all the rows of the last are stored, and the second crashes."""
    signal = folder / "go on"

    def search(run, trouble):
        run.evaluate(run.lower)
        while trouble == "hang" and not signal.exists():
            time.sleep(0.01)
        if trouble == "crash":
            os._exit(3)

    def release():
        wait_until(lambda: shards(folder) and len(rows(folder)) == 2)
        signal.touch()

    methods = [{"name": search, "trouble": ["hang", "crash"]}, "pso"]
    study = small_study(problems=["sphere"], methods=methods, runs=2)
    threading.Thread(target=release, daemon=True).start()
    with pytest.warns(RuntimeWarning, match='1 of the cells failed.*"crash".*exit status 3'):
        fs.sweep(study, folder, **options)
    assert [row["method"] for row in rows(folder)] == ["pso", "pso", "search", "search"]
