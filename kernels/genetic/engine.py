"""The engine of the GA and the pGA, which differ only in how parents give offspring.

Each generation's offspring come from one of four steps. The paper's methods launch once and then
breed. With every option on, a run is a series of descents:

    launch, breed until converged, scout, then (zoom, breed until converged) while that pays
"""

import math

from ..core.batch import write_column
from ..core.evaluation import evaluate
from ..core.run_state import RunState, begin_run, end_run, next_iteration
from ..core.streams import seed_lane_streams
from ..penalty.penalty_evaluation import assess, score
from ..penalty.rules import CURE, LAGRANGIAN, Penalty, adapt, restart_penalty, update_multipliers
from ..runtime.arrays import WordMatrix, Words
from ..runtime.jit import inline, kernel
from ..runtime.routine import IDLE, Routine, compiled_routine, invoke
from ..runtime.state import State, state
from .breeding import Breeding
from .coding import Coding, decode, encode, encode_point
from .population import Population, find_best, merge
from .probability_vectors import extend_path, restart_tally
from .variation import randomise, send_scouts
from .zoom import Window, open_window, survey, zoom

LAUNCH, BREED, SCOUT, ZOOM = range(4)


@state
class Evolution(State):
    coding: Coding
    window: Window
    population: Population
    breeding: Breeding
    breed: Routine  # (population, run): set the offspring's genes.
    after_run: Routine  # (run), if there are votes or a path to note.
    all_bits: Words
    streams: WordMatrix
    elites: int
    restarts: bool

    # In generations with no new best member:
    settling: int  # After these, the population has converged.
    scouting: int  # In the whole box, this many go to scouts next.
    patience: int  # After these, the whole box is left.
    idle: int
    record: float  # The best feasible objective from before the last launch.


@inline
def _choose_step(evolution: Evolution) -> int:
    window, population, idle = evolution.window, evolution.population, evolution.idle
    if window.is_spent and evolution.restarts:
        return LAUNCH
    if idle < evolution.settling:
        return BREED
    if window.depth == 0 and idle < evolution.patience:
        return SCOUT if idle < evolution.settling + evolution.scouting else BREED
    has_centre = math.isfinite(population.members.score[population.best])
    if window.variables.size and has_centre and not window.is_spent:
        return ZOOM
    return LAUNCH if evolution.restarts else BREED


@kernel
def _make_offspring(evolution: Evolution, run: RunState, step: int) -> None:
    coding, window, population = evolution.coding, evolution.window, evolution.population
    genes, size = population.offspring_genes, population.size
    if step == BREED:
        evolution.breeding.in_whole_box = window.depth == 0
        invoke(evolution.breed, population, run)
    elif step == SCOUT:
        send_scouts(coding, population.genes, population.best, run.stream, genes, size)
    else:
        if step == ZOOM:
            zoom(window, coding, population)
        else:
            evolution.record = run.best.values[0] if run.best.score == 0.0 else math.inf
            open_window(window, coding)
        mask = window.fields if step == ZOOM else evolution.all_bits
        randomise(population.genes, mask, evolution.streams, genes, size)
        restart_tally(evolution.breeding.tally)
    if run.nfev == 0:
        encode_point(coding, run.start, genes)
    decode(coding, genes, population.offspring.x, size)
    if run.nfev == 0:
        write_column(run.space.x0, population.offspring.x, 0)


@kernel
def _assess_offspring(evolution: Evolution, run: RunState, penalty: Penalty, step: int) -> None:
    population = evolution.population
    offspring, size = population.offspring, population.size
    if step == LAUNCH:
        evaluate(run, offspring, size)
        restart_penalty(penalty, offspring, size)
        score(penalty, offspring, size)
        return
    assess(run, penalty, offspring, size)
    if penalty.rule == CURE and penalty.n_constraints:  # A cure is inherited.
        for d in run.space.free:
            for i in range(size):
                encode(evolution.coding, d, offspring.x[d, i], population.offspring_genes, i)


@kernel
def _replace(evolution: Evolution, run: RunState, step: int) -> None:
    """Form the next population. After a zoom, only the best member's genes still mean it."""
    population = evolution.population
    scores, elites = population.members.score, evolution.elites
    before = scores[population.best]
    if step == SCOUT:
        elites = max(elites, 1)
    merge(population, 0 if step == LAUNCH else 1 if step == ZOOM else elites)
    afresh = step in (LAUNCH, ZOOM)
    evolution.idle = 0 if afresh or scores[population.best] < before else evolution.idle + 1
    if step == ZOOM:
        record = evolution.record if evolution.restarts else math.inf
        survey(evolution.window, population, record, run.feasibility_tol)


@kernel
def _adapt_penalty(evolution: Evolution, penalty: Penalty) -> None:
    population = evolution.population
    members = population.members
    changed = adapt(penalty, members, population.best)
    # The method of multipliers takes its step from a minimum, and a zoom is about to leave one.
    if penalty.rule == LAGRANGIAN and not changed and _choose_step(evolution) == ZOOM:
        changed = update_multipliers(penalty, members, population.best) > 0.0
    if changed:
        score(penalty, members, population.size)
        find_best(population)


@state
class Phases(State):
    """Of a generation. Called as routines, they are not optimised again as part of the loop."""

    make_offspring: Routine
    assess_offspring: Routine
    replace: Routine
    adapt_penalty: Routine


def run_evolutions(evolution: Evolution, run: RunState, penalty: Penalty) -> None:
    """Do runs until the queue is empty."""
    adapts = penalty.n_constraints > 0
    phases = Phases(
        make_offspring=compiled_routine(_make_offspring, evolution, RunState, int),
        assess_offspring=compiled_routine(_assess_offspring, evolution, RunState, Penalty, int),
        replace=compiled_routine(_replace, evolution, RunState, int),
        adapt_penalty=compiled_routine(_adapt_penalty, evolution, Penalty) if adapts else IDLE,
    )
    _run(phases, evolution, run, penalty)


@kernel
def _run(phases: Phases, evolution: Evolution, run: RunState, penalty: Penalty) -> None:
    tally = evolution.breeding.tally
    keeps_path = tally.path_nit.size > 0
    while begin_run(run):
        seed_lane_streams(evolution.streams, run.stream)
        step = LAUNCH
        while True:
            invoke(phases.make_offspring, run, step)
            invoke(phases.assess_offspring, run, penalty, step)
            invoke(phases.replace, run, step)
            if penalty.n_constraints and step != LAUNCH:
                invoke(phases.adapt_penalty, penalty)
            if keeps_path:
                extend_path(tally, run.nit)
            if not next_iteration(run):
                break
            step = _choose_step(evolution)
        end_run(run)
        if keeps_path or evolution.breeding.votes:
            invoke(evolution.after_run, run)
