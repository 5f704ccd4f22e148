"""Mixed-integer problems: COCO's bbob-mixint, and portfolios with at most 4 of 12 assets."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

import fastswarm as fs

from .._switched_designs import random_assets
from ._measure import Table
from .bbob import GROUPS, TARGETS

EVALS_PER_VARIABLE = 2000
ASSET_EVALS, ASSET_RUNS, ASSET_GAP = 20_000, 10, 1e-4
_FIRST_MARKET = 300  # The defaults were chosen on others.
Function = Callable[[Any], float]


class _Finished(Exception):
    pass


def _auto(fun: Function, box: np.ndarray, is_integer: np.ndarray, seed: int, budget: int) -> None:
    problem = fs.Problem(fun, box, integrality=is_integer, jit=False)
    fs.solve(problem, seed=seed, max_evals=budget, workers=1, progress=False)


def _scipy(fun: Function, box: np.ndarray, is_integer: np.ndarray, seed: int, budget: int) -> None:
    optimize.differential_evolution(fun, box, integrality=is_integer, rng=seed, tol=0)


def _pycma(fun: Function, box: np.ndarray, is_integer: np.ndarray, seed: int, budget: int) -> None:
    import cma

    random, (low, high) = np.random.default_rng(seed), box.T
    options = {
        "integer_variables": np.flatnonzero(is_integer).tolist(),
        "bounds": [low.tolist(), high.tolist()],
        "CMA_stds": (high - low) / 5,
        "seed": seed,
        "verbose": -9,
    }
    cma.fmin2(fun, lambda: random.uniform(low, high), 1.0, options, restarts=9)


def _pymoo(fun: Function, box: np.ndarray, is_integer: np.ndarray, seed: int, budget: int) -> None:
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Integer, Real
    from pymoo.optimize import minimize

    kinds = {
        f"x{d}": Integer(bounds=(int(low), int(high)))
        if is_integer[d]
        else Real(bounds=(low, high))
        for d, (low, high) in enumerate(box)
    }

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x: Any, out: Any) -> None:
            out["F"] = fun(np.array([x[name] for name in kinds], dtype=float))

    minimize(Wrapped(vars=kinds), MixedVariableGA(), ("n_eval", budget), seed=seed)


SEARCHES = {
    "auto": _auto,
    "scipy differential_evolution": _scipy,
    "cma with integers, restarted": _pycma,
    "pymoo MixedVariableGA": _pymoo,
}


def _optimum(problem: Any) -> float:
    """cocoex shows the best point only by writing it to the working folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        return float(problem(np.loadtxt(next(Path().iterdir()))))


def reached(name: str, problem: Any, budget: int) -> float:
    """Return the share of targets. A search that stops early is started again."""
    optimum, best, left = _optimum(problem), np.inf, budget
    box = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    is_integer = np.arange(problem.dimension) < problem.number_of_integer_variables
    seed = 100 * problem.id_function + problem.id_instance

    def fun(x: Any) -> float:
        nonlocal best, left
        value, left = float(problem(x)), left - 1
        best = min(best, value)
        if left == 0 or value <= optimum + TARGETS[-1]:
            raise _Finished
        return value

    with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
        while True:
            SEARCHES[name](fun, box, is_integer, seed, left)
            seed += 10_000
    return float(np.mean(best <= optimum + TARGETS))


def mixint_shares(name: str, dims: Any, instances: Any, in_all: bool = False) -> np.ndarray:
    """Return the shares by function, dimension and instance."""
    import cocoex

    suite = cocoex.Suite("bbob-mixint", "", f"dimensions: {','.join(map(str, dims))}")
    shares = np.empty((24, len(dims), len(instances)))
    for f, d, i in np.ndindex(shares.shape):
        problem = suite.get_problem_by_function_dimension_instance(f + 1, dims[d], instances[i])
        shares[f, d, i] = reached(name, problem, EVALS_PER_VARIABLE * (1 if in_all else dims[d]))
        problem.free()
    return shares


def _mixint_table(dims: tuple[int, ...], in_all: bool) -> Table:
    budget = f"{EVALS_PER_VARIABLE:,} evaluations {'in all' if in_all else 'for each variable'}"
    table = Table(
        f"bbob-mixint, instance 1, {budget}: share of targets reached",
        ["Method", "All", *(f"{dim} variables" for dim in dims), *GROUPS],
    )
    for name in SEARCHES:
        shares = mixint_shares(name, dims, (1,), in_all)
        by_group = [shares[group.start - 1 : group.stop - 1].mean() for group in GROUPS.values()]
        table.rows.append([name, shares.mean(), *shares.mean(axis=(0, 2)), *by_group])
    return table


def _assets_table(markets: int) -> Table:
    table = Table(
        f"At most 4 of 12 assets: of {ASSET_RUNS} runs of {ASSET_EVALS:,} evaluations, those "
        f"within {ASSET_GAP:.2%} of the enumerated optimum",
        ["Market", "Recorded", "As a black box"],
    )
    for seed in range(_FIRST_MARKET, _FIRST_MARKET + markets):
        assets, counts = random_assets(seed), []
        goal = assets.optimum() * (1 + ASSET_GAP)
        for derivatives in (True, False):
            problem = assets.problem(derivatives=derivatives)
            runs = fs.solve(problem, runs=ASSET_RUNS, seed=seed, max_evals=ASSET_EVALS).runs
            counts.append(int(np.sum((runs.fun <= goal) & (runs.maxcv <= 1e-6))))
        table.rows.append([seed, *counts])
    return table


def compare(full: bool) -> Iterator[Table]:
    yield _assets_table(10 if full else 4)
    yield _mixint_table((5, 10, 20) if full else (5,), in_all=True)
    if full:
        yield _mixint_table((5, 10, 20), in_all=False)
