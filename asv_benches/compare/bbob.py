"""BBOB's 24 functions at 2000 evaluations for each variable: the share of 51 targets reached."""

import collections
import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

import fastswarm as fs

from ._measure import Table

EVALS_PER_VARIABLE = 2000
TARGETS = np.logspace(2, -8, 51)
GROUPS = {
    "separable": range(1, 6),
    "moderate": range(6, 10),
    "ill-conditioned": range(10, 15),
    "multimodal": range(15, 20),
    "weak structure": range(20, 25),
}
_BOX = (-5.0, 5.0)
Function = Callable[[Any], float]


class _Finished(Exception):
    pass


def _differential_evolution(fun: Function, dim: int, seed: int) -> None:
    optimize.differential_evolution(fun, [_BOX] * dim, rng=seed, tol=0)


def _dual_annealing(fun: Function, dim: int, seed: int) -> None:
    optimize.dual_annealing(fun, [_BOX] * dim, rng=seed)


def _pygmo(name: str, **options: float) -> Callable[[Function, int, int], None]:
    def search(fun: Function, dim: int, seed: int) -> None:
        import pygmo

        class Wrapped:
            def fitness(self, x: Any) -> list[float]:
                return [fun(x)]

            def get_bounds(self) -> tuple[list[float], list[float]]:
                return [_BOX[0]] * dim, [_BOX[1]] * dim

        size = 40
        generations = EVALS_PER_VARIABLE * dim // size
        algorithm = pygmo.algorithm(getattr(pygmo, name)(gen=generations, seed=seed, **options))
        algorithm.evolve(pygmo.population(Wrapped(), size, seed=seed))

    return search


def _restarted_cma(fun: Function, dim: int, seed: int) -> None:
    """IPOP-CMA-ES with the usual settings for this suite, whose functions exist outside the box."""
    import cma

    random = np.random.default_rng(seed)
    options = {"seed": seed, "verbose": -9}
    cma.fmin2(fun, lambda: random.uniform(-4, 4, dim), 2.0, options, restarts=9)


def _bipop(fun: Function, dim: int, seed: int) -> None:
    """modcma's active BIPOP-CMA-ES, with the same starts and first step."""
    from modcma import c_maes

    c_maes.utils.set_seed(seed)
    starts = {"center_placement": "UNIFORM", "lb": np.full(dim, -4.0), "ub": np.full(dim, 4.0)}
    options = {"restart_strategy": "BIPOP", "active": True, "sigma0": 2.0} | starts
    settings = c_maes.settings_from_dict(dim, budget=EVALS_PER_VARIABLE * dim, **options)
    c_maes.ModularCMAES(settings).run(fun)


PEERS = {
    "modcma BIPOP": _bipop,
    "cma, restarted": _restarted_cma,
    "scipy differential_evolution": _differential_evolution,
    "scipy dual_annealing": _dual_annealing,
    "pygmo pso": _pygmo("pso"),
    "pygmo sade": _pygmo("sade", ftol=0, xtol=0),
}


def _run_peer(search: Callable[[Function, int, int], None], problem: Any, seed: int) -> None:
    """A peer that stops early is started again, until the budget or the last target is reached."""
    dim, goal = problem.meta_data.n_variables, problem.optimum.y + TARGETS[-1]
    left = EVALS_PER_VARIABLE * dim

    def fun(x: Any) -> float:
        nonlocal left
        value, left = problem(x.tolist()), left - 1
        if left == 0 or value <= goal:
            raise _Finished
        return value

    with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
        while True:
            search(fun, dim, seed)
            seed += 10_000


def _reached(name: str, function: int, dim: int, instance: int, finders: Any) -> float:
    import ioh

    problem, seed = ioh.get_problem(function, instance, dim), 100 * function + instance
    if name in PEERS:
        _run_peer(PEERS[name], problem, seed)
    else:
        goal, budget = problem.optimum.y + TARGETS[-1], EVALS_PER_VARIABLE * dim
        result = fs.solve(problem, seed=seed, max_evals=budget, target=goal, progress=False)
        finders[function].append(result.stage)
    return float(np.mean(problem.state.current_best.y <= problem.optimum.y + TARGETS))


def against_bipop(dims: tuple[int, ...], instances: int) -> Table:
    groups = list(GROUPS)[1:]
    table = Table(
        f"BBOB without the separable functions, instances 1 to {instances}: targets reached",
        ["Contender", "All 19", *(f"{dim} variables" for dim in dims), *groups],
    )
    first = GROUPS[groups[0]].start
    for name in ("auto", "modcma BIPOP"):
        shares = np.empty((25 - first, len(dims), instances))
        for f, d, i in np.ndindex(shares.shape):
            shares[f, d, i] = _reached(
                name, first + f, dims[d], i + 1, collections.defaultdict(list)
            )
        by_group = [shares[np.subtract(GROUPS[group], first)].mean() for group in groups]
        table.rows.append([name, shares.mean(), *shares.mean(axis=(0, 2)), *by_group])
    return table


def compare(full: bool) -> Iterator[Table]:
    dims, instances = ((5, 10, 20), (1, 2)) if full else ((5,), (1,))
    table = Table(
        f"BBOB, instances {', '.join(map(str, instances))}: share of targets reached",
        ["Method", "All", *(f"{dim} variables" for dim in dims), *GROUPS],
    )
    finders: dict[int, list[str]] = collections.defaultdict(list)
    for name in ("auto", *PEERS):
        shares = np.empty((24, len(dims), len(instances)))
        for f, d, i in np.ndindex(shares.shape):
            shares[f, d, i] = _reached(name, f + 1, dims[d], instances[i], finders)
        by_group = [shares[group.start - 1 : group.stop - 1].mean() for group in GROUPS.values()]
        table.rows.append([name, shares.mean(), *shares.mean(axis=(0, 2)), *by_group])
    yield table
    table = Table("BBOB: the stage that found each run's best point", ["Functions", "Stages"])
    for label, group in GROUPS.items():
        stages = collections.Counter(stage for function in group for stage in finders[function])
        table.rows.append([label, ", ".join(f"{s} {count}" for s, count in stages.most_common())])
    yield table
    yield against_bipop(dims, 15 if full else 2)
