"""The default method, which picks and configures another from a problem's structure."""

import dataclasses
from typing import ClassVar

from ._base import Method, Plan, Task

# With fewer, the portfolio's flips of single bits did better on knapsacks and quadratic problems.
_EVALS_PER_BIT_THAT_REPAY_A_POPULATION = 100
# Rows times variables. Below it the portfolio's dense SQP is quick, and its stages find better
# minima of rugged functions. Above it the projection was as good on those, and far faster.
_LEAST_SIZE_FOR_PROJECTION = 4000
# The portfolio takes about 3.5 kB for each variable, and one set of lanes of a swarm takes 0.25.
_MOST_PORTFOLIO_VARIABLES, _SMALLEST_SWARM = 2_000_000, 8
# Up to so many evaluations for each variable, models of a black box did better than the portfolio.
# Without constraints, gradients repay their cost much sooner once there are more variables.
_MODELLED_EVALS, _FEW_VARIABLES, _MODELLED_EVALS_OF_MANY = 100, 7, 20
_MODELLED_EVALS_IN_BATCHES = 150  # Models learn from all points of a batch, unlike a descent.
# Under constraints the portfolio pays for a descent after each move of an integer. It needs
# thousands of evaluations to settle one with a wide range, which the models do in a few steps.
_WIDE_INTEGER, _MOST_EVALS_FOR_WIDE_INTEGERS = 16, 3000
# These keep the models' arithmetic to some tenths of a second in a run.
_MOST_MODELLED_EVALS = 700
_MOST_MODELLED_VARIABLES, _MOST_MODEL_NUMBERS = 20, 20_000


def _is_large_with_linear_rows(task: Task) -> bool:
    rows = task.linear_rows
    if rows is None or rows.rows.size < task.n_constraints or task.space.integers.size:
        return False
    return task.n_constraints * task.space.free.size >= _LEAST_SIZE_FOR_PROJECTION


def _most_modelled_evals(task: Task) -> int:
    n, space = task.n_movable, task.space
    widest = (space.upper - space.lower)[space.integers].max(initial=0)
    if task.n_constraints and n <= _FEW_VARIABLES and widest >= _WIDE_INTEGER:
        return _MOST_EVALS_FOR_WIDE_INTEGERS
    has_many = n > _FEW_VARIABLES and not task.n_constraints
    alone = _MODELLED_EVALS_OF_MANY if has_many else _MODELLED_EVALS
    each = _MODELLED_EVALS_IN_BATCHES if (task.batch or 1) > 1 else alone
    return min(each * n, _MOST_MODELLED_EVALS)


def _suits_models(task: Task) -> bool:
    if not (task.is_black_box and task.space.free.size) or len(task.unordered.permutations):
        return False
    n = task.n_movable
    is_small = n <= _MOST_MODELLED_VARIABLES and n * n * task.n_values <= _MOST_MODEL_NUMBERS
    # A run that ends within two gradients has no use for curvature.
    is_short = 2 * n < task.budget() + task.n_earlier <= _most_modelled_evals(task)
    return is_small and is_short and task.starts_anywhere


def _choose(task: Task) -> Method:
    # Imported here, so that a first solve loads only the method that it uses.
    is_order = bool(len(task.unordered.permutations)) and not task.space.free.size
    if task.n_objectives > 1 and is_order and (task.batch or 1) == 1:
        from ._pareto_annealing import ParetoAnnealing

        return ParetoAnnealing()
    if task.n_objectives > 1:
        from ._trpso import TRPSO

        return TRPSO(local_backend="compiled")
    if task.linear is not None:
        from ._linear._method import HiGHS

        return HiGHS()
    if is_order:
        from ._annealing import Annealing

        return Annealing()
    if task.dim > _MOST_PORTFOLIO_VARIABLES:
        from ._pso import PSO

        return PSO(particles=_SMALLEST_SWARM)
    if _is_large_with_linear_rows(task):
        from ._pso import GPSO

        return GPSO(local_backend="compiled")
    is_binary = task.space.is_integer.all() and (task.space.upper - task.space.lower).max() == 1
    if is_binary and task.budget() >= _EVALS_PER_BIT_THAT_REPAY_A_POPULATION * task.dim:
        from ._genetic import PGA

        return PGA()
    if _suits_models(task):
        from ._small_budget import SmallBudget

        return SmallBudget(width=min(task.batch or 1, task.budget()))
    from ._portfolio import Portfolio

    return Portfolio()


def _side_by_side(chosen: Method, task: Task) -> Method:
    """Give the chosen method's stages a search each, or else give it company."""
    from ._portfolio import Portfolio
    from ._side_by_side import Role, SideBySide

    roles: tuple[Role, ...]
    if isinstance(chosen, Portfolio):
        roles = (
            Role(Portfolio(only=("local", "hop")), 1.0),
            Role(Portfolio(only=("covariance", "nearby", "swarm")), 1.5, budget=0.6),
            Role(Portfolio(only=("coordinate",)), 0.3),
            Role(Portfolio(only=("restart", "hop")), 0.3),
        )
    elif task.n_objectives > 1:
        swarm = dataclasses.replace(chosen, points=0)  # type: ignore[type-var]
        roles = Role(chosen, 1.0, budget=0.7), Role(swarm, 0.1)
    elif _suits_models(task):  # Half a batch for the other stages did far worse.
        return SideBySide(roles=(Role(chosen, 1.0, learns=True),), recruits=False)
    elif task.space.free.size:
        roles = (Role(chosen, 1.0),)
    else:
        roles = Role(chosen, 1.0), Role(Portfolio(only=("hop",)), 0.1)
    return SideBySide(roles=roles)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Picks and configures a method from the problem's structure."""

    name: ClassVar[str] = "auto"
    _slow_kernels: ClassVar[tuple[str, ...]] = ("fastswarm.kernels.evolution.cmaes:cmaes",)

    def _final_plan(self, task: Task) -> Plan:
        if task.noisy and task.n_objectives == 1:
            from ._noise.default import default_search

            if (search := default_search(task)) is not None:
                return search._plan(task)
        return super()._final_plan(task)

    def _plan(self, task: Task) -> Plan:
        method = _choose(task)
        if (task.batch or 1) > 1 and task.linear is None:
            method = _side_by_side(method, task)
        return dataclasses.replace(method._plan(task), remembers=True)
