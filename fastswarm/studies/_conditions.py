"""Entering a study in a manifest, unless its runs would not be comparable with the stored ones."""

import math
import warnings
from collections.abc import Iterable
from pathlib import Path

from .._version import __version__
from ..problems._problem import Problem
from ._manifest import Manifest, Record, split_cell
from ._problems import StudyProblem
from ._references import store_front
from ._sources import DIGEST_VERSION
from ._study import Study

_CONDITIONS = ("seed", "max_evals", "target", "feasibility_tol", "history", "bounds", "maximize")
_ROUNDING = 1e-13  # Another machine may work out the same optimum with other last digits.


def admit(
    study: Study,
    manifest: Manifest,
    stored: Iterable[str],
    folder: Path,
    accept_edits: bool,
    ladders: bool,
) -> None:
    """Update `manifest` for `study`, given the cells that have `stored` runs.

    `ladders` tells whether the folder's shards have a column for exact running times.
    """
    started = {key for cell in stored for key in split_cell(cell)}
    for problem in study.problems:
        earlier = manifest.problems.get(problem.key) if problem.key in started else None
        if earlier is not None:
            _continue_problem(problem, earlier, folder, accept_edits)
        _choose_ladder(problem, earlier, ladders)
        manifest.problems[problem.key] = problem.record
    for setting in study.settings:
        record = setting.record()
        if setting.key in started and (earlier := manifest.settings.get(setting.key)):
            is_same = earlier["source"] == record["source"]
            if not (is_same or accept_edits):
                raise _edited("method", setting.name, folder)
            record = earlier | {"source": record["source"]} | _sources_so_far(earlier, is_same)
        manifest.settings[setting.key] = record
    for problem in study.problems:
        if isinstance(problem.problem, Problem) and (front := problem.problem.front()) is not None:
            problem.record["front"] = store_front(folder, front)
    if started and manifest.software.get("fastswarm") != __version__:
        warnings.warn(
            f"the runs in {folder} were made by fastswarm {manifest.software.get('fastswarm')}, "
            f"and any new ones will be made by {__version__}, whose methods may differ",
            RuntimeWarning,
            stacklevel=1,
        )
    manifest.planned = {
        "problems": [problem.key for problem in study.problems],
        "settings": [setting.key for setting in study.settings],
    }
    manifest.failures = {}
    manifest.record_launch(study.document)


def _continue_problem(
    problem: StudyProblem, earlier: Record, folder: Path, accept_edits: bool
) -> None:
    record = problem.record
    for key in _CONDITIONS:
        if earlier[key] != record[key]:
            raise ValueError(
                f"{key} has changed: {folder} holds runs of {problem.title} with {key} = "
                f"{earlier[key]}, and the study asks for {record[key]}. Runs under "
                "different conditions are not mixed: use another folder, give the problem another "
                "label, or change it back."
            )
    version = earlier["source_version"]
    now = record["source"] if version == DIGEST_VERSION else problem.source.digest(version)
    is_same = earlier["source"] == now
    if not (is_same or accept_edits):
        raise _edited("problem", record["name"], folder)
    record |= {"objectives": earlier["objectives"]} | _sources_so_far(earlier, is_same)


def _sources_so_far(earlier: Record, is_same: bool) -> Record:
    return {"earlier_sources": earlier["earlier_sources"] + [earlier["source"]] * (not is_same)}


def _edited(kind: str, name: str, folder: Path) -> ValueError:
    return ValueError(
        f"the source of {name} has changed since its runs in {folder} were made: its code, or data "
        f"that it reads. Use another folder or give the {kind} another label; or, if the edit "
        f"leaves this {kind} as it was, pass --accept-edits (accept_edits=True)."
    )


def _choose_ladder(problem: StudyProblem, earlier: Record | None, ladders: bool) -> None:
    """All of a problem's runs count from one optimum, and are of use while that is the optimum."""
    record, optimum = problem.record, problem.record["optimum"]
    if earlier is not None:
        record["ladder_base"] = earlier["ladder_base"]
    elif ladders and (record["objectives"] or 1) == 1:
        record["ladder_base"] = optimum
    base = record["ladder_base"]
    record["ladder"] = None not in (base, optimum) and math.isclose(
        base, optimum, rel_tol=_ROUNDING
    )
    if base is not None and not record["ladder"]:
        warnings.warn(
            f"the exact running times of {problem.title} in this folder count from an optimum of "
            f"{base}, which is now {optimum}, so reports will not use them",
            RuntimeWarning,
            stacklevel=1,
        )
