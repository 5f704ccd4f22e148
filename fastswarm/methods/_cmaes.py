"""CMA-ES with IPOP restarts.

Auger and Hansen, "A restart CMA evolution strategy with increasing population size", IEEE Congress
on Evolutionary Computation, 2005.
"""

import dataclasses
import math
from typing import ClassVar

from .._common.checks import check_count, check_flag, check_number
from .._common.limits import MAX_POPULATION, check_table
from ..kernels.core.batch import new_point
from ..kernels.core.run_state import RunState, begin_run, remaining
from ..kernels.core.sampling import draw_point
from ..kernels.evolution.cmaes import cmaes, default_population, new_cmaes
from ..kernels.local.settings import new_settings
from ..kernels.penalty.epsilon_ranking import wants_slack
from ._base import Method, Notes, Plan, Task, end_after_callback

_MOST_CORRELATED = 1000  # By default. The cost of an evaluation grows with the square of this.
# Restarts go on, but the population stops growing: at nine doublings, as is usual on BBOB, or
# where its samples would take more memory than this.
_MOST_GROWTH, _MOST_NUMBERS = 512, 2_000_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class CMAES(Method):
    """Hansen's CMA-ES, started again from a random point with a larger population (IPOP).

    Parameters
    ----------
    population : int, optional
        The first lambda. By default 4 + floor(3 ln n).
    sigma : float
        The first standard deviation, as a share of each variable's range. At most 1/3 is used.
    restarts : int, optional
        Ends a run. By default the budget does.
    growth : float
        The factor by which each restart raises the population.
    tolerance : float
        A descent ends once its values differ by no more than this, or only by rounding.
    diagonal : bool, optional
        Learn scales but no correlations (sep-CMA-ES). By default, only past 1,000 variables.
    epsilon : bool, optional
        Allow a violation that shrinks to none. By default, only if there are equalities.
    """

    name: ClassVar[str] = "cmaes"

    population: int | None = None
    sigma: float = 0.2
    restarts: int | None = None
    growth: float = 2.0
    tolerance: float = 1e-12
    diagonal: bool | None = None
    epsilon: bool | None = None

    def __post_init__(self) -> None:
        if self.population is not None:
            self._set("population", check_count("population", self.population, 2, MAX_POPULATION))
        self._set("sigma", check_number("sigma", self.sigma, 0, exclusive=True))
        if self.restarts is not None:
            self._set("restarts", check_count("restarts", self.restarts, 0))
        self._set("growth", check_number("growth", self.growth, 1, _MOST_GROWTH))
        self._set("tolerance", check_number("tolerance", self.tolerance, 0))
        for option in ("diagonal", "epsilon"):
            if getattr(self, option) is not None:
                self._set(option, check_flag(option, getattr(self, option)))

    def _plan(self, task: Task) -> Plan:
        self._require_one_objective(task)
        n, budget = int((task.space.lower < task.space.upper).sum()), task.budget()
        is_diagonal = n > _MOST_CORRELATED if self.diagonal is None else self.diagonal
        first, height = self.population or default_population(n), task.dim + task.n_values
        check_table("the samples", 4 * first, height, "use a smaller population")
        if not is_diagonal:
            check_table("the covariance and its factor", 2 * n, n, "use diagonal=True")
        capacity = max(min(_MOST_GROWTH * first, _MOST_NUMBERS // height, budget), first)

        def work(run: RunState, notes: Notes) -> None:
            settings, point = new_settings(task.space), new_point(task.dim, task.n_values)
            settings.reach = self.sigma
            strategy = new_cmaes(run, settings, capacity, is_diagonal, self.tolerance)
            strategy.uses_epsilon = wants_slack(run, self.epsilon)
            while begin_run(run):
                point.x[:], population = run.start, float(first)
                descents = math.inf if self.restarts is None else self.restarts + 1
                while descents and remaining(run):
                    settings.population = round(population)
                    cmaes(strategy, run, point)
                    draw_point(run.space, run.stream, point.x)
                    descents, population = descents - 1, min(self.growth * population, capacity)
                end_after_callback(run)

        return Plan(work=work, max_evals=budget)
