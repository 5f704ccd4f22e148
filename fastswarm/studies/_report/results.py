"""Reading a folder's runs, grouped by problem and setting."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import _shards
from .._manifest import Record, split_cell
from .document import plural
from .labels import find_setting, setting_labels
from .runs import TABLED_RUNGS, ProblemRuns, SettingRuns, can_pool, rung_column

_SCALARS = ["fun", "maxcv", "nfev", "hit_nfev", "hit_nit", "seconds"]
_RUNG_COLUMNS = [rung_column(rung) for rung in TABLED_RUNGS]
# Instances that differ in one of these are not pooled.
_CONDITIONS = ("problem", "dim", "maximize", "max_evals", "history", "feasibility_tol", "ladder")
_RUNS_AT_ONCE = 100_000


class Results:
    """Holds only the scalar columns; the large ones are fetched for the settings that need them."""

    def __init__(
        self, folder: Path, *, control: str | None = None, planned_only: bool = False
    ) -> None:
        self.folder = folder
        self.manifest, paths = _shards.snapshot(folder)
        self.labels = setting_labels(self.manifest)
        self.without_optimum: dict[str, str] = {}  # "infeasible" or "unbounded", by problem's key.
        self._colours = {key: index for index, key in enumerate(self.manifest.settings)}
        self._cells_in: dict[Path, set[str]] = {}
        names = ["cell", *_SCALARS, *_RUNG_COLUMNS]
        parts = map(self._read_scalars, paths)
        tables = _by_cell(_shards.in_order(parts, self.manifest, names)) if paths else {}
        if planned_only:  # A folder also keeps the runs of cells that have since left the study.
            tables = {
                cell: tables[cell] for cell in self.manifest.planned_cells() if cell in tables
            }
        self.stored = {cell: len(table) for cell, table in tables.items()}
        self.problems = self._pool(tables)
        self.control = None  # The key of the setting that the user chose to compare with.
        if control is not None:
            ran = {split_cell(cell)[1] for cell in tables}
            self.control = find_setting(self.manifest, self.labels, control)
            if self.control not in ran:
                raise ValueError(
                    f"the control, {self.labels[self.control]}, has no runs in {folder}"
                )

    def _read_scalars(self, path: Path) -> pa.Table:
        (part,) = _shards.read_shards([path], [*_SCALARS, "status", "ladder_nfev"])
        self._cells_in[path] = set(pc.unique(part["cell"]).to_pylist())
        proofs = part.filter(pc.is_in(part["status"], pa.array(["infeasible", "unbounded"])))
        for row in proofs.group_by(["cell", "status"]).aggregate([]).to_pylist():
            self.without_optimum[split_cell(row["cell"])[0]] = row["status"]
        for rung, name in zip(TABLED_RUNGS, _RUNG_COLUMNS, strict=True):
            part = part.append_column(
                name, pc.list_element(part["ladder_nfev"], rung).fill_null(-1)
            )
        return part.drop_columns(["status", "ladder_nfev"])

    def fetch(
        self, columns: list[str], settings: Sequence[SettingRuns], runs: int | None = None
    ) -> dict[SettingRuns, pa.Table]:
        """Read `columns` for each of `settings`: of all runs, or each instance's first `runs`."""
        cells = {cell for setting in settings for cell in setting.cells}
        wanted = pa.array(list(cells), pa.string())

        def parts() -> Iterator[pa.Table]:
            paths = [path for path, held in self._cells_in.items() if not held.isdisjoint(cells)]
            for part in _shards.read_shards(paths, columns):
                part = part.filter(pc.is_in(part["cell"], wanted))
                yield part if runs is None else part.filter(pc.less(part["run"], runs))

        tables = _by_cell(_shards.in_order(parts(), self.manifest, ["cell", *columns]))
        return {
            setting: pa.concat_tables(own)
            for setting in settings
            if (own := [tables[cell] for cell in setting.cells if cell in tables])
        }

    def stream(
        self, columns: list[str], problems: Sequence[ProblemRuns]
    ) -> Iterator[tuple[ProblemRuns, SettingRuns, pa.Table]]:
        """Yield `columns` for every setting of `problems`, with few runs in memory at a time."""
        groups: list[list[tuple[ProblemRuns, SettingRuns]]] = []
        runs = _RUNS_AT_ONCE
        for problem in problems:
            for setting in problem.settings:
                if runs >= _RUNS_AT_ONCE:
                    groups.append([])
                    runs = 0
                groups[-1].append((problem, setting))
                runs += setting.runs
        for group in groups:
            tables = self.fetch(columns, [setting for _, setting in group])
            yield from ((problem, setting, tables.pop(setting)) for problem, setting in group)

    def _pool(self, tables: dict[str, pa.Table]) -> list[ProblemRuns]:
        cells_of = defaultdict(list)
        for cell in tables:
            cells_of[split_cell(cell)[0]].append(cell)
        pools: dict[Any, dict[str, Record]] = defaultdict(dict)
        for key, record in self.manifest.problems.items():
            if key in cells_of:
                shared = (record["target"] is None, *(record[name] for name in _CONDITIONS))
                pools[shared if can_pool(record) else key][key] = record
        problems = []
        for records in pools.values():
            problem = ProblemRuns(records, next(iter(records.values()))["problem"])
            by_setting = defaultdict(list)
            for cell in (cell for key in records for cell in cells_of[key]):
                by_setting[split_cell(cell)[1]].append(cell)
            problem.settings = [
                self._setting(problem, each, tables) for each in by_setting.values()
            ]
            if not problem.has_fronts:
                problem.rank_by_value()
            problems.append(problem)
        _tell_apart(problems)
        return problems

    def _setting(
        self, problem: ProblemRuns, cells: list[str], tables: dict[str, pa.Table]
    ) -> SettingRuns:
        key = split_cell(cells[0])[1]
        table = pa.concat_tables(tables[cell] for cell in cells)
        columns = {name: table[name].to_numpy() for name in (*_SCALARS, *_RUNG_COLUMNS)}
        return SettingRuns(
            key=key,
            cells=cells,
            method=self.manifest.settings[key]["method"],
            options=json.loads(self.manifest.settings[key]["options"]),
            label=self.labels[key],
            colour=self._colours[key],
            has_target=problem.record["target"] is not None,
            columns=columns,
            costs=np.full(len(table), np.inf)
            if problem.has_fronts
            else problem.costs(table, columns["fun"], columns["maxcv"]),
        )


def _by_cell(table: pa.Table) -> dict[str, pa.Table]:
    """Split a table whose cells each lie together."""
    names, codes = _shards.cell_codes(table)
    sizes = np.bincount(codes)
    starts = np.cumsum(sizes) - sizes
    return {name: table.slice(starts[i], sizes[i]) for i, name in enumerate(names)}


def _tell_apart(problems: list[ProblemRuns]) -> None:
    """Add to a label the number of objectives or the instances, where it stands for several."""
    objectives = defaultdict(set)
    for problem in problems:
        objectives[problem.name].add(problem.record["objectives"])
    for problem in problems:
        if len(objectives[problem.name]) > 1:
            problem.name += f" ({plural(problem.record['objectives'] or 1, 'objective')})"
    titles = Counter(problem.title for problem in problems)
    for problem in problems:
        if titles[problem.title] > 1:
            more = ", ..." * (len(problem.records) > 1)
            problem.name += f" (instance {problem.record['instance']}{more})"
