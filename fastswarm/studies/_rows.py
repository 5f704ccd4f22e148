"""The columns of a stored run, and the way from NumPy arrays to them.

Folders written with this schema must stay readable: columns may be added, never changed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_VECTOR = pa.list_(pa.field("element", pa.float64()))
_COUNTS = pa.list_(pa.field("element", pa.int64()))
_TEXTS = pa.list_(pa.field("element", pa.string()))
_MATRIX = pa.list_(pa.field("element", _VECTOR))

SCHEMA = pa.schema(
    {
        "problem": pa.string(),
        "dim": pa.int64(),
        "method": pa.string(),
        "options": pa.string(),
        "run": pa.int64(),
        "seed": pa.int64(),
        "fun": pa.float64(),
        "maxcv": pa.float64(),
        "status": pa.string(),
        "nfev": pa.int64(),
        "nit": pa.int64(),
        "hit_nfev": pa.int64(),
        "hit_nit": pa.int64(),
        "seconds": pa.float64(),
        "max_evals": pa.int64(),
        "target": pa.float64(),
        "cell": pa.string(),
        "x": _VECTOR,
        "history_nfev": _COUNTS,
        "history_fun": _VECTOR,
        "history_maxcv": _VECTOR,
        "front_x": _MATRIX,
        "front_fun": _MATRIX,
        "instance": pa.int64(),
        "objectives": pa.int64(),
        "ladder_nfev": _COUNTS,
        "params": pa.string(),
        "front_params": _TEXTS,
    }
)


@dataclass
class RunRows:
    """Consecutive runs of one cell. A column that is in neither dictionary is null.

    `shared` holds what is the same in every row. `columns` holds an entry per run: a 1-D array for
    a scalar column, a 2-D array for a list column, and a list of arrays for a front.
    """

    runs: int
    shared: dict[str, Any]
    columns: dict[str, Any]

    @property
    def nbytes(self) -> int:
        return sum(
            sum(front.nbytes for front in each) if isinstance(each, list) else each.nbytes
            for each in self.columns.values()
        )


def to_table(batches: list[RunRows]) -> pa.Table:
    """Join `batches` with a fixed number of Arrow calls, as each costs as much as a tiny run."""
    sizes = np.array([batch.runs for batch in batches])
    owners = pa.array(np.repeat(np.arange(len(batches)), sizes))
    arrays = []
    for field in SCHEMA:
        parts = [batch.columns.get(field.name) for batch in batches]
        if present := [part for part in parts if part is not None]:
            array = _join(present, field.type)
            if len(present) < len(parts):
                absent = np.repeat([part is None for part in parts], sizes)
                array = array.take(pa.array(np.cumsum(~absent) - 1, mask=absent))
        else:
            shared = [batch.shared.get(field.name) for batch in batches]
            array = pa.array(shared, field.type).take(owners)
        arrays.append(array)
    return pa.Table.from_arrays(arrays, schema=SCHEMA)


def _join(parts: list[Any], kind: pa.DataType) -> pa.Array:
    if kind == _MATRIX:
        fronts = [front for part in parts for front in part]
        return _lists(np.array([len(front) for front in fronts]), _join(fronts, _VECTOR), kind)
    if kind == _TEXTS:
        return pa.array([front.tolist() for part in parts for front in part], kind)
    if pa.types.is_list(kind):
        lengths = np.repeat([part.shape[1] for part in parts], [len(part) for part in parts])
        return _lists(lengths, pa.array(np.concatenate(parts, axis=None), kind.value_type), kind)
    return pa.array(np.concatenate(parts), kind)


def _lists(lengths: NDArray[np.int64], values: pa.Array, kind: pa.DataType) -> pa.Array:
    offsets = pa.array(np.concatenate([[0], np.cumsum(lengths)]), pa.int32())
    return pa.ListArray.from_arrays(offsets, values, kind)


def to_matrix(column: pa.ChunkedArray | pa.Array) -> NDArray[Any]:
    """Turn a list column whose rows are equally long into a 2-D array."""
    lists = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    values = lists.flatten().to_numpy(zero_copy_only=False)
    return values.reshape(len(lists), len(values) // max(len(lists), 1))
