"""The runs of a setting on a problem, and the order of merit among them.

A cost is an objective value with the sign that makes less better. The instances of a suite's
function count as one problem, and their costs are measured from each instance's own optimum.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._common.senses import read_signs
from .._manifest import Record, split_cell
from .._references import LADDER_GAPS
from .._shards import cell_codes
from . import rank_tests, statistics
from .document import Floats
from .rank_tests import Verdict

# On a suite's instances a smaller error counts as none, as in COCO and the CEC competitions.
SOLVED_GAP = float(LADDER_GAPS[-1])
# The rungs of the ladder that COCO's tables show: errors of 10, 0.1, 1e-3, 1e-5 and 1e-8.
TABLED_RUNGS = (5, 15, 25, 35, 50)
# A run that beats the optimum by more than this share has not merely used the tolerance.
_MOST_GAIN_FROM_TOLERANCE = 1e-3


@dataclass(eq=False)
class SettingRuns:
    key: str
    cells: list[str]  # One for each instance.
    method: str
    options: dict[str, Any]
    label: str
    colour: int
    has_target: bool
    columns: dict[str, NDArray[Any]]
    costs: Floats  # Infinite where a run found no feasible point.
    # Among all runs on the problem: with the faster of two successes first, and with them tied.
    ranks: Floats = field(default_factory=lambda: np.empty(0))
    final_ranks: Floats = field(default_factory=lambda: np.empty(0))
    ladder: Floats | None = None  # (runs, rungs) of running times, if the setting is charted.

    @property
    def runs(self) -> int:
        return len(self.costs)

    @property
    def hits(self) -> NDArray[np.bool_]:
        return self.columns["hit_nfev"] >= 0

    @cached_property
    def success(self) -> float | None:
        return float(self.hits.mean()) if self.has_target else None

    @cached_property
    def quartiles(self) -> Floats:
        return statistics.quartiles(self.costs)

    @property
    def feasible(self) -> float:
        return float((self.costs < np.inf).mean())

    @property
    def ert(self) -> float | None:
        return self.ert_to("hit_nfev") if self.has_target else None

    def ert_to(self, column: str) -> float:
        return statistics.expected_running_time(self.columns[column], self.columns["nfev"])

    def first_hit(self, column: str) -> float | None:
        """Average `hit_nfev` or `hit_nit` over the runs that met the target."""
        return float(self.columns[column][self.hits].mean()) if self.success else None


@dataclass(eq=False)
class ProblemRuns:
    records: dict[str, Record]  # By key, one for each instance.
    name: str
    settings: list[SettingRuns] = field(default_factory=list)
    is_estimated: bool = False  # Whether its hypervolumes are.

    @cached_property
    def record(self) -> Record:
        """What the instances have in common."""
        return next(iter(self.records.values()))

    @property
    def title(self) -> str:
        return f"{self.name}, {self.record['dim']}-D"

    @property
    def sign(self) -> float:
        """-1 if the first objective is maximised."""
        return float(self.signs[0])

    @property
    def signs(self) -> Floats:
        senses = self.record["maximize"]
        return read_signs(senses, self.record["objectives"] or np.size(senses))

    @property
    def has_fronts(self) -> bool:
        return bool((self.record["objectives"] or 1) > 1)

    @property
    def is_pooled(self) -> bool:
        return can_pool(self.record)

    @property
    def least(self) -> float | None:
        """The cost of the optimum."""
        optimum = self.record["optimum"]
        return None if optimum is None else 0.0 if self.is_pooled else self.sign * optimum

    def shown(self, costs: Any) -> Any:
        """Turn costs into what the report prints: errors if pooled, or else objective values."""
        return costs if self.is_pooled else self.sign * costs

    def per_run(self, table: pa.Table, key: str) -> Floats:
        """Return for each row of `table` a number from its own instance's record."""
        cells, codes = cell_codes(table)
        return np.array([self.records[split_cell(cell)[0]][key] for cell in cells], float)[codes]

    def costs(self, table: pa.Table, fun: Floats, maxcv: Floats | float) -> Floats:
        """Turn `fun`, whose first axis goes with the rows of `table`, into costs."""
        usable = (maxcv <= self.record["feasibility_tol"]) & ~np.isnan(fun)
        if self.is_pooled:
            fun = (fun.T - self.per_run(table, "optimum")).T
        return np.where(usable, self.sign * fun, np.inf)

    @cached_property
    def rungs(self) -> int:
        """Count the ladder's targets that a run can reach before it stops at the study's own."""
        if self.record["target"] is None:
            return len(LADDER_GAPS)
        return min(
            int(np.sum(self.sign * each["optimum"] + LADDER_GAPS >= self.sign * each["target"]))
            for each in self.records.values()
        )

    @property
    def tabled_rungs(self) -> list[int]:
        return [rung for rung in TABLED_RUNGS if self.record["ladder"] and rung < self.rungs]

    def all_runs(self, column: str) -> NDArray[Any]:
        return np.concatenate([setting.columns[column] for setting in self.settings])

    def rank_by_value(self) -> None:
        """Put successes first, then feasible runs by value, then the rest by violation."""
        costs = np.concatenate([setting.costs for setting in self.settings])
        maxcv, hit_nfev = self.all_runs("maxcv"), self.all_runs("hit_nfev")
        if self.is_pooled and self.record["target"] is None and self.record["ladder"]:
            hit_nfev = self.all_runs(rung_column(TABLED_RUNGS[-1]))
        tiers = np.select([hit_nfev >= 0, costs < np.inf], [0, 1], 2)
        violations = np.where(np.isnan(maxcv), np.inf, maxcv)
        merits = costs
        if self.least is not None and self.optimum_holds:
            # A point that uses the tolerance to beat the optimum is judged by its distance from it.
            merits = np.where((costs < self.least) & (maxcv > 0), 2 * self.least - costs, costs)
        finals = np.maximum(merits, SOLVED_GAP) if self.is_pooled else merits
        self.rank(
            statistics.joint_ranks(tiers, np.choose(tiers, [hit_nfev, merits, violations])),
            statistics.joint_ranks(tiers, np.choose(tiers, [0, finals, violations])),
        )

    @cached_property
    def optimum_holds(self) -> bool:
        """Whether there is an optimum, which no run beats by more than a tolerance allows."""
        if self.least is None:
            return False
        lowest = min(setting.costs.min() for setting in self.settings)
        return bool(lowest >= self.least - _MOST_GAIN_FROM_TOLERANCE * max(1, abs(self.least)))

    def rank(self, ranks: Floats, final_ranks: Floats) -> None:
        """Share out ranks that are in the order of `settings`, and sort the settings by merit."""
        start = 0
        for setting in self.settings:
            own = slice(start, start := start + setting.runs)
            setting.ranks, setting.final_ranks = ranks[own], final_ranks[own]
        self.settings.sort(key=lambda each: each.ranks.mean())
        # A mean rank also depends on third settings. One that beats each of the others leads.
        champion = self.settings[0]
        for setting in self.settings[1:]:
            if _beats(setting, champion):
                champion = setting
        others = [setting for setting in self.settings if setting is not champion]
        if champion is not self.settings[0] and all(_beats(champion, each) for each in others):
            self.settings = [champion, *others]

    @cached_property
    def by_key(self) -> dict[str, SettingRuns]:
        return {setting.key: setting for setting in self.settings}

    def by_method(self) -> dict[str, list[SettingRuns]]:
        groups: dict[str, list[SettingRuns]] = {}
        for setting in self.settings:
            groups.setdefault(setting.method, []).append(setting)
        return groups

    def leaders(self, limit: int, control: str | None = None) -> list[SettingRuns]:
        """Pick the control, each method's best setting, then each one's second best, and so on."""
        rounds = itertools.zip_longest(*self.by_method().values())
        keys = [each.key for group in rounds for each in group if each is not None]
        picks = set(sorted(keys, key=lambda key: key != control)[:limit])
        return [setting for setting in self.settings if setting.key in picks]

    def baseline(self, control: str | None) -> SettingRuns:
        """Return the control, or the best setting if there is none on this problem."""
        return self.by_key.get(control or "", self.settings[0])

    def compare(
        self,
        control: SettingRuns,
        sample: Callable[[SettingRuns], Floats] = lambda each: each.ranks,
    ) -> dict[str, Verdict]:
        """Test each other setting against `control`, with Holm's correction."""
        others = [setting for setting in self.settings if setting is not control]
        raw = [rank_tests.rank_sum(sample(other), sample(control)) for other in others]
        return dict(zip((each.key for each in others), rank_tests.corrected(raw), strict=True))


def _beats(first: SettingRuns, second: SettingRuns) -> bool:
    return rank_tests.share_lower(first.ranks, second.ranks) > 0.5


def can_pool(record: Record) -> bool:
    """Tell whether a problem is an instance whose errors compare with those of the others."""
    return record["instance"] is not None and record["optimum"] is not None


def rung_column(rung: int) -> str:
    """Name the column of a setting that holds when each run reached this rung of the ladder."""
    return f"{LADDER_GAPS[rung]:.0e}"
