"""Copying a problem to another process."""

import io
import pickle
import random
from collections.abc import Callable
from typing import Any

import numpy as np


def pack(problem: Any, *others: Any) -> bytes:
    """Pickle a problem, lambdas and closures included, and note the random generators in it."""
    import cloudpickle

    generators = []

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, np.random.BitGenerator | random.Random):
                generators.append(value)
            return super().reducer_override(value)

    file = io.BytesIO()
    packer = Packer(file)
    packer.dump((problem, *others))
    packer.dump(tuple(generators))
    return file.getvalue()


def unpack(packed: bytes) -> tuple[Any, ...]:
    """Return what was given to `pack`."""
    reader = pickle.Unpickler(io.BytesIO(packed))
    values: tuple[Any, ...] = reader.load()
    values[0]._copied_generators = list(reader.load())
    return values


def with_own_noise(fill: Callable[..., Any], generators: list[Any]) -> Callable[..., Any]:
    """Seed afresh the copied generators that a first call draws from.

    Every process would otherwise repeat the same noise. One that is only read, or copied for
    common random numbers, must stay as it is.
    """

    def fill_and_reseed(*arguments: Any) -> Any:
        before = [(each, pickle.dumps(each)) for each in generators]
        generators.clear()
        returned = fill(*arguments)
        for generator, state in before:
            if pickle.dumps(generator) == state:
                continue
            if isinstance(generator, random.Random):
                generator.seed()
            else:
                generator.state = type(generator)().state
        return returned

    return fill_and_reseed
