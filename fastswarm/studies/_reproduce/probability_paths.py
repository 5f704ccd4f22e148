"""Vorozheikin and others' two figures: the probability of one bit over a run of the pGA."""

import numpy as np

from ... import problems
from ..._solve import solve
from ...methods._registry import make_method
from .._report.document import Chart, Floats, Series
from .._report.results import Results
from .genetic_scores import grid_of

_REPEATED_RUNS = 20
_SETTLED = 0.9
_LAST_GENERATIONS = 5


def path_charts(results: Results) -> list[Chart]:
    """Repeat runs of the best plain pGA on the first problem, now to the end of their budget.

    A sweep stores no probabilities, but a run's seed gives them again.
    """
    problem = results.problems[0]
    setting = grid_of(problem, "pga", "dynamic")[0]
    seeds = results.fetch(["seed"], [setting], _REPEATED_RUNS)[setting]["seed"].to_pylist()
    task = problems.get(problem.record["name"], problem.record["dim"])
    method = make_method(setting.method, setting.options)
    runs = [solve(task, method, seed=seed, history=True, workers=1).probabilities for seed in seeds]
    paths = np.hstack([run.p for run in runs]).T  # A row for each bit of each run.

    paths = paths[paths[:, -_LAST_GENERATIONS:].mean(axis=1) >= _SETTLED]
    votes = (paths - 0.5).sum(axis=1)  # The mean prediction is 1 where this is positive.
    origin = f"in {len(runs)} runs of {setting.label} on {problem.name}"
    charts = []
    for title, chosen, note in (
        ("A probability that converges (the paper's Figure 1)", votes > 0, "right"),
        ("A path that misleads the prediction (the paper's Figure 2)", votes <= 0, "wrong"),
    ):
        if chosen.any():
            typical = np.argsort(votes[chosen])[chosen.sum() // 2]
            note = (
                f"Of {len(paths)} bits that ended near 1 {origin}, the sum of p - 1/2 over the run "
                f"points the {note} way for {chosen.sum()}. This is the median one of those."
            )
            charts.append(_chart(title, runs[0].nit, paths[chosen][typical], note))
    return charts


def _chart(title: str, generations: np.ndarray, path: Floats, note: str) -> Chart:
    so_far = np.cumsum(path) / np.arange(1, len(path) + 1)
    x = generations.astype(float)
    series = [Series("probability", x, path), Series("its mean so far", x, so_far)]
    return Chart(
        title, "generation", "probability of a 1", series, y_range=(-0.02, 1.02), note=note
    )
