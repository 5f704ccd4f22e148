"""The default method on linear and mixed-integer programs, and `read_lp`, beside bare HiGHS."""

import csv
import functools
import re
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import highspy
from scipy.optimize import linprog

import fastswarm as fs

from .._linear_models import awkward, sparse_packing, transport, wild, write_model
from ._measure import SHARED_DATA, Table, in_fresh_process, race

_VERDICTS = {0: "optimal", 2: "infeasible", 3: "unbounded"}
_UNSUPPORTED = ("formats/qjh_quadobj.mps", "formats/semi-continuous.mps")
_READ = """
import time
{setup}
began = time.process_time()
read({path!r})
outcome = time.process_time() - began
"""
_READERS = (
    "from fastswarm import read_lp as read",
    "import highspy; highs = highspy.Highs(); highs.silent(); read = highs.readModel",
)


def _bare_highs(lp: Any) -> None:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 1e-6)  # At its default of 1e-4, it misses optima.
    highs.passModel(lp)
    highs.run()


def _error(value: float, optimum: float) -> float:
    return (value - optimum) / max(1.0, abs(optimum))


def _public_model(entry: dict[str, str]) -> tuple[bool, float, float]:
    """Return whether our answer is right, and our milliseconds and HiGHS's."""
    path, reader = SHARED_DATA / "lp" / entry["file"], highspy.Highs()
    reader.silent()
    reader.readModel(str(path))
    contenders: dict[str, Any] = {
        "ours": functools.partial(fs.solve, fs.read_lp(path)),
        "bare": functools.partial(_bare_highs, reader.getLp()),
    }
    ours, bare = race(contenders).values()
    result = ours.outcome
    error = abs(_error(result.fun, float(entry["objective"] or result.fun)))
    return (
        result.status == entry["status"] and error <= 1e-6,
        1e3 * ours.seconds,
        1e3 * bare.seconds,
    )


def _public_models() -> Table:
    table = Table(
        "Public models",
        ["Models", "Right", "Within 1.5 x HiGHS + 20 ms", "Median ms", "HiGHS, median ms"],
    )
    groups: dict[str, list[tuple[bool, float, float]]] = {}
    with (SHARED_DATA / "lp" / "optima.csv").open() as optima:
        for entry in csv.DictReader(optima):
            if (file := entry["file"]) not in _UNSUPPORTED:
                group = file if file.startswith("harder") else file.partition("/")[0]
                groups.setdefault(group, []).append(_public_model(entry))
    for group, outcomes in groups.items():
        right, ours, bare = zip(*outcomes, strict=True)
        in_time = sum(mine <= 1.5 * theirs + 20 for _, mine, theirs in outcomes)
        counts = (f"{count} of {len(right)}" for count in (sum(right), in_time))
        table.rows.append([group, *counts, statistics.median(ours), statistics.median(bare)])
    return table


def _random_models(count: int) -> Table:
    table = Table(
        "Random linear programs",
        ["Family", "Models", "Agree with HiGHS", "Stalled", "Disagree", "HiGHS gave no verdict"],
    )
    families: dict[str, Any] = {
        "Degenerate": awkward,
        "Degenerate, units from 1e-6 to 1e6": functools.partial(awkward, spread=6),
        "Coefficients from 1e-2 to 1e2": lambda seed: (wild(seed, 2),) * 2,
        "Coefficients from 1e-4 to 1e4": lambda seed: (wild(seed, 4),) * 2,
    }
    for family, generate in families.items():
        tally = [0, 0, 0, 0]
        for seed in range(10_000, 10_000 + count):
            model, plain = generate(seed)
            ours = fs.solve(fs.LinearProgram(**model))
            theirs = linprog(**plain, options={"presolve": False})
            agree = ours.status == _VERDICTS.get(theirs.status) and (
                not theirs.success or abs(_error(ours.fun, theirs.fun)) <= 1e-6
            )
            undecided = theirs.status not in _VERDICTS
            tally[0 if agree else 1 if ours.status == "stalled" else 3 if undecided else 2] += 1
        table.rows.append([family, count, *tally])
    return table


def _model_files(folder: Path, full: bool) -> Iterator[tuple[str, Path]]:
    """Write files of about 20 MB and, if `full`, two just within the limit."""
    for name, suffix, model in (
        ("Transport, LP", "lp", transport(400, 780)),
        ("Transport, MPS", "mps", transport(400, 540)),
        ("Sparse, MPS", "mps", sparse_packing(48_000)),
        ("Sparse, LP", "lp", sparse_packing(80_000)),
    ):
        write_model(model, path := folder / f"model.{suffix}")
        yield name, path
    path.write_text(re.sub(r" (?=[-+<=])|(?<=[0-9=]) ", "", path.read_text()))
    yield "The same without spaces", path
    for suffix, variables in (("mps", 440_000), ("lp", 740_000)) if full else ():
        write_model(sparse_packing(variables), path := folder / f"model.{suffix}")
        yield f"Sparse, {suffix.upper()}", path


def _reading(full: bool) -> Table:
    table = Table(
        "Reading a model file, in a new process",
        ["File", "MB", "CPU seconds", "Times HiGHS's", "Peak MB", "Times HiGHS's"],
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, path in _model_files(Path(folder), full):
            ours, bare = (
                in_fresh_process(_READ.format(setup=setup, path=str(path))) for setup in _READERS
            )
            seconds = ours.outcome, ours.outcome / bare.outcome
            memory = ours.megabytes, ours.megabytes / bare.megabytes
            table.rows.append([name, path.stat().st_size / 1e6, *seconds, *memory])
    return table


def compare(full: bool) -> Iterator[Table]:
    if SHARED_DATA.is_dir():
        yield _public_models()
    yield _random_models(1000 if full else 200)
    yield _reading(full)
