"""The default method beside NSGA-III and NSGA-II, on many objectives and hard constraints."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import fastswarm as fs

from ._measure import Table

EVALUATIONS = 30_000
REFERENCE = 1.1  # Of the hypervolume, on the scale on which the front runs from 0 to 1.
SAMPLES = 50_000  # For the hypervolume of 8 objectives. With fewer objectives it is exact.
DIFFICULTY = 8  # Of DAS-CMOP: 0.5 in each of its three respects.
MEANS = ("Mean, TR-PSO", "Mean, NSGA-III", "Mean, NSGA-II")


class Case(NamedTuple):
    name: str
    objectives: int | None = None  # Of DTLZ and WFG. The other problems fix their own.

    def __str__(self) -> str:
        return self.name if self.objectives is None else f"{self.name}-{self.objectives}"


SCALABLE = [f"dtlz{number}" for number in range(1, 8)] + [f"wfg{number}" for number in range(1, 10)]
GROUPS = {
    **{f"DTLZ and WFG, {m} objectives": [Case(name, m) for name in SCALABLE] for m in (3, 5, 8)},
    "MW": [Case(f"mw{number}") for number in range(1, 15)],
    "DAS-CMOP": [Case(f"dascmop{number}") for number in range(1, 10)],
    "C1-DTLZ3": [Case("c1dtlz3")],
}


def _in_pymoo(case: Case) -> Any:
    from pymoo.problems import get_problem

    name, m = case
    if m is not None:
        n_distances = {"dtlz1": 5, "dtlz7": 20}.get(name, 10)
        dim = 2 * (m - 1) + 20 if name.startswith("wfg") else m - 1 + n_distances
        return get_problem(name, n_var=dim, n_obj=m)
    if name == "c1dtlz3":
        return get_problem(name, n_var=12, n_obj=3)
    return get_problem(name, DIFFICULTY) if name.startswith("dascmop") else get_problem(name)


def _c1_dtlz3(x: np.ndarray) -> fs.Outcome:
    """pymoo's own version cannot be recorded, and takes seconds for a run."""
    radius = 1 + 100 * np.sum(1 + (x[2:] - 0.5) ** 2 - np.cos(20 * np.pi * (x[2:] - 0.5)))
    up, around = 0.5 * np.pi * x[:2]
    direction = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    return fs.Outcome(radius * direction, ineq=(radius**2 - 16) * (81 - radius**2))


@functools.cache
def _problem(case: Case) -> fs.Problem:
    theirs = _in_pymoo(case)
    if case.objectives is not None:
        return fs.problems.get(case.name, dim=theirs.n_var, objectives=case.objectives)

    def evaluate(x: np.ndarray) -> fs.Outcome:
        out: dict[str, Any] = {}
        theirs._evaluate(x[None], out)
        return fs.Outcome(np.ravel(out["F"]), ineq=np.ravel(out["G"]))

    bounds = list(zip(theirs.xl, theirs.xu, strict=True))
    return fs.Problem(_c1_dtlz3 if case.name == "c1dtlz3" else evaluate, bounds, derivatives=False)


def _directions(n_objectives: int) -> np.ndarray:
    """Those of Deb and Jain (2014), and 100 on a curve. Every front gets as many points."""
    from pymoo.util.ref_dirs import get_reference_directions

    layer = functools.partial(get_reference_directions, "das-dennis", n_objectives)
    if n_objectives == 8:
        return np.vstack([layer(n_partitions=3), layer(n_partitions=2, scaling=0.5)])
    return layer(n_partitions={2: 99, 3: 12, 5: 6}[n_objectives])


def _nsga3(case: Case, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize

    problem = _in_pymoo(case)
    last = minimize(problem, NSGA3(_directions(problem.n_obj)), ("n_eval", EVALUATIONS), seed=seed)
    return last.pop.get("F")[last.pop.get("CV")[:, 0] <= 0]


def _fronts(case: Case, method: Any, runs: int) -> list[np.ndarray]:
    solve = functools.partial(fs.solve, seed=0, max_evals=EVALUATIONS, workers=1)
    return list(solve(_problem(case), method, runs=runs, feasibility_tol=0.0).runs.fun)


def _extent(case: Case, fronts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of the true front, or for MW and DAS-CMOP of all runs' merged front."""
    if case.name == "c1dtlz3":
        return np.zeros(3), np.ones(3)
    if case.name.startswith("wfg"):  # The catalogue has only a part of wfg3's front.
        return np.zeros(fronts[0].shape[1]), 2.0 * np.arange(1, fronts[0].shape[1] + 1)
    best = _problem(case).front()
    if best is None:
        best = np.concatenate(fronts)
        best = best[fs.pareto.nondominated(best)]
    return best.min(axis=0), best.max(axis=0)


def volumes(case: Case, runs: int, nsga3_runs: int) -> list[float]:
    """Return the median hypervolumes of ours, ours thinned evenly, NSGA-III and NSGA-II."""
    n_objectives = _in_pymoo(case).n_obj
    size = len(_directions(n_objectives))
    ours = functools.partial(fs.TRPSO, local_backend="compiled", archive_size=size)
    contenders = [
        _fronts(case, ours(), runs),
        _fronts(case, ours(thinning="even"), runs),
        [_nsga3(case, seed) for seed in range(nsga3_runs)],
        _fronts(case, fs.NSGA2(population=size), runs),
    ]
    low, high = _extent(case, [front for fronts in contenders for front in fronts])

    def volume(front: np.ndarray) -> float:
        scaled, samples = (front - low) / (high - low), SAMPLES if n_objectives > 5 else None
        return fs.pareto.hypervolume(scaled / REFERENCE, np.ones(n_objectives), samples=samples)

    return [float(np.median([volume(front) for front in fronts])) for fronts in contenders]


def compare(full: bool) -> Iterator[Table]:
    runs, nsga3_runs, stride = (11, 3, 1) if full else (3, 1, 5)
    details = Table(
        f"Hypervolume, {EVALUATIONS:,} evaluations: median of {runs} runs (NSGA-III: {nsga3_runs})",
        ["Problem", "TR-PSO", "Thinned evenly", "NSGA-III", "NSGA-II"],
    )
    summary = Table(
        "Problems on which our median hypervolume is no lower, and the mean of the medians",
        ["Problems", "Number", "No lower than both", "If thinned evenly", *MEANS],
    )
    for group, cases in GROUPS.items():
        found = {str(case): volumes(case, runs, nsga3_runs) for case in cases[::stride]}
        details.rows += [[name, *(f"{v:.4f}" for v in row)] for name, row in found.items()]
        ours, even, nsga3, nsga2 = np.transpose(list(found.values()))
        counts = [int(np.sum(each >= np.maximum(nsga3, nsga2))) for each in (ours, even)]
        means = [f"{each.mean():.3f}" for each in (ours, nsga3, nsga2)]
        summary.rows.append([group, len(found), *counts, *means])
    yield details
    yield summary
