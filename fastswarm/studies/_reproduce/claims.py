"""A paper's claim, and the verdict that the runs give on it."""

from collections.abc import Iterable
from typing import NamedTuple

from .._report.document import Floats, Table
from .._report.rank_tests import corrected, rank_sum


class Claim(NamedTuple):
    statement: str
    verdict: str
    evidence: str


def verdict(held: int, cases: int) -> str:
    """Judge a claim that was made for every one of `cases`."""
    return "held" if held == cases else "held in part" if held else "did not hold"


def beyond_chance(pairs: Iterable[tuple[Floats, Floats]]) -> tuple[int, int, int]:
    """Count the pairs of samples whose first is clearly lower, clearly higher, and all pairs."""
    marks = [each.mark for each in corrected([rank_sum(*pair) for pair in pairs])]
    return marks.count("+"), marks.count("-"), len(marks)


def claims_table(claims: list[Claim], note: str) -> Table:
    return Table("Claims", ["Claim", "Verdict", "Here"], [list(each) for each in claims], 3, note)
