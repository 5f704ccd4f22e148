import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastswarm as fs
from fastswarm.methods._registry import make_method
from fastswarm.studies import _queue, _tasks
from fastswarm.studies._study import read_study
from tests.studies.support import command, rows, shards, small_study

MODELS = """\
import numpy as np

import fastswarm as fs

def bowl_value(x):
    return float(np.sum((x - 0.25) ** 2))

def broken_value(x):
    raise RuntimeError("the mesh <b>folded</b>")

bowl = fs.Problem(bowl_value, [(-1, 1)] * 2, jit=False)
broken = fs.Problem(broken_value, [(-1, 1)] * 2, jit=False)
"""


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models.py").write_text(MODELS)
    return tmp_path / "models.py"


@pytest.mark.parametrize(
    ("problem", "method", "extra"),
    [
        ("rastrigin", {"name": "pso", "topology": "ring"}, {}),
        ("sphere", {"name": "gpso"}, {"target": 1e-6}),
        ("polygon", {"name": "pga", "preset": "paper"}, {"target_gap": 0.05}),
        ("hoffman", {"name": "auto"}, {}),
    ],
)
def test_any_row_is_repeated_by_solve(tmp_path, problem, method, extra):
    fs.sweep(small_study(problems=[problem], methods=[method], **extra), tmp_path)
    stored = rows(tmp_path)
    assert [row["run"] for row in stored] == [0, 1, 2, 3]
    assert len({row["seed"] for row in stored}) == 4
    for row in stored:
        result = fs.solve(
            fs.problems.get(row["problem"], row["dim"]),
            make_method(row["method"], json.loads(row["options"])),
            **{name: row[name] for name in ("seed", "max_evals", "target")},
            history=20,
        )
        for name in ("x", "fun", "maxcv", "nfev", "nit", "hit_nfev", "hit_nit", "status"):
            np.testing.assert_array_equal(row[name], getattr(result.runs, name)[0])
        assert row["history_nfev"] == result.history.nfev.tolist()
        np.testing.assert_array_equal(row["history_fun"], result.history.fun[0])


def test_a_front_is_stored_whole(tmp_path):
    method = {"name": "trpso", "local_backend": "compiled"}
    fs.sweep(small_study(problems=["bnh"], methods=[method], max_evals=500), tmp_path)
    row = rows(tmp_path)[2]
    again = fs.TRPSO(local_backend="compiled")
    result = fs.solve(fs.problems.get("bnh"), again, seed=row["seed"], max_evals=500)
    assert len(row["front_fun"]) > 10
    assert row["front_fun"] == result.runs.fun[0].tolist()
    assert row["front_x"] == result.runs.x[0].tolist()
    assert row["fun"] is row["x"] is None


def test_rows_owe_nothing_to_workers_batches_or_the_order_of_the_study(tmp_path, monkeypatch):
    study = small_study(runs=30, problems=["sphere", "hoffman"])
    fs.sweep(study, tmp_path / "a", workers=1)
    monkeypatch.setattr(_queue, "BATCH_VALUES", 1)
    study |= {"problems": ["hoffman", "sphere"], "methods": [{"particles": [10, 5], "name": "pso"}]}
    fs.sweep(study, tmp_path / "b", workers=3)
    assert rows(tmp_path / "a") == rows(tmp_path / "b")
    fs.sweep(study | {"seed": 8}, tmp_path / "c")
    seeds = [{row["seed"] for row in rows(tmp_path / name)} for name in "ac"]
    assert len(seeds[0] | seeds[1]) == 240


@pytest.mark.parametrize("method", ["pso", "pga", "trpso"])
def test_a_batch_that_overruns_ends_after_a_whole_run(tmp_path, monkeypatch, method):
    problem = "zdt1" if method == "trpso" else "rastrigin"
    entry = {"name": method} | ({} if method == "pga" else {"local_backend": "compiled"})
    study = small_study(problems=[problem], methods=[entry], runs=12, max_evals=10_000)
    fs.sweep(study, tmp_path / "whole")
    monkeypatch.setattr(_tasks, "LONGEST_BATCH_SECONDS", 0)
    cell = next(read_study(study).cells())
    batch = _tasks.run_order(cell.problem.problem, _tasks.make_order(cell, range(3, 303)))
    assert 0 < batch.runs < 300
    assert batch.columns["nfev"].tolist() == [10_000] * batch.runs
    fs.sweep(study, tmp_path / "cut")
    assert rows(tmp_path / "cut") == rows(tmp_path / "whole")


