"""The tables of one problem."""

from collections.abc import Sequence

import numpy as np

from . import statistics
from .document import MISSING, Marked, Table, count, number, p_value, percent
from .runs import ProblemRuns, SettingRuns, rung_column

MAX_ROWS = 200


def settings_table(problem: ProblemRuns, control: str | None) -> Table:
    shown = problem.settings[:MAX_ROWS]
    columns = {
        "Setting": [setting.label for setting in shown],
        "Runs": [f"{setting.runs:,}" for setting in shown],
    }
    if problem.record["target"] is not None:
        columns["Success"] = [percent(setting.success) for setting in shown]
        columns["95% interval"] = [_interval(setting) for setting in shown]
        columns["First hit"] = [count(setting.first_hit("hit_nfev")) for setting in shown]
        columns["at iteration"] = [count(setting.first_hit("hit_nit")) for setting in shown]
        columns["ERT"] = [count(setting.ert) for setting in shown]
    if any(setting.feasible < 1 for setting in shown):
        columns["Feasible"] = [percent(setting.feasible) for setting in shown]
    # A maximised value's lower quartile is the upper one of its cost.
    order = (2, 1, 0) if problem.shown(1.0) < 0 else (0, 1, 2)
    for name, index in zip(("Q1", _median_name(problem), "Q3"), order, strict=True):
        columns[name] = [_value(problem, setting.quartiles[index]) for setting in shown]
    return ranked_table(problem, control, "Settings, best first", columns)


def ranked_table(
    problem: ProblemRuns, control: str | None, title: str, columns: dict[str, list[str]]
) -> Table:
    """Finish a table of a problem's settings with the test against the control or the best one."""
    header = list(columns)
    rows: list[list[str | Marked]] = [list(row) for row in zip(*columns.values(), strict=True)]
    if len(problem.settings) > 1:
        baseline = problem.baseline(control)
        verdicts = problem.compare(baseline)
        header += ["Pairs won", "p"]
        for row, setting in zip(rows, problem.settings, strict=False):
            if setting is baseline:
                row += ["control" if setting.key == control else MISSING, ""]
            else:
                verdict = verdicts[setting.key]
                row += [percent(verdict.share), Marked(p_value(verdict.p), verdict.mark)]
    return Table(title, header, rows, note=left_out(len(problem.settings)))


def running_times_table(problem: ProblemRuns) -> Table | None:
    """Tabulate the expected running times to a few errors, as COCO does."""
    columns = [rung_column(rung) for rung in problem.tabled_rungs]
    if not columns:
        return None

    def entry(setting: SettingRuns, column: str) -> str:
        hits = int(np.sum(setting.columns[column] >= 0))
        text = count(setting.ert_to(column))
        return text if hits in (0, setting.runs) else f"{text} ({hits:,}/{setting.runs:,})"

    rows = [
        [setting.label, *(entry(setting, column) for column in columns)]
        for setting in problem.settings[:MAX_ROWS]
    ]
    note = "In brackets, the runs that reached the error, unless all did."
    return Table("ERT to each error", ["Setting", *columns], rows, note=note, brief=False)


def _median_name(problem: ProblemRuns) -> str:
    return "Median error" if problem.is_pooled else "Median"


def left_out(settings: int) -> str:
    if settings <= MAX_ROWS:
        return ""
    return f"The best {MAX_ROWS} of {settings:,} settings. --summary-csv writes all of them."


def _interval(setting: SettingRuns) -> str:
    low, high = statistics.success_interval(int(setting.hits.sum()), setting.runs)
    return f"{percent(low).removesuffix('%')}-{percent(high)}"


def _value(problem: ProblemRuns, cost: float) -> str:
    return "infeasible" if cost == np.inf else number(problem.shown(cost))


def mean_of(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def methods_table(problem: ProblemRuns) -> Table | None:
    """Show how much each method depends on its setting, if any method has several."""
    groups = problem.by_method()
    if len(groups) == len(problem.settings):
        return None
    header = ["Method", "Setting", "Success", "First hit", "at iteration", _median_name(problem)]
    rows = []
    for method, settings in groups.items():
        picks = {"": settings}
        if len(settings) > 1:
            picks = {", best": settings[:1], ", average": settings, ", worst": settings[-1:]}
        rows += [_method_row(problem, method + name, group) for name, group in picks.items()]
    if problem.record["target"] is None:
        header, *rows = (row[:2] + row[5:] for row in [header, *rows])
    note = "An average is the mean of the settings' own figures."
    return Table("Best, average and worst setting of each method", header, rows, 2, note)


def _method_row(problem: ProblemRuns, name: str, group: list[SettingRuns]) -> list[str]:
    return [
        name,
        group[0].label if len(group) == 1 else f"{len(group):,} settings",
        percent(mean_of([setting.success for setting in group])),
        count(mean_of([setting.first_hit("hit_nfev") for setting in group])),
        count(mean_of([setting.first_hit("hit_nit") for setting in group])),
        _value(problem, float(np.mean([setting.quartiles[1] for setting in group]))),
    ]
