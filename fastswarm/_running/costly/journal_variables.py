"""Named variables as a journal holds them."""

import re
import reprlib
from typing import Any

import numpy as np

from ..._variables.decoder import Decoder, Variable
from ..._variables.kinds import Choice, Discrete, Real
from ..._variables.tables import plain_params

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+(?=>)")  # It differs from process to process.


def _lasting(value: Any) -> Any:
    plain = plain_params({"": value})[""]
    if isinstance(plain, str) and not isinstance(value, str):
        return _ADDRESS.sub("", plain)
    return plain if not isinstance(plain, list) or np.isfinite(value).all() else str(plain)


def _description(variable: Variable) -> dict[str, Any]:
    kind = variable.kind
    fields = {"name": variable.name, "kind": type(kind).__name__, "shape": list(variable.shape)}
    if isinstance(kind, Discrete | Choice):
        return fields | {"values": list(map(_lasting, kind.values))}
    return fields | ({"log": bool(kind.log)} if isinstance(kind, Real) else {})


class NamedVariables:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self.descriptions = list(map(_description, decoder.variables))

    def params(self, x: bytes) -> dict[str, Any]:
        """Return a point by name, in the types of JSON."""
        point = np.frombuffer(x)
        params = self._decoder.decode(point)
        for variable, description in zip(self._decoder.variables, self.descriptions, strict=True):
            if "values" in description:
                params[variable.name] = description["values"][int(point[variable.place.start])]
            elif variable.shape:
                params[variable.name] = params[variable.name].tolist()
        return params


def difference(stored: Any, wanted: Any) -> str | None:
    """Compare two lists of descriptions, either of which is None if there are no names."""
    if stored is None or wanted is None:
        return None if stored is wanted else "the variables are a dict in only one of the two"
    old_names, names = ([each["name"] for each in side] for side in (stored, wanted))
    if old_names != names:
        return (
            f"its variables are {reprlib.repr(old_names)}, and here they are {reprlib.repr(names)}"
        )
    for old, new in zip(stored, wanted, strict=True):
        for field, value in new.items():
            if old.get(field) != value:
                return (
                    f"its variable {new['name']!r} has {field} {reprlib.repr(old.get(field))}, "
                    f"and here it has {reprlib.repr(value)}"
                )
    return None
