"""CSV files of a sweep's runs, and of their summary."""

import csv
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
from .fronts import INDICATORS, median
from .results import Results
from .runs import ProblemRuns, SettingRuns, rung_column


def write_runs(folder: Path, path: Path) -> None:
    """Write a line per run, with every column that is not a list."""
    names = [field.name for field in SCHEMA if not pa.types.is_list(field.type)]
    table = load_results(folder, columns=names)
    if table["params"].null_count == len(table):
        table = table.drop_columns("params")
    for name in ("problem", "method"):
        texts = pc.unique(table[name])
        safe = pa.array([spreadsheet_text(text) for text in texts.to_pylist()], pa.string())
        table = table.set_column(
            names.index(name), name, safe.take(pc.index_in(table[name], texts))
        )
    with path.open("wb") as file:
        pyarrow.csv.write_csv(table, file)


def write_summary(results: Results, path: Path) -> None:
    """Write a line per problem and setting, with the report's figures unrounded."""
    rows = []
    for problem in results.problems:
        verdicts = problem.compare(problem.baseline(results.control))
        for setting in problem.settings:
            rows.append(_summary_row(results, problem, setting) | {"p_holm": None})
            if verdict := verdicts.get(setting.key):
                rows[-1] |= {"p_holm": verdict.p, "pairs_won": verdict.share}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)


def _summary_row(results: Results, problem: ProblemRuns, setting: SettingRuns) -> dict[str, Any]:
    low = high = None
    if setting.has_target:
        low, high = statistics.success_interval(int(setting.hits.sum()), setting.runs)
    row = {
        "problem": spreadsheet_text(problem.name),
        "dim": problem.record["dim"],
        "method": spreadsheet_text(setting.method),
        "options": results.manifest.settings[setting.key]["options"],
        "runs": setting.runs,
        "feasible": setting.feasible,
        "mean_seconds": float(setting.columns["seconds"].mean()),
    }
    if problem.has_fronts:
        return row | {name: median(setting, name) for name in INDICATORS}
    q1, middle, q3 = np.sort(problem.shown(setting.quartiles)).tolist()
    feasible = problem.shown(setting.costs[setting.costs < np.inf])
    mean, deviation = statistics.mean_and_deviation(feasible) if len(feasible) else (None, None)
    columns = map(rung_column, problem.tabled_rungs)
    return row | {
        "success": setting.success,
        "success_low": low,
        "success_high": high,
        "mean_hit_nfev": setting.first_hit("hit_nfev"),
        "mean_hit_nit": setting.first_hit("hit_nit"),
        "ert": setting.ert,
        "q1": q1,
        "median": middle,
        "q3": q3,
        "mean": mean,
        "std": deviation if len(feasible) > 1 else None,
        "instances": len(setting.cells) if problem.is_pooled else None,
        **{f"ert_{column}": setting.ert_to(column) for column in columns},
    }
