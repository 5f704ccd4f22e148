"""The state of a swarm: its settings, particles, memories and neighbourhoods."""

from ..core.batch import Batch, Point, Space
from ..runtime.arrays import Indices, Matrix, Vector, WordMatrix, Words
from ..runtime.routine import Routine
from ..runtime.state import State, state


@state
class Swarm(State):
    size: int  # May be lowered below the capacity of the batches.
    part_size: int  # So many particles, in whole lanes, are handled between looks at the clock.
    inertia: float
    cognitive: float
    social: float
    schedule: Routine  # (swarm, run): set those three for the coming move.
    has_schedule: bool
    limits: Vector  # Four for each variable: the least and most velocity, and then position.
    rebound: float  # What is left of a velocity that meets a bound: 0 or 1.
    space: Space
    project: Routine  # (swarm, run, is_launch): move the particles onto the linear rows.
    projects: bool

    current: Batch
    memory: Batch  # Each particle's best point.
    velocity: Matrix
    streams: WordMatrix
    best: int  # The particle with the best memory.

    island_starts: Indices  # (n_islands + 1,)
    migration_interval: int
    neighbours: WordMatrix  # (n_neighbours, width), or no rows where all of an island are.
    rewires: bool
    leaders: Words  # Whom each particle follows, unless all follow `best`.
    follows_best: bool

    # The addresses of `move_part` and `remember_part`, or 0 if the swarm is too small to share.
    shared_move: int
    shared_remember: int
    improved: bool

    patience: int  # Iterations in which no particle improves before a restart, or 0 for none.
    idle: int
    restarts_next: bool  # The projection has seen the swarm stop, which rounding hides from `idle`.
    least_violation: float  # Of the best memory, since the last start.
    stranded: int  # Iterations since that violation last fell.

    refine: Routine  # (swarm, run, penalty): search locally around the best memory.
    local_evals: int  # For one refinement, or 0 for none.
    local_interval: int
    refines_next: bool  # The next iteration ends with a search, whatever the interval.
    refined_score: float  # The best score that a finished local search left behind.
    visitor: Point  # Scratch space for a point that moves between memories.
