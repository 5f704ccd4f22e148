"""Vorozheikin and others' tables and figures."""

import numpy as np

from .._manifest import Record
from .._report.document import Chart, Section, Series, Table, count
from .._report.results import Results
from .._report.runs import ProblemRuns
from .genetic_claims import claims_table, wins_table
from .genetic_scores import LEVELS, VARIANTS, Score, grid_of, scores_of
from .probability_paths import path_charts

_WIDELY = 3.0  # Far more than the means of 100 runs differ by chance.


def sections(results: Results, published: Record) -> list[Section]:
    problems = results.problems
    tables = [
        claims_table(problems, published),
        wins_table(problems, published),
        _scores_table(problems, "dynamic", published),
        _first_hits_table(problems, published),
        _scores_table(problems, "adaptive", published | {"rows": {}}),
        _published_table(published),
    ]
    summary = (
        "The paper's grid of settings, budget, boxes and targets are reconstructed, and so are the "
        f"statements of {' and '.join(published['reconstructed'])}. A * marks these two, and the "
        "verdicts that would change without them."
    )
    charts = [*path_charts(results), *map(_chart, problems)]
    return [Section("Beside the paper", summary, [each for each in tables if each.rows], [*charts])]


def _first_hits_table(problems: list[ProblemRuns], published: Record) -> Table:
    rows = []
    for problem in problems:
        for variant, printed in published["rows"].get(problem.name, {}).items():
            for level, ours, (_, theirs) in zip(
                LEVELS, scores_of(problem, variant), printed, strict=True
            ):
                if ours.first_hit and not 1 / _WIDELY < ours.first_hit / theirs < _WIDELY:
                    figures = count(ours.first_hit), count(theirs), _factor(ours.first_hit / theirs)
                    rows.append([problem.name, VARIANTS[variant], level, *figures])
    title = f"First hits that differ from the published ones by {_WIDELY:g} times or more"
    note = "The paper gives no population, box or precision, and each of them sets this figure."
    return Table(
        title, ["Problem", "Method", "Setting", "Here", "Published", "Ours is"], rows, 3, note
    )


def _factor(ratio: float) -> str:
    return f"{ratio:.1f} times as late" if ratio > 1 else f"{1 / ratio:.1f} times as early"


def _published_scores(row: list[list[float]]) -> list[str]:
    return [str(Score(success / 100, first_hit)) for success, first_hit in row]


def _scores_table(problems: list[ProblemRuns], penalty: str, published: Record) -> Table:
    header = ["Problem", "Method", *map(str.capitalize, LEVELS)]
    header += [f"Published {level}" for level in LEVELS if published["rows"]]
    rows = []
    for problem in problems:
        name = problem.record["problem"]
        for variant, label in VARIANTS.items():
            row = [
                name + " *" * (name in published["reconstructed"]),
                label,
                *map(str, scores_of(problem, variant, penalty)),
            ]
            if name in published["rows"]:
                row += _published_scores(published["rows"][name][variant])
            rows.append(row + [""] * (len(header) - len(row)))
    title = f"Success and mean iteration of the first hit, {penalty} penalty"
    if published["rows"]:
        title += " (the paper's Tables 2 and 3)"
    return Table(title, header, rows, 2, brief=bool(published["rows"]))


def _published_table(published: Record) -> Table:
    rows = [
        [name, label, *_published_scores(figures[variant])]
        for name, figures in published["rows"].items()
        if name[0].isupper()
        for variant, label in VARIANTS.items()
    ]
    header = ["Row", "Method", *map(str.capitalize, LEVELS)]
    return Table("Published rows that cannot be matched to a problem", header, rows, 2)


def _chart(problem: ProblemRuns) -> Chart:
    series = []
    for variant, label in VARIANTS.items():
        rates = [setting.success or 0.0 for setting in grid_of(problem, variant, "dynamic")]
        series.append(Series(label, np.linspace(0, 1, len(rates)), np.sort(rates)[::-1]))
    title = f"Success over the grid: {problem.record['problem']}"
    return Chart(title, "settings, from best to worst", "success", series, y_range=(-0.02, 1.02))
