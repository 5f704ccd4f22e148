"""Penalty rules, as users choose and configure them. Every rule serves every single objective."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np

from .._common.checks import check_count, check_number, unknown_name
from .._common.limits import check_table
from ..kernels.core.batch import Batch
from ..kernels.core.run_state import RunState
from ..kernels.penalty import rules
from ..kernels.penalty.repair import cure_batch, new_cure
from ..kernels.runtime.routine import IDLE, compiled_routine
from ._base import Options

_LARGEST_LOG_WEIGHT = 60.0  # Keeps a steep dynamic rule's first weight from overflowing.


class PenaltyRule(Options):
    """Base of the rules. Below, v is a constraint's violation: max(g, 0) or |h|."""

    name: ClassVar[str]

    def _fields(self, run: RunState) -> dict[str, Any]:
        """Return the rule's own fields of the kernels' `Penalty`."""
        raise NotImplementedError

    def _state(self, run: RunState) -> rules.Penalty:
        """Return one worker's state of the rule."""
        n_ineq = run.evaluator.n_ineq
        n_constraints = n_ineq + run.evaluator.n_eq
        multipliers, stiffness, first_stiffness, last_residual = np.zeros((4, n_constraints))
        return rules.Penalty(
            n_ineq=n_ineq,
            n_constraints=n_constraints,
            tolerance=run.feasibility_tol,
            is_projected=np.zeros(n_constraints, bool),
            multipliers=multipliers,
            stiffness=stiffness,
            first_stiffness=first_stiffness,
            last_residual=last_residual,
            **{"repair": IDLE} | self._fields(run),
        )

    def _check_positive(self, *options: str) -> None:
        for option in options:
            label = f"the {self.name} penalty's {option}"
            self._set(option, check_number(label, getattr(self, option), 0, exclusive=True))

    def _check_grow_and_window(self, grow: float, window: int) -> None:
        self._set("grow", check_number(f"the {self.name} penalty's grow", grow, 1, exclusive=True))
        self._set("window", check_count(f"the {self.name} penalty's window", window, 1))


@dataclasses.dataclass(frozen=True, kw_only=True)
class StaticPenalty(PenaltyRule):
    """Minimise `f + weight * sum(v**power)`."""

    name: ClassVar[str] = "static"
    weight: float = 1e9
    power: float = 2.0

    def __post_init__(self) -> None:
        self._check_positive("weight", "power")

    def _fields(self, run: RunState) -> dict[str, Any]:
        return {"rule": rules.STATIC, "first_weight": self.weight, "power": self.power}


