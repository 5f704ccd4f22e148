"""CSV files of a sweep's runs, of their summary, and of their histories for IOHanalyzer."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._common.text import spreadsheet_text
from .._rows import SCHEMA
from .._shards import load_results
from . import statistics
from .progress import HISTORY_COLUMNS, read_history
from .results import ProblemRuns, Results, SettingRuns, to_costs

_RUNS_AT_ONCE = 200_000


def write_runs(folder: Path, path: Path) -> None:
    """Write a line per run, with every column that is not a list."""
    names = [field.name for field in SCHEMA if not pa.types.is_list(field.type)]
    table = load_results(folder, columns=names)
    problems = pc.unique(table["problem"])
    safe = pa.array([spreadsheet_text(name) for name in problems.to_pylist()], pa.string())
    column = safe.take(pc.index_in(table["problem"], problems))
    with path.open("wb") as file:
        pyarrow.csv.write_csv(table.set_column(names.index("problem"), "problem", column), file)


def write_summary(results: Results, path: Path) -> None:
    """Write a line per problem and setting, with the report's figures unrounded."""
    rows = [
        {**_summary_row(results, problem, setting), "p_holm": p}
        for problem in results.problems
        for setting, p in zip(problem.settings, problem.p_values, strict=True)
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)


def _summary_row(results: Results, problem: ProblemRuns, setting: SettingRuns) -> dict[str, Any]:
    low = high = None
    if setting.has_target:
        low, high = statistics.success_interval(int(setting.hits.sum()), setting.runs)
    row = {
        "problem": spreadsheet_text(problem.record["problem"]),
        "dim": problem.record["dim"],
        "method": setting.method,
        "options": results.manifest.describe(setting.cell)[1]["options"],
        "runs": setting.runs,
        "feasible": setting.feasible,
        "mean_seconds": float(setting.columns["seconds"].mean()),
    }
    if problem.has_fronts:
        indicators = ("points", "igd_plus", "gd", "hypervolume")
        return row | {name: float(np.median(setting.columns[name])) for name in indicators}
    q1, median, q3 = np.sort(problem.sign * setting.quartiles).tolist()
    return row | {
        "success": setting.success,
        "success_low": low,
        "success_high": high,
        "mean_hit_nfev": setting.first_hit("hit_nfev"),
        "mean_hit_nit": setting.first_hit("hit_nit"),
        "ert": setting.ert,
        "q1": q1,
        "median": median,
        "q3": q3,
    }


def write_iohanalyzer(results: Results, path: Path) -> None:
    """Write IOHanalyzer's "custom csv format": a line per improvement of a run's feasible best."""
    problems = [each for each in results.problems if each.record["history"] and not each.has_fronts]
    if not problems:
        raise ValueError(
            f"{results.folder} holds no single-objective runs with a history to give IOHanalyzer"
        )
    schema = pa.schema(
        {
            "evaluations": pa.int64(),
            "raw_y": pa.float64(),
            "function_id": pa.string(),
            "algorithm_id": pa.string(),
            "dimension": pa.int64(),
            "run_id": pa.int64(),
        }
    )
    with path.open("wb") as file, pyarrow.csv.CSVWriter(file, schema) as writer:
        for group in _groups(problems):
            columns = ["run", "nfev", "fun", "maxcv", *HISTORY_COLUMNS]
            tables = results.fetch(columns, [setting.cell for _, setting in group])
            for problem, setting in group:
                table = tables.pop(setting.cell)
                for start in range(0, len(table), 20_000):
                    lines = _improvements(problem, setting, table.slice(start, 20_000))
                    writer.write(pa.table(lines, schema=schema))


def _groups(problems: list[ProblemRuns]) -> Iterator[list[tuple[ProblemRuns, SettingRuns]]]:
    """Split the cells into groups whose histories fit in memory together."""
    group, runs = [], 0
    for problem in problems:
        for setting in problem.settings:
            group.append((problem, setting))
            runs += setting.runs
            if runs >= _RUNS_AT_ONCE:
                yield group
                group, runs = [], 0
    yield group


def _improvements(problem: ProblemRuns, setting: SettingRuns, table: pa.Table) -> list[Any]:
    history = read_history(setting.label, table, problem.record)
    assert history is not None
    # Each run's lines end at its own last evaluation, from which IOHanalyzer takes its budget.
    spent = table["nfev"].to_numpy()[:, None]
    final = to_costs(table["fun"].to_numpy(), table["maxcv"].to_numpy(), problem.record)[:, None]
    costs = np.hstack([history.costs, final])
    nfev = np.hstack([np.broadcast_to(history.nfev, history.costs.shape), spent]).astype(np.int64)
    keep = np.isfinite(costs)
    keep[:, :-1] &= nfev[:, :-1] < spent
    keep[:, 1:-1] &= costs[:, 1:-1] < costs[:, :-2]
    lines = int(keep.sum())
    return [
        nfev[keep],
        problem.sign * costs[keep],
        pa.repeat(spreadsheet_text(problem.record["problem"]), lines),
        pa.repeat(setting.label, lines),
        pa.repeat(problem.record["dim"], lines),
        np.repeat(table["run"].to_numpy(), keep.sum(axis=1)),
    ]
