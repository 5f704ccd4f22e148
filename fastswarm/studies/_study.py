"""A study: its problems and method settings, checked, with a stable name and seed for each pair."""

import difflib
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .._common.checks import check_count, check_number, unknown_name
from .._common.limits import MAX_CHECKPOINTS
from ..methods._base import Method
from ..methods._registry import make_method
from ..problems._lookup import load_problem
from ._grid import Entry, expand, grid_size, located, plain, read_toml
from ._manifest import Record, completed, join_cell
from ._references import LADDER_GAPS
from ._sources import Source, check_late_imports

MAX_PROBLEMS = 10_000
MAX_SETTINGS = 100_000
MAX_CELLS = 1_000_000
MAX_RUNS = 1_000_000_000

# What a problem's entry may set for itself, and the study for all of them.
_DEFAULTS: Entry = {
    "runs": 1,
    "max_evals": None,
    "target": None,
    "target_gap": None,
    "feasibility_tol": 1e-6,
    "history": 20,
}
_STUDY_KEYS = ["problems", "methods", "seed", *_DEFAULTS]
_PROBLEM_KEYS = ["name", "dim", "bounds", "label", *_DEFAULTS]


@dataclass
class StudyProblem:
    """A problem, and in `record` what the manifest says of it and of its runs."""

    key: str
    source: Source
    record: Record
    # What vetting learns of a user's functions, so that no batch need call them to find out.
    compiled: bool = True
    sizes: tuple[int, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.record['problem']} ({self.record['dim']}-D)"

    @property
    def values_per_run(self) -> int:
        """Estimate the numbers that one run stores. A front is taken to have 5,000 points."""
        points = 5000 if (self.record["objectives"] or 1) > 1 else 1
        return int(points * self.record["dim"] + 3 * self.record["history"] + LADDER_GAPS.size + 10)


@dataclass
class Setting:
    key: str
    name: str
    options: str  # As JSON.
    method: Method

    @property
    def title(self) -> str:
        return self.name if self.options == "{}" else f"{self.name} {self.options}"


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
        return int(_digest([self.problem.record["seed"], self.key]), 16) >> 1


