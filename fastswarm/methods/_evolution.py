"""CMA-ES and L-SHADE, as stages of the default method."""

from ..kernels.core.batch import Point
from ..kernels.core.run_state import RunState
from ..kernels.evolution.cmaes import cmaes, new_cmaes
from ..kernels.evolution.lshade import lshade, new_lshade
from ..kernels.local.settings import SearchSettings
from ..kernels.runtime.routine import Routine, compiled_routine
from ._pso import PSO


def cmaes_stage(run: RunState, settings: SearchSettings, capacity: int) -> Routine:
    """Allocate a routine (run, point) that searches around the point, and leaves its best there."""
    return compiled_routine(cmaes, new_cmaes(run, settings, capacity), RunState, Point)


def lshade_stage(run: RunState, settings: SearchSettings, capacity: int) -> Routine:
    """Allocate a routine (run, point) that searches the whole box, and leaves its best there."""
    swarm = PSO(particles=capacity, topology="ring")._swarm(run)
    return compiled_routine(lshade, new_lshade(run, settings, swarm), RunState, Point)
