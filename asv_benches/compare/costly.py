"""Costly functions: resuming after kill -9, the cost of keeping every evaluation, and batches."""

import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

import fastswarm as fs

from ._measure import Table, in_fresh_process, race

_BOX = [(-5.0, 5.0)] * 10
_SLEEP_SECONDS, _BUDGET, _BATCH = 0.02, 400, 8
_TARGETS = 10.0 ** np.linspace(2, -8, 51)  # BBOB's.

_KILLED = """
import os, sys, time
from concurrent.futures import ThreadPoolExecutor
import numpy as np, fastswarm as fs
folder, method, batch = sys.argv[1], sys.argv[2], int(sys.argv[3])
calls = os.open(folder + "/calls", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
def simulate(x):
    os.write(calls, b".")
    time.sleep(0.001 * batch)
    return float(np.sum(x**2 - 3 * np.cos(3 * x)))
result = fs.solve(fs.Problem(simulate, [(-5, 5)] * 5), method, seed=1, max_evals=2000, batch=batch,
                  executor=ThreadPoolExecutor(batch), checkpoint=folder + "/journal")
print(result.x.tolist(), result.fun, result.nfev)
"""


def _with_kills(method: str, batch: int, kills: int) -> tuple[str, int, int]:
    """Return what the last call printed, how many calls were killed, and the calls of `fun`."""
    chance, killed = random.Random(1), 0
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _KILLED, folder, method, str(batch)]
        (calls := Path(folder, "calls")).touch()
        for _ in range(kills):
            before = calls.stat().st_size
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
                while calls.stat().st_size == before and process.poll() is None:
                    time.sleep(0.002)
                time.sleep(chance.uniform(0.0, 0.1))
                process.kill()
            killed += process.returncode != 0
        return subprocess.check_output(command, text=True), killed, calls.stat().st_size


def _kills(full: bool) -> Table:
    table = Table(
        "kill -9 at random moments of 2,000 evaluations",
        ["Method", "Batch", "Kills", "Same result", "Evaluations repeated", "Under way at most"],
    )
    for method, batch in [("auto", 1), ("auto", 8), ("pso", 8)] if full else [("auto", 8)]:
        printed, killed, calls = _with_kills(method, batch, 20 if full else 5)
        is_same = printed == _with_kills(method, batch, 0)[0]
        table.rows.append(
            [method, batch, killed, "yes" if is_same else "NO", calls - 2000, killed * batch]
        )
    return table


def _cheap(x: np.ndarray) -> float:
    return float(x @ x + np.cos(x[0] * x[1]))


def _ask_and_tell(**options: Any) -> None:
    with fs.Optimizer(_BOX, **options) as search:
        while not search.done:
            points = search.ask()
            search.tell(points, [_cheap(x) for x in points])


def _overhead_row(method: str, batch: int, count: int, resumed: int) -> list[Any]:
    problem, options = fs.Problem(_cheap, _BOX, jit=False), {"method": method, "seed": 1}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "journal")

        def afresh(call: Callable[..., Any], **more: Any) -> Callable[[], Any]:
            def run() -> Any:
                path.unlink(missing_ok=True)
                return call(max_evals=count, **options, **more)

            return run

        def solve(**more: Any) -> Any:
            return fs.solve(problem, workers=1, **more)

        contenders = {
            "plain": afresh(solve),
            "journal": afresh(solve, batch=batch, checkpoint=path),
            "ask": afresh(_ask_and_tell, batch=batch),
            "both": afresh(_ask_and_tell, batch=batch, checkpoint=path),
        }
        plain, *others = (timing.seconds for timing in race(contenders, rounds=3).values())
        path.unlink()
        solve(max_evals=resumed, batch=batch, checkpoint=path, **options)
        began = time.perf_counter()
        solve(max_evals=resumed, batch=batch, checkpoint=path, **options)
        seconds = time.perf_counter() - began
    return [method, batch, *(1e3 * (each - plain) / count for each in others), seconds]


