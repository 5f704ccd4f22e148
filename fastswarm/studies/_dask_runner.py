"""Running batches on a Dask cluster. Workers get all in messages and need no shared disk."""

import functools
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from .._common.extras import import_extra
from ._rows import RunRows
from ._study import Cell
from ._tasks import Failure, make_order, run_packed

CONNECT_SECONDS = 10
_KEPT = "The runs stored so far are safe; give the same command again to go on."


@contextmanager
def connect(address: str) -> Iterator[Any]:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address} within {CONNECT_SECONDS} s. "
            "Is `dask scheduler` running there, and is the port right?"
        ) from error
    except (ValueError, RuntimeError) as error:
        raise ValueError(f"cannot use the scheduler address {address!r}: {error}") from error
    with client:
        yield client


class DaskRunner:
    def __init__(self, client: Any) -> None:
        self._distributed = import_extra("distributed", "dask")
        if not isinstance(client, self._distributed.Client) or client.asynchronous:
            raise TypeError(f"client must be a synchronous dask.distributed.Client, not {client!r}")
        self._client = client
        self._problem: tuple[str, Any] = "", None
        self._threads, self._counted_at = 0, -float("inf")

    def slots(self) -> int:
        """Return how many batches to keep in flight. Workers may come and go at any time."""
        if time.monotonic() > self._counted_at + 1:
            with self._connected():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return 2 * max(self._threads, 1)

    def submit(self, cell: Cell, runs: range, holds_gil: bool) -> Any:
        try:
            packed = cell.problem.source.packed
        except Exception as error:
            raise TypeError(f"{cell.problem.title} cannot be sent to workers: {error}") from error
        with self._connected():
            if self._problem[0] != cell.problem.key:
                # Unlike scattered data, the result of a task is made again if its worker dies.
                self._problem = cell.problem.key, self._client.submit(bytes, packed, pure=False)
            # Dask would search a bare tuple for its own keys, and rebuild it.
            work = functools.partial(run_packed, order=make_order(cell, runs))
            return self._client.submit(work, self._problem[1], pure=False)

    def outcome(self, future: Any) -> RunRows | Failure:
        with self._connected():
            try:
                return future.result()
            except self._distributed.KilledWorker as error:
                return Failure("every worker that tried these runs died", str(error))

    def close(self, unfinished: list[Any]) -> None:
        for future in unfinished:
            future.release()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        lost = ConnectionError(f"the connection to the Dask scheduler was lost. {_KEPT}")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except (CancelledError, OSError) as error:
            raise lost from error