def test_only_what_is_new_is_computed(tmp_path):
    def counts(study):
        summary = fs.sweep(study, tmp_path / "grown")
        return summary.computed, summary.reused

    assert counts(small_study()) == (16, 0)
    before = shards(tmp_path / "grown")
    assert counts(small_study()) == (0, 16)
    assert shards(tmp_path / "grown") == before
    larger = small_study(runs=6, methods=[{"name": "pso", "particles": [5, 8, 10]}])
    larger["problems"].insert(0, "ackley")
    assert counts(larger) == (54 - 16, 16)
    assert counts(small_study(runs=2)) == (0, 8)
    fs.sweep(larger, tmp_path / "direct")
    assert rows(tmp_path / "grown") == rows(tmp_path / "direct")


@given(st.integers(0, 30), st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9))))
def test_missing_runs_is_a_set_difference(runs, pieces):
    stored = [range(start, start + size) for start, size in pieces]
    missing = [run for gap in _queue.missing_runs(runs, stored) for run in gap]
    assert missing == sorted(set(range(runs)).difference(*stored))


@pytest.mark.parametrize(
    "change",
    [{"max_evals": 300}, {"seed": 8}, {"target": 0.1}, {"feasibility_tol": 0.1}, {"history": 5}],
    ids=str,
)
def test_changed_conditions_are_refused_and_cost_nothing(tmp_path, change):
    fs.sweep(small_study(), tmp_path)
    before = rows(tmp_path)
    with pytest.raises(ValueError, match=f"{next(iter(change))} has changed"):
        fs.sweep(small_study(runs=5, **change), tmp_path)
    assert rows(tmp_path) == before
    assert fs.sweep(small_study(), tmp_path).computed == 0


def test_an_edited_source_is_refused_unless_vouched_for(tmp_path, models, capsys):
    study = small_study(problems=["models.py:bowl"])
    fs.sweep(study, "out")
    models.write_bytes(MODELS.replace("\n", "\r\n").encode())
    assert fs.sweep(study, "out").computed == 0
    models.write_text(MODELS.replace("0.25", "0.5"))
    with pytest.raises(ValueError, match=r"source of models\.py:bowl has changed"):
        fs.sweep(study, "out")
    assert fs.sweep(study | {"runs": 5}, "out", accept_edits=True).computed == 2
    assert "was edited between its runs" in command(capsys, "report", "out")[1]


def test_a_model_file_is_found_beside_the_study_and_known_by_its_numbers(tmp_path):
    model = "Maximize\n obj: 3 x + y\nSubject To\n c: x + y <= 4\nEnd\n"
    study = tmp_path / "study.toml"
    study.write_text('problems = ["plan.lp"]\nmethods = ["auto"]\n')
    (tmp_path / "plan.lp").write_text(model)
    fs.sweep(study, tmp_path / "out")
    assert rows(tmp_path / "out")[0]["fun"] == pytest.approx(12, rel=1e-4)
    (tmp_path / "plan.lp").write_text("\\ A comment.\n" + model)
    assert fs.sweep(study, tmp_path / "out").reused == 1
    (tmp_path / "plan.lp").write_text(model.replace("4", "5"))
    with pytest.raises(ValueError, match="has changed"):
        fs.sweep(study, tmp_path / "out")


def test_a_function_that_raises_fails_only_its_own_cells(models, capsys):
    study = Path("study.toml")
    study.write_text(
        'runs = 3\nmax_evals = 50\nproblems = ["models.py:broken", "sphere"]\nmethods = ["pso"]'
    )
    status, _, error = command(capsys, "sweep", study, "--out", "out")
    assert status == 1
    assert "pso on models.py:broken (2-D): RuntimeError: the mesh <b>folded</b>" in error
    assert [row["problem"] for row in rows("out")] == ["sphere"] * 3
    (failure,) = json.loads(Path("out/_manifest.json").read_text())["failures"].values()
    assert "in broken_value" in failure["traceback"]
    assert "the mesh" in command(capsys, "report", "out")[1]
    assert "&lt;b&gt;folded" in Path("out/report.html").read_text()

    with pytest.warns(RuntimeWarning, match="1 of the cells failed"):
        assert len(fs.sweep(study, "out").failures) == 1
    models.write_text(MODELS.replace("fs.Problem(broken_value", "fs.Problem(bowl_value"))
    assert command(capsys, "sweep", study, "--out", "out")[0] == 0
    assert len(rows("out")) == 6
    assert json.loads(Path("out/_manifest.json").read_text())["failures"] == {}


def test_the_bar_shows_the_time_left_only_when_wanted(tmp_path, capsys):
    fs.sweep(small_study(), tmp_path / "quiet")
    assert capsys.readouterr() == ("", "")
    fs.sweep(small_study(), tmp_path / "shown", progress=True)
    shown = capsys.readouterr()
    assert "/16 runs" in shown.err
    assert "left" in shown.err
    assert not shown.out
