"""Entering a study in a manifest, unless its runs would not be comparable with the stored ones."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from .._version import __version__
from ._manifest import Manifest, Record, split_cell
from ._references import store_front
from ._study import Study, StudyProblem

_CONDITIONS = ("seed", "max_evals", "target", "feasibility_tol", "history", "bounds", "maximize")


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
    started = {split_cell(cell)[0] for cell in stored}
    for problem in study.problems:
        record = problem.record
        is_scalar = (record["objectives"] or 1) == 1
        record["ladder"] = ladders and is_scalar and record["optimum"] is not None
        if problem.key in started and problem.key in manifest.problems:
            earlier = manifest.problems[problem.key]
            _refuse_changed_conditions(problem, earlier, folder)
            record["objectives"] = earlier["objectives"]
            record["earlier_sources"] = _earlier_sources(problem, earlier, folder, accept_edits)
            # Stored running times belong to the optimum that was given at the time.
            record["ladder"] = earlier["ladder"]
            if earlier["ladder"]:
                record["optimum"] = earlier["optimum"]
        if (front := problem.source.given_front) is not None:
            record["front"] = store_front(folder, front)
        manifest.problems[problem.key] = record
    for setting in study.settings:
        described = {"method": setting.name, "options": setting.options}
        manifest.settings.setdefault(setting.key, described | {"resolved": repr(setting.method)})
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


def _refuse_changed_conditions(problem: StudyProblem, earlier: Record, folder: Path) -> None:
    for key in _CONDITIONS:
        if earlier[key] != problem.record[key]:
            raise ValueError(
                f"{key} has changed: {folder} holds runs of {problem.title} with {key} = "
                f"{earlier[key]}, and the study asks for {problem.record[key]}. Runs under "
                "different conditions are not mixed: use another folder, give the problem another "
                "label, or change it back."
            )


def _earlier_sources(
    problem: StudyProblem, earlier: Record, folder: Path, accept_edits: bool
) -> list[str]:
    if earlier["source"] == problem.record["source"]:
        return list(earlier["earlier_sources"])
    if not accept_edits:
        raise ValueError(
            f"the source of {problem.record['name']} has changed since its runs in {folder} were "
            "made: its text, or numbers that it reads. Use another folder or give the problem "
            "another label; or, if the edit leaves this problem as it was, pass --accept-edits "
            "(accept_edits=True)."
        )
    return [*earlier["earlier_sources"], earlier["source"]]
