"""Charts of one problem's progress against evaluations."""

import numpy as np

from . import statistics
from .document import Chart, Floats, Series
from .histories import History
from .running_times import problem_distribution
from .runs import SOLVED_GAP, ProblemRuns, SettingRuns

# More runs than this would not move a curve visibly, and would only cost memory.
CHARTED_RUNS = 2000
_FLOOR = 1e-16


def progress_charts(
    problem: ProblemRuns, settings: list[SettingRuns], histories: list[History]
) -> list[Chart]:
    charts = [_convergence(problem, histories)] if histories else []
    if distribution := problem_distribution(problem, settings, histories):
        charts.append(distribution)
    if any(np.median(each.maxcv[:, 0]) > problem.record["feasibility_tol"] for each in histories):
        charts.append(_violation(histories))
    return [chart for chart in charts if any(map(_shows_anything, chart.series))]


def _shows_anything(series: Series) -> bool:
    return bool(series.y.any() if series.style == "steps" else np.isfinite(series.y).any())


def band(history: History, values: Floats, sign: float = 1.0) -> Series:
    """Return the quartiles of `values` at each checkpoint, up to the end of the longest run."""
    setting = history.setting
    longest = setting.columns["nfev"].max()
    reached = slice(int(np.searchsorted(history.nfev, longest)) + 1)
    low, median, high = sign * statistics.quartiles(values[:, reached])
    nfev = np.minimum(history.nfev[reached], longest)
    return Series(setting.label, nfev, median, (low, high), colour=setting.colour)


def _convergence(problem: ProblemRuns, histories: list[History]) -> Chart:
    note = "Median and quartiles of the best feasible value, from where most runs have one."
    if any(len(each.costs) < each.setting.runs for each in histories):
        note += f" Of the first {CHARTED_RUNS:,} runs."
    if problem.least is not None and problem.optimum_holds:
        floor = SOLVED_GAP if problem.is_pooled else _FLOOR
        gaps = (np.maximum(np.abs(each.costs - problem.least), floor) for each in histories)
        series = list(map(band, histories, gaps))
        note += f" Errors below {floor:g} are drawn there."
        label, log_y = "error", True
    else:
        series = [band(each, each.costs, problem.shown(1.0)) for each in histories]
        values = np.concatenate([each.y[np.isfinite(each.y)] for each in series])
        label, log_y = "best value", bool(len(values) and 0 < 100 * values.min() < values.max())
    return Chart("Convergence", "evaluations", label, series, True, log_y, note=note)


def _violation(histories: list[History]) -> Chart:
    series = [band(each, np.maximum(each.maxcv, _FLOOR)) for each in histories]
    note = f"Median and quartiles, at each run's best point. Zero is drawn at {_FLOOR:g}."
    return Chart("Feasibility", "evaluations", "largest violation", series, True, True, note=note)
