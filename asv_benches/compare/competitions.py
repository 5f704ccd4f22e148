"""CEC 2017 and ESA's GTOP trajectories: the default method beside minionpy's and fcmaes's solvers.

Every contender gets the same black box. A win is a lower median on one problem.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import fastswarm as fs

from ._measure import Table

CEC_FUNCTIONS = (1, *range(3, 31))  # The organisers withdrew the second.
CEC_PEERS = ("ARRDE", "jSO", "LSRTDE", "RCMAES")
TRAJECTORIES = ("Cassini1", "Cassini2", "Gtoc1", "Messenger", "MessFull", "Rosetta", "Sagas")
TRAJECTORY_PEERS = ("ARRDE", "BiteOpt")
TRAJECTORY_EVALS = 50_000
SOLVED = 1e-8  # The competition's own limit.
DIGITS = 5  # Medians that agree to so many are a tie.


class BlackBox(NamedTuple):
    function: Callable[[list[list[float]]], Sequence[float]]  # Of a list of points.
    bounds: list[tuple[float, float]]
    optimum: float | None = None


def _cec2017(number: int, dim: int) -> BlackBox:
    import minionpy

    return BlackBox(minionpy.CEC2017Functions(number, dim), [(-100.0, 100.0)] * dim, 100.0 * number)


def _trajectory(name: str) -> BlackBox:
    from fcmaes import astro

    problem = getattr(astro, name)()
    bounds = list(zip(problem.bounds.lb.tolist(), problem.bounds.ub.tolist(), strict=True))
    return BlackBox(lambda points: [problem.fun(x) for x in points], bounds)


def _run(name: str, box: BlackBox, budget: int, seed: int) -> float:
    if name == "auto":
        problem = fs.Problem(
            lambda x: np.array(box.function(x.T.tolist())), box.bounds, vectorized=True, jit=False
        )
        target = None if box.optimum is None else box.optimum + SOLVED
        options: dict[str, Any] = {"target": target, "workers": 1, "progress": False}
        return float(fs.solve(problem, seed=seed, max_evals=budget, **options).fun)
    if name == "BiteOpt":
        from fcmaes import bitecpp

        limits, random = optimize.Bounds(*np.transpose(box.bounds)), np.random.default_rng(seed)
        found = bitecpp.minimize(
            lambda x: box.function([x])[0], limits, max_evaluations=budget, rg=random
        )
        return float(found.fun)
    import minionpy

    solver = minionpy.Minimizer(box.function, box.bounds, algo=name, maxevals=budget, seed=seed)
    return float(solver.optimize().fun)


def _median(name: str, box: BlackBox, budget: int, runs: int) -> float:
    median = float(np.median([_run(name, box, budget, seed) for seed in range(1, runs + 1)]))
    if box.optimum is not None:
        median = 0.0 if median - box.optimum <= SOLVED else median - box.optimum
    return float(f"{median:.{DIGITS}g}")


def _medians(
    peers: Sequence[str], boxes: Sequence[BlackBox], budget: int, runs: int
) -> dict[str, np.ndarray]:
    return {
        name: np.array([_median(name, box, budget, runs) for box in boxes])
        for name in ("auto", *peers)
    }


def _score(medians: Mapping[str, np.ndarray], peer: str) -> str:
    ours, theirs = medians["auto"], medians[peer]
    return f"{np.sum(ours < theirs)} : {np.sum(ours > theirs)}"


def cec2017(dims: Sequence[int], evals_per_variable: Sequence[int], runs: int) -> Table:
    table = Table(
        f"CEC 2017: wins and losses of auto, by medians of {runs} runs",
        ["Variables", "Evaluations for each", *CEC_PEERS, "Mean rank of auto", "Best of a peer"],
    )
    for dim in dims:
        boxes = [_cec2017(number, dim) for number in CEC_FUNCTIONS]
        for evals in evals_per_variable:
            medians = _medians(CEC_PEERS, boxes, evals * dim, runs)
            ours, *theirs = stats.rankdata(list(medians.values()), axis=0).mean(axis=1)
            scores = [_score(medians, peer) for peer in CEC_PEERS]
            table.rows.append([dim, evals, *scores, ours, min(theirs)])
    return table


def trajectories(runs: int) -> Table:
    boxes = [_trajectory(name) for name in TRAJECTORIES]
    medians = _medians(TRAJECTORY_PEERS, boxes, TRAJECTORY_EVALS, runs)
    title = f"GTOP: medians of {runs} runs of {TRAJECTORY_EVALS:,} evaluations"
    table = Table(title, ["Problem", "Variables", *medians])
    for name, box, *row in zip(TRAJECTORIES, boxes, *medians.values(), strict=True):
        table.rows.append([name, len(box.bounds), *(f"{value:,g}" for value in row)])
    scores = [_score(medians, peer) for peer in TRAJECTORY_PEERS]
    table.rows.append(["Wins and losses of auto", "", "", *scores])
    return table


def compare(full: bool) -> Iterator[Table]:
    yield cec2017((10, 30), (3000, 10_000), runs=11) if full else cec2017((10,), (3000,), runs=3)
    yield trajectories(runs=11 if full else 1)
