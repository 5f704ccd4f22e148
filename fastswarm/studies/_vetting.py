"""Checking, before the first run, that each method suits each problem."""

import numpy as np

from .._compile.binding import Demand
from ..kernels.core.sampling import draw_start
from ..kernels.core.streams import new_stream
from ._grid import located
from ._queue import missing_runs
from ._study import Cell, Study, StudyProblem
from ._tasks import make_job, make_order


def vet_cells(study: Study, stored: dict[str, list[range]]) -> set[str]:
    """Raise for the first unfinished cell that cannot run. Return those that need the GIL."""
    hold_gil = set()
    for problem in study.problems:
        cells = [Cell(problem, setting) for setting in study.settings]
        cells = [c for c in cells if missing_runs(problem.record["runs"], stored.get(c.key, ()))]
        if cells and not _learn_shape(problem):
            hold_gil |= {cell.key for cell in cells}
            continue
        for cell in cells:
            with located(f"{study.origin}: {cell.setting.title} on {problem.title}"):
                if make_job(problem.source.problem, make_order(cell, range(1))).needs_gil:
                    hold_gil.add(cell.key)
    return hold_gil


def _learn_shape(problem: StudyProblem) -> bool:
    """Compile a user's functions, or else call them once, to learn how many values they return."""
    loaded = problem.source.problem
    start = np.empty(loaded.dim)
    draw_start(loaded._space, new_stream(), 0, start)
    try:
        binding = loaded._bind(Demand(lambda: start))
    except (Exception, SystemExit):  # No mistake in the study: the runs meet it and record it.
        return False
    problem.compiled, problem.sizes = binding.compiled, binding.sizes
    problem.record["objectives"] = binding.evaluator.n_objectives
    return True
