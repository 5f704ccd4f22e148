"""A study's problems: each [[problems]] entry becomes one problem for each point of its grid."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._common.checks import check_count
from .._compile.outcome import Size
from ..problems._base import BaseProblem
from ..problems._catalogue import SUITES, find_entry, names
from ..problems._catalogue.problem import FormulaProblem
from ..problems._foreign import as_problem, is_cocos_bbob, is_problem
from ..problems._linear import LinearProgram
from ..problems._lookup import load_problem, split_python_spec
from ._grid import Entry, check_text, digest, expand, name_of, numbered
from ._manifest import Record, completed
from ._references import LADDER_GAPS
from ._run_options import resolve_options
from ._sources import DIGEST_VERSION, Script, Source

GRID_KEYS = ("name", "dim", "instance", "objectives")
_ARGUMENTS = ("dim", "bounds", "instance", "objectives")


@dataclass
class StudyProblem:
    """A problem, and in `record` what the manifest says of it and of its runs."""

    source: Source
    record: Record
    # What vetting learns of a user's functions, so that no batch need call them to find out.
    compiled: bool = True
    sizes: tuple[Size, ...] = ()
    is_slow: bool = False

    @functools.cached_property
    def key(self) -> str:
        record = self.record
        return digest([record["problem"], record["dim"], *filter(None, [record["arguments"]])])

    @property
    def problem(self) -> BaseProblem:
        problem: BaseProblem = self.source.subject
        return problem

    @property
    def has_users_code(self) -> bool:
        return not isinstance(self.problem, FormulaProblem | LinearProgram)

    @property
    def title(self) -> str:
        more = "".join(f", {key} {value}" for key, value in self.record["arguments"].items())
        return f"{self.record['problem']} ({self.record['dim']}-D{more})"

    @property
    def values_per_run(self) -> int:
        """Estimate the numbers that one run stores. A front is taken to have 5,000 points."""
        points = 5000 if (self.record["objectives"] or 1) > 1 else 1
        return int(points * self.record["dim"] + 3 * self.record["history"] + LADDER_GAPS.size + 10)


def problem_grid(entry: Entry) -> Entry:
    """Return the keys of an entry that make a grid, with each suite's name spelled out."""
    given = entry["name"] if isinstance(entry["name"], list) else [entry["name"]]
    members = [each for name in given for each in (names(name) if _is_suite(name) else [name])]
    return {key: entry[key] for key in GRID_KEYS if key in entry} | {"name": members}


def _is_suite(name: Any) -> bool:
    return isinstance(name, str) and name in SUITES


def add_problems(
    problems: dict[str, StudyProblem], entry: Entry, options: Entry, folder: Path
) -> None:
    """Add to `problems`, by key, those of one entry."""
    label = None if entry.get("label") is None else check_text("label", entry["label"])
    for choice in expand(problem_grid(entry)):
        named = choice["name"]
        given = {key: each for key in _ARGUMENTS if (each := (entry | choice).get(key)) is not None}
        is_named = isinstance(named, str)
        source, record = _load(named, given, folder) if is_named else _adopt(named, given)
        record |= _describe(source)
        record |= resolve_options(options, record)
        if label is not None:
            is_member = _is_suite(entry["name"])
            record["problem"] = f"{label}-{record['function']}" if is_member else label
        may_number = label is None and record["name"].startswith("<")
        _add(problems, source, completed(record), may_number)


def _add(
    problems: dict[str, StudyProblem], source: Source, record: Record, may_number: bool
) -> None:
    for label in numbered(record["problem"]):
        found = StudyProblem(source, record | {"problem": label})
        first = problems.setdefault(found.key, found)
        # Two objects may differ in ways that no digest sees.
        is_same = first.problem is found.problem or not record["name"].startswith("<")
        if is_same and first.record == found.record:
            return
        if is_same or not may_number:
            raise ValueError(
                f"{found.title} is in the study twice, in different forms; give each its own label"
            )


def _describe(source: Source) -> Record:
    problem = source.subject
    return {
        "dim": problem.dim,
        "source": source.first_digest,
        "source_version": DIGEST_VERSION,
        "earlier_sources": [],
        "objectives": None,
        "maximize": np.asarray(problem.maximize).tolist(),
        "optimum": None if problem.optimum is None else float(problem.optimum),
    }


def _load(name: str, given: Entry, folder: Path) -> tuple[Source, Record]:
    """Load a problem by its name in the catalogue, or from a file."""
    load = functools.partial(load_problem, check_text("name", name), folder, **given)
    problem = load()
    record = {"problem": name, "name": name, "bounds": given.get("bounds")} | _place(problem)
    if in_python := split_python_spec(name):
        arguments = {key: given[key] for key in ("instance", "objectives") if key in given}
        if "instance" in given:
            record["instance"] = arguments["instance"] = check_count(
                "instance", given["instance"], 0
            )
        script = Script(folder / in_python[0], in_python[1], load)
        return Source(problem, script), record | {"arguments": arguments}
    return Source(problem), record


def _adopt(given: Any, arguments: Entry) -> tuple[Source, Record]:
    """Take a problem object. One from the catalogue is known as it would be by its name."""
    if not is_problem(given):
        raise TypeError(
            f"name must be text, or a problem such as fs.Problem(fun, bounds), not {given!r}"
        )
    if arguments:
        raise ValueError(f"{' and '.join(arguments)} cannot be set for a problem object")
    problem = as_problem(given)
    label = problem.name or name_of(getattr(problem, "fun", problem))
    record = {"problem": label, "name": f"<{label}>", "bounds": None} | _place(problem)
    if isinstance(problem, FormulaProblem):
        bounds = None if problem._has_usual_bounds else problem.bounds.tolist()
        record |= {"name": problem._key[0], "bounds": bounds}
    return Source(problem), record | ({} if problem is given else _foreign_place(given))


def _place(problem: BaseProblem) -> Record:
    """Say where a built-in problem stands in its suite, and how `problems.get` makes it."""
    if not isinstance(problem, FormulaProblem) or (member := problem._member) is None:
        return {}
    arguments = {} if member.instance is None else {"instance": member.instance}
    if member.objectives != find_entry(problem._key[0]).n_objectives:
        arguments["objectives"] = member.objectives
    place = {"suite": member.suite, "function": member.function, "instance": member.instance}
    return place | {"arguments": arguments}


def _foreign_place(given: Any) -> Record:
    """The same for a problem of pymoo, ioh or cocoex."""
    if hasattr(given, "n_obj"):
        return {"arguments": {"objectives": int(given.n_obj)}} if given.n_obj > 1 else {}
    if hasattr(given, "meta_data"):
        function, instance = given.meta_data.problem_id, given.meta_data.instance
        is_bbob = any(kind.__name__ == "BBOB" for kind in type(given).__mro__)
        place: Record = {}
    else:  # Its id is like "bbob_f015_i03_d10".
        function, instance = given.id_function, given.id_instance
        is_bbob, place = is_cocos_bbob(given), {"problem": given.id.rsplit("_", 2)[0]}
    if is_bbob:
        place |= {"suite": "bbob", "function": int(function)}
    return place | {"instance": int(instance), "arguments": {"instance": int(instance)}}
