"""The baselines' results beside those of their reference implementations, at equal settings."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize, stats

import fastswarm as fs

from ..bench_pareto import scaled_igd_plus
from ._measure import Table
from .bbob import EVALS_PER_VARIABLE, GROUPS, TARGETS
from .pareto import EVALUATIONS, PROBLEMS

_OUR_RUNS = 15  # For each of a peer's. They cost little, and halve the variance of the difference.


def _scipy_de(run: fs.Run) -> None:
    optimize.differential_evolution(
        lambda x: run.evaluate(x.T.clip(run.lower, run.upper)).fun,
        np.c_[run.lower, run.upper],
        **{"strategy": "rand1bin", "popsize": 10, "mutation": 0.5, "recombination": 0.9},
        **{"init": "random", "updating": "deferred", "vectorized": True, "polish": False},
        **{"tol": 0, "maxiter": run.max_evals, "rng": run.rng},
    )


def _minionpy_lshade(run: fs.Run) -> None:
    import minionpy

    minionpy.LSHADE(
        lambda points: run.evaluate(points).fun.tolist(),
        list(zip(run.lower, run.upper, strict=True)),
        maxevals=run.max_evals,
        seed=int(run.rng.integers(2**31)),
        options={"population_size": 18 * run.dim, "x_tol": 0.0, "bound_strategy": "reflect-random"},
    ).optimize()


def _pycma(run: fs.Run) -> None:
    import cma

    cma.fmin2(
        None,
        lambda: run.rng.uniform(run.lower, run.upper),
        0.2 * (run.upper[0] - run.lower[0]),
        {"bounds": [run.lower, run.upper], "seed": run.rng.integers(1, 2**31), "verbose": -9},
        parallel_objective=lambda points: run.evaluate(points).fun.tolist(),
        restarts=9,
    )


REFERENCES = {
    "de": ("scipy", _scipy_de),
    "lshade": ("minionpy", _minionpy_lshade),
    "cmaes": ("pycma", _pycma),
}


def _reached(method: Any, runs: int, function: int, dim: int, instance: int) -> float:
    problem = fs.problems.get(f"bbob-{function}", dim, instance=instance)
    options = {"max_evals": EVALS_PER_VARIABLE * dim, "target": problem.optimum + TARGETS[-1]}
    seed = 10_000 * dim + 100 * function + instance
    with warnings.catch_warnings(action="ignore"):
        result = fs.solve(problem, method, runs=runs, seed=seed, progress=False, **options)
    return float(np.mean(result.runs.fun[:, None] <= problem.optimum + TARGETS))


def single_objective(dims: tuple[int, ...], instances: int) -> Table:
    table = Table(
        f"BBOB, instances 1 to {instances} in {', '.join(map(str, dims))} variables, "
        f"{EVALS_PER_VARIABLE:,} evaluations for each: share of targets reached",
        ["Method", "All", "Ours less theirs", *GROUPS],
    )
    for name, (library, peer) in REFERENCES.items():
        ours, theirs = np.empty((2, 24, len(dims), instances))
        for f, d, i in np.ndindex(ours.shape):
            ours[f, d, i] = _reached(name, _OUR_RUNS, f + 1, dims[d], i + 1)
            theirs[f, d, i] = _reached(peer, 1, f + 1, dims[d], i + 1)
        lead = f"{np.mean(ours - theirs):+.3f} ± {stats.sem(ours - theirs, axis=None):.3f}"
        for label, shares, note in ((name, ours, lead), (library, theirs, "")):
            by_group = [shares[each.start - 1 : each.stop - 1].mean() for each in GROUPS.values()]
            table.rows.append([label, shares.mean(), note, *by_group])
    return table


def _pymoo_nsga2(name: str, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    dim = fs.problems.get(name).dim
    problem = get_problem(name, n_var=dim) if name.startswith("dtlz") else get_problem(name)
    mutation = PM(prob=1.0, prob_var=1 / dim, eta=20)
    method = NSGA2(pop_size=100, crossover=SBX(prob=0.9, eta=20), mutation=mutation)
    return minimize(problem, method, ("n_eval", EVALUATIONS), seed=seed).F


def several_objectives(names: tuple[str, ...], seeds: int) -> Table:
    table = Table(
        f"NSGA-II, {EVALUATIONS:,} evaluations: mean IGD+ in thousandths, "
        f"of {_OUR_RUNS * seeds} runs and of pymoo's {seeds}",
        ["Problem", "nsga2", "pymoo", "p, if ours is no worse"],
    )
    for name in names:
        options: dict[str, Any] = {"runs": _OUR_RUNS * seeds, "seed": 1, "max_evals": EVALUATIONS}
        fronts = fs.solve(fs.problems.get(name), "nsga2", progress=False, **options).runs.fun
        ours = [1e3 * scaled_igd_plus(name, front) for front in fronts]
        theirs = [1e3 * scaled_igd_plus(name, _pymoo_nsga2(name, seed)) for seed in range(seeds)]
        p = stats.mannwhitneyu(ours, theirs, alternative="greater").pvalue
        table.rows.append([name, np.mean(ours), np.mean(theirs), p])
    return table


def compare(full: bool) -> Iterator[Table]:
    yield single_objective((5, 10), 3) if full else single_objective((5,), 1)
    yield several_objectives((*PROBLEMS, "dtlz2") if full else ("zdt1", "osy", "dtlz2"), 5)
