"""The ladder of targets, and reference fronts."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.studies._manifest import read_manifest
from fastswarm.studies._references import known_front
from tests.studies.support import rows, small_study
from tests.support import Spy

MODELS = """\
import fastswarm as fs

low = fs.Problem(lambda x: 7 + x @ x, [(-20, 20)] * 2, optimum=7, jit=False)
high = fs.Problem(lambda x: 7 - x @ x, [(-20, 20)] * 2, optimum=7, maximize=True, jit=False)
unknown = fs.Problem(lambda x: x @ x, [(-20, 20)] * 2, jit=False)
pair = fs.Problem(lambda x: (x[0], 1 - x[0]), [(0, 1)], front=[[0, 1], [1, 0]], jit=False)
"""


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("models.py").write_text(MODELS)


@pytest.mark.parametrize(("name", "sign"), [("low", 1), ("high", -1)])
def test_each_run_notes_the_very_evaluation_that_reached_each_target(models, name, sign):
    fs.sweep(small_study(problems=[f"models.py:{name}"], methods=["pso"], max_evals=1500), "out")
    for row in rows("out"):
        spy = Spy(lambda x: 7 + sign * x @ x)
        problem = fs.Problem(spy, [(-20, 20)] * 2, maximize=sign < 0, jit=False)
        fs.solve(problem, "pso", seed=row["seed"], max_evals=1500)
        reached = np.abs(np.array(spy.values) - 7) <= np.logspace(2, -8, 51)[:, None]
        expected = np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, -1)
        assert row["ladder_nfev"] == expected.tolist()
        assert len(set(expected)) > 5


def test_without_an_optimum_there_is_no_ladder(models):
    fs.sweep(small_study(problems=["models.py:unknown", "sphere"], methods=["pso"], runs=1), "out")
    assert [row["ladder_nfev"] is None for row in rows("out")] == [True, False]


def test_a_folder_keeps_the_columns_that_it_began_with(tmp_path):
    polars = pytest.importorskip("polars")
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "out")
    study = json.loads((folder / "_manifest.json").read_text())["study"]
    added = {"name": "bbob-1", "dim": 2, "instance": [4, 5]}
    fs.sweep(study | {"runs": 3, "problems": [*study["problems"], added]}, folder)
    assert {row["instance"] for row in rows(folder)} == {None, 4, 5}
    assert len(polars.read_parquet(folder / "runs")) == len(rows(folder)) > 8
    assert {row["ladder_nfev"] for row in rows(folder)} == {None}
    assert not any(record["ladder"] for record in read_manifest(folder).problems.values())


def test_a_reference_front_is_found_without_the_users_file(models):
    method = {"name": "trpso", "local_backend": "compiled"}
    fs.sweep(small_study(problems=["models.py:pair", "zdt1"], methods=[method], runs=1), "out")
    Path("models.py").unlink()
    own, built_in = read_manifest(Path("out")).problems.values()
    assert known_front(Path("out"), own, 50).tolist() == [[0, 1], [1, 0]]
    expected = fs.problems.get("zdt1").front(50)
    np.testing.assert_array_equal(known_front(Path("out"), built_in, 50), expected)
    next(Path("out/_fronts").iterdir()).write_bytes(b"")
    with pytest.raises(ValueError, match="missing or damaged"):
        known_front(Path("out"), own, 50)


def test_a_corrected_optimum_sets_the_stored_running_times_aside(models):
    def sweep(optimum, runs):
        Path("models.py").write_text(MODELS.replace("optimum=7", f"optimum={optimum}"))
        study = small_study(problems=["models.py:low"], methods=["pso"], runs=runs)
        fs.sweep(study, "out", accept_edits=True)
        (record,) = read_manifest(Path("out")).problems.values()
        return record["optimum"], record["ladder"]

    assert sweep(7, 1) == (7, True)
    with pytest.warns(RuntimeWarning, match="count from an optimum of 7.0, which is now -500"):
        assert sweep(-500, 2) == (-500, False)
    assert sweep(7, 2) == (7, True)
    assert all(row["ladder_nfev"][0] > 0 for row in rows("out"))
