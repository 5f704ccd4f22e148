"""Short model-written bodies of objectives are recorded, with Python's values and errors.

Those in `ordinary.txt` are everyday idioms. Those in `edges.txt` act in another way at ties, zeros
and NaN, or beyond 1.999, where the comparison that every recording undergoes does not look.
"""

import importlib
import linecache
import textwrap
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import constants, integrate, interpolate, linalg, ndimage, sparse, stats
from scipy.spatial.transform import Rotation

from tests.compiling.support import (
    assert_acts_as_python,
    assert_has_exact_derivatives,
    trial_points,
)
from tests.compiling.test_library import KNOTS, NAMES

_rng = np.random.default_rng(1)
TIMES = np.linspace(0.1, 3, 12)
READINGS = np.exp(-TIMES) + 0.1 * _rng.normal(size=12)
DAYS = pd.date_range("2020-01-01", periods=12)
_MODULES = "collections copy heapq numbers sys types warnings"
SCOPE = {
    **NAMES,
    **{name: importlib.import_module(name) for name in _MODULES.split()},
    **{z.__name__.rpartition(".")[2]: z for z in (constants, integrate, linalg, ndimage)},
    "Rotation": Rotation,
    "t": TIMES,
    "y": READINGS,
    "X": _rng.normal(size=(12, 4)),
    "lab": (_rng.random(12) > 0.5).astype(int),
    "cls": _rng.integers(0, 2, 12),
    "P": _rng.normal(size=(12, 2)),
    "img": _rng.integers(0, 255, (5, 5)).astype(np.uint8),
    "tlist": TIMES.tolist(),
    "ylist": READINGS.tolist(),
    "y32": READINGS.astype(np.float32),
    "ynan": np.where(TIMES > 2.7, np.nan, READINGS),
    "df": pd.DataFrame({"t": TIMES, "y": READINGS, "n": range(12), "g": list("abc") * 4}),
    "ser": pd.Series(READINGS, DAYS),
    "cfg": {"a": 1.5, "names": list("abcd"), "w": {"a": 1, "b": 2, "c": 3, "d": 4}},
    "grid": interpolate.RegularGridInterpolator((KNOTS, KNOTS), np.outer(np.sin(KNOTS), KNOTS)),
    "tck": interpolate.splrep(KNOTS, np.sin(KNOTS)),
    "lu": linalg.lu_factor(NAMES["S"]),
    "mvn": stats.multivariate_normal(NAMES["v"], NAMES["S"]),
    "sp": sparse.csr_matrix(NAMES["S"]),
    "Pt": namedtuple("Pt", "a b"),
}
BODIES = {
    f"{path.stem}-{k}": body
    for path in sorted(Path(__file__).with_name("snippets").glob("*.txt"))
    for k, body in enumerate(path.read_text().split("\n\n"))
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "body"), BODIES.items(), ids=BODIES)
def test_a_snippet_is_recorded_faithfully(name, body, monkeypatch):
    source = f"def function(x):\n{textwrap.indent(body, '    ')}\n"
    monkeypatch.setitem(linecache.cache, name, (0, None, source.splitlines(True), name))
    exec(compile(source, name, "exec"), scope := dict(SCOPE))
    binding = assert_acts_as_python(scope["function"], rtol=1e-9)
    assert_has_exact_derivatives(scope["function"], binding.evaluator, trial_points(4)[:, :1])
