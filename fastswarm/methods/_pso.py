"""Particle swarms, alone and with local search."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from .._common.checks import check_choice, check_count, check_flag, check_number
from .._common.limits import MAX_POPULATION, check_table
from ..kernels.core.batch import Batch, Space, changed_space, new_batch, new_point
from ..kernels.core.run_state import RunState
from ..kernels.core.streams import new_lane_streams
from ..kernels.penalty.rules import Penalty
from ..kernels.runtime.arrays import Vector
from ..kernels.runtime.routine import IDLE, compiled_routine, kernel_address
from ..kernels.runtime.rows import aligned_zeros, padded
from ..kernels.swarm.coefficients import Coefficients, interpolate
from ..kernels.swarm.engine import run_swarms
from ..kernels.swarm.memory import remember_part
from ..kernels.swarm.refinement import new_refinement, refine
from ..kernels.swarm.state import Swarm
from ..kernels.swarm.velocity_position import move_part
from ._base import Method, Notes, Plan, Task
from ._local import BACKENDS, SEARCHES, USE_PENALTY, check_local_search, local_search
from ._penalties import (
    LagrangianPenalty,
    PenaltyRule,
    StaticPenalty,
    check_penalty,
    explain_death,
    penalty_rule,
)
from ._topologies import TOPOLOGIES, island_starts, neighbour_table
from ._workspace_cache import with_workspace

if TYPE_CHECKING:
    from ._projection.swarm import RowProjector

Coefficient = float | tuple[float, float]

_LOCAL_EVALS_PER_VARIABLE = 400  # Twice what scipy allows Nelder-Mead; BFGS gets 400 gradients.
_UPDATES_WORTH_SHARING = 20_000  # Particles times variables. Fewer do not repay waking threads.
_UPDATES_BETWEEN_LOOKS = 2_000_000  # Some tens of milliseconds, where no cache holds the swarm.
_FINITE_SPEED = 1e280  # Keeps a diverging swarm from reaching infinity, and so NaN.


def _check_coefficient(option: str, given: Any, low: float, high: float) -> Coefficient:
    if not isinstance(given, tuple | list) and getattr(given, "ndim", 0) == 0:
        return check_number(option, given, low, high)
    if len(given) != 2:
        raise ValueError(f"{option} must be a number or one (first, last) pair, not {given!r}")
    return check_number(option, given[0], low, high), check_number(option, given[1], low, high)


def _has_linear_equality(task: Task) -> bool:
    if task.linear_rows is None:
        return task.n_eq > 0
    return bool((task.linear_rows.rows >= task.n_objectives + task.n_ineq).any())


@dataclasses.dataclass(frozen=True, kw_only=True)
class PSO(Method):
    """Particle swarm optimisation.

    Parameters
    ----------
    particles : int
        The size of the swarm, all islands together.
    iterations : int, optional
        Ends a run. By default the budget does.
    inertia, cognitive, social : float or (first, last)
        v = inertia*v + cognitive*r1*(own best - x) + social*r2*(leader's best - x). A pair changes
        linearly over the run's iterations or its budget, whichever runs out first.
    topology : "global", "ring", "von-neumann" or "random"
        Among whom a particle finds its leader, within its island.
    islands, migration_interval : int
        Sub-swarms, and the iterations between sending each one's best point to the next.
    max_velocity : float or None
        The longest step, as a share of each variable's range.
    stop_at_bounds : bool
        Zero a velocity component whose position was projected. Otherwise swarms stick to bounds.
    restart_after : int or None
        Scatter the swarm again after this many iterations in which no particle improved.
    penalty : str or a penalty object
        How constraints enter the score. With the default, linear constraints are met by
        projection instead, and the hybrids prove the optimum of a linear program.
    local : None, "nelder-mead", "bfgs", "slsqp" or "trust-region"
        The search around the best point, made every `local_interval` iterations if that point has
        moved, for at most `local_evals` evaluations (by default 400 for each variable).
    local_backend : "scipy" or "compiled"
    start : (low, high), optional
        The range in which every variable starts, within its bounds.
    projection : bool
        False lets a linear program's particles leave the bounds and pay the penalty instead.
    """

    name: ClassVar[str] = "pso"

    particles: int = 40
    iterations: int | None = None
    # Clerc and Kennedy's constriction coefficients (2002).
    inertia: Coefficient = 0.7298
    cognitive: Coefficient = 1.49618
    social: Coefficient = 1.49618
    topology: str = "global"
    islands: int = 1
    migration_interval: int = 25
    # Not a half: the longest step from a bound would land on the centre of the box, which is where
    # most test functions have their optimum.
    max_velocity: float | None = 0.45
    stop_at_bounds: bool = True
    restart_after: int | None = 30
    penalty: str | PenaltyRule = "lagrangian"
    local: str | None = None
    local_backend: str = "scipy"
    local_interval: int = 20
    local_evals: int | None = None
    start: tuple[float, float] | None = None
    projection: bool = True

    def __post_init__(self) -> None:
        self._set("particles", check_count("particles", self.particles, 1, MAX_POPULATION))
        for option in ("islands", "migration_interval", "local_interval"):
            self._set(option, check_count(option, getattr(self, option), 1))
        for option, least in (("iterations", 0), ("restart_after", 1), ("local_evals", 1)):
            if getattr(self, option) is not None:
                self._set(option, check_count(option, getattr(self, option), least))
        if self.islands > max(self.particles // 2, 1):
            raise ValueError(
                f"islands={self.islands} needs at least {2 * self.islands} particles, two for "
                f"each, not {self.particles}"
            )
        self._set("inertia", _check_coefficient("inertia", self.inertia, -10, 10))
        for option in ("cognitive", "social"):
            self._set(option, _check_coefficient(option, getattr(self, option), 0, 100))
        if self.max_velocity is not None:
            limit = check_number("max_velocity", self.max_velocity, 0, exclusive=True)
            self._set("max_velocity", limit)
        for option in ("stop_at_bounds", "projection"):
            self._set(option, check_flag(option, getattr(self, option)))
        check_choice("topology", self.topology, TOPOLOGIES)
        check_choice("local", self.local, (None, *SEARCHES))
        check_choice("local_backend", self.local_backend, BACKENDS)
        self._set("penalty", check_penalty(self.penalty))
        if self.start is not None:
            if np.shape(self.start) != (2,):
                raise ValueError(f"start must be one (low, high) pair, not {self.start!r}")
            low = check_number("start", self.start[0])
            self._set("start", (low, check_number("start's high end", self.start[1], low)))

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """Return the settings of Amali and Vijayarajan's experiments, with any `changes`."""
        settings: dict[str, Any] = {
            "particles": 20,
            "iterations": 100,
            "inertia": 1.0,
            "cognitive": 1.0,
            "social": 1.0,
            "max_velocity": None,
            "stop_at_bounds": False,
            "restart_after": None,
            "penalty": StaticPenalty(weight=1e7),  # The paper says only that it is large.
            "start": (0.0, 10.0),
        }
        return cls(**settings | changes)

    @property
    def _penalises_bounds(self) -> bool:
        return not self.projection

    def _starting_space(self, space: Space) -> Space:
        if self.start is None:
            return space
        low, high = (np.where(space.is_integer, np.rint(end), end) for end in self.start)
        return changed_space(
            space,
            start_lower=np.clip(low, space.lower, space.upper),
            start_upper=np.clip(high, space.lower, space.upper),
        )

    def _plan(self, task: Task) -> Plan:
        self._require_one_objective(task)
        check_table("the swarm", self.particles, task.dim + task.n_values, "use fewer particles")
        if self.local is not None:
            check_local_search(self.local, self.local_backend, task)

        uses_scipy = self.local is not None and self.local_backend == "scipy"
        projector = self._projector(task)

        def work(run: RunState, notes: Notes) -> None:
            def allocate() -> tuple[Swarm, Penalty]:
                return self._workspace(run, notes, projector)

            def do_runs(workspace: tuple[Swarm, Penalty]) -> None:
                run_swarms(workspace[0], run, workspace[1])

            if uses_scipy or projector:  # These hold the run's state.
                do_runs(allocate())
            else:
                with_workspace(run, self, self.particles + task.dim, allocate, do_runs)

        return Plan(
            work=work,
            max_evals=task.budget(self.iterations),
            iterations=self.iterations,
            expected_evals=self._expected_evals(task.space),
            uses_scipy=uses_scipy,
            report=functools.partial(self._report, task),
        )

    def _projector(self, task: Task) -> "RowProjector | None":
        """Linear rows are met by projection, unless a rule other than the default is chosen."""
        has_rows = task.linear is not None or task.linear_rows is not None
        is_default = isinstance(penalty_rule(self.penalty), LagrangianPenalty)
        if not (has_rows and is_default and self.projection):
            return None
        # With no search to sharpen its points, the penalty serves inequalities as well, and faster.
        if self.local is None and not _has_linear_equality(task):
            return None
        from ._projection.swarm import row_projector  # Other problems need not wait for it.

        return row_projector(task, stalls=task.max_evals is None and self.iterations is None)

    def _workspace(
        self, run: RunState, notes: Notes, projector: "RowProjector | None"
    ) -> tuple[Swarm, Penalty]:
        swarm, penalty = self._swarm(run), penalty_rule(self.penalty)._state(run)
        projection = projector.attach(swarm, run, penalty, notes) if projector else None
        if projector and self.start is None:
            swarm.space = projector.starting_space(run.space)
        if projection and self.local in USE_PENALTY:
            swarm.refine = projection.refinement(self.local, self.local_backend)
        elif self.local is not None:
            search = local_search(self.local, self.local_backend, run)
            refinement = new_refinement(run, search, uses_penalty=self.local in USE_PENALTY)
            swarm.refine = compiled_routine(refine, refinement, Swarm, RunState, Penalty)
        return swarm, penalty

    def _report(self, task: Task, result: Any, notes: Notes, best_run: int) -> Any:
        if task.linear is not None:
            from ._projection.verdicts import report_swarm

            result = report_swarm(task, result, notes, best_run)
        return explain_death(result, self.penalty, task.feasibility_tol)

    def _local_evals(self, space: Space) -> int:
        if self.local is None or space.free.size == 0:
            return 0
        return self.local_evals or _LOCAL_EVALS_PER_VARIABLE * space.free.size

    def _expected_evals(self, space: Space) -> int | None:
        if self.iterations is None:
            return None
        searches = self.iterations // self.local_interval + 1
        return self.particles * (self.iterations + 1) + searches * self._local_evals(space)

    def _limits(self, space: Space) -> Vector:
        limits = np.empty((space.lower.size, 4))
        speed: Any = _FINITE_SPEED
        if self.max_velocity is not None:
            speed = np.minimum((space.upper - space.lower) * self.max_velocity, _FINITE_SPEED)
            speed = np.maximum(speed, space.is_integer)  # A shorter step would be rounded away.
        for k, limit in enumerate((-speed, speed, space.lower, space.upper)):
            limits[:, k] = limit
        return limits.ravel()

    def _swarm(self, run: RunState) -> Swarm:
        """Allocate one worker's swarm."""
        space, n_values, width = run.space, run.evaluator.n_values, padded(self.particles)
        n_dims = space.lower.size
        starts = island_starts(self.particles, self.islands)
        given = self.inertia, self.cognitive, self.social
        first, last = zip(*(c if isinstance(c, tuple) else (c, c) for c in given), strict=True)
        swarm = Swarm(
            size=self.particles,
            part_size=padded(max(_UPDATES_BETWEEN_LOOKS // n_dims, 1)),
            inertia=first[0],
            cognitive=first[1],
            social=first[2],
            schedule=IDLE,
            limits=self._limits(space),
            rebound=0.0 if self.stop_at_bounds else 1.0,
            space=space,
            project=IDLE,
            current=new_batch(n_dims, n_values, self.particles),
            memory=new_batch(n_dims, n_values, self.particles),
            velocity=aligned_zeros(n_dims, width),
            streams=new_lane_streams(width),
            island_starts=starts,
            migration_interval=self.migration_interval,
            neighbours=neighbour_table(self.topology, starts, width),
            rewires=self.topology == "random",
            leaders=np.zeros(width, np.uint64),
            follows_best=self.topology == "global" and self.islands == 1,
            patience=self.restart_after or 0,
            refine=IDLE,
            local_evals=self._local_evals(space),
            local_interval=self.local_interval,
            visitor=new_point(n_dims, n_values),
        )
        if first != last:
            ends = Coefficients(first=np.array(first), last=np.array(last))
            swarm.schedule = compiled_routine(interpolate, ends, Swarm, RunState)
            swarm.has_schedule = True
        if self.particles * n_dims >= _UPDATES_WORTH_SHARING:
            swarm.shared_move = kernel_address(move_part, (Swarm, Batch, int, int))
            swarm.shared_remember = kernel_address(remember_part, (Swarm, Batch, int, int))
        return swarm


@dataclasses.dataclass(frozen=True, kw_only=True)
class NMPSO(PSO):
    """`PSO` with a Nelder-Mead search around the best point."""

    name: ClassVar[str] = "nmpso"
    local: str | None = "nelder-mead"


@dataclasses.dataclass(frozen=True, kw_only=True)
class GPSO(PSO):
    """`PSO` with a bounded BFGS search from the best point."""

    name: ClassVar[str] = "gpso"
    local: str | None = "bfgs"
