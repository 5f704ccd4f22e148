"""Wherever Ctrl-C lands, it is raised once and leaves the process fit for the next call."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time

import highspy
import pytest
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

import fastswarm as fs
from asv_benches._linear_models import sparse_packing
from fastswarm._running.interrupts import keep_interrupts
from fastswarm._running.job import Job
from fastswarm.kernels.core.run_state import OUT_OF_TIME
from fastswarm.kernels.runtime.interrupts import interrupt_between_passes


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def halts(monkeypatch):
    """Why jobs were halted. A call that is deaf until its time limit would still raise at last."""
    statuses, halt = [], Job.halt
    monkeypatch.setattr(Job, "halt", lambda job, why: statuses.append(why) or halt(job, why))
    return statuses


class Doomed:
    def __del__(self):
        raise KeyboardInterrupt


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    ("problem", "method", "runs"),
    [
        (fs.problems.get("rastrigin"), "pso", 100),
        (fs.problems.get("rastrigin"), fs.PSO(particles=5000), 1),
        (fs.problems.get("rastrigin"), "gpso", 1),
        (fs.problems.get("rastrigin"), "pga", 2),
        (fs.problems.get("g06"), "auto", 2),
        (fs.problems.get("zdt1"), "auto", 2),
        (fs.Problem(sum, [(0, 1)], jit=False), "pso", 1),
    ],
)
def test_ctrl_c_stops_an_endless_call_and_its_threads(request, halts, problem, method, runs):
    fs.solve(problem, method, max_evals=2000)
    before = set(threading.enumerate())
    timer = threading.Timer(0.2, press_ctrl_c)
    request.addfinalizer(timer.cancel)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fs.solve(problem, method, runs=runs, workers=2, max_evals=10**15, max_time=30)
    assert OUT_OF_TIME not in halts
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_highs(request, monkeypatch):
    fs.solve(fs.LinearProgram([1]))
    ends, run = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda h: (run(h), ends.append(h.getModelStatus())))
    endless, before = fs.LinearProgram(**sparse_packing(20_000)), set(threading.enumerate())
    timer = threading.Timer(0.3, press_ctrl_c)
    request.addfinalizer(timer.cancel)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fs.solve(endless)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
    assert highspy.HighsModelStatus.kOptimal not in ends


def test_ctrl_c_that_lands_in_a_finaliser_is_not_lost(halts):
    doomed, hook = [Doomed()], sys.unraisablehook
    problem = fs.Problem(lambda x: doomed.clear() or x[0], [(0, 1)], jit=False)
    with pytest.raises(KeyboardInterrupt):
        fs.solve(problem, "pso", max_evals=10**15, max_time=30)
    assert OUT_OF_TIME not in halts
    assert sys.unraisablehook is hook


@pytest.mark.parametrize("fails", [False, True])
def test_a_dropped_ctrl_c_does_not_outlive_the_call(monkeypatch, fails):
    repeats = []
    monkeypatch.setattr("_thread.start_new_thread", lambda repeat, _: repeats.append(repeat))
    monkeypatch.setattr("_thread.interrupt_main", lambda: pytest.fail("a stray interrupt"))

    @keep_interrupts()
    def call():
        Doomed()
        if fails:
            raise RuntimeError

    with pytest.raises(KeyboardInterrupt):
        call()
    (repeat,) = repeats
    repeat()


def start_a_pass():
    event.start_event("numba:run_pass")


@pytest.mark.parametrize(
    ("second", "completed"), [(start_a_pass, 1), (press_ctrl_c, 1), (time.time, 2)]
)
def test_ctrl_c_waits_for_the_next_pass_or_the_next_press_or_the_end(second, completed):
    steps = []

    @interrupt_between_passes()
    @interrupt_between_passes()
    def compile_in_steps():
        steps.append(press_ctrl_c())
        steps.append(second())

    with pytest.raises(KeyboardInterrupt):
        compile_in_steps()
    assert len(steps) == completed
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("ignored", [False, True])
def test_a_programs_own_answer_to_ctrl_c_is_kept(request, ignored):
    heard = []
    handler = signal.SIG_IGN if ignored else lambda number, frame: heard.append(number)
    earlier = signal.signal(signal.SIGINT, handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    with interrupt_between_passes():
        press_ctrl_c()
        start_a_pass()
    assert heard == ([] if ignored else [signal.SIGINT])
    assert signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_at_the_end_of_a_wait_leaves_the_compiler_free():
    taken = threading.Event()

    def compile_elsewhere():
        with global_compiler_lock:
            taken.set()
            time.sleep(0.2)
            _thread.interrupt_main()  # Wakes nobody, so it is raised once the lock is handed over.

    def compile_here():
        threading.Thread(target=compile_elsewhere).start()
        taken.wait()
        with interrupt_between_passes():
            pass

    with pytest.raises(KeyboardInterrupt):
        compile_here()
    assert not global_compiler_lock.is_locked()


INSIDE_LLVM = """
import signal, threading
import numba
from llvmlite import binding
from fastswarm.kernels.runtime.jit import kernel
from fastswarm.kernels.runtime.routine import compile_address

def press_once_at(place):
    if armed == [place]:
        armed.clear()
        signal.raise_signal(signal.SIGINT)

armed, find = [], binding.ExecutionEngine._find_module_ptr
binding.ExecutionEngine._find_module_ptr = lambda *a: press_once_at("callback") or find(*a)
binding.ffi.register_lock_callback(lambda: press_once_at("lock"), lambda: None)

def double(x):
    return 2 * x

def load_a_kernel():
    assert kernel(double)(21) == 42

def compile_a_users_function():
    assert compile_address(numba.njit(double), (int,))

load_a_kernel()
for place in ("callback", "lock"):
    for work in (load_a_kernel, compile_a_users_function):
        armed.append(place)
        try:
            work()
        except KeyboardInterrupt:
            again = threading.Thread(target=lambda: work() or print("fit"), daemon=True)
            again.start()
            again.join(20)
            assert not again.is_alive()
"""


@pytest.mark.processes
def test_ctrl_c_inside_llvm_neither_crashes_nor_hangs(tmp_path):
    (tmp_path / "script.py").write_text(INSIDE_LLVM)
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout, done.stderr) == (0, "fit\n" * 4, "")
