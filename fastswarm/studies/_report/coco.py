"""The runs on BBOB in the format of COCO's logger, "bbob-new2", which cocopp reads."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa

from .._references import LADDER_GAPS
from .histories import PROGRESS_COLUMNS, trajectories
from .labels import file_names
from .results import Results
from .runs import ProblemRuns, SettingRuns

_HEADER = (
    "% f evaluations | g evaluations | best noise-free fitness - Fopt ({:.12e}) + sum g_i+ | "
    "measured fitness | best measured fitness or single-digit g-values\n"
)
# cocopp works out the targets anew, so a value that stands for one must be safely below it.
_BELOW = 1 - 1e-12


def bbob_problems(results: Results) -> dict[ProblemRuns, int]:
    """Return the problems that COCO knows, with the numbers of their functions."""
    found = {
        problem: problem.record["function"]
        for problem in results.problems
        if problem.record["suite"] == "bbob" and problem.is_pooled and problem.record["ladder"]
    }
    if not found:
        raise ValueError(
            f"{results.folder} holds no runs on BBOB with exact running times, and cocopp reads "
            "no others; IOHanalyzer takes any problem"
        )
    seen: dict[tuple[int, int], ProblemRuns] = {}
    for problem, function in found.items():
        if (other := seen.setdefault((function, problem.record["dim"]), problem)) is not problem:
            raise ValueError(
                f"{other.title} and {problem.title} would be one problem to cocopp; "
                "keep them in separate sweeps"
            )
    return found


def write_coco(results: Results, folder: Path) -> None:
    """Write a folder for each setting, with an index for each function."""
    functions = bbob_problems(results)
    names = dict(zip(results.labels, file_names(results.labels.values()), strict=True))
    for name in names.values():
        # An index from another sweep would add its functions to this one's, unnoticed.
        for index in (folder / name).glob("fastswarm_f*.info"):
            index.unlink()
    indexes: dict[Path, str] = defaultdict(str)
    for problem, setting, table in results.stream(PROGRESS_COLUMNS, list(functions)):
        name, function, dim = names[setting.key], functions[problem], problem.record["dim"]
        data = f"data_f{function}/fastswarm_f{function}_DIM{dim}.dat"
        text, runs = _runs(problem, setting, table)
        path = folder / name / data
        path.parent.mkdir(parents=True, exist_ok=True)
        # COCO logs by target in one file and by budget in the other. These lines serve for both.
        for suffix in (".dat", ".tdat"):
            path.with_suffix(suffix).write_text(text, encoding="ascii")
        indexes[folder / name / f"fastswarm_f{function}.info"] += (
            f"suite = 'bbob', funcId = {function}, DIM = {dim}, Precision = 1.000e-08, "
            f"algId = '{name}', logger = 'bbob', data_format = 'bbob-new2'\n"
            f"% Written by fastswarm report\n{', '.join([data, *runs])}\n"
        )
    for path, text in indexes.items():
        path.write_text(text, encoding="ascii")


def _runs(problem: ProblemRuns, setting: SettingRuns, table: pa.Table) -> tuple[str, list[str]]:
    """Return the lines of a data file, and each run's entry in the index."""
    instances, optima = (problem.per_run(table, key) for key in ("instance", "optimum"))
    lines, entries = [], []
    for instance, optimum, nfev, errors in zip(
        instances, optima, *trajectories(problem, setting, table), strict=True
    ):
        keep = (np.diff(nfev, prepend=0) > 0) & np.isfinite(errors)
        nfev, errors = nfev[keep], np.maximum(errors[keep], 0.0)
        errors = np.where(np.isin(errors, LADDER_GAPS), _BELOW * errors, errors)
        if not len(nfev) or nfev[0] > 1:
            # Without a history, all that is known of the first value is that it met no target.
            nfev, errors = np.append(1, nfev), np.append(errors.max(initial=1e3), errors)
        lines.append(_HEADER.format(optimum))
        lines += [
            f"{count:.0f} 0 {error:+.14e} {optimum + error:+.9e} {optimum + error:+.9e}\n"
            for count, error in zip(nfev.tolist(), errors.tolist(), strict=True)
        ]
        entries.append(f"{instance:.0f}:{nfev[-1]:.0f}|{errors[-1]:.1e}")
    return "".join(lines), entries
