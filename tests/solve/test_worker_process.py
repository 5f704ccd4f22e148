"""The process that `solve` and sweeps hand work to, and the limit on BLAS."""

import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import threadpoolctl

import fastswarm as fs
from fastswarm._running.blas import one_blas_thread
from fastswarm._running.worker_process import WorkerDied, WorkerRaised, take_worker
from tests.studies.support import wait_until


def ask(worker, code):
    return worker.call(lambda: True, eval, code.encode())


@pytest.mark.processes
def test_a_worker_is_kept_and_follows_its_parent_until_it_dies(tmp_path, monkeypatch):
    worker = take_worker()
    pid = ask(worker, "os.getpid()")
    with pytest.raises(WorkerRaised, match="ZeroDivisionError"):
        ask(worker, "1 / 0")
    worker.release()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOLVER_HOME", "elsewhere")
    worker = take_worker()
    found = ask(worker, "os.getpid(), os.getcwd(), os.environ['SOLVER_HOME']")
    assert found == (pid, str(tmp_path), "elsewhere")
    with pytest.raises(WorkerDied, match="exit status 7"):
        ask(worker, "os._exit(7)")
    with pytest.raises(WorkerDied):
        ask(worker, "1")
    worker.release()


SLIM = """
import os, pathlib, subprocess, sys, time
sys.modules["psutil"], os.environ["PATH"] = None, ""
import fastswarm as fs

home, marker = os.getpid(), pathlib.Path("simulator")

def cost(x):
    if os.getpid() != home:
        simulator = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
        pathlib.Path("pids").write_text(f"{os.getpid()} {simulator.pid}")
        marker.touch()
        simulator.wait()
    if marker.exists():
        ENDING
    time.sleep(0.01)
    return x[0]

try:
    fs.solve(fs.Problem(cost, [(0, 1)], jit=False), "pso", runs=9, workers=2, max_time=150)
except KeyError:
    print("ended")
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.processes
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    ("ending", "expected"),
    [("raise KeyError", (0, "ended\n", "")), ("os.kill(home, 9)", (-signal.SIGKILL, "", ""))],
)
def test_without_psutil_or_pgrep_a_busy_worker_ends_with_its_parent(tmp_path, ending, expected):
    (tmp_path / "script.py").write_text(SLIM.replace("ENDING", ending))
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=140)
    assert (done.returncode, done.stdout, done.stderr) == expected
    wait_until(lambda: not any(map(is_running, (tmp_path / "pids").read_text().split())), 20)


def blas_threads():
    found = threadpoolctl.threadpool_info()
    return {each["num_threads"] for each in found if each["user_api"] == "blas"}


def on_a_thread(function):
    thread = threading.Thread(target=function)
    thread.start()
    return thread


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends, which leaves threadpoolctl open to all others."""
    fs.solve(fs.problems.get("sphere"), "gpso", max_evals=10)
    limits = []
    on_a_thread(lambda: limits.append(threadpoolctl.threadpool_limits(2, "blas"))).join()
    if blas_threads() != {2}:
        pytest.skip("this BLAS has no limit for the whole process")
    yield
    on_a_thread(limits[0].restore_original_limits).join()


def test_the_blas_limit_holds_on_another_thread_after_the_main_one(two_blas_threads):
    seen = []

    def solve():
        problem = fs.problems.get("sphere")
        fs.solve(problem, "gpso", max_evals=100, callback=lambda _: seen.append(blas_threads()))

    solve()
    on_main = len(seen)
    on_a_thread(solve).join()
    assert len(seen) == 2 * on_main > 0
    assert set.union(*seen) == {1}
    assert blas_threads() == {2}


def test_the_last_thread_to_leave_lifts_the_blas_limit(two_blas_threads):
    entered, may_leave = threading.Event(), threading.Event()

    def hold():
        with one_blas_thread():
            entered.set()
            may_leave.wait()

    with one_blas_thread():
        other = on_a_thread(hold)
        entered.wait()
    meanwhile = blas_threads()
    may_leave.set()
    other.join()
    assert (meanwhile, blas_threads()) == ({1}, {2})
