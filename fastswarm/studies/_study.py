"""A study: its problems and method settings, checked, with a stable name and seed for each pair."""

import difflib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .._common.checks import check_count, unknown_name
from ._grid import Entry, described, digest, grid_size, located, plain, read_toml
from ._manifest import join_cell
from ._problems import GRID_KEYS, StudyProblem, add_problems, problem_grid
from ._run_options import DEFAULTS, MAX_RUNS, read_options
from ._settings import Setting, SettingReader
from ._sources import Source, check_late_imports

MAX_PROBLEMS = 10_000
MAX_SETTINGS = 100_000
MAX_CELLS = 1_000_000

_STUDY_KEYS = ["problems", "methods", "seed", *DEFAULTS]
_PROBLEM_KEYS = [*GRID_KEYS, "bounds", "label", *DEFAULTS]


@dataclass
class Cell:
    """One setting on one problem."""

    problem: StudyProblem
    setting: Setting

    @cached_property
    def key(self) -> str:
        return join_cell(self.problem.key, self.setting.key)

    @cached_property
    def seed(self) -> int:
        """The seed of run 0, which owes nothing to the rest of the study or to its order."""
        return int(digest([self.problem.record["seed"], self.key]), 16) >> 1

    @property
    def title(self) -> str:
        return f"{self.setting.title} on {self.problem.title}"

    @property
    def sources(self) -> list[Source]:
        """What a worker must be sent: the problem, and the method if it is the user's."""
        return [self.problem.source, *filter(None, [self.setting.source])]

    @property
    def users_parts(self) -> set[str]:
        """The keys of its problem and its setting, of those that are the user's own code."""
        parts = {
            self.problem.key: self.problem.has_users_code,
            self.setting.key: self.setting.source,
        }
        return {key for key, is_users in parts.items() if is_users}


@dataclass
class Study:
    origin: str
    document: Entry
    problems: list[StudyProblem]
    settings: list[Setting]

    def cells(self) -> Iterator[Cell]:
        """Slow problems come last, so that one that hangs holds up no other."""
        problems = sorted(self.problems, key=lambda problem: problem.is_slow)
        return (Cell(problem, setting) for problem in problems for setting in self.settings)


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read a TOML file or its content, and raise on the first mistake anywhere in it."""
    if not isinstance(study, str | os.PathLike | Mapping):
        raise TypeError(f"a study is the path of a TOML file or a dict, not {type(study).__name__}")
    origin = "study" if isinstance(study, Mapping) else os.fspath(study)
    # Absolute, so that a user's `__file__` does not depend on where the command was given.
    folder = (Path() if isinstance(study, Mapping) else Path(study).parent).absolute()
    with located(origin):
        document = plain(study if isinstance(study, Mapping) else read_toml(Path(study)))
        _check_keys(document, _STUDY_KEYS)
        shared = DEFAULTS | read_options(document)
        shared["seed"] = check_count("seed", document.get("seed", 0), 0, 2**63 - 1)
        problem_entries = _entries(document, "problems")
        method_entries = _entries(document, "methods")
        _check_size(problem_entries, method_entries, shared)
        settings = SettingReader(folder, _STUDY_KEYS).read(method_entries)
        problems: dict[str, StudyProblem] = {}
        for where, entry in problem_entries.items():
            with located(where):
                add_problems(problems, entry, shared | read_options(entry), folder)
        parts: list[StudyProblem | Setting] = [*problems.values(), *settings]
        check_late_imports({part.source for part in parts if part.source is not None})
    return Study(origin, described(document), list(problems.values()), settings)


def _check_keys(entry: Entry, valid: list[str]) -> None:
    for key in entry:
        if key == "max_time":
            raise ValueError("max_time would make the runs unrepeatable; give max_evals")
        if key not in valid:
            raise ValueError(unknown_name("key", key, valid))


def _entries(document: Entry, kind: str) -> dict[str, Entry]:
    """Return the tables under `kind` by their place. A bare name or an object stands for one."""
    listed = document.get(kind, [])
    entries = {}
    for index, given in enumerate(listed if isinstance(listed, list) else [listed], 1):
        where = f"[[{kind}]] entry {index}"
        if given is None or isinstance(given, int | float):
            raise TypeError(f"{where} must be a table or a name, not {given!r}")
        entry = given if isinstance(given, dict) else {"name": given}
        if "name" not in entry:
            near = difflib.get_close_matches("name", entry, n=1)
            cause = unknown_name("key", near[0], ["name"]) if near else "the key 'name' is missing"
            raise ValueError(f"{where}: {cause}")
        entries[where] = entry
    if not entries:
        raise ValueError(f"a study needs at least one [[{kind}]] entry")
    return entries


def _check_size(problems: dict[str, Entry], methods: dict[str, Entry], shared: Entry) -> None:
    """Refuse a grid that is too large by counting it, before any of it is made."""
    n_settings = sum(map(grid_size, methods.values()))
    n_problems = n_runs = 0
    for where, entry in problems.items():
        with located(where):
            _check_keys(entry, _PROBLEM_KEYS)
            size = grid_size(problem_grid(entry))
            n_problems += size
            n_runs += size * n_settings * (shared | read_options(entry))["runs"]
    for size, limit, what in (
        (n_settings, MAX_SETTINGS, "method settings"),
        (n_problems, MAX_PROBLEMS, "problems"),
        (n_problems * n_settings, MAX_CELLS, "cells (problems x settings)"),
        (n_runs, MAX_RUNS, "runs"),
    ):
        if size > limit:
            raise ValueError(f"the grid has {size:,} {what}, past the limit of {limit:,}")
