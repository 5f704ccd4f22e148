"""Places where the library must work: without a cache, in child processes, in Jupyter."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastswarm as fs

pytestmark = pytest.mark.processes
KERNELS = Path(__file__).resolve().parents[2] / "kernels"

CALLER = """
from .callee import amount
from .runtime.jit import kernel

@kernel
def total(x):
    return x + amount()
"""
CALLEE = """
from .runtime.jit import inline

@inline
def amount():
    return {}
"""
REPORT = """
from small.caller import total
print(total(1), total(0.5), sum(total.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    """Make a small package of kernels, and return a function that starts a process on it."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(KERNELS / "runtime", tmp_path / "small" / "runtime", ignore=ignored)
    (tmp_path / "small" / "caller.py").write_text(CALLER)
    (tmp_path / "small" / "callee.py").write_text(CALLEE.format(1))
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def run(**environment):
        command = [sys.executable, "-B", "-W", "error", "-c", REPORT]
        return subprocess.Popen(
            command, cwd=tmp_path, env=inherited | environment, text=True, stdout=subprocess.PIPE
        )

    return run


def printed(process):
    return process.communicate(timeout=200)[0].split()


def test_the_cache_survives_a_race_an_upgrade_and_damage(start, tmp_path):
    assert [printed(process)[:2] for process in (start(), start())] == [["2", "1.5"]] * 2
    assert printed(start()) == ["2", "1.5", "2"]

    (tmp_path / "small" / "callee.py").write_text(CALLEE.format(5))
    assert printed(start()) == ["6", "5.5", "0"]

    damaged, _ = (tmp_path / "small" / "__pycache__").iterdir()
    damaged.write_bytes(damaged.read_bytes()[:500])
    assert printed(start()) == ["6", "5.5", "1"]


def test_no_writable_cache_is_needed(start, tmp_path):
    # A file in the way stops even root, whom permissions do not.
    blocked = tmp_path / "small" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert printed(start(**homes)) == ["2", "1.5", "0"]
    assert not list(tmp_path.rglob("*.nbc"))


def test_nothing_relies_on_process_calls_that_windows_lacks():
    """There `getppid` never changes, and nothing can fork."""
    root = KERNELS.parent
    files = [root / "asv.conf.json", *(root / "fastswarm").rglob("*.py")]
    unportable = re.compile(r"getppid|forkserver|os\.fork|pgrep")
    assert [file.name for file in files if unportable.search(file.read_text("utf-8"))] == []


IN_CHILDREN = """
import multiprocessing, sys
import fastswarm as fs

def best(seed):
    problem = fs.problems.get("rastrigin")
    return fs.solve(problem, "pso", runs=40, seed=seed, workers=2, max_evals=4000).fun

if __name__ == "__main__":
    print(repr(best(1)))
    for kind in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        with multiprocessing.get_context(kind).Pool(1) as pool:
            print(repr(pool.apply(best, [1])))
    print(sorted({"highspy", "moocore", "pyarrow", "tqdm", "matplotlib"} & sys.modules.keys()))
"""


def test_forked_and_spawned_children_get_the_same_runs(tmp_path):
    here = fs.solve(fs.problems.get("rastrigin"), "pso", runs=40, seed=1, max_evals=4000).fun
    (tmp_path / "script.py").write_text(IN_CHILDREN)
    output = subprocess.check_output(
        [sys.executable, "script.py"], cwd=tmp_path, text=True, timeout=300
    )
    *bests, heavy_imports = output.splitlines()
    assert len(bests) > 1
    assert set(map(float, bests)) == {here}
    assert heavy_imports == "[]"


CELL = """
import fastswarm as fs
problem = fs.Problem(lambda x: (x[0] - 1) ** 2, [(-3, 3)], ineq=lambda x: 2 - x[0])
result = fs.solve(problem, "pso", runs=8, seed=1, workers=2)
print(round(result.fun, 3), result.compiled)
"""


def test_a_jupyter_kernel(tmp_path, monkeypatch):
    jupyter = pytest.importorskip("jupyter_client")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    manager = jupyter.KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    manager.start_kernel(cwd=str(tmp_path))
    client, messages = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=200)
        reply = client.execute_interactive(CELL, output_hook=messages.append, timeout=300)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    texts = [
        each["content"]["text"] for each in messages if each["content"].get("name") == "stdout"
    ]
    assert "".join(texts) == "1.0 True\n"


PAST_THE_LIMITS = """
import resource
import numpy as np
import fastswarm as fs

sphere, wide = fs.problems.get("sphere"), fs.problems.get("sphere", 10**5)
fs.solve(sphere, "pso", max_evals=1, workers=1), fs.sweep, fs.GA, fs.TRPSO
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 300 * 10**6,) * 2)
grid = dict.fromkeys(["particles", "iterations", "local_interval"], list(range(1, 1001)))
for call in [
    lambda: fs.problems.get("sphere", 10**10),
    lambda: fs.Problem(sum, np.broadcast_to([0, 1], (10**10, 2))),
    lambda: fs.LinearProgram(np.broadcast_to(1, 10**10)),
    lambda: fs.solve(sphere, runs=10**10),
    lambda: fs.solve(wide, runs=10**6),
    lambda: fs.solve(wide, fs.PSO(particles=10**6)),
    lambda: fs.solve(wide, fs.GA(population=10**6)),
    lambda: fs.solve(wide, "nmpso"),
    lambda: fs.solve(fs.problems.get("zdt1", 10**5), fs.TRPSO(particles=10**6)),
    lambda: fs.sweep({"problems": ["sphere"], "methods": [{"name": "pso", **grid}]}, "out"),
    lambda: fs.read_lp("huge.mps"),
]:
    try:
        call()
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    with (tmp_path / "huge.mps").open("wb") as file:
        file.truncate(10**9)
    command = [sys.executable, "-c", PAST_THE_LIMITS]
    refusals = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300).splitlines()
    assert ["limit" in refusal for refusal in refusals] == [True] * 11
