"""Making the offspring's genes: by crossover in the GA, and by sampling in the pGA."""

from ..core.run_state import RunState
from ..runtime.arrays import WordMatrix, Words
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .population import Population
from .probability_vectors import (
    ProbabilityVector,
    add_to_mean,
    count_parents,
    predict_trend,
    sample,
)
from .variation import cross, mutate


@state
class Breeding(State):
    n_bits: int
    streams: WordMatrix
    select: Routine  # (members): fill `parents`.
    parents: Words
    mutation_rate: float
    flips: Words  # Scratch space for `mutate`.

    crossover: int  # Its kind. Only the GA uses it.

    vector: ProbabilityVector  # Only the pGA uses this and the fields below.
    prediction_step: int  # Generations between weighted predictions, or 0 for none.
    predicts_mean: bool
    in_whole_box: bool  # Not zoomed in. Only then does a bit mean the same in all runs.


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
    n_bits, vector = breeding.n_bits, breeding.vector
    invoke(breeding.select, population.members)
    count_parents(vector, population.genes, breeding.parents)
    sample(vector, breeding.streams, genes, size)
    mutate(breeding.mutation_rate, n_bits, breeding.streams, breeding.flips, genes, size)
    if breeding.prediction_step and vector.age % breeding.prediction_step == 0:
        predict_trend(vector, n_bits, genes)
    if breeding.predicts_mean and breeding.in_whole_box:
        add_to_mean(vector)
