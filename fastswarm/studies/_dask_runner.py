"""Running batches on a Dask cluster.

Workers get all in messages and need no shared disk. The scheduler sees only bytes, so it needs no
fastswarm. Users' code runs in a child of the worker, which therefore outlives a crash or a hang.
"""

import functools
import pickle
import secrets
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from .._common.extras import import_extra
from .._running.worker_process import Abandoned
from .._version import __version__
from ._isolation import run_apart
from ._problems import StudyProblem
from ._rows import RunRows
from ._settings import Setting
from ._study import Cell, Study
from ._tasks import Failure, NotLoaded, Order, make_order, run_packed

CONNECT_SECONDS = 10
_SECONDS_BETWEEN_INQUIRIES = 1.0
_LARGEST_INLINE_PROBLEM = 100_000  # Bytes. A larger one is sent once, as a task of its own.
_LEAST_SPARE_SLOTS = 4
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


class WorkerLost(Failure):
    """Dask gave up on a batch, which may only have shared its workers with the guilty one."""


def _entrance() -> Callable[..., bytes]:
    """Return a function that is pickled by value, and so can be loaded without fastswarm."""

    def enter(version: str, work: bytes, problem: bytes) -> bytes:
        import importlib.util
        import pickle

        found = "no fastswarm"
        if importlib.util.find_spec("fastswarm"):
            found = "fastswarm " + importlib.import_module("fastswarm").__version__
        if found != f"fastswarm {version}":
            raise ImportError(
                f"a Dask worker has {found} and the sweep has fastswarm {version}; "
                "install the same version on every worker"
            )
        return pickle.dumps(pickle.loads(work)(problem))

    return enter


def _run_users_code(launch: str, patience: float, order: Order, packed: bytes) -> Any:
    distributed = import_extra("distributed", "dask")
    worker = distributed.get_worker()
    key, is_stuck = worker.get_current_task(), False

    def watch(silence: float) -> bool:
        nonlocal is_stuck
        if silence > patience and not is_stuck:
            is_stuck = True
            distributed.secede()  # Frees the worker's thread for other tasks.
            worker.log_event(launch, key)
        # Dask cannot interrupt a task, but marks one that nobody wants any more.
        return getattr(worker.state.tasks.get(key), "state", None) != "cancelled"

    try:
        return run_apart(launch, watch, packed, order)
    except Abandoned:
        return Failure("cancelled")


def check_portable(study: Study) -> None:
    """Refuse, before the first run, a problem or a method that cannot be sent to a cluster."""
    users_problems = [problem for problem in study.problems if problem.has_users_code]
    parts: list[StudyProblem | Setting] = [*users_problems, *study.settings]
    for part in parts:
        try:
            if part.source is not None:
                _ = part.source.packed
        except Exception as error:
            raise TypeError(
                f"{part.title} cannot be sent to workers: {error}. "
                "Sweep it without a cluster, into the same folder if you like."
            ) from error


class DaskRunner:
    prefers_files = False

    def __init__(self, client: Any) -> None:
        self._distributed = import_extra("distributed", "dask")
        if not isinstance(client, self._distributed.Client) or client.asynchronous:
            raise TypeError(f"client must be a synchronous dask.distributed.Client, not {client!r}")
        self.launch = f"fastswarm-{secrets.token_hex(8)}"
        self._client, self._enter = client, _entrance()
        self._problem: tuple[str, Any] = "", None
        self._threads, self._asked_at = 0, -float("inf")
        self._watched: dict[str, Any] = {}  # By key, the batches that may get stuck.
        self._stuck_keys: list[str] = []
        self._replaced: set[Any] = set()

    def lanes(self) -> int:
        """Return how many batches run at once. Workers may come and go at any time."""
        if time.monotonic() > self._asked_at + _SECONDS_BETWEEN_INQUIRIES:
            with self._connected():
                self._threads = sum(self._client.nthreads().values())
                if self._watched:
                    self._stuck_keys = [key for _, key in self._client.get_events(self.launch)]
            self._asked_at = time.monotonic()
        return max(self._threads, 1)

    def slots(self) -> int:
        """Return how many batches to keep in flight."""
        usual = 2 * self.lanes()
        return usual + min(len(self._replaced), usual + _LEAST_SPARE_SLOTS)

    def submit(self, cell: Cell, runs: range, holds_gil: bool, patience: float) -> Any:
        problem, *method = (source.packed for source in cell.sources)
        order = make_order(cell, runs, *method)
        work: Callable[..., Any] = functools.partial(run_packed, order=order)
        if cell.users_parts:
            work = functools.partial(_run_users_code, self.launch, patience, order)
        with self._connected():
            arguments = __version__, pickle.dumps(work), self._share(cell.problem.key, problem)
            future = self._client.submit(self._enter, *arguments, pure=False)
        if cell.users_parts:
            self._watched[future.key] = future
        return future

    def _share(self, key: str, problem: bytes) -> Any:
        if len(problem) <= _LARGEST_INLINE_PROBLEM:
            return problem
        if self._problem[0] != key:
            # Unlike scattered data, the result of a task is made again if its worker dies.
            self._problem = key, self._client.submit(bytes, problem, pure=False)
        return self._problem[1]

    def newly_stuck(self) -> list[Any]:
        return [self._watched.pop(key) for key in self._stuck_keys if key in self._watched]

    def withdraw(self, future: Any) -> bool:
        """Nothing tells whether a batch has begun, so none is taken back."""
        return False

    def make_room(self, stuck: Any) -> None:
        self._replaced.add(stuck)

    def outcome(self, future: Any) -> RunRows | Failure:
        self._watched.pop(future.key, None)
        self._replaced.discard(future)
        with self._connected():
            try:
                outcome: RunRows | Failure | NotLoaded = pickle.loads(future.result())
            except self._distributed.KilledWorker as error:
                self._problem = "", None  # Its task may have been blamed too.
                return WorkerLost("every worker that tried these runs died", str(error))
        return outcome.failure if isinstance(outcome, NotLoaded) else outcome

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
