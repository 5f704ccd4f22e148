"""A result as JSON or CSV."""

import csv
import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._common.text import spreadsheet_text
from .._running.result import Runs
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


def write_csv(problem: BaseProblem, result: Any, path: Path) -> None:
    """Write a line for each variable of a best point, or for each point of a front."""
    names = [spreadsheet_text(name) for name in problem.names]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        if np.ndim(result.fun) == 0:
            writer.writerow(["variable", "value"])
            writer.writerows(zip(names, result.x.tolist(), strict=True))
        else:
            writer.writerow([*(f"f{k + 1}" for k in range(result.fun.shape[1])), *names])
            writer.writerows(np.hstack([result.fun, result.x]).tolist())
