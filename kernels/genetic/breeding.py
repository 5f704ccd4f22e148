"""From a population to its offspring's genes: the GA's way, and the pGA's."""

from ..core.run_state import RunState
from ..runtime.arrays import WordMatrix, Words
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .population import Population
from .probability_vectors import Tally, cast_votes, count_parents, predict_trend, sample
from .variation import cross, mutate


@state
class Breeding(State):
    n_bits: int
    streams: WordMatrix
    select: Routine  # (members): fill `parents`.
    parents: Words
    mutation_rate: float
    flips: Words

    crossover: int  # The GA's.

    tally: Tally  # The rest is the pGA's.
    prediction_step: int  # Or 0 for no weighted prediction.
    votes: bool  # For the mean prediction.
    in_whole_box: bool  # Only there do bits mean the same in all runs.


@kernel
def breed_by_crossing(breeding: Breeding, population: Population, run: RunState) -> None:
    genes, size = population.offspring_genes, population.size
    n_bits, stream = breeding.n_bits, run.stream
    invoke(breeding.select, population.members)
    cross(breeding.crossover, n_bits, population.genes, breeding.parents, stream, genes, size)
    mutate(breeding.mutation_rate, n_bits, breeding.streams, breeding.flips, genes, size)


@kernel
def breed_by_sampling(breeding: Breeding, population: Population, run: RunState) -> None:
    genes, size = population.offspring_genes, population.size
    n_bits, tally = breeding.n_bits, breeding.tally
    invoke(breeding.select, population.members)
    count_parents(tally, population.genes, breeding.parents)
    sample(tally, breeding.streams, genes, size)
    mutate(breeding.mutation_rate, n_bits, breeding.streams, breeding.flips, genes, size)
    if breeding.prediction_step and tally.age % breeding.prediction_step == 0:
        predict_trend(tally, n_bits, genes)
    if breeding.votes and breeding.in_whole_box:
        cast_votes(tally)
