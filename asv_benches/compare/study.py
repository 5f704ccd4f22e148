"""A paper's whole study on BBOB, from the sweep to the report and cocopp."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastswarm as fs

from ._measure import Table, in_fresh_process
from .report import against_cocopp, suite_study

_METHODS = ["pso", "de", "lshade", "cmaes", "random"]
_WORKERS = 2


def _steps(study: dict[str, Any], folder: Path) -> Table:
    """No run has a target, so each spends its whole budget."""
    sweep = f"fs.sweep({study!r}, {str(folder)!r}, workers={_WORKERS}, progress=False)"
    steps = {
        "Sweep": (sweep, folder / "runs"),
        "The same again, with nothing left to do": (sweep, None),
        "Report": (f"fs.report({str(folder)!r})", folder / "report.html"),
    }
    table = Table(
        f"A study on {_WORKERS} workers, each step in a new process",
        ["Step", "Seconds", "CPU seconds", "MB of memory", "MB written"],
    )
    for step, (code, written) in steps.items():
        usage = in_fresh_process(
            f"import time, fastswarm as fs; {code}; outcome = time.process_time()"
        )
        files = [written, *written.glob("*")] if written else []
        size = sum(file.stat().st_size for file in files if file.is_file()) / 1e6
        table.rows.append([step, usage.seconds, usage.outcome, usage.megabytes, size])
    return table


def _shares(folder: Path) -> Table:
    table = Table(
        "Where the sweep's time goes",
        ["Method", "Runs", "Millions of evaluations", "Seconds in runs", "ns an evaluation"],
    )
    runs = fs.load_results(folder, columns=["method", "nfev", "seconds"])
    sums = runs.group_by("method").aggregate(
        [([], "count_all"), ("nfev", "sum"), ("seconds", "sum")]
    )
    for row in sums.to_pylist():
        nfev, seconds = row["nfev_sum"], row["seconds_sum"]
        table.rows.append(
            [row["method"], row["count_all"], nfev / 1e6, seconds, 1e9 * seconds / nfev]
        )
    return table


def compare(full: bool) -> Iterator[Table]:
    for method in _METHODS:  # Compiling is done once for a machine, and is not timed.
        fs.solve(fs.problems.get("bbob-1", 2), method, max_evals=100)
    study = suite_study([2, 5, 10, 20], 15 if full else 1, 10_000) | {"methods": _METHODS}
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        yield _steps(study, scratch / "sweep")
        yield _shares(scratch / "sweep")
        if sys.platform == "linux":
            fs.report(scratch / "sweep", coco=scratch / "coco")
            yield against_cocopp(scratch / "sweep", scratch / "coco", scratch / "cache")
