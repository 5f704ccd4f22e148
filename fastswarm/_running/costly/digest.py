"""A digest of a problem's functions, which says whether a journal's values need a check.

It covers their code, their `args` and the real numbers that they reach. It leaves out other whole
numbers, text and lists, which are mostly counters, paths and logs that change while a search runs.
"""

import hashlib
import types
from typing import Any

import numpy as np

from ...problems._base import BaseProblem
from ...problems._problem import Problem
from ...problems._reach import AllReached, is_users_module, problem_parts


class _Lasting(AllReached):
    def __init__(self, in_args: bool) -> None:
        super().__init__(is_users_module, has_file=False)
        self._kinds, self._skips_lists = "fciub" if in_args else "fc", not in_args

    def _bytes(self, value: Any) -> bytes | None:
        if isinstance(value, types.CodeType):
            return b"".join(AllReached(is_users_module, has_file=False).pieces([value]))
        if isinstance(value, list) and self._skips_lists and not any(map(callable, value)):
            return b""
        if (piece := super()._bytes(value)) is None:
            return None
        is_numeric = isinstance(value, int | float | complex | np.generic | np.ndarray)
        return piece if is_numeric and np.asarray(value).dtype.kind in self._kinds else b""


def digest_functions(problem: BaseProblem) -> str | None:
    """Return None if there is nothing to go by."""
    if not isinstance(problem, Problem):
        return None
    parts = problem._parts()
    digest = hashlib.sha256(f"{problem.name} {[part.label for part in parts]}".encode())
    limits = [(part.lower, part.upper, part.matrix) for part in parts]
    try:
        for in_args, roots in (
            (True, [part.args for part in parts]),
            (False, [*problem_parts(problem), *(part.function for part in parts), *limits]),
        ):
            for piece in _Lasting(in_args).pieces(roots):
                digest.update(piece)
    except Exception:
        return None
    return digest.hexdigest()[:20]
