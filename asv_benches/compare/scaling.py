"""How the swarm's cost changes with size, with workers, and at start-up."""

import itertools
import statistics
import tempfile
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import fastswarm as fs

from ..cases import CASES, Case, rosenbrock_loop
from ._measure import Table, in_fresh_process, race
from .kernels import spin


def by_size() -> Table:
    sizes = [(dim, 50) for dim in (2, 5, 10, 30, 100, 1000)]
    sizes += [(30, particles) for particles in (10, 16, 17, 49, 56, 1000, 10_000)]
    sizes += [(2, 10), (1000, 10_000)]
    cases = [Case("rosenbrock", d, p, min(max(10**8 // (d * p), 10), 1000)) for d, p in sizes]
    runs = [max(1, 3 * 10**7 // case.updates) for case in cases]
    timings = race({str(c): partial(c.solve, n) for c, n in zip(cases, runs, strict=True)}, 7)
    rows: list[Any] = [
        [case.dim, case.particles, timing.best / (count * case.updates) * 1e9]
        for case, count, timing in zip(cases, runs, timings.values(), strict=True)
    ]
    return Table(
        "Cost of an update on Rosenbrock, best round", ["Variables", "Particles", "ns"], rows
    )


def _slow(x: np.ndarray) -> float:
    total = 0.0
    for k in range(20_000):
        total += np.sqrt(k + x[0] ** 2 + x[1] ** 2)
    return total


def _spin(workers: int) -> None:
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(spin, [5_000_000] * 40))


def two_workers(full: bool) -> Table:
    rastrigin, rosenbrock = fs.problems.get("rastrigin", 5), fs.problems.get("rosenbrock", 30)
    slow, slow_python = (fs.Problem(_slow, [(-1, 1)] * 2, jit=jit) for jit in (True, False))
    solve = partial(fs.solve, seed=1, progress=False)
    calls: dict[str, Callable[..., Any]] = {
        "The machine: bare arithmetic": _spin,
        "200 reference runs": partial(CASES["Rosenbrock"].solve, 200),
        "10,000 tiny runs": partial(CASES["tiny runs"].solve, 10_000),
        "1,000 runs of uneven length, to a target": partial(
            solve, rastrigin, "pso", runs=1000, target=1e-8, max_evals=10**6
        ),
        "One run, 10,000 particles": partial(
            solve, rosenbrock, fs.PSO(particles=10_000, iterations=1000)
        ),
        "One run, 100 islands of 40": partial(
            solve, rosenbrock, fs.PSO(particles=4000, islands=100, iterations=2000)
        ),
        "One run, a slow compiled function": partial(solve, slow, "pso", max_evals=30_000),
    }
    long_calls: dict[str, Callable[..., Any]] = {
        "200 GPSO runs with scipy": partial(solve, rosenbrock, "gpso", runs=200, max_evals=30_000),
        "One run, a slow Python function": partial(solve, slow_python, "pso", max_evals=800),
    }
    table = Table(
        "Two workers against one: times as fast",
        ["Work", "One worker, s", "Median round", "Best round", "Same runs"],
    )
    for name, call in (calls | long_calls if full else calls).items():
        rounds = 15 if full and name in calls else 2
        one, two = race({str(n): partial(call, workers=n) for n in (1, 2)}, rounds).values()
        same = "" if call is _spin else np.array_equal(one.outcome.runs.x, two.outcome.runs.x)
        table.rows.append([name, one.seconds, one.seconds / two.seconds, one.best / two.best, same])
    return table


_SOLVE = "import fastswarm as fs; fs.solve(fs.problems.get({!r}), {!r}, max_evals=1000)"
_OWN = "A user's, constrained"
_SOLVE_OWN = """
import fastswarm as fs
def cost(x):
    return 20 * x[0] * x[1] + 20 * (x[0] + x[1]) * x[2]
fs.solve(fs.Problem(cost, [(0.5, 10)] * 3, ineq=lambda x: 32 - x[0] * x[1] * x[2]), seed=1)
"""
_FIRST_SOLVES = [
    ("sphere", "pso"),
    (_OWN, "auto"),
    ("sphere", "auto"),
    ("g06", "auto"),
    ("hoffman", "auto"),
    ("sphere", "pga"),
    ("zdt1", "auto"),
]


def start_up(full: bool) -> Table:
    columns = [
        "Problem",
        "Method",
        "Warm cache, s",
        "Times `import numba, scipy.optimize`",
        "First time, s",
    ]
    table = Table("Import and a small solve, in a new process", columns)
    for case in _FIRST_SOLVES if full else _FIRST_SOLVES[:1]:
        code = _SOLVE_OWN if case[0] == _OWN else _SOLVE.format(*case)
        codes = code, "import numba, scipy.optimize"
        ours, base = race({code: partial(in_fresh_process, code) for code in codes}).values()
        with tempfile.TemporaryDirectory() as cache:
            cold = in_fresh_process(codes[0], NUMBA_CACHE_DIR=cache).seconds
        table.rows.append([*case, ours.seconds, ours.seconds / base.seconds, cold])
    return table


def small_solves() -> Table:
    built_in = fs.problems.get("rosenbrock")
    problems = {"Built-in": built_in, "User's": fs.Problem(rosenbrock_loop, built_in.bounds)}
    table = Table(
        "One solve of 16 evaluations on a warm problem, in µs",
        ["Problem", "Method", "Median round", "Best round"],
    )
    for (name, problem), method in itertools.product(problems.items(), ("pso", "auto")):
        solve = partial(fs.solve, problem, method, seed=1, max_evals=16)
        times = [1e4 * each for each in timeit.repeat(solve, number=100, repeat=100)]
        table.rows.append([name, method, statistics.median(times), min(times)])
    return table


def memory() -> Table:
    code = _SOLVE.format("sphere", "pso").replace("max_evals", "runs=100_000, max_evals")
    row = ["100,000 runs in 10 variables", in_fresh_process(code).megabytes]
    return Table("Peak memory of a new process", ["Work", "MB"], [row])


def compare(full: bool) -> Iterator[Table]:
    yield by_size()
    yield two_workers(full)
    yield small_solves()
    yield memory()
    yield start_up(full)
