"""Vorozheikin and others' comparisons of penalties, methods and prediction."""

from typing import NamedTuple

import numpy as np

from .._manifest import Record
from .._report.document import MISSING, Table, percent
from .._report.runs import ProblemRuns
from .claims import beyond_chance
from .genetic_scores import AVERAGE, BEST, LEVELS, VARIANTS, WORST, Score, scores_of


class Duel(NamedTuple):
    """A claim that the first of each problem's two scores is the better one."""

    statement: str
    pairs: dict[str, tuple[Score, Score]]


def claims_table(problems: list[ProblemRuns], published: Record) -> Table:
    rows = [_judge(duel, published) for duel in _duels(problems)]
    header = ["Claim", "Verdict", "Won-lost", "Without *", "By rank test", "Rate", "Published"]
    note = (
        "A problem is won by the success rate and, where that is equal, by the earlier first hit. "
        "A claim held if it won more than it lost, as in the paper. A * marks the problems whose "
        f"statements are reconstructed, {' and '.join(published['reconstructed'])}, and a verdict "
        "that would change without them. The rank test is Mann and Whitney's, of the runs' first "
        "hits, at 5% with Holm's correction; a verdict that it does not bear out is within chance."
    )
    return Table("Claims", header, rows, 2, note)


def _won_and_lost(pairs: list[tuple[Score, Score]]) -> tuple[int, int]:
    return sum(a.merit > b.merit for a, b in pairs), sum(a.merit < b.merit for a, b in pairs)


def _judge(duel: Duel, published: Record) -> list[str]:
    pairs = list(duel.pairs.values())
    stated = [pair for name, pair in duel.pairs.items() if name not in published["reconstructed"]]
    (won, lost), (surely_won, surely_lost) = _won_and_lost(pairs), _won_and_lost(stated)
    clear_wins, clear_losses, _ = beyond_chance((a.times, b.times) for a, b in pairs)
    outcome = "held" if won > lost else "did not hold" if lost > won else "undecided"
    if won != lost and (won - lost) * (clear_wins - clear_losses) <= 0:
        outcome += ", within chance"
    if np.sign(won - lost) != np.sign(surely_won - surely_lost):
        outcome += " *"
    rate = published["rates"].get(duel.statement)
    return [
        duel.statement,
        outcome,
        f"{won}-{lost}",
        f"{surely_won}-{surely_lost}",
        f"{clear_wins}-{clear_losses}",
        _rate(won, lost),
        MISSING if rate is None else f"{rate}%",
    ]


def _rate(won: int, lost: int) -> str:
    return percent(round(won / (won + lost), 2)) if won + lost else MISSING


def _duels(problems: list[ProblemRuns]) -> list[Duel]:
    def duel(statement: str, level: int, first: tuple[str, ...], second: tuple[str, ...]) -> Duel:
        pairs = {
            each.name: (scores_of(each, *first)[level], scores_of(each, *second)[level])
            for each in problems
        }
        return Duel(f"{statement}, {LEVELS[level]} setting", pairs)

    duels = [
        duel(f"Dynamic beats adaptive for {VARIANTS[name]}", level, (name,), (name, "adaptive"))
        for name in ("ga", "pga")
        for level in (BEST, WORST, AVERAGE)
    ]
    duels.append(duel("GA beats pGA", BEST, ("ga",), ("pga",)))
    duels += [duel("pGA beats GA", level, ("pga",), ("ga",)) for level in (WORST, AVERAGE)]
    duels += [
        duel("pGA with prediction beats GA", level, ("prediction",), ("ga",))
        for level in (BEST, WORST)
    ]
    return duels + [_earlier_duel(problems, rival) for rival in ("ga", "pga")]


def _earlier_duel(problems: list[ProblemRuns], rival: str) -> Duel:
    def earliness(problem: ProblemRuns, variant: str) -> Score:
        """Judge the runs that had a hit, however few they were."""
        score = scores_of(problem, variant)[AVERAGE]
        times = score.times[np.isfinite(score.times)]
        return Score(1.0, score.first_hit, times) if len(times) else score

    pairs = {
        each.name: (earliness(each, "prediction"), earliness(each, rival)) for each in problems
    }
    return Duel(f"Prediction hits earlier than {VARIANTS[rival]}, average setting", pairs)


def wins_table(problems: list[ProblemRuns], published: Record) -> Table:
    """Count wins by each criterion and by both, as the last rows of the paper's tables do."""
    rows = []
    for variant, printed in published["wins"].items():
        for level, name in enumerate(LEVELS):
            pairs = [
                (scores_of(each, variant)[level], scores_of(each, "ga")[level]) for each in problems
            ]
            ours = zip(count_wins(pairs), count_wins([(b, a) for a, b in pairs]), strict=True)
            cells = [f"{won}-{lost} ({_rate(won, lost)})" for won, lost in (*ours, *printed[name])]
            rows.append([VARIANTS[variant], name, *cells])
    criteria = ["Success", "First hit", "Both"]
    header = ["Method", "Setting", *criteria, *(f"Published {each.lower()}" for each in criteria)]
    note = (
        "The method's wins, the GA's, and the method's share of them. As in the paper, a tie in "
        "one criterion is a win for both. The paper has nine problems, not all of them among ours."
    )
    return Table("Wins against the GA (the paper's Tables 2 and 3)", header, rows, 2, note)


def count_wins(pairs: list[tuple[Score, Score]]) -> list[int]:
    """Count the pairs whose first score is no worse in success, in first hit, and in both."""
    success = np.array([a.merit[0] >= b.merit[0] for a, b in pairs])
    early = np.array(
        [bool(a.success) and (not b.success or a.merit[1] >= b.merit[1]) for a, b in pairs]
    )
    return [int(each.sum()) for each in (success, early, success & early)]
