"""The Parquet files that hold a sweep's rows. Each is named after its own checksum."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from .._common.checks import unknown_name
from ._files import checksum, write_atomically
from ._manifest import Manifest, read_manifest
from ._rows import SCHEMA

RUNS = "runs"
# Dictionaries shrink these to almost nothing, and would only slow down columns of floats.
_REPETITIVE = ["cell", "problem", "dim", "method", "options", "status", "max_evals", "target"]
_REPETITIVE += ["instance", "objectives", "history_nfev.list.element", "ladder_nfev.list.element"]
_LONG_STRETCH = 50


class DamagedShardError(ValueError):
    """A shard's bytes are not the ones that were written."""


def shard_paths(folder: Path) -> list[Path]:
    # macOS leaves "._name" files beside the real ones on foreign disks.
    return sorted((folder / RUNS).glob("[!._]*.parquet"))


def write_shard(folder: Path, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="snappy",
        use_dictionary=_REPETITIVE,
        write_statistics=["problem", "dim", "method", "run"],
    )
    data = sink.getvalue()
    write_atomically(folder / RUNS / f"{checksum(data)}.parquet", data, folder / "_partial")


def read_shard(path: Path, columns: Sequence[str]) -> pa.Table:
    data = path.read_bytes()
    if checksum(data) not in path.name:
        raise DamagedShardError(
            f"{path} is damaged: its bytes do not match the checksum in its name. Run the sweep "
            "again to compute its runs anew, or delete the file to go on without them."
        )
    table = pq.ParquetFile(pa.BufferReader(data)).read(columns=list(columns), use_threads=False)
    for name in set(columns) - set(table.column_names):  # It is older than this column.
        table = table.append_column(
            SCHEMA.field(name), pa.nulls(len(table), SCHEMA.field(name).type)
        )
    return table.select(list(columns))


def folder_columns(folder: Path) -> list[str]:
    """Return the columns for new shards: those of the stored ones, which must be sound.

    polars and DuckDB refuse a folder whose files differ in their columns.
    """
    paths = shard_paths(folder)
    stored = pq.read_schema(paths[0]).names if paths else SCHEMA.names
    return [name for name in SCHEMA.names if name in stored]


def cell_codes(table: pa.Table) -> tuple[list[str], NDArray[np.int32]]:
    """Return the distinct cells of `table`, and each row's index into them."""
    cells = pc.unique(table["cell"])
    return cells.to_pylist(), pc.index_in(table["cell"], cells).to_numpy()


def snapshot(folder: Path) -> tuple[Manifest, list[Path]]:
    """Return a manifest and shards that agree, even while a sweep adds to both."""
    paths = shard_paths(folder)  # First, as a cell enters the manifest before any shard.
    return read_manifest(folder), paths


def read_shards(paths: list[Path], columns: Sequence[str]) -> Iterator[pa.Table]:
    """Yield `columns` of each shard in turn, beside the two that identify a run."""
    for path in paths:
        yield read_shard(path, list(dict.fromkeys(["cell", "run", *columns])))


def in_order(parts: Iterator[pa.Table], manifest: Manifest, columns: Sequence[str]) -> pa.Table:
    """Join `parts`, sorted as `load_results` says, with each run once."""
    table = pa.concat_tables(list(parts) or [SCHEMA.empty_table()])
    cells, codes = cell_codes(table)
    names = [_sort_key(manifest, cell) for cell in cells]
    for name in {"instance", "objectives"} & set(columns):  # An older folder has no such column.
        values = pa.array([manifest.describe(cell)[0][name] for cell in cells], pa.int64())
        table = table.set_column(table.column_names.index(name), name, values.take(codes))
    ranks = np.argsort(sorted(range(len(cells)), key=names.__getitem__))[codes]
    runs = table["run"].to_numpy()
    order = np.lexsort((runs, ranks))
    # A shard that was copied in twice must not count twice.
    is_first = np.ones(len(order), dtype=bool)
    is_first[1:] = (np.diff(ranks[order]) != 0) | (np.diff(runs[order]) != 0)
    return _take(table.select(list(dict.fromkeys(columns))), order[is_first])


def _take(table: pa.Table, rows: NDArray[np.int64]) -> pa.Table:
    """Pick `rows`. Where they lie in long stretches, as in a large sweep, nothing is copied."""
    starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
    if not 0 < len(starts) * _LONG_STRETCH <= len(rows):
        return table.take(rows)
    lengths = np.diff(starts, append=len(rows))
    return pa.concat_tables(map(table.slice, rows[starts], lengths))


def _sort_key(manifest: Manifest, cell: str) -> tuple[str, int, int, int, str, str]:
    if not manifest.knows(cell):
        raise ValueError(
            f"the folder holds runs of cell {cell}, which its manifest does not list. "
            "Was a shard copied in from another sweep?"
        )
    problem, setting = manifest.describe(cell)
    variant = problem["objectives"] or 1, problem["instance"] or 0
    return problem["problem"], problem["dim"], *variant, setting["method"], setting["options"]


def load_results(
    folder: str | os.PathLike[str], *, columns: Sequence[str] | None = None
) -> pa.Table:
    """Read a sweep's folder into a `pyarrow.Table` with one row per run.

    Rows are sorted by problem, dim, objectives, instance, method, options and run. The sweep may
    still be running.

    Parameters
    ----------
    folder
        The `out` of `fastswarm.sweep`.
    columns
        The columns to read; all by default. Most of the bytes are in `x` and the histories.
    """
    manifest, paths = snapshot(Path(folder))
    names = SCHEMA.names if columns is None else [columns] if isinstance(columns, str) else columns
    for name in names:
        if name not in SCHEMA.names:
            raise ValueError(unknown_name("column", name, SCHEMA.names))
    return in_order(read_shards(paths, names), manifest, names)
