"""Vorozheikin and others' criteria, at the best, the worst and the average setting of a method."""

from typing import NamedTuple

import numpy as np

from .._report.document import Floats, count, percent
from .._report.runs import ProblemRuns, SettingRuns
from .._report.tables import mean_of

VARIANTS = {"ga": "GA", "pga": "pGA", "prediction": "pGA with prediction"}
BEST, WORST, AVERAGE = range(3)
LEVELS = ("best", "worst", "average")


class Score(NamedTuple):
    """The paper's two criteria."""

    success: float
    first_hit: float | None
    times: Floats = np.empty(0)  # Each run's iteration of the first hit; infinite without one.

    @property
    def merit(self) -> tuple[float, float]:
        return round(self.success, 9), -(self.first_hit or 0.0)

    def __str__(self) -> str:
        return f"{percent(self.success)} at {count(self.first_hit)}" if self.success else "0%"


def grid_of(problem: ProblemRuns, variant: str, penalty: str) -> list[SettingRuns]:
    return [
        setting
        for setting in problem.settings
        if setting.options["penalty"] == penalty
        and ("prediction" if setting.options.get("prediction") else setting.method) == variant
    ]


def scores_of(problem: ProblemRuns, variant: str, penalty: str = "dynamic") -> list[Score]:
    """Return the scores of the best, the worst and the average setting."""
    scores = [
        Score(
            setting.success or 0.0,
            setting.first_hit("hit_nit"),
            np.where(setting.hits, setting.columns["hit_nit"], np.inf),
        )
        for setting in grid_of(problem, variant, penalty)
    ]
    scores.sort(key=lambda score: score.merit)
    success, first_hit, times = zip(*scores, strict=True)
    average = Score(float(np.mean(success)), mean_of(first_hit), np.concatenate(times))
    return [scores[-1], scores[0], average]
