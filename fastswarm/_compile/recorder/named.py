"""What a function of named variables gets while it is recorded."""

import math
from typing import Any

import numpy as np

from ..._variables.decoder import Decoder, Variable
from ..._variables.kinds import Discrete, Integer, Permutation, Real
from ..refusal import Refusal
from .graph import active
from .merging import is_real
from .options import Column, Option
from .private_copy import PrivateCopy
from .symbols import Array, apply, as_array, typed


def _on_log_scale(kind: Real, entries: Any) -> Any:
    low, high = (np.reshape(end, np.shape(entries)) for end in (kind.low, kind.high))
    power = apply(np.exp, entries * math.log(10))
    return apply(np.minimum, apply(np.maximum, power, low[()]), high[()])


def _note_counts(variable: Variable) -> None:
    """An index that is known to be within range needs no check."""
    places = range(variable.place.start, variable.place.stop)
    low, high = (np.broadcast_to(end, variable.shape).ravel() for end in variable.kind._box())
    for element, least, most in zip(places, low.tolist(), high.tolist(), strict=True):
        if least >= 0 and most < math.inf:
            active.graph.counts[element] = int(most) + 1


class NamedArguments:
    """A permutation's entries stand for its order: the tape sorts the keys before it starts."""

    def __init__(self, decoder: Decoder, copy: PrivateCopy, vectorized: bool) -> None:
        self._variables, self._copy, self._vectorized = decoder.variables, copy, vectorized
        self._columns: dict[str, Column] = {}
        self._gives_objects = self._gave_symbols = False
        for variable in self._variables:
            if variable.kind._is_whole:
                _note_counts(variable)

    def of(self, x: Array) -> dict[str, Any]:
        return {each.name: self._value(each, x[each.place]) for each in self._variables}

    def needs_objects(self) -> bool:
        """Return whether the recording must begin again, with each choice's own object.

        `is` would tell a symbol from the object that it stands for.
        """
        if self._gives_objects or not (self._gave_symbols and self._copy.code.compares_objects()):
            return False
        self._gives_objects = True
        return True

    def _value(self, variable: Variable, entries: Array) -> Any:
        kind, shape = variable.kind, variable.shape + (1,) * self._vectorized
        value = Array(entries.data.reshape(shape).copy())[()]
        if isinstance(kind, Real):
            value = _on_log_scale(kind, value) if kind.log else value
            return value if shape else typed(value, float)
        if isinstance(kind, Integer | Permutation):
            return typed(value, np.int64 if shape else int)
        values = kind._listed  # type: ignore[attr-defined]
        if not self._vectorized:
            return self._listed(variable.name, values, entries[0])
        if not (isinstance(kind, Discrete) or all(map(is_real, values))):
            raise Refusal("is vectorized, and has a Choice of values that are not numbers")
        return as_array(list(values))[typed(value, np.int64)]

    def _listed(self, name: str, values: tuple[Any, ...], position: Any) -> Any:
        if name not in self._columns:
            self._columns[name] = Column([self._copy.of(each, name) for each in values])
        column = self._columns[name]
        is_numbers = all(is_real(z) and not isinstance(z, bool | np.bool_) for z in values)
        if not is_numbers and (self._gives_objects or any(each is None for each in values)):
            return Option(column, position).resolved()
        self._gave_symbols |= not is_numbers
        return column.at(position)
