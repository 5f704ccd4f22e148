"""The time for an evaluation: the baselines beside C++ libraries, and an own method beside PSO."""

import functools
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import fastswarm as fs

from ..bench_baselines import example_swarm
from ..cases import rosenbrock_arrays
from ._measure import Table

# Returns the seconds for one evaluation.
Contender = Callable[[], float]
_BOX = -5.0, 10.0  # That of Rosenbrock, here and in pygmo.


def _ours(problem: Any, method: Any, budget: int, runs: int = 20) -> float:
    began = time.process_time()
    nfev = fs.solve(
        problem, method, runs=runs, seed=1, max_evals=budget, workers=1, progress=False
    ).nfev
    return float((time.process_time() - began) / nfev)


def _pygmo(problem: Any, size: int, budget: int, name: str = "", **options: Any) -> float:
    import pygmo

    began = time.process_time()
    population = pygmo.population(problem, size, seed=1)
    if name:
        method = getattr(pygmo, name)(gen=budget // size - 1, seed=1, **options)
        population = pygmo.algorithm(method).evolve(population)
    return float((time.process_time() - began) / population.problem.get_fevals())


def _without_function(search: Callable[[Callable[[Any], Any]], Any], fun: Any) -> float:
    """Time a library that calls Python, leaving out all the time in the function.

    A first search notes the values. The same search is then timed on a function that replays them.
    """
    values: list[Any] = []

    def noting(x: Any) -> Any:
        values.append(fun(x))
        return values[-1]

    search(noting)
    replay = functools.partial(next, iter(values))  # Written in C. Its argument is the default.
    began = time.process_time()
    search(replay)
    return (time.process_time() - began) / sum(map(np.size, values))


def _minionpy(name: str, dim: int, size: int, budget: int, **options: Any) -> float:
    import minionpy

    def search(fun: Any) -> None:
        settings = options | {"population_size": size, "x_tol": 0.0}
        build = getattr(minionpy, name)
        build(fun, [_BOX] * dim, maxevals=budget, seed=1, options=settings).optimize()

    return _without_function(search, lambda points: rosenbrock_arrays(np.array(points).T).tolist())


def _modcma(dim: int, budget: int, adaptation: str) -> float:
    from modcma import c_maes

    def search(fun: Any) -> None:
        c_maes.utils.set_seed(1)
        options = {"matrix_adaptation": adaptation, "active": True, "sigma0": 3.0}
        c_maes.ModularCMAES(c_maes.settings_from_dict(dim, budget=budget, **options)).run(fun)

    return _without_function(search, lambda x: float(rosenbrock_arrays(x)))


def _on_rosenbrock(dim: int) -> Iterator[tuple[str, Contender, dict[str, Contender]]]:
    import pygmo

    bind, tight = functools.partial, {"ftol": 0, "xtol": 0}
    ours = bind(_ours, fs.problems.get("rosenbrock", dim))
    theirs, budget = bind(_pygmo, pygmo.rosenbrock(dim)), 3000 * dim
    classic = {"mutation_strategy": "rand1bin", "mutation_rate": 0.5, "crossover_rate": 0.9}
    peers: dict[str, Contender] = {
        "pygmo de": bind(theirs, 10 * dim, budget, "de", F=0.5, CR=0.9, variant=7, **tight),
        "minionpy": bind(_minionpy, "Differential_Evolution", dim, 10 * dim, budget, **classic),
    }
    yield "de", bind(ours, "de", budget), peers
    peers = {  # pygmo has no L-SHADE, but its jDE also adapts F and CR.
        "pygmo sade": bind(theirs, 9 * dim, budget, "sade", variant=7, **tight),
        "minionpy": bind(_minionpy, "LSHADE", dim, 18 * dim, budget),
    }
    yield "lshade", bind(ours, "lshade", budget), peers
    size, descent = 4 + int(3 * np.log(dim)), 30 * dim * dim  # It ends before any restart.
    peers = {
        "pygmo cmaes": bind(theirs, size, descent, "cmaes", sigma0=0.2, **tight),
        "minionpy": bind(_minionpy, "CMAES", dim, size, descent),
        **{
            f"modcma {form.lower()}": bind(_modcma, dim, descent, form)
            for form in ("COVARIANCE", "MATRIX", "CHOLESKY")
        },
    }
    yield "cmaes", bind(ours, fs.CMAES(restarts=0), descent), peers
    yield "random", bind(ours, "random", budget), {"pygmo population": bind(theirs, budget, budget)}


def _medians(contenders: dict[str, Contender], rounds: int) -> dict[str, float]:
    """Return nanoseconds. The contenders take turns, and the first round only warms them up."""
    times = [{name: each() for name, each in contenders.items()} for _ in range(rounds + 1)]
    return {name: 1e9 * statistics.median(row[name] for row in times[1:]) for name in contenders}


def baselines(rounds: int) -> Table:
    import pygmo

    cases = [(f"rosenbrock, {dim}", *case) for dim in (10, 30) for case in _on_rosenbrock(dim)]
    for name, theirs in {"zdt1": pygmo.zdt(1, 30), "dtlz2": pygmo.dtlz(2, 12, 3)}.items():
        problem = fs.problems.get(name)
        options = {"cr": 0.9, "eta_c": 20, "m": 1 / problem.dim, "eta_m": 20}
        peer = functools.partial(_pygmo, theirs, 100, 25_000, "nsga2", **options)
        ours = functools.partial(_ours, problem, "nsga2", 25_000, runs=5)
        cases.append((f"{name}, {problem.dim}", "nsga2", ours, {"pygmo nsga2": peer}))
    table = Table(
        "ns of processor time for each evaluation, on one thread",
        ["Method", "Problem, variables", "ns", "Fastest peer", "Its ns", "Times as fast", "Others"],
    )
    for problem, method, contender, peers in sorted(cases, key=lambda case: case[1]):
        times = _medians({"ours": contender} | peers, rounds)
        best, *rest = sorted(peers, key=times.__getitem__)
        others = ", ".join(f"{name} {times[name]:,.0f}" for name in rest)
        ratio = times[best] / times["ours"]
        table.rows.append([method, problem, times["ours"], best, times[best], ratio, others])
    return table


def own_method(rounds: int) -> Table:
    table = Table(
        "examples/clpso.py beside the built-in PSO: ns for each evaluation, with 40 particles",
        ["Problem, variables", "pso", "clpso, compiled", "Times as long", "clpso, in Python"],
    )
    for name, dim in (("rosenbrock", 10), ("rosenbrock", 30), ("rastrigin", 10), ("bbob-15", 10)):
        ours = functools.partial(_ours, fs.problems.get(name, dim))
        contenders: dict[str, Contender] = {
            "pso": functools.partial(ours, "pso", 100_000),
            "compiled": functools.partial(ours, example_swarm("require"), 100_000, runs=5),
            "python": functools.partial(ours, example_swarm(False), 2000, runs=1),
        }
        pso, compiled, python = _medians(contenders, rounds).values()
        table.rows.append([f"{name}, {dim}", pso, compiled, compiled / pso, python])
    return table


def compare(full: bool) -> Iterator[Table]:
    rounds = 7 if full else 2
    yield baselines(rounds)
    yield own_method(rounds)
