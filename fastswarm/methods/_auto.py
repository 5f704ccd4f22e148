"""The default method, which picks and configures another from a problem's structure."""

import dataclasses
from typing import ClassVar

from ._base import Method, Plan, Task

# With fewer, the portfolio's flips of single bits did better on knapsacks and quadratic problems.
_EVALS_PER_BIT_THAT_REPAY_A_POPULATION = 100


def _choose(task: Task) -> Method:
    # Imported here, so that a first solve loads only the method that it uses.
    if task.n_objectives > 1:
        from ._trpso import TRPSO

        return TRPSO(local_backend="compiled")
    if task.linear is not None:
        from ._linear._method import HiGHS

        return HiGHS()
    is_binary = task.space.is_integer.all() and (task.space.upper - task.space.lower).max() == 1
    if is_binary and task.budget() >= _EVALS_PER_BIT_THAT_REPAY_A_POPULATION * task.dim:
        from ._genetic import PGA

        return PGA()
    from ._portfolio import Portfolio

    return Portfolio()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Picks and configures a method from the problem's structure."""

    name: ClassVar[str] = "auto"

    def _plan(self, task: Task) -> Plan:
        return _choose(task)._plan(task)
