"""Amali and Vijayarajan's table and convergence plots."""

import itertools

import numpy as np

from .._manifest import Record
from .._report.document import Chart, Floats, RankDiagram, Section, Table, count, number, percent
from .._report.histories import HISTORY_COLUMNS, History, read_history
from .._report.progress import band
from .._report.results import Results
from .._report.runs import ProblemRuns, SettingRuns
from .claims import Claim, beyond_chance, claims_table, verdict

_METHODS = ("pso", "nmpso", "gpso")
_FLOOR = 1e-16


def sections(results: Results, published: Record) -> list[Section]:
    histories = {
        setting: history
        for problem, setting, table in results.stream(HISTORY_COLUMNS, results.problems)
        if (history := read_history(problem, setting, table))
    }
    claims = [
        _accuracy_claim(results.problems, published["best"]),
        _hybrid_claim(results.problems, histories),
        _projection_claim(results.problems, histories),
    ]
    note = (
        "The error of a point is the larger of its distance from the optimal value and its "
        "violation. A win is a lower error by a Mann-Whitney test at 5%, with Holm's correction: "
        "at the end for accuracy, and averaged over the checkpoints, as a logarithm, for speed."
    )
    shown = [claims_table(claims, note), _best_table(results.problems, published["best"])]
    charts: list[Chart | RankDiagram] = [
        _chart(problem, method, histories) for problem in results.problems for method in _METHODS
    ]
    summary = (
        "The paper gives neither its penalty weights nor how often it searches locally. It "
        "compares the methods at equal iterations, in which the hybrids spend more evaluations."
    )
    return [Section("Beside the paper", summary, shown, charts)]


def _find(problem: ProblemRuns, method: str, *, projection: bool = True) -> SettingRuns:
    settings = problem.by_method()[method]
    return next(each for each in settings if each.options["projection"] == projection)


def _errors(history: History) -> Floats:
    return np.maximum(np.maximum(np.abs(history.fun), history.maxcv), _FLOOR)  # Both optima are 0.


def _accuracy_claim(problems: list[ProblemRuns], best: Record) -> Claim:
    met = [
        abs(_find(problem, method).costs).min() <= best[problem.name][method]
        for problem in problems
        for method in _METHODS[1:]
    ]
    evidence = f"{sum(met)} of {len(met)} best values are as close"
    return Claim("The hybrids reach the published values", verdict(sum(met), len(met)), evidence)


def _hybrid_claim(problems: list[ProblemRuns], histories: dict[SettingRuns, History]) -> Claim:
    def final(problem: ProblemRuns, method: str) -> Floats:
        return _errors(histories[_find(problem, method)])[:, -1]

    wins, _, cases = beyond_chance(
        (final(problem, method), final(problem, "pso"))
        for problem in problems
        for method in _METHODS[1:]
    )
    evidence = f"in {wins} of {cases} comparisons"
    return Claim("The hybrids are more accurate than PSO", verdict(wins, cases), evidence)


def _projection_claim(problems: list[ProblemRuns], histories: dict[SettingRuns, History]) -> Claim:
    def area(problem: ProblemRuns, method: str, projection: bool) -> Floats:
        errors = _errors(histories[_find(problem, method, projection=projection)])
        return np.log10(errors).mean(axis=1)

    wins, _, cases = beyond_chance(
        (area(problem, method, True), area(problem, method, False))
        for problem in problems
        for method in _METHODS
    )
    evidence = f"in {wins} of {cases} comparisons"
    return Claim("Projection converges faster than the penalty", verdict(wins, cases), evidence)


def _best_run(setting: SettingRuns) -> int:
    """Return the feasible run nearest the optimum of 0 or, if there is none, the least infeasible.

    The lowest value would not do: it may undercut the optimum, within the tolerance.
    """
    errors = np.abs(setting.costs) if setting.feasible else setting.columns["maxcv"]
    return int(errors.argmin())


def _best_table(problems: list[ProblemRuns], best: Record) -> Table:
    rows = []
    for problem, projection, method in itertools.product(problems, (True, False), _METHODS):
        setting = _find(problem, method, projection=projection)
        fun, maxcv, nfev = (setting.columns[name] for name in ("fun", "maxcv", "nfev"))
        run = _best_run(setting)
        rows.append(
            [
                problem.name,
                method,
                "on" if projection else "off",
                number(best[problem.name].get(method) if projection else None, 6),
                number(fun[run], 4),
                number(maxcv[run], 2),
                number(np.median(fun), 4),
                percent(setting.feasible),
                count(np.median(nfev)),
            ]
        )
    header = ["Problem", "Method", "Projection", "Published", "Best", "Its violation", "Median"]
    note = (
        "A run is feasible with a violation of at most 1e-6. Within that a value can fall below "
        "the optimum of 0, so the best run is the feasible one closest to it or, without any, the "
        "one with the least violation. The median value and evaluations are those of all runs."
    )
    title = f"Best of {problems[0].settings[0].runs:,} runs (the paper's Table 1)"
    return Table(title, [*header, "Feasible", "Evaluations"], rows, 3, note)


def _chart(problem: ProblemRuns, method: str, histories: dict[SettingRuns, History]) -> Chart:
    series = []
    for projection in (True, False):
        history = histories[_find(problem, method, projection=projection)]
        series.append(band(history, _errors(history)))
    title = f"{method.upper()} on {problem.record['problem']}"
    note = f"Median and quartiles of the runs. Errors below {_FLOOR:g} are drawn there."
    return Chart(title, "evaluations", "error", series, True, True, note=note)
