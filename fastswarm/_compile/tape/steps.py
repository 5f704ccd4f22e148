"""A recording without what its outputs do not need, and the order in which to compute it."""

from typing import NamedTuple

import numpy as np

from ...kernels.runtime.arrays import Int32Matrix, Int32s, Vector
from ...kernels.tape import analysis
from ...kernels.tape import operations as codes
from ..recorder.graph import Graph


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
        places[operands[is_kept]],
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
    depth_first = work[0, : analysis.order_depth_first(operands, targets, work)]
    found = []
    for order in (depth_first, np.flatnonzero(uses).astype(np.int32)):
        registers = np.zeros((2, len(operands)), np.int32)
        count = analysis.assign_registers(operands, order, uses.copy(), registers)
        found.append((order, registers[0], count))
    return min(found, key=lambda each: each[2])
