"""The options of `solve` that say how a costly function is to be evaluated."""

import math
import os
from pathlib import Path
from typing import Any, NamedTuple

from ..._common.checks import check_choice, check_number

_MOST_SECONDS = 1e9  # A thread cannot wait for much longer.


class Options(NamedTuple):
    checkpoint: Path | None = None
    executor: Any = None
    skips: bool = False
    timeout: float | None = None


def read_path(option: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise TypeError(f"{option} must be the path of a file, not {given!r}")
    return Path(given).expanduser()


def read_options(
    checkpoint: Any = None, executor: Any = None, on_error: Any = "raise", eval_timeout: Any = None
) -> Options:
    check_choice("on_error", on_error, ("raise", "skip"))
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            "executor must be a concurrent.futures executor, such as ThreadPoolExecutor(8), "
            f"or a Dask client, not {executor!r}"
        )
    timeout = None
    if eval_timeout is not None and eval_timeout != math.inf:
        timeout = check_number("eval_timeout", eval_timeout, 0, _MOST_SECONDS, exclusive=True)
    path = None if checkpoint is None else read_path("checkpoint", checkpoint)
    return Options(path, executor, on_error == "skip", timeout)
