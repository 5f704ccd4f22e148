"""A recording without what its outputs do not need, and the order in which to compute it."""

from typing import NamedTuple

import numpy as np

from ...kernels.runtime.arrays import Int32Matrix, Int32s, Vector
from ...kernels.tape import analysis
from ...kernels.tape import operations as codes
from ..recorder.graph import Graph

_FEW_REGISTERS = 64  # With no more, they fit the first-level cache.
_MOST_COMPARED = 500_000  # Only whole-array code has more elements.


class Steps(NamedTuple):
    """Elements are numbered by their place in a slot: constants, variables, data, then steps."""

    ops: Int32s
    operands: Int32Matrix
    outputs: Int32s
    constants: Vector
    first_variable: int
    first_data: int
    first_step: int


def count_uses(operands: Int32Matrix, targets: Int32s) -> Int32s:
    uses = np.zeros(len(operands), np.int32)
    analysis.count_uses(operands, targets, uses)
    return uses


def renumbered(operands: Int32Matrix, numbers: Int32s) -> Int32Matrix:
    """Return `numbers[operands]` in the place of `operands`, since a large copy takes long."""
    analysis.renumber(operands, numbers)
    return operands


def own_numbers(is_kept: np.ndarray) -> Int32s:
    """Return the numbering that leaves some elements as they are, and drops the others."""
    numbers = np.arange(is_kept.size + 1, dtype=np.int32)
    numbers[np.append(~is_kept, True)] = -1
    return numbers


def needed_steps(graph: Graph, outputs: np.ndarray) -> Steps:
    first = codes.STAGING_SIZE
    ops, operands, constants, outputs = graph.arrays(outputs, first)
    first_input = first + constants.size
    is_kept = count_uses(operands, outputs) > 0
    is_kept[:first] = is_kept[first_input : first_input + graph.n_inputs] = True
    constants = constants[is_kept[first:first_input]]
    places = np.append(np.cumsum(is_kept, dtype=np.int32) - 1, np.int32(-1))
    first_variable = first + constants.size
    return Steps(
        ops[is_kept],
        renumbered(operands[is_kept], places),
        places[outputs],
        constants,
        first_variable,
        first_variable + graph.n_variables,
        first_variable + graph.n_inputs,
    )


def without_slopes(steps: Steps) -> Int32Matrix:
    """Return the operands that values need, and not only derivatives."""
    has_slope = steps.ops == codes.WITH_SLOPE
    if not has_slope.any():
        return steps.operands
    operands = steps.operands.copy()
    operands[has_slope, 1:] = -1
    return operands


def find_groups(steps: Steps, operands: Int32Matrix) -> Int32Matrix:
    """Return how to compute a single point, with these operands in place of the steps' own."""
    uses, groups = count_uses(operands, steps.outputs), np.empty((len(steps.ops) // 8, 6), np.int32)
    count = analysis.find_groups(steps.ops, operands, uses, steps.first_step, groups)
    if count > len(groups):
        groups = np.empty((count, 6), np.int32)
        analysis.find_groups(steps.ops, operands, uses, steps.first_step, groups)
    return groups[:count].copy()


def schedule(operands: Int32Matrix, targets: Int32s) -> tuple[Int32s, Int32s, int]:
    """Return an order for what the targets need, each element's register, and how many there are.

    Whole-array code needs fewest when taken depth first, and a simulation as it was written.
    """
    work, uses = np.zeros((3, len(operands)), np.int32), count_uses(operands, targets)
    order = work[0, : analysis.order_depth_first(operands, targets, work)]
    count = analysis.assign_registers(operands, order, uses.copy(), work[1:])
    if count > _FEW_REGISTERS and len(operands) <= _MOST_COMPARED:
        written, other = np.flatnonzero(uses).astype(np.int32), np.zeros_like(work[1:])
        if (fewer := analysis.assign_registers(operands, written, uses, other)) < count:
            return written, other[0], fewer
    return order, work[1], count
