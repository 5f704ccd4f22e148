"""Runtime distributions (ECDFs), of one problem and of a whole suite.

See Hansen and others (2022), "Anytime performance assessment in blackbox optimization
benchmarking".
"""

from collections.abc import Sequence

import numpy as np

from .._references import LADDER_GAPS
from .document import Chart, Floats, Series, number
from .histories import History
from .runs import ProblemRuns, SettingRuns

_STEPS = 240  # About one for every two pixels.
_QUANTILE_TARGETS = 21
_AT_CHECKPOINTS = " Some running times are rounded up to a checkpoint of the history."


def _shares(times: Floats, grid: Floats) -> Floats:
    return np.searchsorted(np.sort(times, axis=None), grid, "right") / times.size


def _grid(start: float, end: float) -> Floats:
    grid = np.geomspace(min(start, end / 2), end, _STEPS)
    grid[-1] = end
    return grid


def _chart(series: list[Series], x_label: str, y_label: str, note: str) -> Chart:
    title = "Runtime distribution (ECDF)"
    return Chart(title, x_label, y_label, series, True, False, (-0.02, 1.02), note)


def _steps(setting: SettingRuns, grid: Floats, shares: Floats) -> Series:
    return Series(setting.label, grid, shares, None, "steps", setting.colour)


def _ladder_note(problems: Sequence[ProblemRuns]) -> str:
    rungs = [problem.rungs for problem in problems]
    amount = f"{max(rungs)}" if min(rungs) == max(rungs) else f"up to {max(rungs)}"
    note = f"Over {amount} targets, at errors from 100 to {LADDER_GAPS[max(rungs) - 1]:.2g}."
    return note + _AT_CHECKPOINTS * (not all(each.record["ladder"] for each in problems))


def _longest(settings: Sequence[SettingRuns]) -> float:
    return float(max(1, *(setting.columns["nfev"].max() for setting in settings)))


def problem_distribution(
    problem: ProblemRuns, settings: list[SettingRuns], histories: list[History]
) -> Chart | None:
    """Use the study's target; else the ladder above the optimum; else the final values."""
    label, start = "share of targets met", 1.0
    if any(setting.success for setting in settings) and not problem.is_pooled:
        times = {each: np.where(each.hits, each.columns["hit_nfev"], np.inf) for each in settings}
        start = max(min(own.min() for own in times.values()) / 1.5, 1)
        label = "share of runs"
        note = f"The share of runs that have met the target, {number(problem.record['target'], 8)}."
    elif times := {each: each.ladder for each in settings if each.ladder is not None}:
        note = _ladder_note([problem])
    elif histories:
        finals = np.concatenate([each.costs[:, -1] for each in histories])
        finals = finals[np.isfinite(finals)]
        targets = np.quantile(finals if len(finals) else [0], np.linspace(0, 1, _QUANTILE_TARGETS))
        times = {each.setting: each.first_reached(targets) for each in histories}
        note = f"Over {len(targets)} targets, at evenly spaced quantiles of these final values."
        note += _AT_CHECKPOINTS
    else:
        return None
    latest = max(own.max(where=own < np.inf, initial=1) for own in times.values())
    grid = _grid(start, max(_longest(settings), latest))
    series = [_steps(setting, grid, _shares(own, grid)) for setting, own in times.items()]
    return _chart(series, "evaluations", label, note)


def suite_distribution(
    problems: Sequence[ProblemRuns], settings: Sequence[SettingRuns]
) -> Chart | None:
    """Average the distributions of the problems on which all of `settings` have running times."""
    timed = {
        problem: {key: each for key, each in problem.by_key.items() if each.ladder is not None}
        for problem in problems
    }
    settings = [each for each in settings if any(each.key in own for own in timed.values())]
    timed = {
        problem: own
        for problem, own in timed.items()
        if settings and all(each.key in own for each in settings)
    }
    if len(timed) < 2:
        return None
    end = max(
        _longest([own[each.key] for each in settings]) / problem.record["dim"]
        for problem, own in timed.items()
    )
    grid, series = _grid(1.0, end), []
    for setting in settings:
        ladders = [(own[setting.key].ladder, each.record["dim"]) for each, own in timed.items()]
        shares = [_shares(times / dim, grid) for times, dim in ladders if times is not None]
        series.append(_steps(setting, grid, np.mean(shares, axis=0)))
    series.sort(key=lambda each: -each.y[-1])
    note = f"{_ladder_note(list(timed))} Each of the {len(timed):,} problems counts alike."
    return _chart(series, "evaluations per variable", "share of targets met", note)
