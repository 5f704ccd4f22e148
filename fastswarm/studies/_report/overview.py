"""What a report says of many problems together: places, control tables and running times."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from . import rank_tests
from .control_tables import TABLED_SETTINGS, control_tables, tally
from .document import MISSING, Floats, Marked, RankDiagram, Section, Table, p_value, percent, plural
from .results import Results
from .running_times import suite_distribution
from .runs import ProblemRuns, SettingRuns
from .tables import MAX_ROWS, left_out, mean_of

CHARTED_SETTINGS = 8
_DIAGRAM_SETTINGS = 20
_MOST_OPEN_PROBLEMS = 12


def is_suite(problems: Sequence[ProblemRuns]) -> bool:
    """Tell whether there are too many problems to read one by one."""
    return len(problems) > _MOST_OPEN_PROBLEMS


@dataclass
class Standings:
    """The places of the settings that ran on all of `problems`, best first."""

    problems: list[ProblemRuns]
    settings: list[SettingRuns]  # Their runs on the first problem.
    places: Floats  # (problems, settings)


def leading_settings(results: Results) -> list[SettingRuns]:
    """Return the control, then the settings by their places, then those that have none.

    The runs on any one problem stand for a setting.
    """
    placed = _standings(results.problems).settings if results.problems else []
    settings = {each.key: each for each in placed}
    for problem in results.problems:
        settings |= {each.key: each for each in problem.settings if each.key not in settings}
    return sorted(settings.values(), key=lambda each: each.key != results.control)


def overview_sections(results: Results, leading: list[SettingRuns]) -> list[Section]:
    """Return a summary of all problems and, for a suite, one for each size."""
    problems = results.problems
    if not problems:
        return []
    control = leading[0].key

    def summarise(title: str, group: list[ProblemRuns], tabulated: bool) -> Section:
        section = Section(title)
        own = _standings(group)
        if len(own.problems) > 1 and len(own.settings) > 1:
            section.tables.append(_places_table(own, control, len(group)))
            section.charts.append(_diagram(own))
        if tabulated:
            with_dim = group is problems or len({each.record["dim"] for each in group}) > 1
            section.tables += control_tables(group, leading, with_dim)
        if chart := suite_distribution(group, leading[:CHARTED_SETTINGS]):
            section.charts.insert(0, chart)
        return section

    groups = _groups(problems) if is_suite(problems) else {}
    first = summarise("All problems", problems, len(groups) < 2)
    if len(leading) > 1:
        chosen = "" if results.control else ", which has the best place; --control picks another"
        first.summary = f"The control is {leading[0].label}{chosen}."
    if len(leading) > TABLED_SETTINGS:
        first.summary += f" Tables by problem show {TABLED_SETTINGS} leading settings."
    if len(groups) < 2:
        return [first]
    return [first, *(summarise(title, group, True) for title, group in groups.items())]


def _groups(problems: list[ProblemRuns]) -> dict[str, list[ProblemRuns]]:
    """Split by the number of objectives, or of variables for functions that come in several."""
    sizes = Counter(problem.name for problem in problems)
    groups: dict[tuple[int, int, str], list[ProblemRuns]] = {}
    for problem in problems:
        record = problem.record
        if problem.has_fronts:
            key = 1, record["objectives"], f"{record['objectives']} objectives"
        elif sizes[problem.name] > 1 or problem.is_pooled:
            key = 0, record["dim"], plural(record["dim"], "variable")
        else:
            key = 2, 0, "Other problems"
        groups.setdefault(key, []).append(problem)
    return {key[2]: groups[key] for key in sorted(groups)}


def _standings(problems: list[ProblemRuns]) -> Standings:
    """Rank the settings within each problem. Leave out what has too many cells missing."""
    counts = Counter(key for problem in problems for key in problem.by_key)
    keys = [key for key, times in counts.items() if 2 * times > len(problems)]
    complete = [each for each in problems if all(key in each.by_key for key in keys)]
    if 2 * len(complete) <= len(problems):
        keys, complete = [key for key in keys if counts[key] == len(problems)], problems
    places = np.array([_places(problem, keys) for problem in complete])
    order = np.argsort(places.mean(axis=0), kind="stable")
    return Standings(complete, [complete[0].by_key[keys[i]] for i in order], places[:, order])


def _places(problem: ProblemRuns, keys: list[str]) -> Floats:
    """Follow the order of the problem's own table, with equal mean ranks as ties."""
    means = np.array([setting.ranks.mean() for setting in problem.settings])
    levels = np.cumsum(np.diff(means, prepend=means[0]) != 0)
    level_of = dict(zip((each.key for each in problem.settings), levels, strict=True))
    places: Floats = stats.rankdata([level_of[key] for key in keys])
    return places


def _places_table(standings: Standings, control: str, problems: int) -> Table:
    settings, places = standings.settings, standings.places
    keys = [setting.key for setting in settings]
    base = keys.index(control) if control in keys else 0
    others = [index for index in range(len(keys)) if index != base]
    raw = [rank_tests.signed_rank(places[:, index], places[:, base]) for index in others]
    verdicts = dict(zip(others, rank_tests.corrected(raw), strict=True))
    finals = [
        problem.compare(problem.by_key[keys[base]], lambda each: each.final_ranks)
        for problem in standings.problems
    ]
    firsts = (places == places.min(axis=1, keepdims=True)).sum(axis=0)
    has_target = any(each.record["target"] is not None for each in standings.problems)
    header = ["Setting", "Mean place", "Times first", *["Mean success"] * has_target]
    rows = []
    for index, key in enumerate(keys[:MAX_ROWS]):
        success = mean_of([problem.by_key[key].success for problem in standings.problems])
        row: list[str | Marked] = [settings[index].label, f"{places[:, index].mean():.2f}"]
        row += [str(firsts[index]), *[percent(success)] * has_target]
        if index == base:
            row += ["control" if key == control else MISSING, ""]
        else:
            row.append(tally([final[key].mark for final in finals]))
            row.append(Marked(p_value(verdicts[index].p), verdicts[index].mark))
        rows.append(row)
    notes = [
        f"Wins, ties and losses are those of the final results against {settings[base].label}. "
        "p is Wilcoxon's signed-rank test of the places against it, over the problems, with "
        "Holm's correction; it cannot fall below 0.05 with fewer than six problems."
    ]
    if (friedman := rank_tests.friedman_p(places)) is not None:
        notes.append(f"The p of Friedman's test, that all are alike, is {p_value(friedman)}.")
    if missing := problems - len(standings.problems):
        notes.append(f"Without {plural(missing, 'problem')} on which a setting has no runs.")
    note = " ".join([*notes, left_out(len(keys))]).strip()
    return Table("Settings, best first", [*header, "Wins/ties/losses", "p"], rows, note=note)


def _diagram(standings: Standings) -> RankDiagram:
    problems, settings = standings.places.shape
    shown = standings.settings[:_DIAGRAM_SETTINGS]
    note = (
        f"Mean places on {problems:,} problems. A bar joins settings that Nemenyi's test does not "
        "tell apart at 5%."
    )
    if settings > len(shown):
        note += f" The best {len(shown)} of {settings:,} settings."
    return RankDiagram(
        [setting.label for setting in shown],
        [setting.colour for setting in shown],
        standings.places.mean(axis=0)[: len(shown)],
        rank_tests.critical_difference(settings, problems),
        settings,
        note,
    )
