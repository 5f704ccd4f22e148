"""TR-PSO beside NSGA-II, and the non-dominated filter beside moocore's."""

import functools
import statistics
import tracemalloc
from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np

import fastswarm as fs

from ..bench_pareto import SHAPES, scaled_igd_plus, scattered
from ._measure import Table, race

EVALUATIONS = 25_000
PROBLEMS = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "tnk", "osy", "srn", "kursawe")
PUBLISHED_GD = {"bnh": 4.9e-4, "srn": 2.6e-4, "tnk": 7.5e-4, "osy": 1.6e-2}
BACKENDS = ("compiled", "scipy")


def _ours(name: str, seed: int, backend: str = "compiled", size: int | None = 100) -> Any:
    method = fs.TRPSO(local_backend=backend, archive_size=size)
    return fs.solve(fs.problems.get(name), method, seed=seed, max_evals=EVALUATIONS, workers=1)


def _pymoo(name: str, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    return minimize(get_problem(name), NSGA2(pop_size=100), ("n_eval", EVALUATIONS), seed=seed).F


def _pygmo(name: str, seed: int) -> np.ndarray:
    import pygmo

    problem = pygmo.zdt(int(name[-1]), fs.problems.get(name).dim)
    algorithm = pygmo.algorithm(pygmo.nsga2(gen=EVALUATIONS // 100 - 1, seed=seed))
    return algorithm.evolve(pygmo.population(problem, 100, seed=seed)).get_f()


def quality(seeds: int) -> Table:
    table = Table(
        f"IGD+ in thousandths: 100 points, {EVALUATIONS:,} evaluations, median of {seeds} seeds",
        ["Problem", "TR-PSO, compiled", "TR-PSO, scipy", "pymoo's NSGA-II"],
    )
    for name in PROBLEMS:
        fronts = [[_ours(name, seed, each).fun for seed in range(seeds)] for each in BACKENDS]
        fronts.append([_pymoo(name, seed) for seed in range(seeds)])
        scores = [statistics.median(scaled_igd_plus(name, fun) for fun in each) for each in fronts]
        table.rows.append([name, *(1e3 * score for score in scores)])
    return table


def closeness(seeds: int) -> Table:
    table = Table(
        f"GD by the paper's formula: unlimited repository, median (worst) of {seeds} seeds",
        ["Problem", "Published", "TR-PSO, compiled", "TR-PSO, scipy"],
    )
    for name, published in PUBLISHED_GD.items():
        gd = functools.partial(
            fs.pareto.gd, reference=fs.problems.get(name).front(100_000), formula="paper"
        )
        found = [
            [gd(_ours(name, seed, each, None).fun) for seed in range(seeds)] for each in BACKENDS
        ]
        cells = [f"{statistics.median(each):.2g} ({max(each):.2g})" for each in found]
        table.rows.append([name, published, *cells])
    return table


def osy_segments(seeds: int) -> Table:
    table = Table(
        f"Points within 1% of each segment of OSY's front, of 100: fewest of {seeds} seeds",
        ["Back end", "AB", "BC", "CD", "DE", "EF"],
    )
    front = fs.problems.get("osy").front(10_000)
    span = np.ptp(front, axis=0)
    segment = np.searchsorted([-258, -242, -123.46, -116], front[:, 0])
    for backend in BACKENDS:
        counts = []
        for seed in range(seeds):
            distances = np.linalg.norm(
                (_ours("osy", seed, backend).fun[:, None] - front) / span, axis=2
            )
            nearest = distances.argmin(axis=1)[distances.min(axis=1) < 0.01]
            counts.append(np.bincount(segment[nearest], minlength=5))
        table.rows.append([backend, *np.min(counts, axis=0).tolist()])
    return table


def speed(names: tuple[str, ...], rounds: int) -> Table:
    table = Table(
        f"{EVALUATIONS:,} evaluations on one thread, with the compiled back end",
        ["Problem", "TR-PSO, ms", "Times as fast as pymoo", "Times as fast as pygmo"],
    )
    for name in names:
        solvers = {"ours": _ours, "pymoo": _pymoo} | ({"pygmo": _pygmo} if "zdt" in name else {})
        timed = race({who: functools.partial(run, name, 1) for who, run in solvers.items()}, rounds)
        ours = timed["ours"].seconds
        ratios = [timed[who].seconds / ours if who in timed else "" for who in ("pymoo", "pygmo")]
        table.rows.append([name, 1e3 * ours, *ratios])
    return table


def filtering() -> Table:
    table = Table(
        "The non-dominated filter",
        ["Points", "Kind", "Same mask", "ms", "moocore, ms", "Peak memory / input"],
    )
    for shape in SHAPES:
        for kind in ("cloud", "front"):
            points = scattered(shape, kind)
            filters = {"ours": fs.pareto.nondominated, "theirs": moocore.is_nondominated}
            ours, theirs = race(
                {who: functools.partial(f, points) for who, f in filters.items()}
            ).values()
            tracemalloc.start()
            fs.pareto.nondominated(points)
            memory = tracemalloc.get_traced_memory()[1] / points.nbytes
            tracemalloc.stop()
            same = np.array_equal(ours.outcome, theirs.outcome)
            size = "{:,} x {}".format(*shape)
            table.rows.append([size, kind, same, 1e3 * ours.seconds, 1e3 * theirs.seconds, memory])
    return table


def compare(full: bool) -> Iterator[Table]:
    seeds = 11 if full else 1
    yield quality(seeds)
    yield osy_segments(seeds)
    yield closeness(seeds)
    yield speed(PROBLEMS if full else ("zdt1", "osy"), rounds=5 if full else 3)
    yield filtering()
