"""From a name on the command line or in a study to a problem."""

import contextlib
import inspect
import os
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._common.checks import unknown_name
from ._base import BaseProblem
from ._catalogue import get
from ._foreign import as_problem, is_problem
from ._sibling_modules import importing_beside

_MODEL_SUFFIXES = (".mps", ".lp", ".gz")


def split_python_spec(spec: str) -> tuple[str, str] | None:
    """Return the file and the name in "my_models.py:beam", or None for any other kind of name."""
    file, _, name = spec.rpartition(":")
    if spec.lower().endswith(".py"):
        raise ValueError(f"name the problem inside the file, as in {spec}:my_problem")
    return (file, name) if file.lower().endswith(".py") else None


def _bypass_numbas_cache(defined: dict[str, Any]) -> None:
    """With `cache=True`, Numba would store code for a module that no later process can import."""
    for value in defined.values():
        if hasattr(type(value), "enable_caching") and value.__module__ == defined["__name__"]:
            from ..kernels.runtime.numba_internals import drop_disk_cache

            drop_disk_cache(value)


@contextlib.contextmanager
def _defined_in(path: Path, name: str) -> Iterator[Any]:
    """Yield what a file calls `name`, while the modules beside that file can be imported."""
    if not path.is_file():
        raise FileNotFoundError(f"no such file: {path}")
    with importing_beside(path):
        # Not a module that can be imported, so its functions travel to workers by value.
        defined = runpy.run_path(os.fspath(path), run_name=f"<{path.stem}>")
        _bypass_numbas_cache(defined)
        if name not in defined:
            public = [each for each in defined if not each.startswith("_")]
            raise ValueError(f"{path}: {unknown_name('name', name, public)}")
        yield defined[name]


def load_name(path: Path, name: str) -> Any:
    """Run a user's Python file, and return what it calls `name`."""
    with _defined_in(path, name) as found:
        return found


def _from_python(path: Path, name: str, options: dict[str, Any]) -> BaseProblem:
    with _defined_in(path, name) as found:
        if is_problem(found):
            _refuse(options, f"{path.name}:{name}")
        elif callable(found):
            _check_factory(found, options, f"{path.name}:{name}")
            found = found(**options)
    if not is_problem(found):
        raise TypeError(
            f"{path.name}:{name} must be a fastswarm problem or a function that returns one, "
            f"not {type(found).__name__}"
        )
    problem = as_problem(found)
    problem.name = problem.name or name
    return problem


def _check_factory(factory: Any, options: dict[str, Any], spec: str) -> None:
    try:
        inspect.signature(factory).bind(**options)
    except TypeError as error:
        raise TypeError(
            f"{spec} must be a problem, such as fs.Problem(objective, bounds), or a function that "
            f"returns one and takes {' and '.join(options) or 'no arguments'} ({error})"
        ) from None


def _refuse(options: dict[str, Any], spec: str) -> None:
    if options:
        raise ValueError(f"{' and '.join(options)} cannot be set for {spec}, which has its own")


def load_problem(
    spec: str,
    folder: Path = Path(),
    *,
    dim: int | None = None,
    bounds: Any = None,
    instance: int | None = None,
    objectives: int | None = None,
) -> BaseProblem:
    """Load a catalogue name, a model file or "file.py:name". Files are relative to `folder`.

    A name in a Python file is a problem, or a function that returns one and takes those of the
    other arguments that are given.
    """
    given = {"dim": dim, "bounds": bounds, "instance": instance, "objectives": objectives}
    options = {key: value for key, value in given.items() if value is not None}
    if in_python := split_python_spec(spec):
        return _from_python(folder / in_python[0], in_python[1], options)
    if spec.lower().endswith(_MODEL_SUFFIXES) or any(mark in spec for mark in "./\\"):
        from ._model_file import read_lp

        _refuse(options, spec)
        return read_lp(folder / spec)
    problem: BaseProblem = get(spec, **options)
    return problem
