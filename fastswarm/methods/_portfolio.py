"""What "auto" runs on a nonlinear problem with one objective."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np

from ..kernels.core.batch import Point, new_point
from ..kernels.core.derivatives import new_stencil
from ..kernels.core.run_state import RunState, begin_run, end_run
from ..kernels.local.bfgs import bfgs, new_bfgs
from ..kernels.local.brent_step import brent_step, new_line
from ..kernels.local.least_squares import least_squares, new_least_squares
from ..kernels.local.multipliers import new_multipliers, settle_multipliers
from ..kernels.local.settings import SearchSettings, new_settings
from ..kernels.local.sqp import new_sqp, sqp
from ..kernels.penalty.rules import Penalty
from ..kernels.portfolio import state as stages
from ..kernels.portfolio.assignments import Assignments, movable_integers, new_assignments, reassign
from ..kernels.portfolio.log_scale import new_log_scale
from ..kernels.portfolio.long_turn import LEAST_LSRTDE_VARIABLES, opening
from ..kernels.portfolio.rounding import fit_differences, new_rounding_test
from ..kernels.portfolio.schedule import search
from ..kernels.runtime.arrays import Vector
from ..kernels.runtime.routine import IDLE, Routine, compiled_routine, deferred_routine
from ..kernels.runtime.state import State
from ._annealing import annealing_stage, neighbourhood_of
from ._base import Method, Notes, Plan, Task
from ._penalties import LagrangianPenalty
from ._population_stages import cmaes_stage, lshade_maker, lsrtde_stage, swarm_stage
from ._workspace_cache import with_workspace

# Each stage's share of the budget while none pays, in the order of STAGE_NAMES.
_BOX_SHARES = (0.5, 0.12, 0.06, 0.08, 0.6, 0.05, 0.16, 1.0, 0.0)
_FIT_SHARES = (0.5, 0.5, 0.25, 0.02, 0.1, 0.02, 0.1, 0.0, 0.0)  # Its descents cost little.
_CONSTRAINED_SHARES = (0.5, 0.35, 0.25, 0.03, 0.06, 0.03, 0.3, 0.0, 0.0)
# Under constraints, only a hop's descent can follow a change of the integers to a feasible point.
_MIXED_HOP_FACTOR = 6.0
# What each stage owes at the start, in gradients, so that the cheap ones go first.
_FIRST_DEBTS = (0.0, 0.0, 1.0, 1.0, 150.0, 20.0, 100.0, 0.0, 0.0)
# Annealing serves only variables without an order. Other stages can do little for a permutation.
_ANNEALING_SHARE_FOR_CHOICES, _ANNEALING_SHARE_FOR_PERMUTATIONS = 0.3, 4.0

_LINE_SEARCH_EVALS = 3  # Beside each gradient, in a typical iteration of a local search.
_LEAST_TESTED_EVALS = 100  # With fewer, a test for rounding costs more than it could repay.

# SQP's matrices are dense. Past these sizes they cost more than the evaluations that they save.
_MOST_SQP_VARIABLES, _MOST_SQP_NUMBERS = 1000, 2_000_000
_CHEAP_SQP_VARIABLES = 100
# Room for the populations. It is limited so that allocating it does not outlast a short solve.
_MOST_POPULATION, _LEAST_POPULATION, _MOST_POPULATION_NUMBERS = 1000, 10, 200_000
_LEAST_GENERATIONS = 80  # No stage asks for a population that the budget gives fewer.
_LAGRANGIAN = LagrangianPenalty(grow=5.0)  # It grows once for each descent, so by a large factor.


def _stage(kernel: Any, owner: State) -> Routine:
    return compiled_routine(kernel, owner, RunState, Penalty, Point)


def _suits_sqp(task: Task) -> bool:
    size = task.space.free.size
    return size <= _MOST_SQP_VARIABLES and 0 < size * task.n_constraints <= _MOST_SQP_NUMBERS


def _local_search(task: Task, run: RunState, settings: SearchSettings) -> Routine:
    if task.space.free.size == 0:
        return IDLE
    if _suits_sqp(task):
        return _stage(sqp, new_sqp(run, settings))
    descent = _stage(bfgs, new_bfgs(run, settings))
    if task.n_constraints:
        return _stage(settle_multipliers, new_multipliers(run, settings, descent))
    if run.evaluator.is_sum_of_squares:
        return _stage(least_squares, new_least_squares(run, settings, descent))
    return descent


def _line_search(run: RunState, settings: SearchSettings) -> Routine:
    return compiled_routine(brent_step, new_line(run, settings), RunState, Point)


def _evolutions(
    run: RunState, settings: SearchSettings, capacity: int, has_long_turns: bool
) -> tuple[Routine, Routine]:
    """Return L-SHADE and L-SRTDE. Only one is compiled now, since few runs call both."""
    if not has_long_turns:
        return swarm_stage(run, settings, capacity), IDLE
    make_lshade = lshade_maker(run, settings, capacity)
    if run.space.free.size < LEAST_LSRTDE_VARIABLES:
        return make_lshade(), IDLE
    return deferred_routine(make_lshade), lsrtde_stage(run, settings, capacity)


def _reassignment(assignments: Assignments) -> Routine:
    if assignments.integers.size == 0:
        return IDLE
    return compiled_routine(reassign, assignments, RunState, Point, Point)


def _rounding_test(task: Task, run: RunState) -> Routine:
    if not (task.may_be_rounded and task.space.free.size and run.max_evals >= _LEAST_TESTED_EVALS):
        return IDLE
    return compiled_routine(fit_differences, new_rounding_test(run), RunState, Point)


def _shares(task: Task, n_movable: int, is_sum_of_squares: bool) -> Vector:
    shares = np.array(
        _CONSTRAINED_SHARES
        if task.n_constraints
        else _FIT_SHARES
        if is_sum_of_squares
        else _BOX_SHARES
    )
    if task.space.free.size < n_movable:
        shares[stages.DIFFERENTIAL] = 0.0
    if task.space.free.size == 0:
        shares[stages.HOP] += shares[stages.RESTART]
        shares[stages.LOCAL] = shares[stages.RESTART] = 0.0
    if task.n_constraints and movable_integers(task.space).size:
        shares[stages.HOP] *= _MIXED_HOP_FACTOR
    if _suits_sqp(task):  # One variable alone cannot follow a constraint, and hops can.
        shares[stages.COORDINATE] = 0.0
        # Its arithmetic for each evaluation grows with the square of the number of variables.
        cheapness = min(_CHEAP_SQP_VARIABLES / task.space.free.size, 1.0) ** 2
        shares[stages.RESTART : stages.HOP + 1] *= cheapness
    if len(task.unordered.permutations):
        shares[stages.ANNEALING] = _ANNEALING_SHARE_FOR_PERMUTATIONS
    elif task.unordered.choices.size:
        shares[stages.ANNEALING] = _ANNEALING_SHARE_FOR_CHOICES
    if n_movable == 0:
        shares[np.arange(shares.size) != stages.HOP] = 0.0
    return shares


def _schedule(task: Task, run: RunState, only: tuple[str, ...]) -> stages.Schedule:
    """Allocate one worker's stages."""
    space, settings = task.space, new_settings(task.space)
    movable = np.flatnonzero(space.lower < space.upper).astype(np.int64)
    height = task.dim + task.n_values
    affordable = min(run.max_evals // _LEAST_GENERATIONS, _MOST_POPULATION_NUMBERS // height)
    capacity = min(max(affordable, _LEAST_POPULATION), _MOST_POPULATION)
    is_exact = run.evaluator.n_exact == task.n_values
    shares = _shares(task, movable.size, run.evaluator.is_sum_of_squares)
    shares *= [name in only for name in stages.STAGE_NAMES]
    has_long_turns = bool(shares[stages.DIFFERENTIAL])
    if has_long_turns:  # Beside those, short turns of L-SHADE gain nothing.
        shares[stages.SWARM] = 0.0
    first_debts = np.multiply(_FIRST_DEBTS, task.dim + _LINE_SEARCH_EVALS)
    neighbourhood, rounding_test = neighbourhood_of(task), _rounding_test(task, run)
    assignments = new_assignments(run, neighbourhood)
    lshade, lsrtde = _evolutions(run, settings, capacity, has_long_turns)
    return stages.Schedule(
        local=_local_search(task, run, settings),
        brent_step=_line_search(run, settings) if shares[stages.COORDINATE] else IDLE,
        cmaes=cmaes_stage(run, settings, capacity),
        lshade=lshade,
        annealing=annealing_stage(task, run) if shares[stages.ANNEALING] else IDLE,
        lsrtde=lsrtde,
        fit_differences=rounding_test,
        may_be_rounded=rounding_test is not IDLE,
        settings=settings,
        penalty=_LAGRANGIAN._state(run),
        stencil=new_stencil(run),
        point=new_point(task.dim, task.n_values),
        sample=new_point(task.dim, task.n_values),
        home=new_point(task.dim, task.n_values),
        movable=movable,
        log_scale=new_log_scale(run),
        assignments=assignments,
        reassign=_reassignment(assignments),
        neighbourhood=neighbourhood,
        shares=shares,
        first_debts=np.where(shares > 0, first_debts, math.inf),
        debts=np.zeros(shares.size),
        turns=np.zeros(shares.size, np.int64),
        opening=opening(run.max_evals, movable.size) if has_long_turns else 0,
        gradient_cost=_LINE_SEARCH_EVALS + (0 if is_exact else space.free.size),
    )


def _slow_kernels(task: Task) -> list[str]:
    """Those that a first solve needs late come first, since it compiles the others itself."""
    names = ["evolution.cmaes:cmaes", "portfolio.schedule:search"]
    if not task.is_black_box:
        names += ["tape.differentiation:linearise", "tape.differentiation:differentiate"]
    if task.n_ineq:
        names.append("local.step_inside:step_inside")
    if _suits_sqp(task):
        return [*names, "local.sqp:sqp", "evolution.lshade:lshade"]
    return [*names, "local.bfgs:bfgs", "evolution.lshade:lshade"]


def _name_stage(result: Any, notes: Notes, best_run: int) -> Any:
    result.stage = stages.STAGE_NAMES[notes.get(best_run, stages.LOCAL)]
    return result


@dataclasses.dataclass(frozen=True, kw_only=True)
class Portfolio(Method):
    """Local searches, swarms and an evolution strategy that share one budget."""

    name: ClassVar[str] = "auto"
    only: tuple[str, ...] = stages.STAGE_NAMES  # It hops when none of these has work.

    def _plan(self, task: Task) -> Plan:
        self._require_one_objective(task)

        def work(run: RunState, notes: Notes) -> None:
            def do_runs(schedule: stages.Schedule) -> None:
                while begin_run(run):
                    search(schedule, run)
                    notes[run.index] = schedule.finder
                    end_run(run)

            points, key = _MOST_POPULATION + task.dim, (self, task.may_be_rounded)
            with_workspace(run, key, points, lambda: _schedule(task, run, self.only), do_runs)

        kernels = tuple(f"fastswarm.kernels.{name}" for name in _slow_kernels(task))
        return Plan(work=work, max_evals=task.budget(), report=_name_stage, slow_kernels=kernels)
