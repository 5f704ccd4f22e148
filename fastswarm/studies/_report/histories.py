"""What is stored of a run's progress: its best point at checkpoints, and its running times."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from .._references import LADDER_GAPS
from .._rows import to_matrix
from .document import Floats
from .runs import ProblemRuns, SettingRuns

HISTORY_COLUMNS = ["history_nfev", "history_fun", "history_maxcv"]
PROGRESS_COLUMNS = ["run", "nfev", "fun", "maxcv", "hit_nfev", "ladder_nfev", *HISTORY_COLUMNS]


@dataclass
class History:
    setting: SettingRuns
    nfev: Floats  # (checkpoints,)
    fun: Floats  # (runs, checkpoints), like the next two.
    maxcv: Floats
    costs: Floats

    def first_reached(self, targets: Floats) -> Floats:
        """Return for each run and target the first checkpoint that meets it, or infinity."""
        unmet = [np.sum(self.costs > target, axis=1) for target in targets]
        times: Floats = np.append(self.nfev, np.inf)[np.transpose(unmet)]
        return times


def read_history(
    problem: ProblemRuns, setting: SettingRuns, table: pa.Table | None
) -> History | None:
    if table is None or table["history_fun"].null_count:
        return None
    fun = to_matrix(table["history_fun"])
    unconstrained = table["history_maxcv"].null_count
    maxcv = np.zeros_like(fun) if unconstrained else to_matrix(table["history_maxcv"])
    nfev = to_matrix(table["history_nfev"]).max(axis=0).astype(float)
    return History(setting, nfev, fun, maxcv, problem.costs(table, fun, maxcv))


def read_ladder(problem: ProblemRuns, table: pa.Table, history: History | None) -> Floats | None:
    """Return when each run reached each rung within its reach, or infinity.

    Where they were not stored, or count from an optimum that has since been corrected, only the
    history can tell.
    """
    if problem.least is None or not problem.rungs:
        return None
    if _has_ladder(problem, table):
        return _never_as_infinity(to_matrix(table["ladder_nfev"])[:, : problem.rungs])
    targets = problem.least + LADDER_GAPS[: problem.rungs]
    return None if history is None else history.first_reached(targets)


def _has_ladder(problem: ProblemRuns, table: pa.Table) -> bool:
    return bool(problem.record["ladder"]) and not table["ladder_nfev"].null_count


def _never_as_infinity(times: np.ndarray) -> Floats:
    return np.where(times >= 0, times, np.inf)


def trajectories(
    problem: ProblemRuns, setting: SettingRuns, table: pa.Table, gaps: slice = slice(None)
) -> tuple[Floats, Floats]:
    """Merge all that is known of each run into (runs, points) evaluations and best costs.

    The value with which a run reached a target is not stored, so there the target stands for it.
    That keeps running times exact. `gaps` picks among the ladder's targets. Each row is sorted, and
    is padded at its end with copies of the run's last evaluation and final cost.
    """
    spent = table["nfev"].to_numpy().astype(float)[:, None]
    final = problem.costs(table, table["fun"].to_numpy(), table["maxcv"].to_numpy())[:, None]
    known = [(spent, final)]
    if history := read_history(problem, setting, table):
        known.append((history.nfev, history.costs))
    if setting.has_target:
        target = problem.costs(table, problem.per_run(table, "target"), 0.0)[:, None]
        known.append((_never_as_infinity(table["hit_nfev"].to_numpy())[:, None], target))
    if problem.least is not None and _has_ladder(problem, table):
        times = _never_as_infinity(to_matrix(table["ladder_nfev"]))
        known.append((times[:, gaps], problem.least + LADDER_GAPS[gaps]))
    pairs = [np.broadcast_arrays(*pair) for pair in known]
    nfev, costs = (np.hstack(part) for part in zip(*pairs, strict=True))
    nfev, costs = np.minimum(nfev, spent), np.where(nfev >= spent, final, costs)
    order = np.lexsort((costs, nfev))
    nfev, costs = (np.take_along_axis(each, order, axis=1) for each in (nfev, costs))
    return nfev, np.maximum(np.minimum.accumulate(costs, axis=1), final)