@dataclasses.dataclass(frozen=True, kw_only=True)
class DynamicPenalty(PenaltyRule):
    """Minimise `f + (rate * t)**exponent * sum(v**power)` in iteration t."""

    name: ClassVar[str] = "dynamic"
    rate: float = 0.5
    exponent: float = 2.0
    power: float = 2.0

    def __post_init__(self) -> None:
        self._check_positive("rate", "exponent", "power")

    def _fields(self, run: RunState) -> dict[str, Any]:
        first_weight = math.exp(min(self.exponent * math.log(self.rate), _LARGEST_LOG_WEIGHT))
        return {"rule": rules.DYNAMIC, "first_weight": first_weight, **dataclasses.asdict(self)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class AdaptivePenalty(PenaltyRule):
    """Minimise `f + weight * sum(v**power)`, with a weight that follows the best point.

    The weight is multiplied by `shrink` when the best point was feasible in each of the last
    `window` iterations, and by `grow` when it was in none of them.
    """

    name: ClassVar[str] = "adaptive"
    weight: float = 1.0
    shrink: float = 0.7
    grow: float = 2.0
    window: int = 3
    power: float = 2.0

    def __post_init__(self) -> None:
        self._check_positive("weight", "power")
        self._check_grow_and_window(self.grow, self.window)
        label = "the adaptive penalty's shrink"
        self._set("shrink", check_number(label, self.shrink, 0, 1, exclusive=True))
        if math.isclose(self.shrink * self.grow, 1.0):
            raise ValueError(f"{label} times its grow must not be 1, or the weight would cycle")

    def _fields(self, run: RunState) -> dict[str, Any]:
        return {"rule": rules.ADAPTIVE, "first_weight": self.weight, **dataclasses.asdict(self)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class DeathPenalty(PenaltyRule):
    """Discard infeasible points. It needs a feasible region that random points can hit."""

    name: ClassVar[str] = "death"

    def _fields(self, run: RunState) -> dict[str, Any]:
        return {"rule": rules.DEATH}


@dataclasses.dataclass(frozen=True, kw_only=True)
class CurePenalty(PenaltyRule):
    """Repair a `share` of the infeasible points, each by up to `steps` Newton steps.

    The steps are charged to the budget. What stays infeasible pays `weight * sum(v)`.
    """

    name: ClassVar[str] = "cure"
    share: float = 0.2
    steps: int = 3
    weight: float = 1e9

    def __post_init__(self) -> None:
        self._check_positive("share", "weight")
        check_number("the cure penalty's share", self.share, 0, 1)
        self._set("steps", check_count("the cure penalty's steps", self.steps, 1))

    def _fields(self, run: RunState) -> dict[str, Any]:
        size = run.evaluator.n_values, run.space.free.size
        check_table("the cure penalty's derivatives", *size, "choose another penalty")
        cure = new_cure(run, self.share, self.steps)
        repair = compiled_routine(cure_batch, cure, RunState, Batch, int)
        return {"rule": rules.CURE, "first_weight": self.weight, "power": 1.0, "repair": repair}


@dataclasses.dataclass(frozen=True, kw_only=True)
class LagrangianPenalty(PenaltyRule):
    """Minimise an augmented Lagrangian, which meets constraints exactly with a finite weight.

    Each constraint starts with `weight` times the weight that balances it against the objective in
    the first population. Every `window` iterations the multipliers take a step from the best
    point, and a constraint whose violation is not falling has its weight multiplied by `grow`.
    """

    name: ClassVar[str] = "lagrangian"
    weight: float = 100.0
    grow: float = 2.0
    window: int = 10

    def __post_init__(self) -> None:
        self._check_positive("weight")
        self._check_grow_and_window(self.grow, self.window)

    def _fields(self, run: RunState) -> dict[str, Any]:
        fields = {"first_weight": self.weight, "grow": self.grow, "window": self.window}
        return {"rule": rules.LAGRANGIAN, **fields}


_RULES: dict[str, Any] = {rule.name: rule for rule in PenaltyRule.__subclasses__()}
_DEFAULTS: dict[str, PenaltyRule] = {name: rule() for name, rule in _RULES.items()}


def penalty_rule(penalty: Any) -> PenaltyRule:
    """Return the rule for a name, a rule, or a table such as {"name": "static", "weight": 1e6}."""
    if isinstance(penalty, PenaltyRule):
        return penalty
    options = dict(penalty) if isinstance(penalty, dict) else {"name": penalty}
    name = options.pop("name", None)
    if not isinstance(name, str) or name not in _RULES:
        raise ValueError(unknown_name("penalty", name, _RULES))
    rule: PenaltyRule = _RULES[name](**options) if options else _DEFAULTS[name]
    return rule


def check_penalty(penalty: Any) -> str | PenaltyRule:
    """Return a checked `penalty` option in a form that a frozen dataclass can hold."""
    rule = penalty_rule(penalty)
    return penalty if isinstance(penalty, str) else rule


def explain_death(result: Any, penalty: str | PenaltyRule, tolerance: float) -> Any:
    """Add to the message of a search that the death penalty left with nothing to follow."""
    if isinstance(penalty_rule(penalty), DeathPenalty) and tolerance < result.maxcv < math.inf:
        result.message += (
            " The death penalty discards every infeasible point, so nothing guided the search:"
            " choose another penalty, or give a feasible x0."
        )
    return result
