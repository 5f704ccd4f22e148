"""The tables of a paper: a row per problem, a column per setting, and marks against a control."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import statistics
from .document import MISSING, Floats, Marked, Table, count, scientific
from .runs import SOLVED_GAP, ProblemRuns, SettingRuns

TABLED_SETTINGS = 12
_MARKS = (
    "+, = and -: better than, not distinguishable from or worse than {control}, by a two-sided "
    "Mann-Whitney test at 5% with Holm's correction over the settings."
)


class Measure(NamedTuple):
    title: str
    # A setting's entry, and a number by which the lowest entry of a row is the best.
    entry: Callable[[ProblemRuns, SettingRuns], tuple[str, float]]
    sample: Callable[[SettingRuns], Floats]  # What is tested; lower is better.
    note: str


def _mean_entry(values: Floats, sign: float = 1.0, digits: int = 3) -> tuple[str, float]:
    """Describe the runs that have a result, given values of which lower is better."""
    found = values[values < np.inf]
    if not len(found):
        return "infeasible", np.inf
    mean, deviation = statistics.mean_and_deviation(found)
    text = scientific(sign * mean, digits)
    merit = sign * float(text) if len(found) == len(values) else np.inf  # Equal as printed.
    if len(found) > 1:
        text += f" ({scientific(deviation, 2)})"
    if len(found) < len(values):
        text += f" [{len(found):,}/{len(values):,}]"
    return text, merit


def _final_entry(problem: ProblemRuns, setting: SettingRuns) -> tuple[str, float]:
    if problem.least is None:  # Values, unlike errors, may differ only in their later digits.
        text, merit = _mean_entry(setting.costs, problem.sign, digits=5)
    else:
        errors = setting.costs - problem.least
        if problem.is_pooled:
            errors = np.where(errors <= SOLVED_GAP, 0.0, errors)
        text, merit = _mean_entry(errors)
        merit = abs(merit) if problem.optimum_holds else merit
    # A run stops at its target, so how far it went beyond is chance.
    return text, -np.inf if setting.success == 1 else merit


def _ert_entry(problem: ProblemRuns, setting: SettingRuns) -> tuple[str, float]:
    ert, hits = setting.ert_to("hit_nfev"), int(setting.hits.sum())
    return count(ert) + f" [{hits:,}/{setting.runs:,}]" * (0 < hits < setting.runs), ert


def _indicator(name: str, column: str, sign: float = 1.0, digits: int = 3) -> Measure:
    return Measure(
        f"{name}: mean (standard deviation)",
        lambda _, setting: _mean_entry(sign * setting.columns[column], sign, digits),
        lambda setting: sign * setting.columns[column],
        "Objectives are scaled so that the reference front spans 0 to 1, and fronts are compared "
        "at equal size.",
    )


_ERT = Measure(
    "Expected running time to the target, in evaluations",
    _ert_entry,
    lambda setting: setting.ranks,
    "Square brackets count the successful runs, unless all were. Problems without any are left "
    "out. In the test, successes rank first, by their evaluations, and then the rest by value.",
)
_INDICATORS = (
    _indicator("IGD+", "igd_plus"),
    _indicator("IGD", "igd"),
    _indicator("Hypervolume", "hypervolume", -1.0, digits=4),
)


def _final_measure(problems: Sequence[ProblemRuns]) -> Measure:
    known = [problem.least is not None for problem in problems]
    what = "error" if all(known) else "error or value" if any(known) else "value"
    notes = ["The error is how much worse a value is than the known optimum."] * any(known)
    if any(problem.is_pooled for problem in problems):
        notes.append(f"Instances are pooled, and errors up to {SOLVED_GAP:g} count as 0.")
    if any(problem.record["target"] is not None for problem in problems):
        notes.append("In the test, runs that met the target are tied.")
    if any(each.feasible < 1 for problem in problems for each in problem.settings):
        notes.append("Square brackets count the feasible runs, which alone are averaged.")
    title = f"Final {what}: mean (standard deviation)"
    return Measure(title, _final_entry, lambda setting: setting.final_ranks, " ".join(notes))


def control_tables(
    problems: Sequence[ProblemRuns], leading: Sequence[SettingRuns], with_dim: bool
) -> list[Table]:
    """Tabulate `problems`. A table's control is the first of `leading` that has runs in it."""
    scalar = [problem for problem in problems if not problem.has_fronts]
    targeted = [problem for problem in scalar if any(each.success for each in problem.settings)]
    fronts = [problem for problem in problems if problem.has_fronts]
    final = _final_measure(scalar)
    parts = [(final, scalar), (_ERT, targeted), *((each, fronts) for each in _INDICATORS)]
    is_mixed = len({problem.least is None for problem in scalar}) > 1

    def name(problem: ProblemRuns, measure: Measure) -> str:
        text = problem.title if with_dim else problem.name
        if measure is final and problem.least is None:
            return text + (" (maximised)" if problem.sign < 0 else " (value)" * is_mixed)
        return text + " (estimated)" * (measure is _INDICATORS[-1] and problem.is_estimated)

    return [
        _table(measure, {each: name(each, measure) for each in own}, leading)
        for measure, own in parts
        if own
    ]


def _table(
    measure: Measure, problems: dict[ProblemRuns, str], leading: Sequence[SettingRuns]
) -> Table:
    ran = [each for each in leading if any(each.key in problem.by_key for problem in problems)]
    control, *others = ran[:TABLED_SETTINGS]
    # In the study's order, so that columns stay where they are as runs are added.
    settings = [control, *sorted(others, key=lambda each: each.colour)]
    rows = [[name, *_row(measure, problem, settings)] for problem, name in problems.items()]
    header = ["Problem", *(setting.label for setting in settings)]
    table = Table(measure.title, header, rows, note=measure.note)
    if others:
        header[1] += " (control)"
        table.note = f"{_MARKS.format(control=control.label)} {measure.note}".strip()
        columns = list(zip(*rows, strict=True))[2:]
        marks = ([each.mark for each in column if isinstance(each, Marked)] for column in columns)
        table.footer = ["Wins/ties/losses", "", *map(tally, marks)]
    return table


def _row(
    measure: Measure, problem: ProblemRuns, settings: Sequence[SettingRuns]
) -> list[str | Marked]:
    control = problem.by_key.get(settings[0].key)
    verdicts = {} if control is None else problem.compare(control, measure.sample)
    entries = {
        each.key: measure.entry(problem, problem.by_key[each.key])
        for each in settings
        if each.key in problem.by_key
    }
    best = min((merit for _, merit in entries.values()), default=np.inf)
    marked = {
        key: Marked(
            text,
            verdicts[key].mark if key in verdicts else "",
            len(entries) > 1 and merit == best < np.inf,
        )
        for key, (text, merit) in entries.items()
    }
    return [marked.get(each.key, "no runs") for each in settings]


def tally(marks: Sequence[str]) -> str:
    """Count wins, ties and losses."""
    counts = Counter(marks)
    return "/".join(str(counts[mark]) for mark in "+=-") if any(marks) else MISSING
