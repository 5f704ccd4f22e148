"""Bringing the arguments of a library's function into one form, the only one that rules know."""

import functools
import inspect
from typing import Any

_Parameter = inspect.Parameter
_SIMPLE = (str, int, bool, float)


@functools.lru_cache(maxsize=1024)
def _parameters(real: Any) -> dict[str, _Parameter]:
    """Return none if they are unknown, or if any number may be given by position."""
    try:
        found = inspect.signature(real).parameters
    except (TypeError, ValueError):
        return {}
    if any(each.kind is _Parameter.VAR_POSITIONAL for each in found.values()):
        return {}
    return {name: each for name, each in found.items() if each.kind is not _Parameter.VAR_KEYWORD}


def _is_default(value: Any, parameter: _Parameter | None) -> bool:
    if parameter is None:
        return False
    is_comparable = type(value) in _SIMPLE and type(value) is type(parameter.default)
    return value is parameter.default or (is_comparable and value == parameter.default)


def in_usual_form(
    real: Any, arguments: tuple[Any, ...], options: dict[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Give required arguments by position and the others by name, and leave out defaults."""
    parameters = _parameters(real)
    named = dict(zip(parameters, arguments, strict=False))
    if not parameters or len(named) < len(arguments) or named.keys() & options.keys():
        return arguments, options
    named, leading = named | options, []
    for name, parameter in parameters.items():
        is_required = parameter.default is _Parameter.empty
        if name not in named or not (is_required or parameter.kind is _Parameter.POSITIONAL_ONLY):
            break
        leading.append(named.pop(name))
    kept = {name: z for name, z in named.items() if not _is_default(z, parameters.get(name))}
    return tuple(leading), kept
