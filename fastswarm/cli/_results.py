"""A result as JSON or CSV."""

import csv
import dataclasses
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._common.text import spreadsheet_text
from .._running.result import Runs
from .._variables.tables import as_columns, plain_params
from ..problems._base import BaseProblem


def as_json(value: Any) -> Any:
    """Turn a result into plain lists and dicts. JSON has no NaN or infinity, so those are null."""
    if isinstance(value, Mapping):
        return {str(key): as_json(each) for key, each in value.items()}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        names += ["seed", "status"] if isinstance(value, Runs) else []
        return {name: as_json(getattr(value, name)) for name in names if not name.startswith("_")}
    if hasattr(value, "_asdict"):
        return as_json(value._asdict())
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "iub" or (
            value.dtype.kind == "f" and np.isfinite(value).all()
        )
        return value.tolist() if is_plain else as_json(value.tolist())
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def result_as_json(problem: BaseProblem, result: Any) -> dict[str, Any]:
    fields = dict(result) | {"names": problem.names}
    if params := result.get("params"):
        is_front = isinstance(params, list)
        fields["params"] = list(map(plain_params, params)) if is_front else plain_params(params)
    return as_json(fields)


def _rows(problem: BaseProblem, result: Any) -> Iterable[Iterable[Any]]:
    if np.ndim(result.fun):
        table = result.table()
        return [table, *zip(*(column.tolist() for column in table.values()), strict=True)]
    pairs: Iterable[Any] = zip(problem.names, result.x.tolist(), strict=True)
    if result.get("params"):
        pairs = [(name, column.item()) for name, column in as_columns([result.params]).items()]
    return [("variable", "value"), *pairs]


def write_csv(problem: BaseProblem, result: Any, path: Path) -> None:
    """Write a line for each variable of a best point, or for each point of a front."""
    # Quotes tell a choice such as "007" from a number.
    quoting: Any = csv.QUOTE_NONNUMERIC if "params" in result else csv.QUOTE_MINIMAL
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=quoting).writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in _rows(problem, result)
        )
