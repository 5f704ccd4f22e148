"""A journal as a table."""

import io
import os
from typing import Any

import numpy as np
import pyarrow as pa

from .journal_file import read_file
from .journal_format import Contents
from .options import read_path
from .run_log import Entry, evaluated, values_of


def _lists(matrix: np.ndarray) -> pa.Array:
    offsets = np.arange(len(matrix) + 1, dtype=np.int64) * matrix.shape[1]
    return pa.LargeListArray.from_arrays(offsets, matrix.ravel())


def _texts(values: list[Any]) -> pa.Array:
    """Another program's output may hold bytes that are not UTF-8."""
    texts = [z if z is None else str(z).encode(errors="backslashreplace") for z in values]
    return pa.array(texts, pa.string())


def _field(values: list[Any], choices: list[Any] | None) -> pa.Array:
    """Choices get one type, whichever of them were tried. If they have none, it is text."""
    try:
        return pa.array(values, None if choices is None else pa.array(choices).type)
    except (pa.ArrowException, ValueError, OverflowError):
        return _texts(values)


def _named_column(contents: Contents, entries: list[Entry]) -> dict[str, pa.Array]:
    if contents.header is None or contents.params is None:
        return {}
    points = [contents.params[entry.x] for entry in entries]
    fields = {
        each["name"]: _field([point.get(each["name"]) for point in points], each.get("values"))
        for each in contents.header.variables or ()
    }
    return {"params": pa.StructArray.from_arrays(list(fields.values()), list(fields))}


def load_journal(path: str | os.PathLike[str]) -> pa.Table:
    """Read the file that was given as `checkpoint` into a `pyarrow.Table`, even while it is in use.

    There is a row for each evaluation, in the order of the search. The columns are `run`, `number`
    (null for a point that was told unasked), `x`, `fun`, `maxcv`, `ineq`, `eq`, `seconds` and
    `error` (the traceback of a failure, whose values are NaN). Named variables add `params`.
    """
    file_path = read_path("path", path)
    with io.FileIO(file_path) as file:
        contents = read_file(file_path, file, keeps_params=True)
    rows = [
        (run, number, entry)
        for run, log in sorted(contents.logs.items(), key=lambda item: (item[0] < 0, item[0]))
        for number, entry in [*((None, each) for each in log.told), *sorted(log.asked.items())]
    ]
    entries = [entry for _, _, entry in rows]
    counts = contents.functions.shape.counts if contents.functions else (1, 0, 0)
    dim = len(contents.header.lower) if contents.header else 1
    points = evaluated(entries, dim, counts, np.ones(counts[0]))
    fun, ineq, eq = np.split(values_of(entries, sum(counts)), np.cumsum(counts[:2]), axis=1)
    return pa.table(
        {
            "run": pa.array([run for run, _, _ in rows], pa.int64()),
            "number": pa.array([number for _, number, _ in rows], pa.int64()),
            "x": _lists(points.x),
            **_named_column(contents, entries),
            "fun": fun[:, 0] if counts[0] == 1 else _lists(fun),
            "maxcv": points.maxcv,
            "ineq": _lists(ineq),
            "eq": _lists(eq),
            "seconds": pa.array([entry.seconds for entry in entries], pa.float64()),
            "error": _texts([entry.error for entry in entries]),
        }
    )
