"""GPSO and NMPSO on real linear models, and a quadratic objective over their rows, beside HiGHS."""

import csv
import itertools
import math
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import fastswarm as fs
from fastswarm.problems._highs import highs_with_model

from .._linear_models import transport
from ._measure import SHARED_DATA, Table, in_fresh_process

_HYBRIDS = {
    f"{method.__name__}, {backend}": method(local_backend=backend)
    for method in (fs.GPSO, fs.NMPSO)
    for backend in ("compiled", "scipy")
}
_VERDICTS = ("optimal", "infeasible", "unbounded")
_TRANSPORT = """
import time
import fastswarm as fs
from asv_benches._linear_models import transport
def solve(arguments):
    model = fs.LinearProgram(**arguments)
    return fs.solve(model, fs.GPSO(local_backend="compiled"), seed=1, workers=1)
solve(transport(2, 3))
arguments, began = transport({sources}, {sinks}), time.perf_counter()
result = solve(arguments)
outcome = [time.perf_counter() - began, result.status, result.fun]
"""


def _error(value: float, optimum: float) -> float:
    return (value - optimum) / max(1.0, abs(optimum))


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def _models(*prefixes: str) -> list[tuple[fs.LinearProgram, dict[str, str]]]:
    folder = SHARED_DATA / "lp"
    with (folder / "optima.csv").open() as table:
        entries = [entry for entry in csv.DictReader(table) if entry["file"].startswith(prefixes)]
    return [(fs.read_lp(folder / entry["file"]), entry) for entry in entries]


def _public_models(seeds: int) -> Table:
    tallies = ["Netlib within 1e-5", "Proved", "No optimum, proved", "False verdicts"]
    table = Table(
        "Hybrid swarms on public linear programs, one core, at most 10 s each",
        ["Method", *tallies, "Median ms", "Slowest ms", "Median times `auto`"],
    )
    models = _models("netlib", "infeasible", "unbounded/gas11")
    for name, method in _HYBRIDS.items():
        fs.solve(models[0][0], method, seed=0, workers=1)
        proved: list[bool] = []
        refuted: list[bool] = []
        near, false, seconds, ratios = [], 0, [], []
        for seed, (model, entry) in itertools.product(range(seeds), models):
            result, took = _timed(fs.solve, model, method, seed=seed, workers=1, max_time=10)
            is_right = result.status == entry["status"]
            if entry["objective"]:
                error = abs(_error(result.fun, float(entry["objective"])))
                is_right &= error <= 1e-6
                near.append(result.maxcv <= 1e-6 and error <= 1e-5)
                seconds.append(took)
                ratios.append(took / _timed(fs.solve, model)[1])
            (proved if entry["objective"] else refuted).append(is_right)
            false += result.status in _VERDICTS and not is_right
        counts = [f"{sum(each)} of {len(each)}" for each in (near, proved, refuted)]
        times = 1e3 * statistics.median(seconds), 1e3 * max(seconds), statistics.median(ratios)
        table.rows.append([name, *counts, false, *times])
    return table


def _transport(full: bool) -> Table:
    table = Table(
        "GPSO on transport models",
        ["Sources x sinks", "Status", "Error", "Seconds", "Peak MB", "HiGHS seconds"],
    )
    for sources, sinks in [(100, 100), (10, 1000)] + [(250, 400)] * full:
        usage = in_fresh_process(_TRANSPORT.format(sources=sources, sinks=sinks))
        seconds, status, fun = usage.outcome
        theirs, their_seconds = _timed(linprog, **transport(sources, sinks))
        error = _error(fun, theirs.fun)
        table.rows.append(
            [f"{sources} x {sinks}", status, error, seconds, usage.megabytes, their_seconds]
        )
    return table


def _quadratic(x: np.ndarray, c: np.ndarray, curvatures: np.ndarray) -> Any:
    return np.sum(c * x + 0.5 * curvatures * x * x)


def _quadratic_optimum(model: fs.LinearProgram, curvatures: np.ndarray) -> float:
    """Return the least value by HiGHS's QP solver, or NaN if that fails."""
    A = sparse.vstack([sparse.csr_array(model.A_ub), sparse.csr_array(model.A_eq)])
    b, size = np.concatenate([model.b_ub, model.b_eq]), model.dim
    equal, places = np.arange(b.size) >= model.b_ub.size, np.arange(size + 1, dtype=np.int32)
    highs = highs_with_model(model.c, A, b, equal, model.lower, model.upper, time_limit=5.0)
    triangular = int(highspy.HessianFormat.kTriangular)
    highs.passHessian(size, size, triangular, places, places[:-1], curvatures)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return math.nan
    return float(_quadratic(np.array(highs.getSolution().col_value), model.c, curvatures))


def _quadratics(full: bool) -> Table:
    table = Table(
        "Netlib with q x^2 / 2 added for each variable: no bounds or gradient given, at most 20 s",
        ["q", "Method", "At most 1e-4 above HiGHS", "HiGHS failed", "Median s", "Slowest s"],
    )
    models = [model for model, _ in _models("netlib")]
    methods = {"auto": "auto"} | (_HYBRIDS if full else {})
    for q in (1.0, 1e-3):
        optima = [_quadratic_optimum(model, np.full(model.dim, q)) for model in models]
        cases = [each for each in zip(models, optima, strict=True) if math.isfinite(each[1])]
        for name, method in methods.items():
            for pick in (min, max):  # Compiles what "auto" runs on small and on large models.
                _solve_quadratic(*pick(cases, key=lambda case: case[0].dim), q, method)
            runs = [_timed(_solve_quadratic, *case, q, method) for case in cases]
            hits, seconds = zip(*runs, strict=True)
            times = statistics.median(seconds), max(seconds)
            failed = len(models) - len(cases)
            table.rows.append([q, name, f"{sum(hits)} of {len(hits)}", failed, *times])
    return table


def _solve_quadratic(model: fs.LinearProgram, optimum: float, q: float, method: Any) -> bool:
    problem = model.with_objective(_quadratic, args=(model.c, np.full(model.dim, q)))
    target = optimum + 1e-4 * max(1.0, abs(optimum))
    return bool(fs.solve(problem, method, seed=1, workers=1, max_time=20, target=target).success)


def compare(full: bool) -> Iterator[Table]:
    if SHARED_DATA.is_dir():
        yield _public_models(5 if full else 1)
    yield _transport(full)
    if SHARED_DATA.is_dir():
        yield _quadratics(full)
