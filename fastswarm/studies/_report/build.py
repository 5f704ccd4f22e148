"""Putting a report together."""

import json
from pathlib import Path

from .._files import write_atomically
from .._manifest import split_cell
from . import tables
from .document import Document, Section, number, plural
from .front_charts import front_charts
from .fronts import fronts_table, measure_fronts
from .histories import HISTORY_COLUMNS, History, read_history, read_ladder
from .overview import CHARTED_SETTINGS, is_suite, leading_settings, overview_sections
from .page import render_page
from .progress import CHARTED_RUNS, progress_charts
from .results import Results
from .runs import ProblemRuns, SettingRuns

CHARTED_PROBLEMS = 150  # BBOB has 144 functions and sizes.
_LISTED_FAILURES = 20


def build_document(results: Results) -> Document:
    manifest = results.manifest
    settings = [setting for problem in results.problems for setting in problem.settings]
    sections = _sections(results)
    summary = (
        f"{plural(sum(setting.runs for setting in settings), 'run')} of "
        f"{plural(len({setting.key for setting in settings}), 'setting')} on "
        f"{plural(len(results.problems), 'problem')}, which took "
        f"{sum(setting.columns['seconds'].sum() for setting in settings):,.1f} s in all."
    )
    appendix = {
        "The study": json.dumps(manifest.study, indent=2, ensure_ascii=False),
        "Software": "\n".join(f"{name} {version}" for name, version in manifest.software.items()),
    }
    return Document(results.folder.resolve().name, summary, _warnings(results), sections, appendix)


def write_page(document: Document, folder: Path) -> Path:
    path = folder / "report.html"
    page = render_page(document).encode(errors="replace")
    write_atomically(path, page, folder / "_partial-report")
    return path


def _sections(results: Results) -> list[Section]:
    problems, control = results.problems, results.control
    sections = {
        problem: Section(problem.title, _conditions(problem), folded=is_suite(problems))
        for problem in problems
    }

    def charted(index: int) -> list[SettingRuns]:
        return problems[index].leaders(CHARTED_SETTINGS * (index < CHARTED_PROBLEMS), control)

    scalar = {}
    for index, (problem, section) in enumerate(sections.items()):
        if problem.has_fronts:
            fronts = measure_fronts(results, problem)
            section.tables = [fronts_table(problem, control, fronts.note)]
            section.charts += front_charts(problem, charted(index), fronts)
        else:
            made = (tables.running_times_table(problem), tables.methods_table(problem))
            section.tables = [tables.settings_table(problem, control), *filter(None, made)]
            scalar[problem] = charted(index)
    leading = leading_settings(results)
    histories = _read_progress(results, scalar, [each.key for each in leading[:CHARTED_SETTINGS]])
    for problem, settings in scalar.items():
        if settings:
            own = [histories[setting] for setting in settings if setting in histories]
            sections[problem].charts += progress_charts(problem, settings, own)
    return [*overview_sections(results, leading), *sections.values()]


def _read_progress(
    results: Results, charted: dict[ProblemRuns, list[SettingRuns]], everywhere: list[str]
) -> dict[SettingRuns, History]:
    """Return the histories for the charts, and give the same settings their running times."""
    wanted = {
        setting: problem
        for problem, own in charted.items()
        for setting in (*own, *filter(None, map(problem.by_key.get, everywhere)))
    }
    columns, histories = [*HISTORY_COLUMNS, "ladder_nfev"], {}
    for setting, table in results.fetch(columns, list(wanted), CHARTED_RUNS).items():
        if history := read_history(wanted[setting], setting, table):
            histories[setting] = history
        setting.ladder = read_ladder(wanted[setting], table, history)
    return histories


def _conditions(problem: ProblemRuns) -> str:
    record = problem.record
    senses = record["maximize"] if isinstance(record["maximize"], list) else [record["maximize"]]
    parts = [" and ".join("maximised" if each else "minimised" for each in senses).capitalize()]
    if problem.has_fronts:
        parts.append(f"{record['objectives']} objectives")
    if record["max_evals"] is not None:
        parts.append(f"at most {record['max_evals']:,} evaluations a run")
    if problem.is_pooled:
        parts.append(f"{plural(len(problem.records), 'instance')}, pooled by their errors")
    elif record["optimum"] is not None:
        parts.append(f"optimum {number(record['optimum'], 10)}")
    if record["target"] is None:
        parts += ["no target, so no success rates"] * (not problem.has_fronts)
    elif problem.is_pooled:
        gaps = [
            problem.sign * (each["target"] - each["optimum"]) for each in problem.records.values()
        ]
        ends = dict.fromkeys(number(gap, 3) for gap in (min(gaps), max(gaps)))
        parts.append(f"target error {' to '.join(ends)}")
    else:
        parts.append(f"target {number(record['target'], 10)}")
    return "; ".join(parts) + "."


def _warnings(results: Results) -> list[str]:
    manifest = results.manifest
    warnings = []
    for cell, failure in list(manifest.failures.items())[:_LISTED_FAILURES]:
        problem, label = manifest.describe(cell)[0], results.labels[split_cell(cell)[1]]
        warnings.append(
            f"{label} failed on {problem['problem']}, {problem['dim']}-D: {failure['error']}"
        )
    if len(manifest.failures) > _LISTED_FAILURES:
        warnings.append(f"{len(manifest.failures) - _LISTED_FAILURES:,} more cells failed.")
    missing = sum(
        max(manifest.describe(cell)[0]["runs"] - results.stored.get(cell, 0), 0)
        for cell in manifest.planned_cells()
    )
    if missing:
        warnings.append(f"The sweep is not complete: it lacks {plural(missing, 'run')}.")
    versions = dict.fromkeys(launch["software"]["fastswarm"] for launch in manifest.launches)
    if len(versions) > 1:
        warnings.append(f"The runs come from several versions of fastswarm: {', '.join(versions)}.")
    warnings += [
        f"The source of {problem.title} was edited between its runs."
        for problem in results.problems
        if any(record["earlier_sources"] for record in problem.records.values())
    ]
    warnings += [
        f"The source of {results.labels[key]} was edited between its runs."
        for key, setting in manifest.settings.items()
        if setting.get("earlier_sources")
    ]
    warnings += [
        f"Some runs on {problem.title} are better than its stated optimum."
        for problem in results.problems
        if problem.least is not None and not problem.has_fronts and not problem.optimum_holds
    ]
    warnings += [
        f"{manifest.problems[key]['problem']} is proved {verdict}, so it has no optimum to compare."
        for key, verdict in results.without_optimum.items()
    ]
    if len(results.problems) > CHARTED_PROBLEMS:
        warnings.append(f"Only the first {CHARTED_PROBLEMS} problems have charts.")
    return warnings
