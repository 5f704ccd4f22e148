"""Filling the cache on several cores, and saying that a compilation is under way."""

import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fastswarm as fs
from fastswarm._running import precompiling, progress
from fastswarm._running.job import Job
from fastswarm._running.request import read_request
from fastswarm.cli import _compile, main
from fastswarm.kernels.runtime import compilation_listeners
from fastswarm.methods._auto import Auto

pytestmark = pytest.mark.processes

AWAITED = """
import pathlib, time
from fastswarm._running.precompiling import precompiling
from fastswarm.kernels.core import run_state, streams
from fastswarm.kernels.runtime.routine import kernel_address
with precompiling(["fastswarm.kernels.core.run_state:begin_run"], 2):
    streams.seed_stream(streams.new_stream(), 1)  # The first miss starts the helper.
    while not list(pathlib.Path({cache!r}).rglob("run_state.begin_run*")):
        time.sleep(0.05)
    kernel_address(run_state.begin_run, (run_state.RunState,))
print(len(run_state.begin_run.stats.cache_hits), len(streams.seed_stream.stats.cache_hits))
"""


def note(path):
    time.sleep(0.2)
    Path(path).write_text(str(os.getpid()))


def test_a_kernel_that_a_helper_has_compiled_is_loaded(tmp_path):
    code, environment = AWAITED.format(cache=str(tmp_path)), {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, timeout=200
    )
    assert printed.split() == [b"1", b"0"]


def test_every_task_is_done_even_if_a_helper_dies(tmp_path, monkeypatch):
    monkeypatch.setattr(precompiling, "_PROGRAM", "raise SystemExit")
    monkeypatch.chdir(tmp_path)
    precompiler = precompiling.Precompiler([f"{__name__}:note:{k}" for k in "ab"], 1)
    precompiler.finish()
    precompiler.close()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


@pytest.mark.parametrize("name", ["sphere", "g06", "zdt1", "user"])
def test_the_slow_kernels_exist(name):
    problem = fs.Problem(lambda x: x[0], [(0, 1)]) if name == "user" else fs.problems.get(name)
    kernels = Job(read_request(problem, "auto")).plan.slow_kernels
    assert kernels
    for module, name in (each.split(":") for each in (*Auto._slow_kernels, *kernels)):
        assert hasattr(getattr(importlib.import_module(module), name), "py_func")


@pytest.mark.parametrize(
    ("wanted", "is_watched", "count"), [(None, True, 1), (None, False, 0), (False, True, 0)]
)
def test_a_compilation_is_announced_once_to_someone_who_watches(
    wanted, is_watched, count, capsys, monkeypatch
):
    monkeypatch.setattr(progress, "_is_watched", lambda: is_watched)
    progress._announce.cache_clear()
    with progress.announce_compilation(wanted):
        for listener in compilation_listeners * 2:
            listener()
    assert capsys.readouterr().err.count("compiling") == count


def test_the_command_warms_the_named_methods(capsys, monkeypatch):
    monkeypatch.setattr("fastswarm.problems._catalogue.names", lambda: ["sphere"])
    monkeypatch.setattr("fastswarm._running.request.count_workers", lambda workers: 1)
    warmed, warm = [], _compile.warm_method
    monkeypatch.setattr(_compile, "warm_method", lambda name: warmed.append(name) or warm(name))
    assert (main(["compile", "PSO"]), warmed) == (0, ["pso"])
    assert "Ready" in capsys.readouterr().out
    assert main(["compile", "psoo"]) == 2
    assert "pso" in capsys.readouterr().err
