"""Recording a problem's functions into one graph, along every path through each."""

import re
import sys
import time
import traceback
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._variables.decoder import Decoding, undecoded
from ...kernels.tape import operations as codes
from ..outcome import Outcome, Size, Split, split_of
from ..parts import Part, Wiring
from ..refusal import Refusal
from . import rules  # noqa: F401
from .graph import Graph, active, box
from .named import NamedArguments
from .options import NAMES
from .paths import MOST_PATHS, SHORTFALLS, Path, Restart, hidden_side_effect, too_many_paths
from .private_copy import PrivateCopy
from .scopes import Scope
from .symbols import (
    Array,
    NeedsSource,
    Number,
    as_array,
    floats_of,
    is_symbolic,
    select,
)

# Steps are counted, but slow work on constants is not. This ends the repetition of such work.
_MOST_SECONDS = 2.0


class Outputs(NamedTuple):
    values: Array | None  # None if Python must evaluate every point.
    doubt: Any  # NaN at the points that Python must evaluate.
    split: Split | None = None  # If the values are the fields of an `Outcome`.

    @property
    def size(self) -> Size:
        assert self.values is not None
        return self.split or self.values.size


def _users_frames(error: BaseException) -> list[tuple[Any, int]]:
    stack = traceback.walk_tb(error.__traceback__)
    return [(frame, line) for frame, line in stack if isinstance(frame.f_globals, Scope)]


def _as_refusal(error: BaseException) -> Refusal:
    if isinstance(error, Refusal):
        refusal = error
    elif effect := hidden_side_effect(error):
        refusal = effect
    else:
        refusal = Refusal(
            f"raised {type(error).__name__} while it was recorded ({str(error)[:200]})",
            "If it works on numbers, write that step with NumPy's array functions.",
        )
    if refusal.place is None and (stack := _users_frames(error)):
        refusal.place = stack[-1][0].f_code.co_filename, stack[-1][1]
    return refusal


def _flattened(returned: Any, is_objective: bool) -> Array:
    """Read what a function returns. Python gives the clear errors for what is wrong with it."""
    if isinstance(returned, list | tuple) and len({as_array(z).shape for z in returned}) > 1:
        if is_objective:
            raise Refusal("returns values of different shapes", is_final=True)
        return Array(np.concatenate([_flattened(each, False).data for each in returned]))
    array = as_array(returned)
    if array.dtype.kind not in ("fiub" if is_objective else "fiu"):
        raise Refusal("does not return real numbers", is_final=True)
    return Array(floats_of(array).flatten())


def _read(returned: Any, is_objective: bool) -> tuple[Array, Split | None]:
    if not (is_objective and isinstance(returned, Outcome)):
        return _flattened(returned, is_objective), None
    constraints: list[Any] = [[] if z is None else z for z in (returned.ineq, returned.eq)]
    fields = [_flattened(returned.fun, True), *(_flattened(z, False) for z in constraints)]
    return Array(np.concatenate([z.data for z in fields])), split_of(*(z.size for z in fields))


