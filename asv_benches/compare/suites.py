"""The built-in suites beside the libraries that define them: their values, and their speed."""

import functools
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points

from ._measure import Table, race

_POINTS = 8  # Of each kind, for each problem.
_TIMED_DIM = 10
_BBOB_GRAIN = 0.01  # Optima are multiples of it, so a smaller value comes from cancellation.


def _values(problem: Any, points: np.ndarray) -> np.ndarray:
    return fill_points(problem._bind(Demand()).evaluator, points.T).T


def _difference(ours: np.ndarray, theirs: Any, least_size: float) -> float:
    """Return the largest relative difference. Smaller values count as `least_size`."""
    return float((np.abs(ours - theirs) / np.maximum(np.abs(theirs), least_size)).max())


def _bbob_differences(function: int, dim: int, instance: int) -> list[float]:
    """Return a row of the table, from uniform points and from points that near the optimum."""
    import cocoex
    import ioh

    ours = fs.problems.get(f"bbob-{function}", dim, instance=instance)
    peers = (
        cocoex.BareProblem("bbob", function, dim, instance),
        ioh.get_problem(function, instance, dim),
    )
    random = np.random.default_rng([function, dim, instance])
    steps = np.geomspace(1, 1e-7, _POINTS)[:, None] * random.normal(size=(_POINTS, dim))
    points = np.vstack([random.uniform(-5, 5, (_POINTS, dim)), peers[1].optimum.x + steps])
    found = _values(ours, points)[:, 0]
    coco, other = (np.array([peer(x) for x in points]) for peer in peers)
    pairs = (found, coco), (found[:_POINTS], other[:_POINTS]), (found, other), (other, coco)
    return [_difference(a, b, _BBOB_GRAIN) for a, b in pairs]


def _bbob_values(full: bool) -> Table:
    dims, instances = ((2, 3, 5, 10, 20, 40), range(1, 81)) if full else ((2, 10), range(1, 4))
    table = Table(
        f"BBOB, instances 1 to {instances[-1]}: the largest relative difference",
        [
            "Variables",
            "From cocoex",
            "From ioh, in the box",
            "From ioh, also near the optimum",
            "ioh from cocoex",
        ],
    )
    for dim in dims:
        rows = [_bbob_differences(f, dim, i) for f in range(1, 25) for i in instances]
        table.rows.append([dim, *map(float, np.max(rows, axis=0))])
    return table


def _scalable_values(full: bool) -> Table:
    from pymoo.problems import get_problem

    counts = (2, 3, 5, 8, 10, 15) if full else (2, 3)
    table = Table(
        "DTLZ and WFG: the largest relative difference from pymoo",
        ["Suite", *(f"{count} objectives" for count in counts)],
    )

    def difference(name: str, count: int) -> float:
        ours = fs.problems.get(name, objectives=count)
        points = np.random.default_rng(count).uniform(ours.lower, ours.upper, (1000, ours.dim))
        theirs = get_problem(name, n_var=ours.dim, n_obj=count).evaluate(points)
        return _difference(_values(ours, points), theirs, 1e-300)

    for suite in ("dtlz", "wfg"):
        names = fs.problems.names(suite)
        table.rows.append([suite, *(max(difference(n, count) for n in names) for count in counts)])
    return table


def _bbob_speed(full: bool) -> Table:
    import ioh

    budget = 100_000 if full else 5000
    table = Table(
        f"PSO on BBOB in {_TIMED_DIM} variables, {budget:,} evaluations on one thread",
        ["Function", "Built in, ns a point", "Through ioh", "Ratio", "Ratio to ioh's batch call"],
    )
    solve = functools.partial(fs.solve, method="pso", seed=1, max_evals=budget, workers=1)
    for function in range(1, 25):
        theirs = ioh.get_problem(function, 1, _TIMED_DIM)
        in_batches = fs.Problem(
            lambda x, theirs=theirs: theirs(x.T.tolist()), [(-5, 5)] * _TIMED_DIM, vectorized=True
        )
        problems = fs.problems.get(f"bbob-{function}", _TIMED_DIM), theirs, in_batches
        contenders = {str(k): functools.partial(solve, each) for k, each in enumerate(problems)}
        ours, single, batch = (
            1e9 * timing.seconds / timing.outcome.nfev for timing in race(contenders, 2).values()
        )
        table.rows.append([function, ours, single, single / ours, batch / ours])
    table.rows.append(["Median", *map(statistics.median, list(zip(*table.rows, strict=True))[1:])])
    return table


def compare(full: bool) -> Iterator[Table]:
    yield _bbob_values(full)
    yield _scalable_values(full)
    yield _bbob_speed(full)
