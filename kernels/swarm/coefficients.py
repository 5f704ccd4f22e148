"""Coefficients that change linearly over a run.

Shi and Eberhart (1998) lower the inertia so, and Ratnaweera, Halgamuge and Watson (2004) also trade
the cognitive coefficient for the social one.
"""

from ..core.run_state import RunState
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .state import Swarm


@state
class Coefficients(State):
    first: Vector  # The inertia, cognitive and social coefficients of the first move.
    last: Vector


@kernel
def interpolate(coefficients: Coefficients, swarm: Swarm, run: RunState) -> None:
    """Set the swarm's coefficients by the share of its iterations or budget that is used."""
    by_iterations = (run.nit - 1) / max(run.max_iterations - 1, 1)
    # The first move follows one evaluation of the swarm, and the last leaves room for another.
    by_budget = (run.nfev - swarm.size) / max(run.max_evals - 2 * swarm.size, 1)
    used = min(max(by_iterations, by_budget), 1.0)
    first, last = coefficients.first, coefficients.last
    swarm.inertia = first[0] + used * (last[0] - first[0])
    swarm.cognitive = first[1] + used * (last[1] - first[1])
    swarm.social = first[2] + used * (last[2] - first[2])
