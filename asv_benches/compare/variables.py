"""Named variables: orders beside pymoo's permutation GA, the truss, and what the names cost."""

import functools
import runpy
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fastswarm as fs

from ._measure import Table

BUDGET = 20_000
Cost = Callable[[Any], Any]


def tour(towns: int, seed: int) -> Cost:
    places = np.random.default_rng(seed).random((towns, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    return lambda route: sum(distances[route[i - 1], route[i]] for i in range(towns))


def flow_shop(jobs: int, machines: int, seed: int) -> Cost:
    """Times are drawn as Taillard's are."""
    times = np.random.default_rng(seed).integers(1, 100, (jobs, machines)).astype(float)

    def makespan(order: Any) -> Any:
        ends = [0.0] * machines
        for job in order:
            ends[0] += times[job, 0]
            for m in range(1, machines):
                ends[m] = max(ends[m], ends[m - 1]) + times[job, m]
        return ends[-1]

    return makespan


def _ours(cost: Cost, size: int, seed: int) -> float:
    problem = fs.Problem(lambda p: cost(p["order"]), {"order": fs.Permutation(size)})
    return float(fs.solve(problem, max_evals=BUDGET, seed=seed, workers=1).fun)


def _pymoos(cost: Cost, size: int, seed: int) -> float:
    """The operators and the population are those of pymoo's page on permutations."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    problem = FunctionalProblem(size, cost, xl=0, xu=size - 1, vtype=int)
    method = GA(
        pop_size=20,
        sampling=PermutationRandomSampling(),
        mutation=InversionMutation(),
        crossover=OrderCrossover(),
        eliminate_duplicates=True,
    )
    return float(minimize(problem, method, ("n_eval", BUDGET), seed=seed).F[0])


def _orders(instances: int) -> Table:
    table = Table(
        f"Orders: means over {instances} random instances, {BUDGET:,} evaluations, one core",
        ["Problem", "auto", "pymoo's GA", "No worse in", "Times as fast, recording included"],
    )
    cases: dict[str, tuple[Callable[[int], Cost], int]] = {
        "Tour of 30 towns": (functools.partial(tour, 30), 30),
        "Tour of 50 towns": (functools.partial(tour, 50), 50),
        "Flow shop, 20 jobs on 5 machines": (functools.partial(flow_shop, 20, 5), 20),
        "Flow shop, 20 jobs on 10 machines": (functools.partial(flow_shop, 20, 10), 20),
    }
    for name, (make, size) in cases.items():
        _ours(make(0), size, 0)
        found, seconds = np.zeros((2, 2, instances))
        for k in range(instances):
            for side, solver in enumerate((_ours, _pymoos)):
                cost, began = make(100 + k), time.process_time()
                found[side, k] = solver(cost, size, k)
                seconds[side, k] = time.process_time() - began
        means = [f"{each:.5g}" for each in found.mean(axis=1)]
        no_worse = int(np.sum(found[0] <= found[1] + 1e-9))
        table.rows.append([name, *means, no_worse, float(seconds[1].sum() / seconds[0].sum())])
    return table


def _truss(runs: int) -> Table:
    model = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "truss.py"))
    variables = {"material": fs.Choice(model["MATERIALS"])}
    variables |= {bar: fs.Discrete(model["SECTIONS"]) for bar in model["BARS"]}
    calls: list[None] = []

    def counted(design: Any) -> Any:
        calls.append(None)
        return model["analyse"](design)

    watched = fs.solve(fs.Problem(counted, variables), max_evals=2000, seed=1, workers=1)
    found = fs.solve(model["truss"], runs=runs, max_evals=BUDGET, seed=1)
    costs = np.where(found.runs.maxcv <= 0, found.runs.fun, np.inf)
    return Table(
        f"The truss of examples/truss.py: {runs} runs of {BUDGET:,} evaluations",
        ["Route", "Least cost", "Median", "Runs at the least", "Analyses for each evaluation"],
        [
            [
                found.route,
                f"{costs.min():.2f}",
                f"{np.median(costs):.2f}",
                int(np.isclose(costs, costs.min()).sum()),
                len(calls) / watched.nfev,
            ]
        ],
    )


_BARS, _STRENGTHS = np.array([8.0, 10, 12, 16, 20]), np.array([235.0, 355, 460])
_STRENGTH_OF = dict(zip(("S235", "S355", "S460"), _STRENGTHS.tolist(), strict=True))


def _design(width: Any, rate: Any, profile: Any, teeth: Any, bar: Any, strength: Any) -> Any:
    ripple = np.sum(np.diff(profile) ** 2) + np.sum((profile - width) ** 2)
    return ripple + (rate * teeth - 0.1) ** 2 + (bar * width - strength / 20) ** 2


def _valley(x: Any) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def _twins() -> Iterator[tuple[str, Any, Any]]:
    """Yield problems with names, each beside the same one written on a flat x."""
    yield (
        "Rosenbrock's, 10 names",
        fs.Problem(
            lambda p: _valley(np.array(list(p.values()))), dict.fromkeys("abcdefghij", (-5, 5))
        ),
        fs.Problem(_valley, [(-5, 5)] * 10),
    )
    variables = {
        "width": (0.1, 2.0),
        "rate": fs.Real(1e-6, 1.0, log=True),
        "profile": fs.Real(0, 1, size=8),
        "teeth": fs.Integer(12, 60),
        "bar": fs.Discrete(_BARS),
        "steel": fs.Choice(_STRENGTH_OF),
    }

    def named(p: Any) -> Any:
        strength = _STRENGTH_OF[p["steel"]]
        return _design(p["width"], p["rate"], p["profile"], p["teeth"], p["bar"], strength)

    def flat(x: Any) -> Any:
        return _design(x[0], 10 ** x[1], x[2:10], x[10], _BARS[int(x[11])], _STRENGTHS[int(x[12])])

    mixed = fs.Problem(named, variables)
    yield "A mixed design", mixed, fs.Problem(flat, mixed.bounds, integrality=mixed.integrality)


def _seconds(problem: Any, method: str, runs: int) -> float:
    began = time.process_time()
    result = fs.solve(problem, method, runs=runs, max_evals=BUDGET, seed=1, workers=1)
    assert result.route == "recorded"
    return time.process_time() - began


def _cost_of_names(runs: int) -> Table:
    table = Table(
        f"CPU time with names over that on a flat x: {runs} runs of {BUDGET:,} evaluations",
        ["Function", "pso", "auto"],
    )
    for name, *problems in _twins():
        ratios = []
        for method in ("pso", "auto"):
            rounds = [[_seconds(each, method, runs) for each in problems] for _ in range(8)]
            named, flat = np.min(rounds, axis=0)
            ratios.append(float(named / flat))
        table.rows.append([name, *ratios])
    return table


def compare(full: bool) -> Iterator[Table]:
    yield _cost_of_names(20)
    yield _truss(100 if full else 20)
    yield _orders(5 if full else 2)
