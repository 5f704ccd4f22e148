"""`fastswarm.report`: from a sweep's folder to its page and the files that were asked for."""

import os
from collections.abc import Callable
from pathlib import Path

from ..._common.outputs import check_output
from .._shards import RUNS
from . import export
from .build import build_document, write_page
from .coco import bbob_problems, write_coco
from .document import Document
from .figures import require_matplotlib, write_figures
from .iohanalyzer import scalar_problems, write_iohanalyzer
from .latex import write_latex
from .results import Results

PathLike = str | os.PathLike[str]
_FOLDERS = ("latex", "figures", "coco")


def report(
    folder: PathLike,
    *,
    control: str | None = None,
    latex: PathLike | None = None,
    figures: PathLike | None = None,
    coco: PathLike | None = None,
    csv: PathLike | None = None,
    summary_csv: PathLike | None = None,
    iohanalyzer: PathLike | None = None,
) -> Path:
    """Summarise a sweep in `folder/report.html`, and return that path.

    The sweep may still be running.

    Parameters
    ----------
    folder
        The `out` of `fastswarm.sweep`.
    control
        The setting that the others are tested against, such as "lshade" or "pso topology=ring".
        By default the best one.
    latex, figures, coco
        Folders for booktabs tables, for PDF charts, and for the runs on BBOB as cocopp reads them.
        They are created if need be. `figures` needs the `plot` extra.
    csv, summary_csv, iohanalyzer
        Files for a line per run, for a line per problem and setting, and for the runs' progress as
        IOHanalyzer reads it.
    """
    wanted = {"latex": latex, "figures": figures, "coco": coco}
    wanted |= {"csv": csv, "summary_csv": summary_csv, "iohanalyzer": iohanalyzer}
    return make_report(_as_path("folder", folder), control, wanted)


def make_report(
    folder: Path,
    control: str | None,
    wanted: dict[str, PathLike | None],
    show: Callable[[Document], None] = lambda document: None,
) -> Path:
    """Check all that was asked for, and only then `show` the report and write its files."""
    paths = {name: _as_path(name, path) for name, path in wanted.items() if path is not None}
    _check_paths(folder, paths)
    if "figures" in paths:
        require_matplotlib()
    results = Results(folder, control=control)
    if "coco" in paths:
        bbob_problems(results)
    if "iohanalyzer" in paths:
        scalar_problems(results)
    document = build_document(results)
    writers: dict[str, Callable[[Path], None]] = {
        "latex": lambda path: write_latex(document, path),
        "figures": lambda path: write_figures(document, path),
        "coco": lambda path: write_coco(results, path),
        "csv": lambda path: export.write_runs(folder, path),
        "summary_csv": lambda path: export.write_summary(results, path),
        "iohanalyzer": lambda path: write_iohanalyzer(results, path),
    }
    closed = None
    try:
        show(document)
    except BrokenPipeError as error:  # As after `| head`, which must not cost the files.
        closed = error
    page = write_page(document, folder)
    for name, path in paths.items():
        if name in _FOLDERS:
            path.mkdir(parents=True, exist_ok=True)
        writers[name](path)
    if closed is not None:
        raise closed
    return page


def _as_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {path!r}")
    return Path(path)


def _check_paths(folder: Path, paths: dict[str, Path]) -> None:
    files = {(folder / "report.html").resolve(): "the page"}
    for name, path in paths.items():
        if path.resolve().is_relative_to((folder / RUNS).resolve()):
            raise ValueError(f"cannot write {path}: {folder / RUNS} is for the sweep's runs alone")
        if name not in _FOLDERS:
            check_output(path)
            if (other := files.setdefault(path.resolve(), name)) != name:
                raise ValueError(f"cannot write {path} for both {other} and {name}")
        elif file := next((each for each in (path, *path.parents) if each.is_file()), None):
            raise NotADirectoryError(f"cannot write {name} to the folder {path}: {file} is a file")
