"""A sweep from start to end: check the study, find what is missing, run it and store it."""

import functools
import logging
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._common.checks import check_flag
from .._common.text import printable
from .._running.interrupts import keep_interrupts
from .._running.progress import ProgressBar
from ._conditions import admit
from ._dask_runner import DaskRunner, check_portable
from ._dispatch import Dispatcher
from ._local_runner import LocalRunner
from ._manifest import Manifest, write_manifest
from ._queue import BatchQueue, missing_runs
from ._rows import RunRows
from ._shards import folder_columns
from ._store import ShardWriter, open_folder, stored_runs
from ._study import Cell, Study, read_study
from ._tasks import Failure
from ._vetting import vet_cells

# A short sweep tells of its failures at the end. A long one must not keep them until then.
SECONDS_BETWEEN_NOTICES = 10.0

_log = logging.getLogger("fastswarm")


@dataclass(frozen=True)
class SweepSummary:
    """What one call of `sweep` did: runs made, runs found stored, and a line per failed cell."""

    folder: Path
    computed: int
    reused: int
    failures: tuple[str, ...]


def sweep(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int = -1,
    client: Any = None,
    progress: bool | None = None,
    accept_edits: bool = False,
) -> SweepSummary:
    """Run every setting of a study on every problem, and store a row per run in `out`.

    Only runs that `out` lacks are made, so the same call resumes or extends a sweep. Read the rows
    with `load_results`. A cell whose code raises or crashes is recorded and warned of; the rest
    go on.

    Parameters
    ----------
    study
        The path of a TOML file, or its content as a dict. Files that it names are relative to it,
        or for a dict to the current folder. In a dict, a problem, a method or a function of `run`
        may stand wherever a name does.
    out
        The folder for the results. It is created if need be.
    workers
        The number of cores to use on this machine; -1 for all.
    client
        A `dask.distributed.Client`, whose workers then make the runs.
    progress
        Whether to show a progress bar. By default long work on a terminal or in a notebook does.
    accept_edits
        Resume although a problem's or a method's source was edited, on your word that it is the
        same.

    Returns
    -------
    SweepSummary
        With `folder`, the numbers of runs `computed` and `reused`, and the `failures`.
    """
    accept_edits = check_flag("accept_edits", accept_edits)
    summary = run_sweep(read_study(study), Path(out), workers, client, progress, accept_edits)
    if summary.failures:
        message = f"{len(summary.failures):,} of the cells failed. The first: {summary.failures[0]}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return summary


@keep_interrupts()
def run_sweep(
    study: Study, folder: Path, workers: int, client: Any, progress: bool | None, accept_edits: bool
) -> SweepSummary:
    runner = LocalRunner(workers) if client is None else DaskRunner(client)
    if client is not None:
        check_portable(study)
    bar_wanted = None if progress is None else check_flag("progress", progress)
    # A mistake in a new study should leave no folder behind.
    vet = functools.partial(
        vet_cells, study, launch=runner.launch, prefer_file=runner.prefers_files
    )
    hold_gil = None if folder.exists() else vet({})
    with open_folder(folder) as manifest:
        stored = stored_runs(folder)
        hold_gil = vet(stored) if hold_gil is None else hold_gil
        columns = folder_columns(folder)
        admit(study, manifest, stored, folder, accept_edits, "ladder_nfev" in columns)
        write_manifest(folder, manifest)
        wanted = len(study.settings) * sum(problem.record["runs"] for problem in study.problems)
        missing = sum(len(runs) for _, runs in _missing(study, stored)) if stored else wanted
        batches = BatchQueue(_missing(study, stored))
        try:
            with (
                ShardWriter(folder, columns) as writer,
                closing(ProgressBar(missing, bar_wanted)) as bar,
            ):
                collector = _Collector(batches, writer, bar, manifest, folder)
                Dispatcher(batches, runner, hold_gil).run(collector.accept, collector.tick)
        finally:
            if manifest.failures:
                write_manifest(folder, manifest)
    return SweepSummary(folder, collector.computed, wanted - missing, tuple(collector.failures))


def _missing(study: Study, stored: dict[str, list[range]]) -> Iterator[tuple[Cell, range]]:
    for cell in study.cells():
        for runs in missing_runs(cell.problem.record["runs"], stored.get(cell.key, ())):
            yield cell, runs


class _Collector:
    """Stores each batch that comes back, or records its cell as failed."""

    def __init__(
        self,
        batches: BatchQueue,
        writer: ShardWriter,
        bar: ProgressBar,
        manifest: Manifest,
        folder: Path,
    ) -> None:
        self._batches, self._writer, self._bar = batches, writer, bar
        self._manifest, self._folder = manifest, folder
        self.computed = self._lost = 0
        self.failures: list[str] = []
        self._noticed, self._noticed_at = 0, time.monotonic()

    def accept(self, cell: Cell, runs: range, outcome: RunRows | Failure) -> None:
        if isinstance(outcome, RunRows):
            self._store(cell, outcome)
            self._batches.put_back(cell, runs[outcome.runs :])
            return
        self._batches.drop(cell)
        self._lost += len(runs)
        if cell.key not in self._manifest.failures:
            self._manifest.failures[cell.key] = vars(outcome)
            self.failures.append(f"{cell.title}: {outcome.error}")

    def _store(self, cell: Cell, batch: RunRows) -> None:
        record = self._manifest.problems[cell.problem.key]
        if record["objectives"] is None:  # The function ran for a worker, though not for vetting.
            record["objectives"] = batch.shared["objectives"]
            write_manifest(self._folder, self._manifest)
        self._writer.add(batch)
        self._batches.learn(cell, float(batch.columns["seconds"].sum()) / batch.runs)
        self.computed += batch.runs

    def tick(self) -> None:
        self._writer.check()
        self._bar.refresh(lambda: self.computed + self._lost + self._batches.abandoned)
        is_due = time.monotonic() >= self._noticed_at + SECONDS_BETWEEN_NOTICES
        if is_due and len(self.failures) > self._noticed:
            self._give_notice()

    def _give_notice(self) -> None:
        write_manifest(self._folder, self._manifest)
        if not self._noticed:
            _log.warning(
                "fastswarm: a cell has failed, and the others go on. %s",
                printable(self.failures[0]),
            )
        self._noticed, self._noticed_at = len(self.failures), time.monotonic()
