"""What is worked out once about a recording's graph.

A graph is `ops`, (n,), and `operands`, (n, 3), which name earlier elements or are -1.
"""

from ..runtime.arrays import Int32Matrix, Int32s
from ..runtime.jit import kernel
from ..runtime.lanes import LANES
from .operations import ADD, DIVIDE, EXP, LOG, MULTIPLY, SELECT, SQRT, SUBTRACT, VARIABLE

CONSTANT, LINEAR, NONLINEAR = range(3)
SQUARE = 2
# How the elements of a group find an operand.
CONSECUTIVE, SHARED, SCATTERED = range(3)
ONE_BY_ONE = -1  # In place of an operation: a stretch of unlike steps.
LONGEST_GROUP = 64 * LANES
_SHORTEST_GROUP = 4


@kernel
def count_uses(operands: Int32Matrix, targets: Int32s, uses: Int32s) -> None:
    """Add up how often each element is read on the way to the targets, which count as read."""
    for target in targets:
        uses[target] += 1
    for element in range(uses.size - 1, -1, -1):
        for k in range(3):
            if uses[element] and operands[element, k] >= 0:
                uses[operands[element, k]] += 1


@kernel
def find_degrees(ops: Int32s, operands: Int32Matrix, degrees: Int32s) -> None:
    """Class each element as CONSTANT, LINEAR or NONLINEAR in the variables."""
    for element in range(ops.size):
        op, a, b, c = ops[element], operands[element, 0], operands[element, 1], operands[element, 2]
        first, second = degrees[a] if a >= 0 else CONSTANT, degrees[b] if b >= 0 else CONSTANT
        degree = max(first, second, degrees[c] if c >= 0 else CONSTANT)
        is_scaling = second == CONSTANT or (op == MULTIPLY and first == CONSTANT)
        is_linear = op in (ADD, SUBTRACT) or (op in (MULTIPLY, DIVIDE) and is_scaling)
        if op == VARIABLE:
            degree = LINEAR
        elif degree != CONSTANT and not is_linear:
            degree = NONLINEAR
        degrees[element] = degree


@kernel
def order_depth_first(operands: Int32Matrix, targets: Int32s, work: Int32Matrix) -> int:
    """List in `work[0]` what the targets need, so that few values wait at a time. Return how many.

    The deepest operand goes first, as in Sethi and Ullman (1970). `work` is (3, n) zeros.
    """
    order, depths, stack = work[0], work[1], work[2]
    for element in range(depths.size):
        depths[element] = 1
        for k in range(3):
            if operands[element, k] >= 0:
                depths[element] = max(depths[element], depths[operands[element, k]] + 1)
    count = 0
    for target in targets:
        stack[0], top = target, 0 if depths[target] else -1
        while top >= 0:
            element, deepest, most = stack[top], -1, 0
            for k in range(3):
                operand = operands[element, k]
                if operand >= 0 and depths[operand] > most:
                    deepest, most = operand, depths[operand]
            if deepest >= 0:
                top += 1
                stack[top] = deepest
            else:
                order[count], depths[element] = element, 0  # A depth of 0 marks it as listed.
                count, top = count + 1, top - 1
    return count


@kernel
def assign_registers(operands: Int32Matrix, order: Int32s, uses: Int32s, work: Int32Matrix) -> int:
    """Give each element a register in `work[0]`, free again after its last use. Return how many."""
    registers, free, n_free, count = work[0], work[1], 0, 0
    for element in order:
        for k in range(3):
            operand = operands[element, k]
            if operand >= 0:
                uses[operand] -= 1
                if uses[operand] == 0:
                    free[n_free] = registers[operand]
                    n_free += 1
        if n_free:
            n_free -= 1
            registers[element] = free[n_free]
        else:
            registers[element] = count
            count += 1
    return count


@kernel
def find_groups(
    ops: Int32s, operands: Int32Matrix, uses: Int32s, first: int, groups: Int32Matrix
) -> int:
    """Cut the used elements from `first` on into groups that one pass of lanes can compute.

    Each row of `groups` becomes (operation, start, count, the patterns of three operands). Return
    how many there are, of which only those that fit are written.
    """
    count, start, loose_end = 0, first, -1
    while start < ops.size:
        op, stop = ops[start], start + 1
        while uses[start] and stop < min(ops.size, start + LONGEST_GROUP):
            latest = max(operands[stop, 0], operands[stop, 1], operands[stop, 2])
            if ops[stop] != op or uses[stop] == 0 or latest >= start:
                break
            stop += 1
        is_loose = op < EXP and stop - start < _SHORTEST_GROUP
        if uses[start] and is_loose and loose_end == start:
            loose_end = stop
            if count <= len(groups):
                groups[count - 1, 2] += stop - start
        elif uses[start]:
            count, loose_end = count + 1, stop if is_loose else -1
            if count <= len(groups):
                group = groups[count - 1]
                group[0], group[1], group[2] = ONE_BY_ONE if is_loose else op, start, stop - start
                for k in range(3):
                    is_consecutive, is_shared = True, True
                    for element in range(start, stop):
                        offset = operands[element, k] - operands[start, k]
                        is_consecutive &= offset == element - start
                        is_shared &= offset == 0
                    group[3 + k] = (
                        SHARED if is_shared else CONSECUTIVE if is_consecutive else SCATTERED
                    )
        start = stop
    return count


@kernel
def find_squares(
    ops: Int32s, operands: Int32Matrix, degrees: Int32s, signs: Int32s, marks: Int32s, root: int
) -> bool:
    """Return whether `root` rises with a sum of squares, and depends on the variables only so.

    `signs` are those of the elements that are CONSTANT. `marks[root]` is 1, or -1 to maximise. The
    steps of the summation are marked likewise, and the squares with SQUARE.
    """
    is_whole_sum = True
    for element in range(root, -1, -1):
        sign, op, a, b = marks[element], ops[element], operands[element, 0], operands[element, 1]
        if sign == 0 or degrees[element] == CONSTANT:
            marks[element] = 0
            continue
        if op == MULTIPLY and a == b and sign > 0:
            marks[element] = SQUARE
            continue
        first, second = sign, -sign if op == SUBTRACT else sign
        if op in (MULTIPLY, DIVIDE) and degrees[b] == CONSTANT:
            first = sign * signs[b]
        elif op == MULTIPLY and degrees[a] == CONSTANT:
            second = sign * signs[a]
        elif not (op in (ADD, SUBTRACT, SELECT) or (op in (SQRT, LOG) and is_whole_sum)):
            return False
        is_whole_sum &= b < 0 or min(degrees[a], degrees[b]) == CONSTANT
        for operand, mark in ((a, first), (b, second)):
            if operand >= 0 and degrees[operand] != CONSTANT:
                if marks[operand] * mark < 0:
                    return False
                marks[operand] = marks[operand] or mark
    return True


@kernel
def renumber(operands: Int32Matrix, numbers: Int32s) -> None:
    """Replace each entry by its new number, in place. The last of `numbers` is that of -1."""
    for row in range(operands.shape[0]):
        for k in range(operands.shape[1]):
            operands[row, k] = numbers[operands[row, k]]
