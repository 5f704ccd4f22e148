"""Reading a study's text, and expanding its lists into grids."""

import dataclasses
import functools
import hashlib
import itertools
import json
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._common.text import decode
from ..methods._base import Options
from ..methods._own import OwnMethod
from ..problems._foreign import is_problem

MAX_STUDY_BYTES = 10_000_000
_MOST_LISTED = 100  # Numbers of an array that is an option, in its description.

Entry = dict[str, Any]


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the place in the study in front of the message of any mistake found inside."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        kinds = (FileNotFoundError, OSError, TypeError, ValueError)
        kind = next(kind for kind in kinds if isinstance(error, kind))
        raise kind(f"{where}: {error}") from error


def read_toml(path: Path) -> Entry:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise type(error)(f"cannot read the study: {error.strerror}") from None
    if len(data) > MAX_STUDY_BYTES:
        raise ValueError(f"a study file is limited to {MAX_STUDY_BYTES:,} bytes")
    text = decode(data)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"not valid TOML: {error}.{_syntax_hint(text, str(error))}") from None


def _syntax_hint(text: str, message: str) -> str:
    if any(mark in text for mark in "\u201c\u201d\u2018\u2019"):
        return " It holds curly quotes; TOML needs straight ones."
    if text.lstrip().startswith("```"):
        return " Remove the lines of backticks around it."
    if "\u00a0" in text:
        return " It holds non-breaking spaces; TOML needs plain ones."
    if "\\" in message or "hex value" in message:
        return " Write paths with forward slashes, or inside single quotes."
    return ""


def plain(value: Any, key: str = "the study") -> Any:
    """Copy `value` using the types of JSON. Problems, methods and functions stay as they are."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): plain(each, str(name)) for name, each in value.items()}
    if isinstance(value, range) and len(value) > MAX_STUDY_BYTES:
        raise ValueError(f"{key}: a grid of {len(value):,} values is too large")
    if isinstance(value, list | tuple | range):
        return [plain(each, key) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{key} must be finite, not {value}")
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value).__module__.startswith("cocoex") and hasattr(value, "get_problem"):
        # Iterating over a suite would free each problem as it gave the next.
        return [value.get_problem(index) for index in range(len(value))]
    if callable(value) or isinstance(value, Options) or is_problem(value):
        return value
    raise TypeError(f"{key} must hold text, numbers, lists or tables, not {type(value).__name__}")


def described(value: Any) -> Any:
    """Return `value` as the manifest keeps it: in JSON's types, with a name for any other."""
    if isinstance(value, np.generic | np.ndarray) and value.size <= _MOST_LISTED:
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): described(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [described(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if is_built_in(value):
        return {"name": value.name, **changed_options(value)}
    return f"<{name_of(value)}>"


def name_of(value: Any) -> str:
    """Name a function, also behind a partial, or else an object's class."""
    named = value.func if isinstance(value, functools.partial) else value
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


def is_built_in(value: Any) -> bool:
    """Tell whether `value` is one of our methods or penalty rules, which options describe."""
    is_ours = isinstance(value, Options) and type(value).__module__.startswith("fastswarm.")
    return is_ours and not isinstance(value, OwnMethod)


def changed_options(built_in: Any) -> Entry:
    """Describe the options that differ from the defaults, as a study file would give them."""
    default = type(built_in)()
    names = (field.name for field in dataclasses.fields(built_in) if field.init)
    options = {name: described(getattr(built_in, name)) for name in names}
    return {key: each for key, each in options.items() if each != described(getattr(default, key))}


def digest(identity: object) -> str:
    # Part of the stored format: a change here would rename every cell and change every seed.
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


def check_text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise TypeError(f"{key} must be text, not {value!r}")
    return value


def numbered(label: str) -> Iterator[str]:
    """Yield labels for objects that share a name: "cost", "cost-2", "cost-3" and so on."""
    return itertools.chain([label], (f"{label}-{number}" for number in itertools.count(2)))


def grid_size(value: Any) -> int:
    """Count what `expand` would yield, without making any of it."""
    if isinstance(value, list):
        return sum(1 if isinstance(each, list) else grid_size(each) for each in value)
    if isinstance(value, dict):
        return math.prod(map(grid_size, value.values()))
    return 1


def expand(value: Any, key: str = "") -> Iterator[Any]:
    """Yield every choice of one item from each list, also of lists inside tables.

    A list inside a list is one value, which is how an option such as `start` is given a pair.
    """
    if isinstance(value, list):
        if not value:
            raise ValueError(f"{key} is an empty list, which leaves nothing to run")
        for each in value:
            yield from [each] if isinstance(each, list) else expand(each, key)
    elif isinstance(value, dict):
        for choice in itertools.product(*(expand(each, name) for name, each in value.items())):
            yield dict(zip(value, choice, strict=True))
    else:
        yield value
