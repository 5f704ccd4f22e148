"""Sweeps of tiny runs, where the bookkeeping has the most to lose."""

import tempfile
from pathlib import Path

import fastswarm as fs

from .compare.sweep import tiny_study

RUNS = 10_000


class Sweep:
    params = [1, 100]
    param_names = ["cells"]

    def setup(self, cells: int) -> None:
        self.study = tiny_study(RUNS // cells, cells)
        with tempfile.TemporaryDirectory() as folder:
            fs.sweep(tiny_study(1), folder)

    def time_sweep(self, cells: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            fs.sweep(self.study, folder, workers=1)

    def peakmem_sweep(self, cells: int) -> None:
        self.time_sweep(cells)


class StoredSweep:
    def setup(self) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self.scratch.name)
        self.study = tiny_study(RUNS // 10, 10)
        fs.sweep(self.study, self.folder, workers=1)

    def teardown(self) -> None:
        self.scratch.cleanup()

    def time_resume(self) -> None:
        fs.sweep(self.study, self.folder, workers=1)

    def time_load(self) -> None:
        fs.load_results(self.folder)

    def time_report(self) -> None:
        fs.report(self.folder)

    def track_bytes_per_run(self) -> float:
        return sum(path.stat().st_size for path in self.folder.rglob("*.parquet")) / RUNS

    track_bytes_per_run.unit = "bytes"  # type: ignore[attr-defined]
