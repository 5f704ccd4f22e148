"""The default method on small budgets, rounded values and noise."""

import contextlib
import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

import fastswarm as fs

from ._measure import Table
from .bbob import TARGETS

# Evaluations for each variable, and the instances that get so many. The peers are slow.
INSTANCES = {10: 5, 30: 2, 100: 1}
DESIGNS = ("spring", "pressure-vessel", "speed-reducer")
ROUNDINGS: dict[str, Callable[[float], float]] = {
    "6 digits": lambda value: float(f"{value:g}"),
    "float32": lambda value: float(np.float32(value)),
}
_BOX = (-5.0, 5.0)
_NOISY_EVALS, _BOWL_CENTRE = 20_000, np.array([1.3, -2.1, 0.4, 3.0])
_TRIALS = 40
Function = Callable[[Any], float]


class _Finished(Exception):
    pass


def _random_search(fun: Function, dim: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    while True:
        fun(random.uniform(*_BOX, dim))


def _tpe(fun: Function, dim: int, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask()
        study.tell(trial, fun([trial.suggest_float(f"x{d}", *_BOX) for d in range(dim)]))


def _restarted_cobyqa(fun: Function, dim: int, seed: int) -> None:
    """It starts at the centre, which suits this suite, and then at random points."""
    random, start = np.random.default_rng(seed), np.zeros(dim)
    options = {"initial_tr_radius": 2.0, "final_tr_radius": 1e-8}
    while True:
        optimize.minimize(fun, start, method="COBYQA", bounds=[_BOX] * dim, options=options)
        start = random.uniform(-4, 4, dim)


PEERS = {
    "random search": _random_search,
    "Optuna TPE": _tpe,
    "COBYQA, restarted": _restarted_cobyqa,
}


def _shares(name: str, function: int, dim: int, instance: int) -> dict[int, float]:
    """Return the share of targets reached with each budget. No peer's path depends on that."""
    import ioh

    problem, seed = ioh.get_problem(function, instance, dim), 100 * function + instance
    sizes = [size for size, count in INSTANCES.items() if instance <= count]
    values: list[float] = []

    def fun(x: Any) -> float:
        if len(values) == dim * sizes[-1]:
            raise _Finished
        values.append(problem(list(x)))
        return values[-1]

    if name in PEERS:
        with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
            PEERS[name](fun, dim, seed)
        bests = [min(values[: dim * size]) for size in sizes]
    else:
        bests = [fs.solve(problem, max_evals=dim * size, seed=seed).fun for size in sizes]
    shares = [float(np.mean(best <= problem.optimum.y + TARGETS)) for best in bests]
    return dict(zip(sizes, shares, strict=True))


def _bbob_row(name: str, dims: tuple[int, ...]) -> list[str]:
    instances = range(1, max(INSTANCES.values()) + 1)
    runs = [[_shares(name, f, dim, i) for f in range(1, 25) for i in instances] for dim in dims]
    row = [name]
    for size in INSTANCES:
        means = [np.mean([run[size] for run in of_dim if size in run]) for of_dim in runs]
        row.append(f"{np.mean(means):.3f} ({', '.join(f'{mean:.3f}' for mean in means)})")
    return row


def _bbob(dims: tuple[int, ...]) -> Table:
    return Table(
        f"BBOB: share of targets reached in all, and in {dims} variables",
        ["Method", *(f"{size} for each variable" for size in INSTANCES)],
        [_bbob_row(name, dims) for name in ("auto", *PEERS)],
    )


def _design_gap(name: str, rounded: Function, method: str, seed: int) -> float:
    """Return how far the best feasible point that a method evaluated lies above the optimum."""
    design, best = fs.problems.get(name), math.inf
    lower, upper, budget = design.lower, design.upper, 100 * design.dim

    def simulate(x: Any) -> Any:
        nonlocal best
        found = design.evaluate(x)
        best = min(best, found.fun) if found.maxcv <= 1e-6 else best
        return fs.Outcome(rounded(found.fun), ineq=[rounded(value) for value in found.ineq])

    @functools.cache
    def in_cube(*z: float) -> Any:
        x = np.clip(lower + np.multiply(z, upper - lower), lower, upper)
        return simulate(np.where(design.integrality, np.rint(x), x))

    if method == "auto":
        problem = fs.Problem(simulate, design.bounds, integrality=design.integrality, jit=False)
        fs.solve(problem, max_evals=budget, seed=seed, workers=1)
    else:
        optimize.minimize(
            lambda z: in_cube(*z).fun,
            np.random.default_rng(seed).random(design.dim),
            method="COBYLA",
            bounds=[(0, 1)] * design.dim,
            constraints={"type": "ineq", "fun": lambda z: -np.array(in_cube(*z).ineq)},
            options={"rhobeg": 0.25, "tol": 1e-8, "maxiter": budget},
        )
    assert design.optimum is not None
    return abs(best / design.optimum - 1.0)


def _designs(seeds: int) -> Table:
    table = Table(
        f"Rounded designs, 100 evaluations for each variable: median gap of {seeds} runs, in %",
        ["Design", "Values", "auto", "Its worst", "Scaled COBYLA"],
    )
    for name, (label, rounded) in itertools.product(DESIGNS, ROUNDINGS.items()):
        ours, theirs = (
            [100 * _design_gap(name, rounded, method, seed) for seed in range(seeds)]
            for method in ("auto", "COBYLA")
        )
        gaps = np.median(ours), max(ours), np.median(theirs)
        table.rows.append([name, label, *(f"{gap:.4f}" for gap in gaps)])
    return table


def _bowl(x: Any) -> float:
    return float(np.sum((x - _BOWL_CENTRE) ** 2))


def _lopsided(x: Any) -> float:
    return float(np.sum(np.expm1(x - _BOWL_CENTRE) - (x - _BOWL_CENTRE)))


def _noisy_runs(truth: Function, seed: int) -> list[float]:
    """Return the true values at our point and pycma's final means, and our error in `stderr`s."""
    import cma

    random = np.random.default_rng(seed)

    def fun(x: Any) -> float:
        return truth(x) + random.normal()

    problem = fs.Problem(fun, [_BOX] * 4, noisy=True)
    ours = fs.solve(problem, max_evals=_NOISY_EVALS, seed=seed, workers=1)
    theirs = []
    for population in (8, 100):  # Its default, and one that suits noise.
        options = {
            "seed": seed + 1,
            "verbose": -9,
            "maxfevals": _NOISY_EVALS,
            "popsize": population,
        }
        strategy = cma.CMAEvolutionStrategy(random.uniform(-4, 4, 4), 2.0, options)
        theirs.append(truth(strategy.optimize(fun).result.xfavorite))
    return [truth(ours.x), *theirs, (ours.fun - truth(ours.x)) / ours.stderr]


def _noise(seeds: int) -> Table:
    table = Table(
        f"Noise of size 1, 4 variables, {_NOISY_EVALS:,} evaluations: medians of {seeds} runs",
        ["Function", "auto", "pycma", "pycma, population 100", "Error of fun / stderr"],
    )
    for label, truth in (("A bowl", _bowl), ("Sum of exp(x) - x - 1", _lopsided)):
        runs = np.abs([_noisy_runs(truth, seed) for seed in range(seeds)])
        table.rows.append([label, *np.median(runs, axis=0)])
    return table


def _accuracy(p: dict[str, Any]) -> float:
    """A made-up model's score. Its best is 90."""
    smooth = 8 * (math.log10(p["rate"]) + 4.2) ** 2 + 40 * (p["dropout"] - 0.25) ** 2
    return 90 - smooth - (p["layers"] - 3) ** 2 / 2 - {"a": 12, "b": 6, "c": 0}[p["kind"]]


def _tuned(method: str, size: float, seed: int) -> float:
    import optuna

    random = np.random.default_rng(seed)

    def score(p: dict[str, Any]) -> float:
        return _accuracy(p) + size * random.normal()

    def try_one(trial: Any) -> float:
        trial.suggest_float("rate", 1e-6, 1, log=True)
        trial.suggest_float("dropout", 0, 0.9)
        trial.suggest_int("layers", 1, 10)
        trial.suggest_categorical("kind", [*"abc"])
        return score(trial.params)

    if method == "Optuna TPE":
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=seed)
        study = optuna.create_study(sampler=sampler, direction="maximize")
        study.optimize(try_one, _TRIALS)
        return _accuracy(study.best_params)
    variables = {"rate": fs.Real(1e-6, 1, log=True), "dropout": fs.Real(0, 0.9)}
    others = {"layers": fs.Integer(1, 10), "kind": fs.Choice([*"abc"])}
    problem = fs.Problem(score, variables | others, maximize=True, noisy="noisy" in method)
    return _accuracy(fs.solve(problem, method.split(",")[0], max_evals=_TRIALS, seed=seed).params)


def _trials(seeds: int) -> Table:
    methods = "auto", "auto, noisy=True", "random", "Optuna TPE"
    table = Table(f"{_TRIALS} noisy trials: mean true score of {seeds} runs", ["Noise", *methods])
    for size in (1, 5):
        scores = [np.mean([_tuned(each, size, seed) for seed in range(seeds)]) for each in methods]
        table.rows.append([size, *scores])
    return table


def compare(full: bool) -> Iterator[Table]:
    yield _designs(9 if full else 3)
    yield _noise(5 if full else 3)
    yield _trials(20 if full else 5)
    yield _bbob((2, 5, 10) if full else (2,))
