"""A journal as a table."""

import io
import os

import numpy as np
import pyarrow as pa

from .journal_file import read_file
from .options import read_path
from .run_log import evaluated, values_of


def _lists(matrix: np.ndarray) -> pa.Array:
    offsets = np.arange(len(matrix) + 1, dtype=np.int64) * matrix.shape[1]
    return pa.LargeListArray.from_arrays(offsets, matrix.ravel())


def load_journal(path: str | os.PathLike[str]) -> pa.Table:
    """Read the file that was given as `checkpoint` into a `pyarrow.Table`, even while it is in use.

    There is a row for each evaluation, in the order of the search. The columns are `run`, `number`
    (null for a point that was told unasked), `x`, `fun`, `maxcv`, `ineq`, `eq`, `seconds` and
    `error` (the traceback of a failure, whose values are NaN).
    """
    file_path = read_path("path", path)
    with io.FileIO(file_path) as file:
        contents = read_file(file_path, file)
    rows = [
        (run, number, entry)
        for run, log in sorted(contents.logs.items(), key=lambda item: (item[0] < 0, item[0]))
        for number, entry in [*((None, each) for each in log.told), *sorted(log.asked.items())]
    ]
    entries = [entry for _, _, entry in rows]
    counts = contents.functions.shape.counts if contents.functions else (1, 0, 0)
    points = evaluated(entries, len(contents.header.lower) if contents.header else 1, counts, 1.0)
    fun, ineq, eq = np.split(values_of(entries, sum(counts)), np.cumsum(counts[:2]), axis=1)
    return pa.table(
        {
            "run": pa.array([run for run, _, _ in rows], pa.int64()),
            "number": pa.array([number for _, number, _ in rows], pa.int64()),
            "x": _lists(points.x),
            "fun": fun[:, 0] if counts[0] == 1 else _lists(fun),
            "maxcv": points.maxcv,
            "ineq": _lists(ineq),
            "eq": _lists(eq),
            "seconds": pa.array([entry.seconds for entry in entries], pa.float64()),
            "error": pa.array([entry.error for entry in entries], pa.string()),
        }
    )
