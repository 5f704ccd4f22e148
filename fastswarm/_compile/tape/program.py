"""The program that computes a population: each step once, with a point in each lane."""

from typing import NamedTuple

import numpy as np

from ...kernels.runtime.arrays import Int32Matrix, Int32s, Vector
from ...kernels.runtime.lanes import LANES
from ...kernels.tape import analysis
from ...kernels.tape import operations as codes
from .steps import Steps, count_uses, own_numbers, renumbered, schedule

_MOST_POOLED = 2048  # Constants kept as lanes. Each of the others is spread where it is needed.
_WIDEST, _REGISTER_NUMBERS = 64, 32_768  # The registers should fit the second-level cache.
# Rough nanoseconds, which decide how few points are computed one by one.
_ROW, _GROUP, _LOOSE_STEP, _GATHER, _LANES_OF_ARITHMETIC, _LANES_OF_FUNCTION = 3, 8, 4, 0.7, 1, 15


class Program(NamedTuple):
    rows: Int32Matrix
    results: Int32s
    pooled: Vector
    first_register: int
    width: int
    end: int


def _fused(steps: Steps, operands: Int32Matrix) -> tuple[Int32s, Int32Matrix, Int32s]:
    """Skip the steps that only carry a slope, and merge each lone product into its sum."""
    ops, outputs = steps.ops.copy(), steps.outputs
    same = np.append(np.arange(len(ops), dtype=np.int32), np.int32(-1))
    carriers = np.flatnonzero(ops == codes.WITH_SLOPE)
    while (ops[same[carriers]] == codes.WITH_SLOPE).any():
        same[carriers] = same[operands[carriers, 0]]
    operands, outputs = renumbered(operands.copy(), same), same[outputs]
    is_lone_product = (ops == codes.MULTIPLY) & (count_uses(operands, outputs) == 1)
    for op, side, fused in (
        (codes.ADD, 1, codes.MULTIPLY_ADD),
        (codes.ADD, 0, codes.MULTIPLY_ADD),
        (codes.SUBTRACT, 1, codes.MULTIPLY_SUBTRACT),
    ):
        sums = np.flatnonzero((ops == op) & is_lone_product[operands[:, side]])
        ops[sums], operands[sums, 2] = fused, operands[sums, 1 - side]
        operands[sums, :2] = operands[operands[sums, side], :2]
    return ops, operands, outputs


def write_program(steps: Steps, operands: Int32Matrix, pool: int) -> Program:
    """The pool of constants starts at `pool`, and the registers follow it."""
    ops, operands, outputs = _fused(steps, operands)
    uses = count_uses(operands, outputs)[codes.STAGING_SIZE : steps.first_variable]
    pooled = np.argsort(-uses, kind="stable")[: min(int(np.count_nonzero(uses)), _MOST_POOLED)]
    places = np.full(len(ops) + 1, pool, np.int32)  # An unused operand reads the first of the pool.
    places[pooled + codes.STAGING_SIZE] += LANES * np.arange(1, pooled.size + 1, dtype=np.int32)
    needs_register = places == pool
    waiting = renumbered(operands.copy(), own_numbers(needs_register[:-1]))
    order, registers, count = schedule(waiting, outputs[needs_register[outputs]])
    width = min(max(_REGISTER_NUMBERS // max(count, 1) // LANES, 1) * LANES, _WIDEST)
    first_register = pool + LANES * (pooled.size + 1)
    places[order] = first_register + width * registers[order]
    rows = np.column_stack([ops[order], places[order], renumbered(operands[order], places)])
    is_variable, is_number = rows[:, 0] == codes.VARIABLE, rows[:, 0] == codes.NUMBER
    rows[is_variable, 2], rows[is_number, 2] = (
        order[is_variable] - steps.first_variable,
        order[is_number],
    )
    values = np.append(0.0, steps.constants[pooled])
    return Program(
        rows, places[outputs], values, first_register, width, first_register + width * count
    )


def most_alone(groups: Int32Matrix, program: Program) -> int:
    """Return up to how many points are quicker one at a time than together in one set of lanes."""
    together = len(program.rows) * (_ROW + _LANES_OF_ARITHMETIC)
    together += int(np.count_nonzero(program.rows[:, 0] >= codes.EXP)) * _LANES_OF_FUNCTION
    ops, counts = groups[:, 0], groups[:, 2]
    by_lanes = -(-counts // LANES) * np.where(
        ops < codes.EXP, _LANES_OF_ARITHMETIC, _LANES_OF_FUNCTION
    )
    gathers = (groups[:, 3:] == analysis.SCATTERED).sum(1) * counts * _GATHER
    alone = np.where(ops == analysis.ONE_BY_ONE, counts * _LOOSE_STEP, by_lanes + gathers + _GROUP)
    return min(int(together / (alone.sum() + _GROUP)), LANES - 1)