@dataclass
class Study:
    origin: str
    document: Entry
    problems: list[StudyProblem]
    settings: list[Setting]

    def cells(self) -> Iterator[Cell]:
        return (Cell(problem, setting) for problem in self.problems for setting in self.settings)


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read a TOML file or its content, and raise on the first mistake anywhere in it."""
    if not isinstance(study, str | os.PathLike | Mapping):
        raise TypeError(f"a study is the path of a TOML file or a dict, not {type(study).__name__}")
    origin = "study" if isinstance(study, Mapping) else os.fspath(study)
    folder = Path() if isinstance(study, Mapping) else Path(study).parent
    with located(origin):
        document = plain(study if isinstance(study, Mapping) else read_toml(Path(study)))
        _check_keys(document, _STUDY_KEYS)
        shared = _DEFAULTS | _run_options(document)
        shared["seed"] = check_count("seed", document.get("seed", 0), 0, 2**63 - 1)
        problem_entries = _entries(document, "problems")
        method_entries = _entries(document, "methods")
        _check_size(problem_entries, method_entries, shared)
        settings = _settings(method_entries)
        problems = _problems(problem_entries, shared, folder)
        check_late_imports(problem.source for problem in problems)
    return Study(origin, document, problems, settings)


def _digest(identity: object) -> str:
    # Part of the stored format: a change here would rename every cell and change every seed.
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


def _check_keys(entry: Entry, valid: list[str]) -> None:
    for key in entry:
        if key == "max_time":
            raise ValueError("max_time would make the runs unrepeatable; give max_evals")
        if key not in valid:
            raise ValueError(unknown_name("key", key, valid))


def _entries(document: Entry, kind: str) -> dict[str, Entry]:
    """Return the tables under `kind` by their place in the study. A bare name stands for one."""
    listed = document.get(kind, [])
    entries = {}
    for index, given in enumerate(listed if isinstance(listed, list) else [listed], 1):
        entry = {"name": given} if isinstance(given, str) else given
        where = f"[[{kind}]] entry {index}"
        if not isinstance(entry, dict):
            raise TypeError(f"{where} must be a table or a name, not {entry!r}")
        if "name" not in entry:
            near = difflib.get_close_matches("name", entry, n=1)
            cause = unknown_name("key", near[0], ["name"]) if near else "the key 'name' is missing"
            raise ValueError(f"{where}: {cause}")
        entries[where] = entry
    if not entries:
        raise ValueError(f"a study needs at least one [[{kind}]] entry")
    return entries


def _run_options(entry: Entry) -> Entry:
    options = {key: entry[key] for key in _DEFAULTS if entry.get(key) is not None}
    if isinstance(options.get("history"), bool):
        options["history"] *= _DEFAULTS["history"]
    limits = {"runs": (1, MAX_RUNS), "max_evals": (1, 2**62), "history": (0, MAX_CHECKPOINTS)}
    for key, value in options.items():
        if key in limits:
            options[key] = check_count(key, value, *limits[key])
        else:
            options[key] = check_number(key, value, *(() if key == "target" else (0.0,)))
    if options.get("history") == 1:
        raise ValueError("history must be false, or at least 2 checkpoints")
    if "target" in options and "target_gap" in options:
        raise ValueError("give target or target_gap, not both")
    if "target" in options or "target_gap" in options:  # Either replaces both of the study's.
        return {"target": None, "target_gap": None} | options
    return options


def _problem_grid(entry: Entry) -> Entry:
    return {key: entry[key] for key in ("name", "dim") if key in entry}


def _check_size(problems: dict[str, Entry], methods: dict[str, Entry], shared: Entry) -> None:
    """Refuse a grid that is too large by counting it, before any of it is made."""
    n_settings = sum(map(grid_size, methods.values()))
    n_problems = n_runs = 0
    for where, entry in problems.items():
        with located(where):
            _check_keys(entry, _PROBLEM_KEYS)
            size = grid_size(_problem_grid(entry))
            n_problems += size
            n_runs += size * n_settings * (shared | _run_options(entry))["runs"]
    for size, limit, what in (
        (n_settings, MAX_SETTINGS, "method settings"),
        (n_problems, MAX_PROBLEMS, "problems"),
        (n_problems * n_settings, MAX_CELLS, "cells (problems x settings)"),
        (n_runs, MAX_RUNS, "runs"),
    ):
        if size > limit:
            raise ValueError(f"the grid has {size:,} {what}, past the limit of {limit:,}")


def _settings(entries: dict[str, Entry]) -> list[Setting]:
    settings: dict[str, Setting] = {}
    for where, entry in entries.items():
        with located(where):
            if misplaced := [key for key in entry if key in _STUDY_KEYS]:
                raise ValueError(
                    f"{misplaced[0]} is not an option of a method; put it at the top of the study, "
                    "above the first [[...]] line"
                )
            for choice in expand(entry):
                setting = _setting(_name(choice.pop("name")), choice)
                settings.setdefault(setting.key, setting)
    return list(settings.values())


def _setting(name: str, given: Entry) -> Setting:
    # TOML has no null, so "none" stands for it.
    options = {key: None if value == "none" else value for key, value in given.items()}
    if options.get("preset", "") is None:
        del options["preset"]
    method = make_method(name, options)
    text = json.dumps(options, sort_keys=True)
    # 20 and 20.0 are the same setting.
    identity = json.loads(text, parse_float=lambda digits: _whole(float(digits)))
    return Setting(_digest([name.lower(), identity]), name.lower(), text, method)


def _whole(number: float) -> float | int:
    return int(number) if number.is_integer() else number


def _name(value: object, key: str = "name") -> str:
    if not isinstance(value, str) or not value:
        raise TypeError(f"{key} must be text, not {value!r}")
    return value


def _problems(entries: dict[str, Entry], shared: Entry, folder: Path) -> list[StudyProblem]:
    problems: dict[str, StudyProblem] = {}
    for where, entry in entries.items():
        with located(where):
            for choice in expand(_problem_grid(entry)):
                found = _problem(entry | choice, shared | _run_options(entry), folder)
                if problems.setdefault(found.key, found).record != found.record:
                    raise ValueError(
                        f"{found.title} is in the study twice, in different forms; "
                        "give each its own label"
                    )
    return list(problems.values())


def _problem(entry: Entry, options: Entry, folder: Path) -> StudyProblem:
    name = _name(entry["name"])
    label = _name(entry.get("label", name), "label")
    problem = load_problem(name, folder, dim=entry.get("dim"), bounds=entry.get("bounds"))
    source = Source(name, folder, problem)
    record = {
        "problem": label,
        "dim": problem.dim,
        "name": name,
        "bounds": entry.get("bounds"),
        "source": source.digest(),
        "earlier_sources": [],
        "objectives": None,
        "maximize": bool(problem.maximize),
        "optimum": None if problem.optimum is None else float(problem.optimum),
        **{key: value for key, value in options.items() if key != "target_gap"},
    }
    if options["target_gap"] is not None:
        record["target"] = _target(record, options["target_gap"])
    return StudyProblem(_digest([label, record["dim"]]), source, completed(record))


def _target(record: Record, gap: float) -> float:
    optimum = record["optimum"]
    if optimum is None:
        raise ValueError(
            f"target_gap needs a known optimum, and {record['name']} has none; "
            "give this entry a target"
        )
    slack = gap * max(1.0, abs(optimum))
    return float(optimum - slack if record["maximize"] else optimum + slack)
