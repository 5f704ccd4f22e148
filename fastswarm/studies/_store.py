"""A sweep's folder, open for writing."""

import queue
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import numpy as np

from . import _shards
from ._files import explain_write_error
from ._manifest import MANIFEST, Manifest, read_manifest
from ._rows import RunRows, to_table

SHARD_BYTES = 16_000_000
# Rows wait in memory for a twentieth of the time that the sweep has run, within these limits.
# So a crash costs little, and a long sweep does not leave a file for every second.
MIN_WAIT, MAX_WAIT = 0.25, 10.0


@contextmanager
def open_folder(folder: Path) -> Iterator[Manifest]:
    """Create or reopen `folder`, keep other sweeps out of it, and yield its manifest."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; a sweep needs a folder")
    _read_or_start(folder)  # Refuses a folder that is not ours before anything is put in it.
    # The operating system drops this lock when its process dies, however it dies.
    lock = filelock.FileLock(folder / "_lock")
    try:
        (folder / _shards.RUNS).mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BlockingIOError(
            f"another sweep is writing to {folder}. Wait for it to end, or use another folder."
        ) from None
    except OSError as error:
        raise explain_write_error(folder, error) from error
    try:
        yield _read_or_start(folder)
    finally:
        lock.release()


def _read_or_start(folder: Path) -> Manifest:
    is_new = not (folder / MANIFEST).exists() and not _shards.shard_paths(folder)
    return Manifest() if is_new else read_manifest(folder)


def stored_runs(folder: Path) -> dict[str, list[range]]:
    """Find the run numbers stored for each cell. Damaged shards are moved aside."""
    stored: dict[str, list[range]] = defaultdict(list)
    for path in _shards.shard_paths(folder):
        try:
            table = _shards.read_shard(path, ["cell", "run"])
        except _shards.DamagedShardError:
            _set_aside(path, folder)
            continue
        cells, codes = _shards.cell_codes(table)
        runs = table["run"].to_numpy()
        breaks = np.flatnonzero((np.diff(codes) != 0) | (np.diff(runs) != 1)) + 1
        for start, stop in zip([0, *breaks], [*breaks, len(runs)], strict=True):
            stored[cells[codes[start]]].append(range(runs[start], runs[stop - 1] + 1))
    return dict(stored)


def _set_aside(path: Path, folder: Path) -> None:
    destination = folder / "_damaged" / f"{path.name}.damaged"
    destination.parent.mkdir(exist_ok=True)
    path.replace(destination)
    warnings.warn(
        f"{path} is damaged. It was moved to {destination.parent}, and its runs are computed anew.",
        RuntimeWarning,
        stacklevel=1,
    )


class ShardWriter:
    """Gathers batches into shards, on a thread of its own so that no long run holds them up."""

    def __init__(self, folder: Path, columns: list[str]) -> None:
        self._folder, self._columns = folder, columns
        self._started = time.monotonic()
        # Bounded, so that a slow disk holds back the runs and does not fill the memory.
        self._batches: queue.Queue[RunRows | None] = queue.Queue(maxsize=16)
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._work, daemon=True)

    def __enter__(self) -> "ShardWriter":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._batches.put(None)
        self._thread.join()
        self.check()

    def add(self, batch: RunRows) -> None:
        self._batches.put(batch)
        self.check()

    def check(self) -> None:
        """Raise, once, whatever stopped the writing."""
        error, self._error = self._error, None
        if error is not None:
            raise error

    def _work(self) -> None:
        more = True
        while more:
            batches, more = self._gather()
            try:
                if batches:
                    _shards.write_shard(self._folder, to_table(batches).select(self._columns))
            except Exception as error:
                self._error = error

    def _gather(self) -> tuple[list[RunRows], bool]:
        """Wait for the batches of one shard, and tell whether more may follow."""
        batches: list[RunRows] = []
        size = 0
        batch = self._batches.get()
        now = time.monotonic()
        deadline = now + min(max((now - self._started) / 20, MIN_WAIT), MAX_WAIT)
        while batch is not None:
            batches.append(batch)
            size += batch.nbytes
            wait = deadline - time.monotonic()
            if size >= SHARD_BYTES or wait <= 0:
                return batches, True
            try:
                batch = self._batches.get(timeout=wait)
            except queue.Empty:
                return batches, True
        return batches, False
