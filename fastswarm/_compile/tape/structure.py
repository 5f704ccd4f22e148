"""What a recording shows of a problem: a sum of squares, and the constraints that are linear."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Int32Matrix, Int32s
from ...kernels.runtime.lanes import LANES
from ...kernels.tape import analysis
from ...kernels.tape import operations as codes
from ..binding import LinearRows
from .steps import Steps, own_numbers, renumbered, schedule

# A forward pass carries a derivative for each variable through each step.
_MOST_FORWARD_VARIABLES, _MOST_TANGENT_NUMBERS = 100, 20_000_000
_FLAT = (codes.LESS, codes.LESS_EQUAL, codes.EQUAL, codes.FLOOR, codes.RINT)
_MOST_LINEAR_DEPTH = 2000  # Each level of sums takes one product of sparse matrices.
_NONE = np.empty(0, np.int32)


class ForwardPass(NamedTuple):
    """The fields of `Derivatives` that have these names, and where its tangents end."""

    forward: Int32Matrix
    tangents: Int32s
    tangent_size: int
    summing: Int32s
    squares: Int32s
    end: int


def find_degrees(steps: Steps) -> Int32s:
    degrees = np.zeros(len(steps.ops), np.int32)
    analysis.find_degrees(steps.ops, steps.operands, degrees)
    return degrees


def _squares(steps: Steps, degrees: Int32s, maximize: bool) -> tuple[Int32s, Int32s]:
    signs, marks = np.ones_like(degrees), np.zeros_like(degrees)
    signs[codes.STAGING_SIZE : steps.first_variable] = np.where(steps.constants < 0, -1, 1)
    marks[root := int(steps.outputs[0])] = -1 if maximize else 1
    if not analysis.find_squares(steps.ops, steps.operands, degrees, signs, marks, root):
        return _NONE, _NONE
    summing, squares = (np.flatnonzero(z) for z in (abs(marks) == 1, marks == analysis.SQUARE))
    return summing[::-1].astype(np.int32), squares.astype(np.int32)


def forward_pass(
    steps: Steps, degrees: Int32s, n_rows: int, is_whole_problem: bool, maximize: bool, start: int
) -> ForwardPass:
    """Plan the pass for the residuals of a sum of squares, or for a Jacobian with many rows."""
    n = steps.first_data - steps.first_variable
    size, nothing = (
        -(-n // LANES) * LANES,
        ForwardPass(np.empty((0, 4), np.int32), _NONE, 0, _NONE, _NONE, start),
    )
    if n > _MOST_FORWARD_VARIABLES:
        return nothing
    summing, squares = (
        _squares(steps, degrees, maximize) if is_whole_problem and n_rows == 1 else (_NONE, _NONE)
    )
    if not squares.size and n_rows <= size // LANES + 1:  # Reverse passes are then as quick.
        return nothing
    targets = steps.operands[squares, 0] if squares.size else steps.outputs[:n_rows]
    operands = renumbered(steps.operands.copy(), own_numbers(degrees > analysis.CONSTANT))
    operands[:, 2] = operands[np.isin(steps.ops, _FLAT) | (steps.ops >= codes.LOOKUP)] = -1
    # Adding a constant leaves a tangent as it is.
    is_shift = np.isin(steps.ops, (codes.ADD, codes.SUBTRACT)) & (operands[:, 1] < 0)
    is_shift &= (operands[:, 0] >= 0) & ~is_shift[operands[:, 0]]
    same = np.append(
        np.where(is_shift, operands[:, 0], np.arange(len(operands), dtype=np.int32)), np.int32(-1)
    )
    operands, targets = renumbered(operands, same), same[targets]
    order, registers, count = schedule(operands, targets)
    if count * size > _MOST_TANGENT_NUMBERS:
        return nothing
    places = np.append(start + size * (registers + 1), np.int32(start))  # The first stays zero.
    rows = np.column_stack([order, places[order], renumbered(operands[order], places)[:, :2]])
    return ForwardPass(rows, places[targets], size, summing, squares, start + size * (count + 1))


def linear_rows(steps: Steps, degrees: Int32s, rows: np.ndarray, first: int) -> LinearRows | None:
    """Return those of the outputs that are linear, from value number `first` on."""
    chosen = np.flatnonzero(
        (degrees[steps.outputs[: rows.size]] == analysis.LINEAR) & (rows >= first)
    )
    operands = steps.operands[steps.first_step :]
    if not chosen.size or ((steps.first_data <= operands) & (operands < steps.first_step)).any():
        return None
    count, values = len(steps.ops), np.zeros(len(steps.ops))
    values[codes.STAGING_SIZE : steps.first_variable] = steps.constants
    elements = np.flatnonzero((degrees == analysis.LINEAR) & (steps.ops != codes.VARIABLE))
    ops, (a, b) = steps.ops[elements], steps.operands[elements, :2].T
    with np.errstate(all="ignore"):
        by_a = np.select(
            [ops == codes.MULTIPLY, ops == codes.DIVIDE], [values[b], 1 / values[b]], 1.0
        )
    by_b = np.select(
        [ops == codes.ADD, ops == codes.SUBTRACT, ops == codes.MULTIPLY], [1.0, -1.0, values[a]]
    )
    # Each step is replaced by its operands, and each input by itself, until only inputs are left.
    inputs = np.arange(steps.first_step)
    entries = np.concatenate([by_a, by_b, np.ones(inputs.size)])
    places = np.concatenate([elements, elements, inputs]), np.concatenate([a, b, inputs])
    substitution = sparse.csr_array((entries, places), (count, count))
    terms = sparse.eye_array(count, format="csr")[steps.outputs[chosen]]
    for _ in range(_MOST_LINEAR_DEPTH):
        if terms.indices.max(initial=0) < steps.first_step:
            constant = -(terms @ values)
            if not (np.isfinite(terms.data).all() and np.isfinite(constant).all()):
                return None
            order = np.argsort(rows[chosen])
            matrix = terms[order][:, steps.first_variable : steps.first_data]
            return LinearRows(rows[chosen][order].astype(np.int64), matrix, constant[order])
        terms = terms @ substitution
    return None
