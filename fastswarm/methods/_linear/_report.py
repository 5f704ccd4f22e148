"""The verdict, multipliers and certificates in the result of a linear program."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from ...kernels.core import run_state as codes
from ...kernels.core.run_state import RunState
from ...kernels.runtime.arrays import Vector
from .._base import Notes, Task
from ._model import Model
from ._proof import Outcome

VERDICTS = {"optimal": codes.OPTIMAL, "infeasible": codes.INFEASIBLE, "unbounded": codes.UNBOUNDED}


def make_best(run: RunState, model: Model, x: Vector) -> None:
    """Report `x` in place of earlier points, which used the tolerance or ran off along a ray."""
    best, value = run.best, model.objective(x)
    best.x[:], best.values[0], best.violation = x + 0.0, value, model.rows.violation(x)
    records, index = run.records, run.index
    was_feasible = records.history_maxcv[index] <= run.feasibility_tol
    np.maximum(
        records.history_fun[index], value, out=records.history_fun[index], where=was_feasible
    )


def report_linear(
    task: Task, model: Model, result: OptimizeResult, notes: Notes, best_run: int
) -> OptimizeResult:
    """Amend the usual result, given an `Outcome` for each run that has shown something."""
    # A run that was cut short may hold a lower value than a proved one, thanks to the tolerance.
    run = min((run for run, each in notes.items() if each.status in VERDICTS), default=None)
    result.update(gap=math.inf, ineqlin=None, eqlin=None, lower=None, upper=None, certificate=None)
    if run is None:
        bound = max((each.bound for each in notes.values()), default=-math.inf)
        _add_doubt(task, result, bound)
    elif notes[run].status == "optimal":
        runs = result.runs
        result.update(x=runs.x[run].copy(), fun=float(runs.fun[run]), maxcv=float(runs.maxcv[run]))
        result.gap = notes[run].gap
        if notes[run].proof is not None:
            _add_multipliers(task, model, result, notes[run])
        proved = f"The point is proved optimal, to a relative gap of {result.gap:.1g}."
        unmet = "" if result.success else result.message.partition(". ")[0] + ". "
        result.update(status="optimal", message=unmet + proved)
    else:
        _add_certificate(result, notes[run])
    return result


def _add_doubt(task: Task, result: OptimizeResult, bound: float) -> None:
    if not result.maxcv <= task.feasibility_tol:
        result.message += " That does not prove the problem infeasible."
        return
    value = -result.fun if task.maximize else result.fun
    result.gap = abs(value - bound) / max(1.0, abs(value))
    within = f"; the relative gap is at most {result.gap:.2g}" if math.isfinite(result.gap) else ""
    kind = "feasible and integral" if task.space.integers.size else "feasible"
    result.message += f" The point is {kind}, but optimality is not proved{within}."


def _add_multipliers(task: Task, model: Model, result: OptimizeResult, outcome: Outcome) -> None:
    """As in linprog, a marginal is the change in `fun` for each unit added to a limit."""
    assert outcome.proof is not None
    rows, x, y, first_eq = model.rows, outcome.x, outcome.proof, task.n_ineq
    sign = -1.0 if task.maximize else 1.0
    slack, reduced = rows.b - rows.A @ x, model.c - rows.transposed @ y
    parts = {
        "ineqlin": (slack[:first_eq], y[:first_eq]),
        "eqlin": (slack[first_eq:], y[first_eq:]),
        "lower": (x - model.lower, np.maximum(reduced, 0.0) * np.isfinite(model.lower)),
        "upper": (model.upper - x, np.minimum(reduced, 0.0) * np.isfinite(model.upper)),
    }
    for name, (residual, marginals) in parts.items():
        result[name] = OptimizeResult(residual=residual, marginals=sign * marginals + 0.0)


def _add_certificate(result: OptimizeResult, outcome: Outcome) -> None:
    if outcome.proof is None:
        certificate = None
        reason = "branch and bound leaves no point with whole numbers that meets all the rows"
    elif outcome.status == "infeasible":
        certificate = 0.0 - outcome.proof
        reason = f"no point meets all the rows; the least violation found is {result.maxcv:.3g}"
    else:
        certificate = outcome.proof + 0.0
        reason = "from a feasible point, the objective improves without limit"
    message = f"The problem is proved {outcome.status}: {reason}."
    result.update(success=False, status=outcome.status, message=message, certificate=certificate)
