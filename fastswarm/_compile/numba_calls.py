"""The Numba route, for loops and branches that depend on x."""

import re
import threading
import warnings
from collections.abc import Hashable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from .._variables.decoder import Decoding
from ..kernels.core.batch import Batch
from ..kernels.runtime.routine import Routine, compile_address
from ..kernels.runtime.user_adapter import adapt_points, call_state, lay_end_to_end
from .outcome import Outcome, total
from .parts import Part, Wiring
from .refusal import Refusal
from .snapshot import jitted, snapshot

_MOST_REMEMBERED = 256
_MOST_COMPARED_BYTES = 100_000
_compiled: dict[Hashable, tuple[int, Any] | Refusal] = {}
_compiling = threading.Lock()
lay_end_to_end(Outcome)


class Prepared(NamedTuple):
    function: Any
    key: Hashable  # Changes whenever the code must be compiled again.
    call: Any  # The class of its state.
    arguments: dict[str, Any]


class CompiledPart(NamedTuple):
    address: int
    kernel: Any  # Keeps the machine code alive.
    prepared: Prepared

    def routine(self, wiring: Wiring) -> Routine:
        fields = wiring._replace(size=total(wiring.size))._asdict()
        owner = self.prepared.call(**fields, **self.prepared.arguments)
        return Routine(address=self.address, owner=owner, function=self.kernel)


def _argument(value: Any) -> tuple[Any, Any]:
    """Return an extra argument's field type and the value to store."""
    for kind, accepted in ((bool, np.bool_), (int, np.integer), (float, np.float64)):
        if isinstance(value, kind | accepted) and (kind is not int or abs(int(value)) < 2**63):
            return kind, kind(value)
    if type(value) is np.ndarray and value.dtype.kind in "biufc" and value.dtype.isnative:
        # Read-only, so that a function which writes to its arguments stays in Python.
        field = Annotated[np.ndarray, value.dtype, value.ndim, "readonly"]
        return field, np.asarray(value, order="C")
    raise Refusal(f"takes a {type(value).__name__} in args", "Pass numbers and NumPy arrays.")


def prepare(part: Part, data: Sequence[np.ndarray]) -> Prepared:
    """Raise a `Refusal` for what is known to fail, which includes every side effect."""
    if isinstance(part.function, Decoding):
        raise Refusal("takes a dict of named variables", "Give bounds as a list of pairs.")
    function = getattr(part.function, "py_func", part.function)
    names = [f"argument_{k}" for k in range(len(part.args))]
    names += [f"each_{k}" for k in range(len(part.arguments(data)) - len(names))]
    fields = dict(zip(names, map(_argument, part.arguments(data)), strict=True))
    call = call_state(tuple((name, kind) for name, (kind, _) in fields.items()))
    arguments = {name: value for name, (_, value) in fields.items()}
    return Prepared(function, (snapshot(function), call), call, arguments)


def _complaint(error: Exception) -> Refusal:
    """Pick the cause and the place out of Numba's long message."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    lines = [z.strip() for z in text.splitlines() if z.strip() and not z.startswith("Failed in")]
    refusal = Refusal(f"gets this from Numba: {(lines or [type(error).__name__])[0][:200]}")
    if found := re.search(r'File "(.+?)", line (\d+)', text):
        refusal.place = found[1], int(found[2])
    return refusal


def _compile(prepared: Prepared) -> tuple[int, Any] | Refusal:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            kernel = adapt_points(jitted(prepared.function))
            return compile_address(kernel, (prepared.call, Batch, int, int)), kernel
        except Exception as error:  # Numba refuses in many ways.
            return _complaint(error)


def compile_part(prepared: Prepared) -> CompiledPart:
    """Compile a function without calling it, or reuse the code if nothing that it reads changed."""
    with _compiling:
        if prepared.key not in _compiled:
            if len(_compiled) >= _MOST_REMEMBERED:
                del _compiled[next(iter(_compiled))]
            _compiled[prepared.key] = _compile(prepared)
        found = _compiled[prepared.key]
    if isinstance(found, Refusal):
        raise found.with_traceback(None)
    return CompiledPart(*found, prepared)


def fingerprint(compiled: Sequence[CompiledPart]) -> Hashable:
    """Return a key that changes with the code or its arguments, or None if those are too large."""
    key: list[Hashable] = []
    for part in compiled:
        key.append(part.address)
        for value in part.prepared.arguments.values():
            if not isinstance(value, np.ndarray):
                key.append(repr(value))
            elif value.nbytes <= _MOST_COMPARED_BYTES:
                key += id(value), value.shape, value.tobytes()
            else:
                return None
    return tuple(key)
