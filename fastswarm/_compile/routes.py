"""Choosing how a problem's functions run: recorded, compiled by Numba, or as they are."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._variables.decoder import ALL_ORDERED, Decoding, undecoded
from ..kernels.core.batch import Batch
from ..kernels.core.user_calls import Guard, Pair, fill_both, fill_guarded
from ..kernels.runtime.arrays import IndexMatrix, Matrix
from ..kernels.runtime.routine import IDLE, Routine, compiled_routine, python_routine
from . import numba_calls
from .agreement import Agreement, Referee
from .binding import NUMBA, RECORDED, STEADY_PACE, WARY_PACE, Demand, LinearRows
from .outcome import Size
from .partial_objective import guarded
from .parts import Part, Wiring, wire
from .python_calls import PythonCalls
from .recorder.line_count import runs_more_lines
from .recorder.recording import Outputs, Recorder
from .refusal import Refusal
from .tape.replayer import Replayer

_NUMBA_SECONDS = 0.7  # What Numba takes for a small function.
# What Python takes for a call through our checks, and for a line that works on NumPy's numbers.
_CALL_SECONDS, _LINE_SECONDS = 3e-6, 3e-7
_MOST_COUNTED_LINES = 10_000
_STEPS_BETWEEN_LOOKS = 50_000_000  # A long tape looks at the clock about every 10 ms.
_LONGEST_IN_PYTHON = 0.5  # Seconds between looks, if a tape leaves all its points to Python.


class Functions(NamedTuple):
    """All that compiling depends on, besides what the functions read."""

    parts: tuple[Part, ...]
    points: Matrix  # Columns within the bounds, at which compiled code is checked.
    vectorized: bool
    maximize: bool
    derivatives: bool
    data: tuple[np.ndarray, ...] = ()  # More arguments, with a row for each instance.

    def sound_instance(self) -> int:
        """Return the first instance whose data are all finite, or else 0."""
        finite = [np.isfinite(each).reshape(len(each), -1).all(axis=1) for each in self.data]
        return int(np.all(finite, axis=0).argmax()) if finite else 0

    def permutations(self) -> IndexMatrix:
        fun = self.parts[0].function
        return (fun.decoder.unordered() if isinstance(fun, Decoding) else ALL_ORDERED).permutations

    def is_same(self, other: "Functions") -> bool:
        ours, theirs = (
            [z for p in each.parts for z in (undecoded(p.function), *p.args)]
            for each in (self, other)
        )
        is_alike = self[2:5] == other[2:5] and len(ours) == len(theirs)
        is_alike &= [z.label for z in self.parts] == [z.label for z in other.parts]
        return is_alike and all(a is b for a, b in zip(ours, theirs, strict=True))


class Compiled(NamedTuple):
    route: str
    fill: Routine
    sizes: tuple[Size, ...]
    counts: tuple[int, int, int]
    agreement: Agreement
    most_pace: int
    differentiate: Routine = IDLE
    gauss_newton: Routine = IDLE
    linear_rows: LinearRows | None = None


def _in_turn(first: Routine, second: Routine) -> Routine:
    return compiled_routine(fill_both, Pair(first=first, second=second), Batch, int, int)


class Compilation:
    """Records at once, and asks Numba only when that repays. It lasts while `is_current`."""

    def __init__(self, functions: Functions) -> None:
        self.functions = functions
        recorder = Recorder(len(functions.points), functions.data)
        self._outputs: dict[int, Outputs] = {}
        # Why each function, by its number, takes neither route, and why all together do not.
        self.not_recorded: dict[int, Refusal] = {}
        self.not_numba: dict[int, Refusal] = {}
        self.failure: Refusal | None = None
        for k, part in enumerate(functions.parts):
            try:
                self._outputs[k] = recorder.record(part, vectorized=functions.vectorized)
            except Refusal as refusal:
                self.not_recorded[k] = refusal
        self._recorder: Any = recorder
        self._sources = [copy.sources for copy in recorder.copies]
        self._has_handlers = any(copy.code.handlers for copy in recorder.copies)
        self._compiled: Compiled | None = None
        self._numba_key: Any = None
        if not self.not_recorded:
            self._compiled, self._recorder = self._checked({}), None
            if self.failure is not None:  # Numba may yet agree with Python.
                self.not_recorded = dict.fromkeys(self._outputs, self.failure)
                self._outputs, self.failure = {}, None

    def is_current(self, functions: Functions) -> bool:
        if not self.functions.is_same(functions):
            return False
        return not any(each.may_have_changed() for each in self._sources)

    def compiled(self, demand: Demand) -> Compiled | None:
        """Return None if the functions are to run in Python."""
        if not self.not_recorded:
            return self._compiled
        if self.functions.vectorized or any(z.is_final for z in self.not_recorded.values()):
            return None
        parts, self.not_numba = {k: self.functions.parts[k] for k in self.not_recorded}, {}
        if demand.seconds < 2 * _NUMBA_SECONDS:
            return None
        prepared = self._each(
            parts, functools.partial(numba_calls.prepare, data=self.functions.data)
        )
        if self.not_numba or not self._repays_numba(list(parts.values()), demand):
            return None
        built = self._each(prepared, numba_calls.compile_part)
        if self.not_numba:
            return None
        key = numba_calls.fingerprint(list(built.values()))
        if key is None or key != self._numba_key:
            self._numba_key, self.failure = key, None
            self._compiled = self._checked(built)
        return self._compiled

    def _each(self, given: dict[int, Any], step: Any) -> dict[int, Any]:
        done = {}
        for k, each in given.items():
            try:
                done[k] = step(each)
            except Refusal as refusal:
                self.not_numba[k] = refusal
        return done

    def _repays_numba(self, parts: Sequence[Part], demand: Demand) -> bool:
        """Lines are counted, not timed, so that a seed always gives the same route."""
        seconds = _NUMBA_SECONDS / demand.evaluations - _CALL_SECONDS
        lines = min(seconds / _LINE_SECONDS, _MOST_COUNTED_LINES)
        point, instance = self.functions.points[:, 0], self.functions.sound_instance()
        own = [each[instance] for each in self.functions.data]
        return lines <= 0 or any(runs_more_lines(part, point, own, lines) for part in parts)

    def _checked(self, built: dict[int, numba_calls.CompiledPart]) -> Compiled | None:
        try:
            return self._link(built)
        except Refusal as refusal:
            self.failure = refusal
            return None

    def _sizes(self, built: dict[int, Any]) -> tuple[Size, ...]:
        sizes = {k: each.size for k, each in self._outputs.items()}
        calls = PythonCalls([self.functions.parts[k] for k in built], data=self.functions.data)
        for point in self.functions.points.T if built else ():
            try:
                found = calls.measured(point[:, None], self.functions.sound_instance())
                sizes.update(zip(built, (size for _, size in found), strict=True))
                break
            except Exception:  # The search will meet the same error.
                continue
        if len(sizes) < len(self.functions.parts):
            raise Refusal("raises an error at every point that was tried")
        return tuple(sizes[k] for k in range(len(sizes)))

    def _link(self, built: dict[int, numba_calls.CompiledPart]) -> Compiled:
        functions, sizes = self.functions, self._sizes(built)
        # Functions that compile have no side effects, so nobody sees where they are called.
        called = guarded(functions.parts, functions.vectorized, keeps_feasible=False)
        calls = PythonCalls(called, vectorized=functions.vectorized, data=functions.data)
        calls.wirings, counts = wire(functions.parts, sizes)
        referee, routines, replayer = Referee(calls), [], None
        if self._outputs:
            replayer = self._replayer(calls.wirings, referee, is_whole=not built)
            routines.append(replayer.fill)
        if built:
            linked = functools.reduce(
                _in_turn, (z.routine(calls.wirings[k]) for k, z in built.items())
            )
            guard = Guard(compiled=linked, python=python_routine(referee.fill))
            routines.append(compiled_routine(fill_guarded, guard, Batch, int, int))
        fill = functools.reduce(_in_turn, routines)
        is_stepped = bool(built) or replayer is None or replayer.is_stepped
        agreement = Agreement(
            fill, referee, functions.points, sum(counts), is_stepped, functions.sound_instance()
        )
        compiled = Compiled(NUMBA, fill, sizes, counts, agreement, WARY_PACE)
        if replayer is not None and functions.derivatives:
            compiled = compiled._replace(linear_rows=replayer.linear_rows(counts[0]))
        if built or replayer is None:
            return compiled
        pace = self._pace(replayer, agreement)
        exact = replayer.derivative_routines() if functions.derivatives else (IDLE, IDLE)
        return compiled._replace(
            route=RECORDED, most_pace=pace, differentiate=exact[0], gauss_newton=exact[1]
        )

    def _pace(self, replayer: Replayer, agreement: Agreement) -> int:
        """Any point may be left to Python, where a handler of exceptions may take any time."""
        pace = min(_STEPS_BETWEEN_LOOKS // (replayer.size + 1), STEADY_PACE)
        if replayer.may_ask_python and self._has_handlers:
            pace = min(pace, 2 * WARY_PACE)
        elif replayer.may_ask_python and pace * agreement.python_seconds > _LONGEST_IN_PYTHON:
            pace = int(_LONGEST_IN_PYTHON / agreement.python_seconds)
        return max(pace, WARY_PACE)

    def _replayer(self, wirings: list[Wiring], referee: Referee, *, is_whole: bool) -> Replayer:
        functions, wired = self.functions, [(z, wirings[k]) for k, z in self._outputs.items()]
        outputs = self._recorder.wired(wired)
        rows = np.concatenate([wiring.rows for _, wiring in wired])
        columns = [each.reshape(len(each), -1) for each in functions.data]
        instances = np.concatenate(columns, axis=1, dtype=float) if columns else np.empty((0, 0))
        wanted = (is_whole, functions.maximize) if functions.derivatives else None
        graph, permutations = self._recorder.graph, functions.permutations()
        return Replayer(graph, outputs, rows, instances, permutations, referee.fill, wanted)
