"""The main loop of the GA and the pGA, which differ only in how parents give offspring.

Each generation's offspring come from one of four steps:

    INITIALISE  random chromosomes over the whole box
    BREED       selection, then crossover or sampling, then mutation
    SCOUT       copies of the best member, each with one variable drawn anew
    ZOOM        random chromosomes over a narrower window around the best member

The methods of the paper initialise once and then breed. With every option on, a run initialises,
breeds until it converges and scouts. It then zooms and breeds by turns until the window is
exhausted, and restarts.

Vorozheikin, Gonchar, Panfilov, Sopov and Sopov (2009), "A Modified Probabilistic Genetic Algorithm
for the Solution of Complex Constrained Optimization Problems".
"""

import math

from ..core.evaluation import evaluate
from ..core.run_state import RunState, begin_run, end_run, next_iteration
from ..core.starts import place_starts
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
from .probability_vectors import extend_path, restart_vector
from .variation import randomise, send_scouts
from .zoom import Window, assess_window, open_window, zoom

INITIALISE, BREED, SCOUT, ZOOM = range(4)


@state
class GeneticSearch(State):
    coding: Coding
    window: Window
    population: Population
    breeding: Breeding
    breed: Routine  # (population, run): set the offspring's genes.
    after_run: Routine  # (run), to keep the pGA's path and its sums for the mean prediction.
    all_bits: Words
    streams: WordMatrix
    elites: int
    restarts: bool

    stalled_for: int  # Generations since the best member last improved. Three limits apply to it:
    converged_after: int
    scouting: int  # In the whole box, so many more generations then go to scouts.
    patience: int  # From here on, the search zooms in or restarts.
    earlier_best: float  # The best feasible objective from before the latest restart.


@inline
def _choose_step(search: GeneticSearch) -> int:
    window, population, stalled_for = search.window, search.population, search.stalled_for
    if window.is_exhausted and search.restarts:
        return INITIALISE
    if stalled_for < search.converged_after:
        return BREED
    if window.depth == 0 and stalled_for < search.patience:
        return SCOUT if stalled_for < search.converged_after + search.scouting else BREED
    has_centre = math.isfinite(population.members.score[population.best])
    if window.variables.size and has_centre and not window.is_exhausted:
        return ZOOM
    return INITIALISE if search.restarts else BREED


@kernel
def _make_offspring(search: GeneticSearch, run: RunState, step: int) -> None:
    coding, window, population = search.coding, search.window, search.population
    genes, size = population.offspring_genes, population.size
    if step == BREED:
        search.breeding.in_whole_box = window.depth == 0
        invoke(search.breed, population, run)
    elif step == SCOUT:
        send_scouts(coding, population.genes, population.best, run.stream, genes, size)
    else:
        if step == ZOOM:
            zoom(window, coding, population)
        else:
            search.earlier_best = run.best.values[0] if run.best.score == 0.0 else math.inf
            open_window(window, coding)
        mask = window.fields if step == ZOOM else search.all_bits
        randomise(population.genes, mask, search.streams, genes, size)
        restart_vector(search.breeding.vector)
    if run.nfev == 0:
        encode_point(coding, run.start, genes)
    decode(coding, genes, population.offspring.x, size)
    if run.nfev == 0 and run.space.x0.size:  # The user's points are evaluated off the grid.
        for i in range(place_starts(run, population.offspring, size)):
            for d in range(run.start.size):
                encode(coding, d, population.offspring.x[d, i], genes, i)


@kernel
def _assess_offspring(search: GeneticSearch, run: RunState, penalty: Penalty, step: int) -> None:
    population = search.population
    offspring, size = population.offspring, population.size
    if step == INITIALISE:
        evaluate(run, offspring, size)
        restart_penalty(penalty, offspring, size)
        score(penalty, offspring, size)
        return
    assess(run, penalty, offspring, size)
    if penalty.rule == CURE and penalty.n_constraints:  # Write repairs back to the genes.
        for d in run.space.free:
            for i in range(size):
                encode(search.coding, d, offspring.x[d, i], population.offspring_genes, i)


@kernel
def _replace(search: GeneticSearch, run: RunState, step: int) -> None:
    """Form the next population. After a zoom only the best member is recoded, so only it stays."""
    population = search.population
    scores, elites = population.members.score, search.elites
    before = scores[population.best]
    if step == SCOUT:
        elites = max(elites, 1)
    merge(population, 0 if step == INITIALISE else 1 if step == ZOOM else elites)
    afresh = step in (INITIALISE, ZOOM)
    search.stalled_for = 0 if afresh or scores[population.best] < before else search.stalled_for + 1
    if step == ZOOM:
        earlier_best = search.earlier_best if search.restarts else math.inf
        assess_window(search.window, population, earlier_best, run.feasibility_tol)


@kernel
def _adapt_penalty(search: GeneticSearch, penalty: Penalty) -> None:
    population = search.population
    members = population.members
    changed = adapt(penalty, members, population.best)
    # The method of multipliers updates them at a minimum, which is reached just before a zoom.
    if penalty.rule == LAGRANGIAN and not changed and _choose_step(search) == ZOOM:
        changed = update_multipliers(penalty, members, population.best) > 0.0
    if changed:
        score(penalty, members, population.size)
        find_best(population)


@state
class Phases(State):
    """The parts of a generation. As routines they compile once, not again inside the loop."""

    make_offspring: Routine
    assess_offspring: Routine
    replace: Routine
    adapt_penalty: Routine


def run_genetic_search(search: GeneticSearch, run: RunState, penalty: Penalty) -> None:
    """Do runs until the queue is empty."""
    adapts = penalty.n_constraints > 0
    phases = Phases(
        make_offspring=compiled_routine(_make_offspring, search, RunState, int),
        assess_offspring=compiled_routine(_assess_offspring, search, RunState, Penalty, int),
        replace=compiled_routine(_replace, search, RunState, int),
        adapt_penalty=compiled_routine(_adapt_penalty, search, Penalty) if adapts else IDLE,
    )
    _run(phases, search, run, penalty)


@kernel
def _run(phases: Phases, search: GeneticSearch, run: RunState, penalty: Penalty) -> None:
    vector = search.breeding.vector
    keeps_path = vector.path_nit.size > 0
    while begin_run(run):
        seed_lane_streams(search.streams, run.stream)
        step = INITIALISE
        while True:
            invoke(phases.make_offspring, run, step)
            invoke(phases.assess_offspring, run, penalty, step)
            invoke(phases.replace, run, step)
            if penalty.n_constraints and step != INITIALISE:
                invoke(phases.adapt_penalty, penalty)
            if keeps_path:
                extend_path(vector, run.nit)
            if not next_iteration(run):
                break
            step = _choose_step(search)
        end_run(run)
        if keeps_path or search.breeding.predicts_mean:
            invoke(search.after_run, run)
