"""A model's rows as the projection needs them: scaled, with slacks, and ordered for factorising."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from ...kernels.linear.cholesky import Cholesky, count_entries
from ...kernels.linear.polyhedron import Polyhedron
from ...kernels.linear.sparse_matrix import Compressed, compressed
from ...kernels.runtime.arrays import Flags, Indices, Matrix, Vector
from .._linear._model import Model
from .._linear._scaling import equilibrate, typical_size

# Limits on one factorisation, past which the rows are left to the penalty.
_MOST_ENTRIES = 10_000_000  # 160 MB for each worker.
_MOST_PRODUCTS = 1e9  # About a second to form A A'.
_MOST_FACTOR_WORK = 2e9  # Multiplications: a few seconds, and as many as 2,300 dense rows need.
_SHORT_COLUMN = 40  # Entries. A column of no more is never worth a row of its own.
_CROWDED = 10  # Times the root of the rows: the length of a row that is simply ordered last.
# A projection may miss a row by this share of the caller's tolerance, within a range in scaled
# units that keeps the residuals from blurring a proof.
_TOLERANCE_SHARE, _LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-3, 1e-16, 1e-12
_MOST_STEPS = 1000  # Of one projection, and one more for each row. Most take under a hundred.


class TooLarge(Exception):
    """The factors of a model would pass the limits."""


def _scales(model: Model, box: Matrix) -> tuple[Vector, Vector]:
    """Return the rows' factors and the variables' units, which bring all numbers near 1.

    They are powers of two, which round nothing. A variable that no row or cost has takes its span.
    """
    factors, units = equilibrate(model)
    spans = box[1] - box[0]
    size = typical_size(model.rows.b * factors if model.rows.b.any() else box / units)
    is_apart = (np.diff(model.rows.transposed.indptr) == 0) & (model.c == 0) & (spans > 0)
    return factors / size, np.where(is_apart, np.ldexp(0.5, np.frexp(spans)[1]), units * size)


def _long_columns(lengths: Indices, n_rows: int) -> Flags:
    """Pick the columns that would fill A A', if they are so few that the rest leaves it sparse."""
    is_long: Flags = lengths > max(_SHORT_COLUMN, 2 * np.sqrt(n_rows))
    return is_long & (4 * is_long.sum() < n_rows)


