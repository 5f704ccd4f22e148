"""A result as a person reads it."""

import argparse
from typing import Any

import numpy as np

from .._common.text import printable
from .._variables.tables import plain_params
from ..problems._base import BaseProblem

_MOST_VARIABLES_SHOWN = 40
_MOST_POINTS_SHOWN = 10
_MOST_ENTRIES_SHOWN = 100
_MOST_NAMED_COLUMNS = 6


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _aligned(rows: list[tuple[str, str]], indent: str = "") -> list[str]:
    width = max((len(label) for label, _ in rows), default=0)
    return [f"{indent}{label:<{width}}  {text}" for label, text in rows]


def _variables(problem: BaseProblem, x: np.ndarray) -> list[str]:
    # A linear program's solution is mostly zeros, which an iterative method leaves as dust.
    is_dust = np.abs(x) <= 1e-12 * max(np.abs(x).max(), 1.0)
    hidden = is_dust & (x.size > _MOST_VARIABLES_SHOWN // 2) & ~is_dust.all()
    shown, names = np.flatnonzero(~hidden), problem.names
    rows = [(printable(names[d]), f"{x[d] + 0.0:.8g}") for d in shown[:_MOST_VARIABLES_SHOWN]]
    lines = _aligned(rows, "  ")
    if shown.size > _MOST_VARIABLES_SHOWN:
        lines.append(f"  and {shown.size - _MOST_VARIABLES_SHOWN:,} more: see --csv or --json")
    if hidden.any():
        lines.append(f"  ({_counted(int(hidden.sum()), 'other variable')} at 0)")
    return lines


def _shown(value: Any) -> str:
    if isinstance(value, list):
        more = ["..."] * (len(value) > _MOST_ENTRIES_SHOWN)
        return f"[{', '.join([*map(_shown, value[:_MOST_ENTRIES_SHOWN]), *more])}]"
    return f"{value + 0.0:.8g}" if isinstance(value, float) else printable(str(value))


def _named_variables(params: dict[str, Any]) -> list[str]:
    rows = [(printable(name), _shown(value)) for name, value in plain_params(params).items()]
    lines = _aligned(rows[:_MOST_VARIABLES_SHOWN], "  ")
    if len(rows) > _MOST_VARIABLES_SHOWN:
        lines.append(f"  and {len(rows) - _MOST_VARIABLES_SHOWN:,} more: see --csv or --json")
    return lines


def _spread_of_runs(problem: BaseProblem, runs: Any, arguments: argparse.Namespace) -> str:
    values = runs.fun[(runs.maxcv <= arguments.feasibility_tol) & np.isfinite(runs.fun)]
    text = f"{values.size:,} of {len(runs):,} feasible"
    if values.size:
        worst = values.min() if problem.maximize else values.max()
        text += f"; median {np.median(values):.7g}, worst {worst:.7g}"
    if arguments.target is not None:
        text += f"; {runs.hit_rate:.1%} met the target"
    return text


def _front(front: Any) -> list[str]:
    fun = front.fun
    order = np.argsort(fun[:, 0], kind="stable")
    picks = np.unique(np.linspace(0, len(fun) - 1, min(len(fun), _MOST_POINTS_SHOWN)).astype(int))
    width = fun.shape[1] + _MOST_NAMED_COLUMNS * ("params" in front)
    columns = list(front.table().items())[:width]
    rows = zip(*([name, *column[order[picks]].tolist()] for name, column in columns), strict=True)
    cells = [[f"{z:.7g}" if isinstance(z, float) else _shown(z) for z in row] for row in rows]
    lines = ["".join(f" {cell:>14}" for cell in row) for row in cells]
    if len(fun) > picks.size:
        lines.append(f"  ({picks.size} of {len(fun):,} points: see --csv or --json)")
    return lines


def summarise(
    problem: BaseProblem, result: Any, arguments: argparse.Namespace, seconds: float
) -> str:
    sense = ", ".join("maximise" if each else "minimise" for each in np.ravel(problem.maximize))
    rows = [
        (
            "problem",
            f"{printable(arguments.problem)}: {sense}, {_counted(problem.dim, 'variable')}",
        ),
        (
            "outcome",
            f"{'success' if result.success else 'no success'}. {printable(result.message)}",
        ),
    ]
    if np.ndim(result.fun) == 0:
        known = "" if problem.optimum is None else f" (known optimum {problem.optimum:.10g})"
        rows.append(("objective", f"{result.fun:.10g}{known}"))
        rows.append(("violation", f"{result.maxcv:.3g}"))
        if arguments.runs > 1:
            rows.append(("runs", _spread_of_runs(problem, result.runs, arguments)))
        params = result.get("params")
        details = _named_variables(params) if params else _variables(problem, result.x)
    else:
        rows.append(("front", _counted(len(result.fun), "point")))
        details = _front(result) if len(result.fun) else []
    work = f"{_counted(result.nfev, 'evaluation')} in {seconds:.2f} s"
    how = f"{arguments.method}, {'compiled' if result.compiled else 'not compiled'}: {result.route}"
    rows.append(("search", f"{work} ({how}, seed {result.seed})"))
    is_as_asked = "n_failed" in result or result.status in ("interrupted", "error")
    if result.route == "python" and getattr(problem, "jit", False) and not is_as_asked:
        details += ["", *map(printable, problem.explain().splitlines())]
    return "\n".join([*_aligned(rows), "", *details]).rstrip()
