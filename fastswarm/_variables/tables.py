"""Named values as they stand in tables and files."""

import enum
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """Return `name`, or for an array `name[0]`, `name[1]` and so on."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def column_names(given: Any) -> list[Any]:
    """Return the headers of a table of pandas, polars or pyarrow, and for anything else none."""
    return list(
        given.column_names if hasattr(given, "column_names") else getattr(given, "columns", ())
    )


def number_or_text(value: Any) -> Any:
    """Return a choice as a file can hold it. An object is known by its name, if it has one."""
    if type(value) in (int, str):
        return value
    if isinstance(value, enum.Enum):
        return value.name
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | str) or (isinstance(value, float) and np.isfinite(value)):
        return value
    names = () if isinstance(value, numbers.Number) else ("name", "__name__")
    found = (getattr(value, attribute, None) for attribute in names)
    return next(
        (each for each in found if isinstance(each, str) and each != "<lambda>"), str(value)
    )


def _is_array(values: Sequence[Any]) -> bool:
    """A choice among arrays of one shape is shown as they are."""
    shapes = {z.shape if type(z) is np.ndarray and z.dtype.kind in "fiub" else () for z in values}
    return len(shapes) == 1 and () not in shapes


def as_columns(points: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """Return some points as a table, with a column of numbers or text for each entry."""
    table: dict[str, np.ndarray] = {}
    for name in points[0]:
        values = [point[name] for point in points]
        if _is_array(values):
            rows = np.reshape(values, (len(values), -1))
            table.update(zip(entry_names(name, values[0].shape), rows.T, strict=True))
        else:
            cells = list(map(number_or_text, values))
            table[name] = np.array(cells, object if str in set(map(type, cells)) else None)
    return table


def plain_params(params: Mapping[str, Any]) -> dict[str, Any]:
    """Return a point in the types of JSON."""
    return {
        name: value.tolist() if _is_array([value]) else number_or_text(value)
        for name, value in params.items()
    }
