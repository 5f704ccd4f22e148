"""Users' own functions: how fast they run, how long a first solve waits, and fits."""

import importlib.util
import statistics
import time
import timeit
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import fastswarm as fs

from ..cases import DECAY_TIMES, decay, decay_misfit, decay_signals
from ._measure import SHARED_DATA, Table, in_fresh_process, race

_OBJECTIVES = SHARED_DATA.parent / "objectives"
_SWARM = fs.PSO(particles=50, iterations=200)
_LARGE = {
    "A fit to 100,000 readings": """
t = np.linspace(0, 4, 100_000)
y = 2 * np.exp(-t) * np.sin(3 * t) + 1
def cost(p):
    return np.sum((p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t) + 1 - y) ** 2)
""",
    "A simulation of 100,000 steps": """
def cost(p):
    place = speed = error = 0.0
    for _ in range(100_000):
        speed += 1e-3 * (p[0] * (1 - place) - p[1] * speed - p[2] * place)
        place += 1e-3 * speed
        error += abs(1 - place)
    return error
""",
}
_READY = """
import time, numpy as np, fastswarm as fs
fs.solve(fs.Problem(lambda x: np.exp(x).sum(), [(0, 1)]), "pso", max_evals=100)
{}
began = time.perf_counter()
route = fs.solve(fs.Problem(cost, [(0, 5)] * 3, jit="require"), "pso", max_evals=1).route
outcome = route, time.perf_counter() - began
"""


def _load(name: str) -> Any:
    spec: Any = importlib.util.spec_from_file_location(name, _OBJECTIVES / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def everyday(seconds: float) -> Table:
    columns = ["Function", "Route", "First wait, ms", "Python, ns", "PSO, ns", "Times as fast"]
    table = Table("A bare Python call, and a whole PSO run for each evaluation", columns)
    fs.solve(fs.Problem(lambda x: np.exp(x).sum(), [(0, 1)]), _SWARM)
    for name, (function, bounds, args) in _load("everyday").CASES.items():
        problem, began = fs.Problem(function, bounds, args=args), time.perf_counter()
        fs.solve(problem, "pso", max_evals=50)
        wait = time.perf_counter() - began
        solve = partial(fs.solve, problem, _SWARM, seed=1, workers=1, progress=False)
        runs = max(int(seconds / timeit.timeit(solve, number=1)), 1)
        call = partial(function, solve().x, *args)
        calls = max(int(seconds / timeit.timeit(call, number=1)), 1)
        contenders = {
            "ours": partial(solve, runs=runs),
            "bare": partial(timeit.timeit, call, number=calls),
        }
        timings = race(contenders, rounds=3)
        result, bare = timings["ours"].outcome, timings["bare"].best / calls
        ours = timings["ours"].best / result.nfev
        table.rows.append(
            [f"`{name}`", result.route, 1e3 * wait, 1e9 * bare, 1e9 * ours, bare / ours]
        )
    medians = [statistics.median(row[k] for row in table.rows) for k in range(2, 6)]
    table.rows.append(["Median", "", *medians])
    return table


def nist(runs: int) -> Table:
    read, columns = _load("nist").read, ["Fits", "Runs within 1e-6", "Of", "Misses"]
    hits = {}
    for path in sorted((SHARED_DATA / "nist").glob("*.dat")):
        function, bounds, least = read(path)
        result = fs.solve(fs.Problem(function, bounds), runs=runs, seed=1, max_evals=20_000)
        hits[path.stem] = int(np.sum(result.runs.fun <= least * (1 + 1e-6)))
    misses = ", ".join(f"{name} {runs - count}" for name, count in hits.items() if count < runs)
    row = [len(hits), sum(hits.values()), runs * len(hits), misses]
    return Table("NIST's nonlinear regressions, no x0, 20,000 evaluations", columns, [row])


def many_fits(count: int, compared: int) -> Table:
    signals = decay_signals(count)
    problem = fs.Problem(decay_misfit, [(0, 5)] * 3)

    def loop() -> list[float]:
        fits = [
            optimize.curve_fit(decay, DECAY_TIMES, y, bounds=(0, 5))[0] for y in signals[:compared]
        ]
        return list(map(decay_misfit, fits, signals))

    ours = partial(fs.solve_each, problem, (signals,), seed=1, workers=1, progress=False)
    timings = race({"ours": ours, "loop": loop}, rounds=1)
    each, theirs = timings["ours"].seconds / count, timings["loop"].seconds / compared
    as_good = timings["ours"].outcome.fun[:compared] <= np.multiply(
        timings["loop"].outcome, 1 + 1e-6
    )
    columns = ["solve_each, µs a fit", "curve_fit, µs a fit", "Times as fast", "As good"]
    title = f"{count:,} fits of 3 parameters to 30 readings, beside curve_fit on {compared:,}"
    return Table(
        title, columns, [[1e6 * each, 1e6 * theirs, theirs / each, f"{as_good.mean():.1%}"]]
    )


def large_functions() -> Table:
    table = Table("Large functions", ["Function", "Route", "Ready after, s", "Peak memory, MB"])
    for name, source in _LARGE.items():
        usage = in_fresh_process(_READY.format(source))
        table.rows.append([name, *usage.outcome, usage.megabytes])
    return table


def compare(full: bool) -> Iterator[Table]:
    if _OBJECTIVES.is_dir():
        yield everyday(0.2 if full else 0.03)
        yield nist(10)
    yield many_fits(10_000, 2000 if full else 200)
    yield large_functions()
