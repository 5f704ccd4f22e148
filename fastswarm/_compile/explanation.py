"""Telling users how their functions run, and how to make a slower one faster."""

import linecache
from typing import Any

from .binding import NUMBA, PYTHON, RECORDED
from .parts import Part
from .refusal import Refusal
from .routes import Compilation

_BESIDE_PYTHON = "It could be recorded, but a function that runs in Python may change its data."
_SHORT_SOLVES = "A solve too short to repay the compilation runs in Python."


def _place(refusal: Refusal, function: Any) -> list[str]:
    while not hasattr(function, "__code__") and hasattr(function, "func"):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if (place := refusal.place or (code and (code.co_filename, code.co_firstlineno))) is None:
        return []
    text = linecache.getline(*place).strip()
    return [f'File "{place[0]}", line {place[1]}', *([f"  {text}"] if text else [])]


def _reasons(route: str, refusal: Refusal, part: Part) -> list[str]:
    remedy = [f"  Remedy: {refusal.remedy}"] if refusal.remedy else []
    place = [f"  {line}" for line in _place(refusal, part.function)]
    return [f"It is not {route}, because it {refusal.reason}.", *place, *remedy]


def explain(compilation: Compilation, is_compiled: bool) -> str:
    lines = []
    for k, part in enumerate(compilation.functions.parts):
        route, details = NUMBA if k in compilation.not_recorded else RECORDED, []
        if refusal := compilation.not_recorded.get(k):
            details += _reasons("recorded", refusal, part)
        if refusal := compilation.not_numba.get(k) or (compilation.failure if details else None):
            details += _reasons("compiled by Numba", refusal, part)
        if not is_compiled and not details:
            details = [_BESIDE_PYTHON]
        elif is_compiled and route == NUMBA:
            details.append(_SHORT_SOLVES)
        lines += [f"{part.label}: {route if is_compiled else PYTHON}", *(f"  {z}" for z in details)]
    return "\n".join(lines)