def _overhead(full: bool) -> Table:
    count, resumed = (5000, 100_000) if full else (2500, 20_000)
    table = Table(
        f"Added ms for each of {count:,} evaluations in 10 variables, beside a plain solve",
        ["Method", "Batch", "Journal", "Ask and tell", "Both", f"Resuming {resumed:,}, s"],
    )
    for method, batch in ("auto", 1), ("auto", 8), ("pso", 1), ("pso", 8):
        table.rows.append(_overhead_row(method, batch, count, resumed))
    return table


def _sleeping(seconds: float) -> fs.Problem:
    def rosenbrock(x: np.ndarray) -> float:
        time.sleep(seconds)
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    return fs.Problem(rosenbrock, [(-5, 10)] * 5)


def _seconds(sleep: float, method: str, **options: Any) -> float:
    """The kernels are loaded beforehand."""
    options |= {"seed": 1, "max_evals": _BUDGET}
    fs.solve(_sleeping(0.0), method, workers=1, max_evals=_BUDGET, batch=options.get("batch"))
    began = time.perf_counter()
    fs.solve(_sleeping(sleep), method, **options)
    return time.perf_counter() - began


def _speed(full: bool) -> Table:
    table = Table(
        f"A sleeping function of 5 variables, {_BUDGET} evaluations",
        ["Sleep, s", "Method", "Options", "Times as fast as one at a time", "In a second call"],
    )
    alone = _seconds(_SLEEP_SECONDS, "auto", workers=1)
    for method in ("auto", "pso"):
        with ThreadPoolExecutor(_BATCH) as pool:
            times = [_seconds(_SLEEP_SECONDS, method, batch=_BATCH, executor=pool) for _ in "12"]
        table.rows.append([_SLEEP_SECONDS, method, "batch=8, 8 threads", *np.divide(alone, times)])
    sleep = 0.1 if full else 0.03
    for method, batch in ("pso", None), ("auto", 4), ("auto", None):
        call = f"_seconds({sleep}, {method!r}, workers=4, batch={batch})"
        code = f"from asv_benches.compare.costly import _seconds\noutcome = [{call}, {call}]"
        options = "workers=4" + f", batch={batch}" * bool(batch)
        gains = np.divide(sleep * _BUDGET, in_fresh_process(code).outcome)
        table.rows.append([sleep, method, options, *gains])
    return table


def _in_python(problem: Any) -> fs.Problem:
    return fs.Problem(lambda x: problem.evaluate(x).fun, problem.bounds)


def _scipy_de(problem: Any, seed: int) -> float:
    """Return its best among the first evaluations, with a population that suits so few."""
    values: list[float] = []

    def counted(x: np.ndarray) -> float:
        values.append(problem.evaluate(x).fun)
        return values[-1]

    best = np.inf
    for popsize in (15, -(-2 * _BATCH // problem.dim)):
        values.clear()
        generations = _BUDGET // (popsize * problem.dim)
        options = {"updating": "deferred", "polish": False, "tol": 0, "seed": seed}
        differential_evolution(
            counted, problem.bounds, (), "best1bin", generations, popsize, **options
        )
        best = min(best, *values[:_BUDGET])
    return float(best)


def _quality(full: bool) -> Table:
    instances = range(1, 6 if full else 2)
    table = Table(
        f"Share of BBOB's targets reached in {_BUDGET} evaluations, instances 1 to {instances[-1]}",
        ["Variables", "batch=8", "One at a time", "scipy's DE", "batch=8 beats DE on"],
    )
    for dim in (2, 5, 10):
        gaps = []
        for number, instance in ((n, i) for n in range(1, 25) for i in instances):
            problem = fs.problems.get(f"bbob-{number}", dim=dim, instance=instance)
            ours = (
                fs.solve(_in_python(problem), seed=instance, max_evals=_BUDGET, batch=batch).fun
                for batch in (_BATCH, 1)
            )
            gaps.append(np.subtract([*ours, _scipy_de(problem, instance)], problem.optimum))
        batched, _, theirs = found = np.transpose(gaps)
        shares = (found[:, :, None] <= _TARGETS).mean(axis=(1, 2))
        table.rows.append([dim, *map(float, shares), f"{np.mean(batched < theirs):.0%}"])
    return table


def compare(full: bool) -> Iterator[Table]:
    for make in (_kills, _overhead, _speed, _quality):
        yield make(full)
