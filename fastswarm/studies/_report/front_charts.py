"""Charts of fronts: attainment surfaces, points, and parallel coordinates."""

import itertools
from collections.abc import Iterator

import numpy as np

from .document import Chart, Floats, Series
from .fronts import Fronts
from .runs import ProblemRuns, SettingRuns

_DRAWN_POINTS = 400
_DRAWN_LINES = 100
_ATTAINMENT_RUNS = 101
_ATTAINMENT_STEPS = 450  # One for each pixel.
_TYPICAL = "The run with the median IGD+."


def front_charts(problem: ProblemRuns, settings: list[SettingRuns], fronts: Fronts) -> list[Chart]:
    """Give each setting charts of its own, since good fronts would hide one another."""
    if not settings or not len(fronts.reference):
        return []
    typical = {each: fronts.of[each][np.argsort(each.costs)[each.runs // 2]] for each in settings}
    objectives = problem.record["objectives"]
    if objectives > 3:
        return list(_parallel_coordinates(typical, fronts.reference, problem.signs))
    charts = list(_scatter_charts(typical, fronts.reference, problem.signs))
    if objectives == 2:
        charts.insert(0, _attainment_chart(settings, fronts, problem.signs))
    return charts


def _some(points: Floats, limit: int) -> Floats:
    picks = np.linspace(0, len(points) - 1, min(limit, len(points))).round().astype(int)
    return points[np.argsort(points[:, 0])[picks]]


def _dots(setting: SettingRuns | None, points: Floats) -> Series:
    x, y = _some(points, _DRAWN_POINTS).T
    if setting is None:
        return Series("reference front", x, y, None, "reference")
    return Series(setting.label, x, y, None, "points", setting.colour)


def _scatter_charts(
    typical: dict[SettingRuns, Floats], reference: Floats, signs: Floats
) -> Iterator[Chart]:
    for pair in itertools.combinations(range(reference.shape[1]), 2):
        x_label, y_label = (f"objective {index + 1}" for index in pair)
        for setting, front in typical.items():
            series = [
                _dots(setting, (signs * front)[:, pair]),
                _dots(None, (signs * reference)[:, pair]),
            ]
            yield Chart("Front", x_label, y_label, series, note=_TYPICAL)


def _parallel_coordinates(
    typical: dict[SettingRuns, Floats], reference: Floats, signs: Floats
) -> Iterator[Chart]:
    low, extent = (signs * reference).min(axis=0), np.ptp(reference, axis=0)
    places = np.arange(1.0, len(low) + 1)
    note = f"{_TYPICAL} A line for each of up to {_DRAWN_LINES} points."
    for setting, front in typical.items():
        heights = (signs * _some(front, _DRAWN_LINES) - low) / np.where(extent > 0, extent, 1.0)
        x = np.tile(np.append(places, places[-1]), len(heights))
        y = np.pad(heights, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        series = [Series(setting.label, x, y, None, "threads", setting.colour)]
        bottom, top = heights.min(initial=0.0), heights.max(initial=1.0)
        span = bottom - 0.03 * (top - bottom), top + 0.03 * (top - bottom)
        label, ticks = "value, with the reference front from 0 to 1", places[:: len(low) // 16 + 1]
        yield Chart("Front", "objective", label, series, y_range=span, note=note, x_ticks=ticks)


def attainment(runs: list[Floats], grid: Floats) -> Floats:
    """Return the second objective that 25%, 50% and 75% of `runs` attain at each first one.

    These are level curves of the empirical attainment function (Grunert da Fonseca, Fonseca and
    Hall, 2001). They are infinite where too few runs reach.
    """
    import moocore

    # A run without a front still counts, by a point that is beyond every other.
    far = np.finfo(float).max
    runs = [front if len(front) else np.full((1, 2), far) for front in runs]
    sets = np.repeat(np.arange(len(runs)), [len(front) for front in runs])
    curves = []
    for percentile in (25, 50, 75):
        x, y, _ = moocore.eaf(np.concatenate(runs), sets, percentiles=[percentile]).T
        order = np.argsort(x)
        curves.append(np.append(np.inf, y[order])[np.searchsorted(x[order], grid, "right")])
    return np.array(curves)


def _attainment_chart(settings: list[SettingRuns], fronts: Fronts, signs: Floats) -> Chart:
    runs = {setting: fronts.of[setting][:_ATTAINMENT_RUNS] for setting in settings}
    firsts = np.concatenate([front[:, 0] for own in runs.values() for front in own])
    firsts = np.append(firsts, fronts.reference[:, 0])
    grid = np.linspace(firsts.min(), firsts.max(), _ATTAINMENT_STEPS)
    series = []
    for setting, own in runs.items():
        low, middle, high = signs[1] * attainment(own, grid)
        series.append(
            Series(setting.label, signs[0] * grid, middle, (low, high), "steps", setting.colour)
        )
    series.append(_dots(None, signs * fronts.reference))
    note = "What half of the runs attain, in a band from a quarter to three quarters of them."
    if any(setting.runs > _ATTAINMENT_RUNS for setting in settings):
        note += f" Of the first {_ATTAINMENT_RUNS} runs."
    return Chart("Attainment surfaces", "objective 1", "objective 2", series, note=note)
