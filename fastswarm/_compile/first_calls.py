"""The first calls of Python functions, which show how many numbers each one returns.

One bare NaN shows nothing, since it may stand for several values. The search then begins on a
guess. If a later call proves that wrong, it begins again, and is answered from the calls so far.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.core.batch import Batch
from ..kernels.runtime.arrays import Vector
from .outcome import Size, total
from .parts import Part
from .python_calls import Measured, PythonCalls

_MOST_CALLS, _MOST_NUMBERS = 10_000, 10_000_000  # That are kept. Then the guess stands.


class WrongGuess(BaseException):
    """It unwinds an engine, past the `except Exception` of any library."""


class _Call(NamedTuple):
    x: Vector
    instance: int
    measured: list[Measured]


def _is_bare_nan(measured: Measured) -> bool:
    return measured[1] == 1 and bool(np.isnan(measured[0]).all())


def _n_objectives(size: Size) -> int:
    return size if isinstance(size, int) else size.fun


class FirstCalls:
    """Only a search that can begin again `may_guess`. For others, one NaN is taken at its word."""

    def __init__(self, n_objectives: int = 1, *, may_guess: bool = False) -> None:
        """`n_objectives` is the guess, if the problem itself gives no hint."""
        self._n_objectives, self._may_guess = n_objectives, may_guess
        self._calls: list[_Call] = []
        self._answered = 0
        self.sizes: tuple[Size, ...] = ()
        self.guessed: set[int] = set()  # The functions, by number, that have shown no size yet.
        self.lost = 0  # Calls that no search will ask for again.

    def learn_sizes(
        self, calls: PythonCalls, parts: Sequence[Part], point: Vector, n_senses: int
    ) -> tuple[Size, ...]:
        measured = calls.measured(point[:, None])
        self._calls.append(_Call(point, 0, measured))
        guesses = [max(n_senses, self._n_objectives)]
        guesses += [max(np.size(part.lower), np.size(part.upper)) for part in parts[1:]]
        unknown = {k for k, each in enumerate(measured) if _is_bare_nan(each)}
        unknown = set() if calls.is_vectorized else unknown
        self.sizes = tuple(guesses[k] if k in unknown else z[1] for k, z in enumerate(measured))
        self.guessed = unknown if self._may_guess else set()
        return self.sizes

    def before(self, calls: PythonCalls) -> Callable[[Batch, int, int], None]:
        """Return the `fill` of a search that is about to begin."""
        self._answered = 0
        return functools.partial(self._fill, calls) if self._calls else calls.fill

    def _fill(self, calls: PythonCalls, batch: Batch, start: int, stop: int) -> None:
        while start < stop and (self.guessed or self._answered < len(self._calls)):
            x, instance = batch.x[:, start], batch.instance if calls.has_instances else 0
            if (measured := self._recall(x, instance)) is None:
                if not self.guessed:
                    break
                measured = self._call(calls, x, instance)
            results = [
                values if own == size else np.full((total(size), 1), np.nan)
                for (values, own), size in zip(measured, self.sizes, strict=True)
            ]
            calls.place(results, batch.values[:, start : start + 1])
            batch.filled = start = start + 1
        if start < stop:
            calls.fill(batch, start, stop)

    def _recall(self, x: Vector, instance: int) -> list[Measured] | None:
        if self._answered < len(self._calls):
            call = self._calls[self._answered]
            if call.instance == instance and np.array_equal(call.x, x):
                self._answered += 1
                return call.measured
            del self._calls[self._answered :]
        return None

    def _call(self, calls: PythonCalls, x: Vector, instance: int) -> list[Measured]:
        guess = self.sizes
        known = [None if k in self.guessed else size for k, size in enumerate(guess)]
        measured = calls.measured(x[:, None], instance, sizes=known)
        self._calls.append(_Call(x.copy(), instance, measured))
        self._answered += 1
        shown = {k for k in self.guessed if not _is_bare_nan(measured[k])}
        self.sizes = tuple(measured[k][1] if k in shown else z for k, z in enumerate(guess))
        self.guessed -= shown
        if self.sizes != guess:
            if _n_objectives(self.sizes[0]) != _n_objectives(guess[0]):  # That changes the path.
                self.lost += len(self._calls) - 1
                del self._calls[1:]
            raise WrongGuess
        if len(self._calls) >= min(_MOST_CALLS, _MOST_NUMBERS / x.size):
            self.guessed.clear()
        return measured