class Recorder:
    """`data` are the arguments that differ between instances, with a row for each."""

    def __init__(self, n_variables: int, data: Sequence[np.ndarray] = ()) -> None:
        self._data = data
        self.graph = Graph(n_variables, sum(each[0].size for each in data))
        self.copies: list[PrivateCopy] = []
        self.copy = self._new_copy()
        self._unmerged: set[Hashable] = set()
        self._hopeful: set[Hashable] = set()
        self._spare_paths, self._deadline = 0, 0.0
        self._error: Exception | None = None
        self._named: NamedArguments | None = None

    def _new_copy(self) -> PrivateCopy:
        self.copies.append(PrivateCopy(self._trace_handlers))
        return self.copies[-1]

    def record(self, part: Part, *, vectorized: bool = False) -> Outputs:
        """Raise a `Refusal` if the function cannot be recorded."""
        active.graph, earlier_trace = self.graph, sys.gettrace()
        self._deadline = time.thread_time() + _MOST_SECONDS
        try:
            with np.errstate(all="ignore"):
                return self._record(part, vectorized)
        except (Refusal, Exception) as error:
            refusal = self.copy.side_effect() or _as_refusal(error)
            refusal.__context__, self.copy = None, self._new_copy()  # This one may be changed.
            raise refusal.with_traceback(None) from None
        finally:
            if any(copy.code.handlers for copy in self.copies):
                sys.settrace(earlier_trace)
            active.path = active.graph = None

    def wired(self, recorded: list[tuple[Outputs, Wiring]]) -> np.ndarray:
        """Return the elements of the values, and of the doubt if there is any."""
        active.graph, values, doubt = self.graph, [], np.float64(0.0)
        self.graph.effort = 0
        for outputs, wiring in recorded:
            assert outputs.values is not None
            rows = outputs.values[wiring.sources]
            for is_changed, op, by in (
                (wiring.limits != 0, codes.SUBTRACT, wiring.limits),
                (wiring.signs != 1, codes.MULTIPLY, wiring.signs),
            ):
                if is_changed.any():
                    rows.data[is_changed] = self.graph.array_step(
                        op, rows.data[is_changed], by[is_changed]
                    )
            values.append(rows.data)
            if is_symbolic(outputs.doubt) or outputs.doubt != 0:
                doubt = doubt + outputs.doubt
        if is_symbolic(doubt) or doubt != 0:
            values.append(floats_of([doubt]))
        active.graph = None
        return self.graph.numbers(np.concatenate(values))

    def _record(self, part: Part, vectorized: bool) -> Outputs:
        self._named = None
        if isinstance(part.function, Decoding):
            self._named = NamedArguments(part.function.decoder, self.copy, vectorized)
        while True:
            self._spare_paths, self._hopeful = MOST_PATHS - 1, set()
            try:
                outputs = self._explore(part, vectorized, [])
                if outputs.values is None:
                    raise self._error or too_many_paths()
                return outputs
            except Restart as restart:
                if restart.sites and self._unmerged.issuperset(restart.sites):
                    raise too_many_paths() from None
                self._unmerged.update(restart.sites)
            except (Refusal, Exception):
                if not self._hopeful or self.copy.side_effect():
                    raise
                self._unmerged.update(self._hopeful)

    def _explore(self, part: Part, vectorized: bool, choices: list[bool]) -> Outputs:
        """Follow every path that begins with these choices."""
        if time.thread_time() > self._deadline:
            raise Refusal("takes too long to record", is_final=True)
        path = Path(choices, self._spare_paths, self._unmerged, self.copy)
        path.hopeful = self._hopeful
        outputs = self._follow(path, part, vectorized)
        self._spare_paths -= len(path.choices) - len(choices)
        for k in range(len(path.conditions) - 1, len(choices) - 1, -1):
            other = self._explore(part, vectorized, [*path.choices[:k], False])
            outputs = _merged(path.conditions[k], outputs, other)
        return outputs

    def _arguments(self, part: Part, vectorized: bool) -> list[Any]:
        n, names = self.graph.n_variables, _parameter_names(part)
        self.graph.make_room(0)
        x = Array(box(np.arange(n)))
        given = [self._named.of(x) if self._named else x[:, None] if vectorized else x]
        given += map(self.copy.of, part.args, names)
        for table in self._data:
            boxes = box(np.arange(n, n := n + table[0].size)).reshape(table.shape[1:])
            given.append(Array(np.broadcast_to(boxes, boxes.shape), table.dtype)[()])
        return given

    def _follow(self, path: Path, part: Part, vectorized: bool) -> Outputs:
        active.path, values, split = path, None, None
        function = self.copy.of(undecoded(part.function), part.label)
        path.keeps_identity = self.copy.code.tests_identity
        if self.copy.code.handlers:
            self._trace_handlers()
        try:
            returned = function(*self._arguments(part, vectorized))
            values, split = _read(returned, part.lower is None)
        except NeedsSource as refusal:
            stack = _users_frames(refusal)
            if stack and self.copy.code.rewrite(stack[-1][0]):
                raise Restart from None
            raise
        except NameError as error:
            name = re.search(r"'(\w+)'", str(error))
            if sites := path.unbound.get(name[1] if name else "") or path.unbound.get(""):
                raise Restart(*sites) from None
            if not isinstance(error, UnboundLocalError) and "free variable" not in str(error):
                raise
            path.give_up(error)
        except SHORTFALLS:
            raise
        except Exception as error:
            path.give_up(error)
        if change := self.copy.side_effect():
            raise change
        self._check_identities(path)
        path.check_frozen()
        path.mixed_types.doubt_changed_arrays()
        self._error = path.error or self._error
        return Outputs(values, path.doubt if values is not None else np.nan, split)

    def _check_identities(self, path: Path) -> None:
        """Begin again if an `is` may have told a symbol from what it stands for."""
        if self.copy.code.tests_identity and not path.keeps_identity:
            raise Restart
        if NAMES in path.hopeful and self.copy.code.compares_objects():
            raise Restart(NAMES)
        if self._named and self._named.needs_objects():
            raise Restart

    def _trace_handlers(self) -> None:
        """A handler would take a shortfall of the symbols for one of the function's own errors."""
        sys.settrace(self._on_call)

    def _on_call(self, frame: Any, event: str, argument: Any) -> Any:
        if frame.f_code not in self.copy.code.handlers:
            return None
        caught: list[BaseException] = []

        def on_event(frame: Any, event: str, argument: Any) -> Any:
            if event == "exception" and argument[0] not in (StopIteration, GeneratorExit):
                caught.append(argument[1])
            elif event == "line" and caught:
                is_ours = not isinstance(caught[0], Exception)
                raise caught[0] if is_ours else _as_refusal(caught[0])
            return on_event

        return on_event


def _parameter_names(part: Part) -> list[str]:
    code = getattr(undecoded(part.function), "__code__", None)
    names = list(code.co_varnames[1 : code.co_argcount]) if code else []
    return names + ["args"] * len(part.args)


def _merged(condition: Number, yes: Outputs, no: Outputs) -> Outputs:
    is_alike = yes.doubt is no.doubt or not (
        is_symbolic([yes.doubt, no.doubt]) or yes.doubt != no.doubt
    )
    doubt = yes.doubt if is_alike else select(condition, yes.doubt, no.doubt)
    if yes.values is None or no.values is None:
        return (no if yes.values is None else yes)._replace(doubt=doubt)
    if yes.size != no.size:
        raise Refusal("returns a number of values that depends on x", is_final=True)
    values = yes.values.data.copy()
    differs = values.view(np.int64) != no.values.data.view(np.int64)
    values[differs] = select(condition, yes.values[differs], no.values[differs]).data
    return Outputs(Array(values), doubt, yes.split)
