"""What the pGA keeps beside its best point: the path of p, and the sums of p - 1/2."""

import dataclasses
import math

import numpy as np

from ...kernels.core.run_state import RunState
from ...kernels.genetic.probability_vectors import ProbabilityVector
from ...kernels.runtime.arrays import Indices, Matrix, Vector
from .._base import Notes
from .grid import Grid

_MOST_PATH_ROWS = 256  # Enough for a chart.
_MOST_PATH_NUMBERS = 4_000_000  # 32 MB for each worker.


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Probabilities:
    """The best run's probability vector `p`, (records, bits), in the generations `nit`.

    Bit j belongs to variable `variable[j]`. A variable's most significant bit comes first.
    """

    nit: Indices
    p: Matrix
    variable: Indices

    def __repr__(self) -> str:
        return f"<nit and p of {self.variable.size:,} bits in {self.nit.size} generations>"


def path_rows(n_bits: int) -> int:
    """Return how many generations a path holds: an even number."""
    return 2 * max(min(_MOST_PATH_ROWS, _MOST_PATH_NUMBERS // max(n_bits, 1)) // 2, 1)


@dataclasses.dataclass
class Note:
    deviations: Vector | None = None
    path: Probabilities | None = None


class NoteKeeper:
    """Called after each of one worker's runs. Its notes do not grow with their number.

    The first run's note has the sums over all runs, and the best run's note has its path.
    """

    def __init__(self, grid: Grid, vector: ProbabilityVector, notes: Notes) -> None:
        self._grid, self._tally, self._notes = grid, vector, notes
        self._best_run = self._first_run = -1
        self._standing = math.inf, math.inf

    def __call__(self, run: RunState) -> None:
        notes, index = self._notes, run.index
        standing = run.best.score, float(run.best.values[0])
        if self._first_run < 0:
            self._first_run = index
            notes[index] = Note(deviations=self._tally.deviations)
        elif standing >= self._standing:
            return
        elif self._best_run == self._first_run:
            notes[self._first_run].path = None
        else:
            del notes[self._best_run]
        self._best_run, self._standing = index, standing
        notes.setdefault(index, Note()).path = self._path()

    def _path(self) -> Probabilities:
        lengths, vector = self._grid.lengths, self._tally
        variable = np.arange(lengths.size).repeat(lengths)
        mirrored = (2 * lengths.cumsum() - lengths - 1)[variable] - np.arange(variable.size)
        kept = slice(vector.path_length)
        return Probabilities(vector.path_nit[kept].copy(), vector.path[kept, mirrored], variable)


def mean_prediction(grid: Grid, notes: Notes) -> Vector | None:
    """Return the point with a 1 in each bit whose probability was above 1/2 on average."""
    deviations = [note.deviations for note in notes.values() if note.deviations is not None]
    return grid.point(np.sum(deviations, axis=0)[: grid.n_bits] > 0) if deviations else None
