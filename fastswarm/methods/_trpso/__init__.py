"""Trust-region PSO, for several objectives: its options and its plan."""

import dataclasses
import functools
from typing import Any, ClassVar, Self

from ..._common.checks import check_choice, check_count, check_flag, check_number
from ..._common.limits import MAX_POPULATION, check_table
from ...kernels.core.run_state import RunState, begin_run, end_run
from ...pareto._thinning import thin, thin_by_volume
from .._base import Method, Notes, Plan, Task
from .._front_report import report_fronts, tidy_front
from .._local import BACKENDS
from .repository import contents
from .run import FrontSearch

_MOST_ARCHIVE_SIZE = 1_000_000
_MOST_OBJECTIVES = 1000
_STEPS_PER_SUBPROBLEM = 30  # A guess, which only spaces the history and the later stages.
_THINNINGS = {"hypervolume": thin_by_volume, "even": thin}


@dataclasses.dataclass(frozen=True, kw_only=True)
class TRPSO(Method):
    """El-Shorbagy's trust-region PSO, which finds a whole Pareto front.

    A trust-region method solves scalarised subproblems. Its outcomes start a repository of
    non-dominated points, which a swarm then follows and fills.

    Parameters
    ----------
    points : int
        The most subproblems that one trust-region stage solves. 0 leaves the stage out.
    iterations : int or None
        Of the swarm. With None, the budget ends a run.
    scalarization : "chebyshev" or "weighted-sum"
        Weighted sums cannot reach the concave parts of a front.
    archive_size : int or None
        The front is thinned to this many well-spread points. None keeps all.
    thinning : "hypervolume" or "even"
        With three objectives or more, whether evenly spaced points are then swapped for others
        that dominate more.
    local_backend : "scipy" or "compiled"
        scipy's trust-constr, or the paper's own method as kernels.
    particles : int
        The size of the swarm, and of the random sample that starts a run.
    inertia, cognitive, social : float
        The coefficients of the velocity update.
    leaders : "sparse" or "random"
        Particles follow neighbours among a few well-spread leaders, or any points of the
        repository.
    mutation : float
        The share of moves that mutate a leader. The others are flights: the usual PSO update.
    retries : int
        How often an infeasible flight is tried again, each time shorter.
    anchors : bool
        Start with each objective's own optimum, and scale objectives by their range on the front.
        Otherwise subproblems have random weights and random starts.
    refine : bool
        Return to the trust-region method during the swarm's flight: to improve points of the
        front, and to bring some infeasible moves back onto the boundary.
    """

    name: ClassVar[str] = "trpso"
    _least_objectives: ClassVar[int] = 2

    points: int = 12
    iterations: int | None = None
    scalarization: str = "chebyshev"
    archive_size: int | None = None
    local_backend: str = "scipy"
    particles: int = 32
    inertia: float = 0.4
    cognitive: float = 1.0
    social: float = 1.0
    leaders: str = "sparse"
    mutation: float = 0.9
    retries: int = 1
    anchors: bool = True
    refine: bool = True
    thinning: str = "hypervolume"

    def __post_init__(self) -> None:
        counts = {"points": (0, MAX_POPULATION), "particles": (1, MAX_POPULATION)}
        counts["retries"] = 0, 1000
        if self.iterations is not None:
            counts["iterations"] = 0, 2**62
        if self.archive_size is not None:
            counts["archive_size"] = 1, _MOST_ARCHIVE_SIZE
        for option, limits in counts.items():
            self._set(option, check_count(option, getattr(self, option), *limits))
        for option in ("inertia", "cognitive", "social"):
            self._set(option, check_number(option, getattr(self, option), 0))
        self._set("mutation", check_number("mutation", self.mutation, 0, 1))
        for option in ("anchors", "refine"):
            self._set(option, check_flag(option, getattr(self, option)))
        check_choice("scalarization", self.scalarization, ("chebyshev", "weighted-sum"))
        check_choice("local_backend", self.local_backend, BACKENDS)
        check_choice("leaders", self.leaders, ("sparse", "random"))
        check_choice("thinning", self.thinning, tuple(_THINNINGS))

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """Return the settings of El-Shorbagy's experiments, with any `changes`."""
        settings: dict[str, Any] = {
            "points": 50,
            "particles": 50,
            "iterations": 200,
            "scalarization": "weighted-sum",
            "local_backend": "compiled",
            "inertia": 0.6,
            "cognitive": 2.8,
            "social": 1.3,
            "leaders": "random",
            "mutation": 0.0,
            "retries": 15,
            "anchors": False,
            "refine": False,
            "thinning": "even",
        }
        return cls(**settings | changes)

    def _plan(self, task: Task) -> Plan:
        if task.n_objectives == 1:
            raise ValueError(
                "'trpso' finds the Pareto front of several objectives, but this problem has one: "
                "use 'auto', or PSO(local='trust-region')"
            )
        if len(task.starts) > self.particles:
            return dataclasses.replace(self, particles=len(task.starts))._plan(task)
        check_count("the number of objectives", task.n_objectives, 2, _MOST_OBJECTIVES)
        check_table("the swarm", self.particles, task.dim + task.n_values, "use fewer particles")
        budget = task.budget(self.iterations)
        expected = budget
        if self.iterations is not None:
            stage = _STEPS_PER_SUBPROBLEM * self.points * (task.space.free.size + 1)
            expected = min(budget, stage + (self.iterations + 1) * self.particles)
        size, thinning = self.archive_size, _THINNINGS[self.thinning]

        def work(run: RunState, notes: Notes) -> None:
            search = FrontSearch(self, run, expected)
            while begin_run(run):
                swarm = search.new_swarm()
                task.show_front(functools.partial(contents, swarm.repository))
                try:
                    search.run(swarm)
                finally:
                    notes[run.index] = tidy_front(*contents(swarm.repository), size, thinning)
                end_run(run)

        return Plan(
            work=work,
            max_evals=budget,
            iterations=self.iterations,
            expected_evals=expected,
            uses_scipy=self.local_backend == "scipy" and self.points > 0,
            slow_kernels=("fastswarm.kernels.pareto.trpso:fly",),
            report=functools.partial(report_fronts, task, size, thinning=thinning),
        )
