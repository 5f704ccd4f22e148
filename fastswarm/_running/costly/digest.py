"""A digest of a problem's functions, which says whether a journal's values need a check.

It covers their code, their `args` and the real numbers that they reach. It leaves out other whole
numbers, text, lists and sets, which are mostly counters, paths and logs that change meanwhile.
"""

import hashlib
import types
from collections import deque
from typing import Any

import numpy as np

from ...problems._base import BaseProblem
from ...problems._problem import Problem
from ...problems._reach import AllReached, is_users_module, problem_parts


def _may_be_a_log(value: Any) -> bool:
    """A dict counts if its keys are points, as those of a cache are."""
    if isinstance(value, dict):
        return any(isinstance(key, tuple | bytes) for key in value)
    return isinstance(value, list | set | deque) and not any(map(callable, value))


class _Lasting(AllReached):
    def __init__(self, in_args: bool) -> None:
        super().__init__(is_users_module, has_file=False)
        self._kinds, self._skips_logs = "fciub" if in_args else "fc", not in_args

    def _bytes(self, value: Any) -> bytes | None:
        if isinstance(value, types.CodeType):
            return b"".join(AllReached(is_users_module, has_file=False).pieces([value]))
        if self._skips_logs and _may_be_a_log(value):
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
