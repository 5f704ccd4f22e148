"""Allocating a tape, and binding the kernels that replay and differentiate it."""

import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.core.batch import Batch, Point
from ...kernels.core.derivatives import GaussNewtonModel
from ...kernels.core.run_state import UNLIMITED
from ...kernels.runtime.arrays import IndexMatrix, Matrix
from ...kernels.runtime.lanes import LANES
from ...kernels.runtime.native_calls import ufunc_loop
from ...kernels.runtime.routine import (
    IDLE,
    Routine,
    compiled_routine,
    deferred_routine,
    python_routine,
)
from ...kernels.runtime.rows import aligned_zeros
from ...kernels.tape import differentiation, machine_code
from ...kernels.tape import operations as codes
from ...kernels.tape.replay import HEADER_SIZE, SCRATCH_SIZE, Tape, fill
from ..binding import LinearRows
from ..recorder.graph import Graph
from . import structure
from .program import most_alone, write_program
from .steps import find_groups, needed_steps, without_slopes

_MOST_NUMBERS = 2**28  # In all slots. Memory is only taken where a thread uses it.
# A translation takes as long as interpreting so many steps for one point each, and so many points.
_STEPS_THAT_REPAY_TRANSLATING, _POINTS_THAT_REPAY_TRANSLATING = 40_000_000, 300_000
_MOST_TRANSLATED_ROWS = 3000  # LLVM's time grows faster than a program's length.
# Rounding can tip these, and then a value differs from Python's by much more than rounding.
_STEPPED = (codes.LESS, codes.LESS_EQUAL, codes.EQUAL, codes.FLOOR, codes.RINT)
_STEPPED_UFUNCS = (np.remainder, np.fmod, np.floor_divide, np.arctan2, np.copysign)

_assembled = functools.lru_cache(maxsize=32)(machine_code.assemble)


def _whole_lanes(count: int) -> int:
    """Leave room for a store of whole lanes that starts at the last entry."""
    return (count // LANES + 2) * LANES


def _translate(tape: Tape) -> None:
    tape.points_before_translating = UNLIMITED
    address, engine = _assembled(machine_code.program_text(tape))
    tape.engines.append(engine)
    tape.machine_code = address


def _functions(graph: Graph, memory: Matrix) -> Routine:
    loops = [(*(ufunc_loop(ufunc) or ()), ufunc.nin) for ufunc in graph.ufuncs]
    functions = codes.Functions(
        memory=memory,
        tables=np.concatenate([*graph.tables, [np.nan]]),
        ufuncs=np.array(loops, np.int64).reshape(-1, 3),
    )
    return compiled_routine(codes.apply_function, functions, *[int] * 10)


class Replayer:
    """The outputs go to `rows` of a batch. One more output is NaN where `python` must be asked."""

    def __init__(
        self,
        graph: Graph,
        outputs: np.ndarray,
        rows: np.ndarray,
        instances: Matrix,
        permutations: IndexMatrix,
        python: Callable[[Batch, int, int], None],
        structure_wanted: tuple[bool, bool] | None,
    ) -> None:
        """`structure_wanted` is None for a black box, or (is the whole problem, maximize)."""
        steps = self._steps = needed_steps(graph, outputs)
        operands, span = without_slopes(steps), _whole_lanes(len(steps.ops))
        groups, program = (
            find_groups(steps, operands),
            write_program(steps, operands, span + SCRATCH_SIZE),
        )
        self._by_first = size = _whole_lanes(program.end)
        if structure_wanted is not None:
            self._degrees = structure.find_degrees(steps)
            self._forward = structure.forward_pass(
                steps, self._degrees, rows.size, *structure_wanted, size + 3 * span
            )
            size = _whole_lanes(self._forward.end)
        slots = max(min(os.cpu_count() or 1, _MOST_NUMBERS // size), 2)
        memory, self._span = aligned_zeros(slots, size), span
        is_translated = (
            machine_code.is_translatable(program.rows[:, 0])
            and 0 < len(program.rows) <= _MOST_TRANSLATED_ROWS
        )
        repaying = _POINTS_THAT_REPAY_TRANSLATING + _STEPS_THAT_REPAY_TRANSLATING // (
            len(program.rows) + 1
        )
        n_sorted = graph.n_variables if len(permutations) else 0
        self.tape = Tape(
            memory=memory,
            headers=aligned_zeros(slots, HEADER_SIZE, np.int64),
            functions=_functions(graph, memory) if steps.ops.max() >= codes.EXP else IDLE,
            python=python_routine(python),
            rows=rows.astype(np.int32),
            ops=steps.ops,
            operands=steps.operands,
            outputs=steps.outputs,
            constants=steps.constants,
            first_variable=steps.first_variable,
            instances=instances,
            first_data=steps.first_data,
            permutations=permutations,
            sorting=aligned_zeros(slots, _whole_lanes(2 * n_sorted), np.int64),
            sorted_x=aligned_zeros(slots * n_sorted, program.width),
            groups=groups,
            scratch=span,
            most_alone=most_alone(groups, program),
            program=program.rows,
            results=program.results,
            pooled=program.pooled,
            pool=span + SCRATCH_SIZE,
            first_register=program.first_register,
            width=program.width,
            translate=python_routine(_translate),
            points_before_translating=repaying if is_translated else UNLIMITED,
            engines=[],
        )
        self.fill = compiled_routine(fill, self.tape, Batch, int, int)
        self.size = len(steps.ops) - steps.first_step
        self.may_ask_python = len(outputs) > len(rows)
        self.is_stepped = bool(np.isin(steps.ops, _STEPPED).any()) or any(
            z in _STEPPED_UFUNCS for z in graph.ufuncs
        )

    def derivative_routines(self) -> tuple[Routine, Routine]:
        """Return an evaluator's `differentiate` and `gauss_newton`. A swarm never loads them."""
        derivatives = functools.cache(
            functools.partial(
                _derivatives, self.tape, self._steps, self._forward, self._by_first, self._span
            )
        )

        def deferred(kernel: Any, second: type) -> Routine:
            return deferred_routine(lambda: compiled_routine(kernel, derivatives(), Point, second))

        gauss_newton = deferred(differentiation.gauss_newton, GaussNewtonModel)
        return deferred(
            differentiation.differentiate, Point
        ), gauss_newton if self._forward.squares.size else IDLE

    def linear_rows(self, first: int) -> LinearRows | None:
        return structure.linear_rows(self._steps, self._degrees, self.tape.rows, first)


def _derivatives(
    tape: Tape, steps: Any, forward: structure.ForwardPass, by_first: int, span: int
) -> Any:
    has_own_groups = bool((steps.ops == codes.WITH_SLOPE).any())
    fields = {name: value for name, value in forward._asdict().items() if name != "end"}
    derivatives = differentiation.Derivatives(
        tape=tape,
        linearise=IDLE,
        groups=find_groups(steps, steps.operands) if has_own_groups else tape.groups,
        has_own_groups=has_own_groups,
        first_step=steps.first_step,
        by_first=by_first,
        by_second=by_first + span,
        adjoint=by_first + 2 * span,
        **fields,
    )
    # Its owner is a twin, since a state that held a routine of its own would never be freed.
    twin = differentiation.Derivatives(
        **{name: getattr(derivatives, name) for name in derivatives.__annotations__}
    )
    derivatives.linearise = compiled_routine(differentiation.linearise, twin, int, Point)
    return derivatives