def _minimum_degree(pattern: sparse.csc_array) -> Indices:
    """Return an order that keeps a symmetric matrix's factors sparse (Liu, ACM TOMS 11, 1985)."""
    # SuperLU gives its order only with factors, so it gets a matrix that lets it drop them.
    matrix = sparse.csc_array(pattern + 1e30 * sparse.eye_array(pattern.shape[0]))
    options = {"SymmetricMode": True}
    return np.argsort(spilu(matrix, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", options=options).perm_c)


def _elimination_order(A: sparse.csc_array, rule: Callable[[Any], Indices]) -> Indices:
    """Order the rows by applying a rule to the pattern of A A'."""
    A = sparse.csc_array(A != 0, dtype=np.float32)
    pattern = sparse.csc_array(A @ A.T)
    # Minimum degree takes quadratic time on a crowded row, and would put it last anyway.
    crowded = np.diff(pattern.indptr) > _CROWDED * np.sqrt(A.shape[0])
    rest = np.flatnonzero(~crowded)
    if rest.size:
        rest = rest[rule(pattern[rest][:, rest])]
    return np.concatenate([rest, np.flatnonzero(crowded)])


class StandardForm:
    """`A x = b` with `lower <= x <= upper`, where the inequalities' slacks follow the variables.

    `box` holds finite lower and upper ends for each variable, which set the scale where the rows do
    not. Raises TooLarge if the factors would pass the limits.
    """

    def __init__(self, model: Model, box: Matrix, tolerance: float) -> None:
        rows, n_rows = model.rows, model.rows.b.size
        self._factors, self.units = _scales(model, box)
        scaled = sparse.diags_array(self._factors) @ rows.A @ sparse.diags_array(self.units)
        slacks = sparse.eye_array(n_rows, format="csc")[:, np.flatnonzero(~rows.equal)]
        A = sparse.csc_array(sparse.hstack([scaled, slacks]))
        lengths = np.diff(A.indptr).astype(np.int64)
        self._is_long = _long_columns(lengths, n_rows)
        products = np.square(lengths[~self._is_long]).sum()
        if products > _MOST_PRODUCTS or min(products, n_rows**2) > 2 * _MOST_ENTRIES:
            raise TooLarge
        # Minimum degree is slow where the factors fill up, so a quick order screens a large model.
        if n_rows**2 > 2 * _MOST_ENTRIES:
            self._order_rows(A, reverse_cuthill_mckee)
        factor_lengths = self._order_rows(A, _minimum_degree)
        if np.square(factor_lengths).sum() > 2 * _MOST_FACTOR_WORK:
            raise TooLarge
        self._factor_starts = np.concatenate([[0], np.cumsum(factor_lengths)])
        self._b = (self._factors * rows.b)[self._order]
        allowed = _TOLERANCE_SHARE * tolerance * rows.units * self._factors
        self._tolerances = np.clip(allowed, _LEAST_TOLERANCE, _MOST_TOLERANCE)[self._order]
        none = np.zeros(slacks.shape[1])
        self._lower = np.concatenate([model.lower / self.units, none])
        self._upper = np.concatenate([model.upper / self.units, none + np.inf])

    def _order_rows(self, A: sparse.csc_array, rule: Callable[[Any], Indices]) -> Indices:
        """Keep the rows in the order that a rule gives. Return the length of each column of L."""
        self._order = _elimination_order(A[:, ~self._is_long], rule)
        ordered = sparse.csr_array(A)[self._order]
        self._rows, self._columns = compressed(ordered), compressed(sparse.csc_array(ordered))
        counter = self._new_system(np.zeros(1, np.int64))
        if not count_entries(counter, _MOST_ENTRIES):
            raise TooLarge
        return counter.ends

    def multipliers(self, scaled: Vector) -> Vector:
        """Return the multipliers of the model's rows, given those of the form's."""
        y = np.empty(self._order.size)
        y[self._order] = scaled[: y.size]
        return y * self._factors

    def _new_system(self, factor_starts: Indices) -> Cholesky:
        long_columns, entries = np.flatnonzero(self._is_long).astype(np.int64), factor_starts[-1]
        size = self._order.size + long_columns.size
        ends, parents, marks, pattern = np.zeros((4, size), np.int64)
        return Cholesky(
            rows=self._rows,
            columns=self._columns,
            is_long=self._is_long,
            long_columns=long_columns,
            weights=np.ones(self._is_long.size),
            n_rows=self._order.size,
            factor=Compressed(
                starts=factor_starts, indices=np.zeros(entries, np.int64), values=np.zeros(entries)
            ),
            ends=ends,
            pivots=np.zeros(size),
            parents=parents,
            marks=marks,
            pattern=pattern,
            row=np.zeros(size),
        )

    def new_polyhedron(self) -> Polyhedron:
        """Allocate one worker's projection."""
        system = self._new_system(self._factor_starts)
        w, x, combined = np.zeros((3, self._lower.size))
        return Polyhedron(
            system=system,
            b=self._b,
            tolerances=self._tolerances,
            lower=self._lower,
            upper=self._upper,
            units=self.units,
            most_steps=_MOST_STEPS + self._b.size,
            weights=np.ones(w.size),
            w=w,
            x=x,
            y=np.zeros(self._b.size),
            residual=np.zeros(self._b.size),
            direction=np.zeros(system.row.size),
            combined=combined,
        )

    def new_cone(self) -> Polyhedron:
        """Allocate a projection onto the directions that no row or bound ever blocks."""
        cone = self.new_polyhedron()
        cone.b, cone.tolerances = np.zeros(cone.b.size), np.full(cone.b.size, _LEAST_TOLERANCE)
        cone.lower = np.where(np.isinf(self._lower), self._lower, 0.0)
        cone.upper = np.where(np.isinf(self._upper), self._upper, 0.0)
        return cone
