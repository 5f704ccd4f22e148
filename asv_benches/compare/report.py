"""The report: what its exports cost, and whether cocopp finds the running times that we stored."""

import contextlib
import io
import os
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import fastswarm as fs

from ._measure import Table

_TARGETS = [10.0 ** (step / 5) for step in range(10, -41, -1)]
_ARCHIVES = ["", "bbob", "bbob-noisy", "bbob-biobj", "bbob-largescale", "bbob-mixint"]
_ARCHIVES += ["bbob-constrained", "bbob-boxed"]


def suite_study(dims: list[int], instances: int, evals_per_dim: int) -> dict[str, Any]:
    return {
        "seed": 1,
        "max_evals_per_dim": evals_per_dim,
        "problems": [{"name": "bbob", "dim": dims, "instance": list(range(1, instances + 1))}],
        "methods": [{"name": "pso", "particles": [10, 20, 30, 40, 50]}],
    }


def offline_cocopp(cache: Path) -> Any:
    """Import cocopp, which otherwise downloads the lists of its archives, with empty lists.

    They go where it looks on Linux. Should it try to download all the same, it is refused.
    """
    for name in _ARCHIVES:
        folder = cache / "cocopp" / "das" / "da" / name
        folder.mkdir(parents=True, exist_ok=True)
        url = f"https://numbbo.github.io/data-archive/data-archive/{name}".rstrip("/")
        (folder / "coco_archive_definition.txt").write_text(repr([("_url_", url)]))
    refusal = OSError("this comparison downloads nothing")
    with (
        mock.patch.dict(os.environ, XDG_CACHE_HOME=str(cache)),
        mock.patch("urllib.request.urlretrieve", side_effect=refusal),
    ):
        import cocopp
    return cocopp


def against_cocopp(folder: Path, exported: Path, cache: Path) -> Table:
    """Compare each run's time to each target, and each ERT, with what cocopp reads."""
    cocopp = offline_cocopp(cache)
    columns = ["problem", "dim", "instance", "method", "options", "nfev", "ladder_nfev"]
    rows = fs.load_results(folder, columns=columns).to_pandas()
    table = Table(
        "Running times that cocopp reads from --coco",
        ["Setting", "Running times", "Reached", "Different", "ERTs", "Different"],
    )
    for setting, own in rows.groupby(["method", "options"]):
        name = "-".join(re.findall(r"\w+", " ".join(setting)))
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")  # It expects the instances of a certain year.
            data = cocopp.load(str(exported / name))
        cells, counts = own.groupby(["problem", "dim"]), np.zeros(5, dtype=int)
        assert len(data) == len(cells)
        for theirs in data:
            runs = cells.get_group((f"bbob-{theirs.funcId}", theirs.dim)).set_index("instance")
            runs = runs.loc[theirs.instancenumbers]
            times = np.stack(runs["ladder_nfev"]).T
            hits = (times >= 0).sum(axis=1)
            spent = np.where(times >= 0, times, runs["nfev"]).sum(axis=1)
            erts = np.divide(spent, hits, out=np.full(len(hits), np.inf), where=hits > 0)
            wrong_times = np.nan_to_num(theirs.detEvals(_TARGETS), nan=-1) != times
            wrong_erts = ~np.isclose(theirs.detERT(_TARGETS), erts, rtol=1e-12)
            counts += [times.size, hits.sum(), wrong_times.sum(), len(erts), wrong_erts.sum()]
        table.rows.append([name, *counts.tolist()])
    return table


def exports(folder: Path, scratch: Path) -> Table:
    runs = len(fs.load_results(folder, columns=["run"]))
    table = Table(f"The report of {runs:,} runs on BBOB", ["With", "Seconds", "MB written"])
    for name in ("", "latex", "figures", "coco", "iohanalyzer"):
        options: dict[str, Any] = {name: scratch / name} if name else {}
        began = time.perf_counter()
        page = fs.report(folder, **options)
        seconds, path = time.perf_counter() - began, options.get(name, page)
        size = sum(each.stat().st_size for each in (path, *path.rglob("*")) if each.is_file())
        table.rows.append([f"--{name}" if name else "The page alone", seconds, size / 1e6])
    return table


def compare(full: bool) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        study = suite_study([2, 5, 10, 20], 15, 1000) if full else suite_study([2, 5], 3, 1000)
        fs.sweep(study, scratch / "sweep", progress=False)
        yield exports(scratch / "sweep", scratch)
        if sys.platform == "linux":
            yield against_cocopp(scratch / "sweep", scratch / "coco", scratch / "cache")
