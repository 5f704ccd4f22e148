"""The runs' progress in IOHanalyzer's "custom csv format".

Its reader lays a setting's runs side by side, and misreads any run that lacks an evaluation count
which another run has. So every run gets a line at every count, and the file grows with the square
of the number of runs.
"""

import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..._common.text import spreadsheet_text
from .document import Floats
from .histories import PROGRESS_COLUMNS, trajectories
from .results import Results
from .runs import ProblemRuns, SettingRuns

_SCHEMA = pa.schema(
    {
        "evaluations": pa.int64(),
        "raw_y": pa.float64(),
        "function_id": pa.string(),
        "algorithm_id": pa.string(),
        "dimension": pa.int64(),
        "run_id": pa.int64(),
    }
)
MOST_LINES = 2_000_000  # For one setting on one problem: 200 runs with all of their running times.
_LEAST_COUNTS = 20
_LINES_AT_ONCE = 500_000


def scalar_problems(results: Results) -> list[ProblemRuns]:
    problems = [problem for problem in results.problems if not problem.has_fronts]
    if not problems:
        raise ValueError(f"{results.folder} holds no single-objective runs to give IOHanalyzer")
    return problems


def write_iohanalyzer(results: Results, path: Path) -> None:
    with path.open("wb") as file, pyarrow.csv.CSVWriter(file, _SCHEMA) as writer:
        for problem, setting, table in results.stream(PROGRESS_COLUMNS, scalar_problems(results)):
            nfev, costs, grid = _on_a_grid(problem, setting, table)
            runs = np.arange(len(table)) if problem.is_pooled else table["run"].to_numpy()
            step = max(_LINES_AT_ONCE // len(grid), 1)
            for start in range(0, len(table), step):
                part = slice(start, start + step)
                values = problem.shown(_held(nfev[part], costs[part], grid))
                names = spreadsheet_text(problem.name), spreadsheet_text(setting.label)
                columns = [np.tile(grid.astype(np.int64), len(values)), values.ravel()]
                columns += [
                    pa.repeat(each, values.size) for each in (*names, problem.record["dim"])
                ]
                writer.write(pa.table([*columns, np.repeat(runs[part], len(grid))], schema=_SCHEMA))


def _on_a_grid(
    problem: ProblemRuns, setting: SettingRuns, table: pa.Table
) -> tuple[Floats, Floats, Floats]:
    """Return the runs' trajectories, and the evaluation counts at which to give them."""
    most = max(MOST_LINES // len(table), _LEAST_COUNTS)
    choices = {"": slice(None), "powers of ten and the study's target": slice(None, None, 5)}
    choices["the study's target"] = slice(0)
    for exact, gaps in choices.items():  # noqa: B007
        nfev, costs = trajectories(problem, setting, table, gaps)
        if len(grid := np.unique(nfev)) <= most:
            break
    else:
        grid, exact = grid[np.linspace(0, len(grid) - 1, most).round().astype(int)], "no target"
    if exact:
        warnings.warn(
            f"{setting.label} has too many runs on {problem.title} to give IOHanalyzer every "
            f"running time. They are exact for {exact}, and otherwise rounded up.",
            RuntimeWarning,
            stacklevel=1,
        )
    return nfev, costs, grid


def _held(nfev: Floats, costs: Floats, grid: Floats) -> Floats:
    """Return each run's best known cost at each count of `grid`; infinite before it has any."""
    held = np.full((len(nfev), len(grid)), np.inf)
    np.minimum.at(held, (np.arange(len(nfev))[:, None], np.searchsorted(grid, nfev)), costs)
    return np.minimum.accumulate(held, axis=1)
