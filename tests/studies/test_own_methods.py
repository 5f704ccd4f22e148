"""Users' own methods in study files, and objects in a study that is a dict."""

import functools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.methods._registry import METHODS, make_method, method_class
from fastswarm.studies._manifest import read_manifest
from fastswarm.studies._study import read_study
from tests.studies.support import command, rows, small_study

METHODS_FILE = """\
import pathlib
import fastswarm as fs

SCALE = pathlib.Path("scale.txt").read_text()

def Climb(run, step=0.1, history=1):
    while run.remaining:
        points = run.rng.uniform(run.lower, run.upper, (10, run.dim))
        run.evaluate(points * step * float(SCALE))

def idle(run):
    print(end="")

def hasty(run):
    run.evaluate(run.lower * float(SCALE))

def faulty(run):
    run.evaluate(run.upper + float(SCALE))

tuned = fs.PSO(particles=7)
"""
STUDY = """\
runs = 2
max_evals = 60
problems = ["sphere", "zdt1"]

[[methods]]
name = "mine.py:Climb"
step = [0.1, 0.3]
history = 6
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(METHODS_FILE)
    Path("scale.txt").write_text("1")
    Path("study.toml").write_text(STUDY)


def titles(*methods):
    return [setting.title for setting in read_study(small_study(methods=methods)).settings]


def test_a_function_in_a_file_has_a_grid_and_gives_the_runs_of_solve(capsys):
    assert command(capsys, "sweep", "study.toml", "--out", "out")[0] == 0
    climb, stored = runpy.run_path("mine.py")["Climb"], rows("out")
    assert [json.loads(row["options"])["step"] for row in stored] == [0.1, 0.1, 0.3, 0.3] * 2
    for row in stored:
        assert row["method"] == "mine.py:Climb"
        method = functools.partial(climb, **json.loads(row["options"]))
        again = fs.solve(fs.problems.get(row["problem"]), method, seed=row["seed"], max_evals=60)
        np.testing.assert_array_equal(again.runs.fun[0], row["front_fun"] or row["fun"])


@pytest.mark.parametrize(
    ("file", "old", "new"), [("mine.py", "(10,", "(20,"), ("scale.txt", "1", "0.5")]
)
def test_its_source_is_watched(file, old, new):
    study = small_study(methods=["mine.py:Climb"], problems=["sphere"], runs=1)
    fs.sweep(study, "out")
    assert fs.sweep(study, "out").reused == 1
    Path(file).write_text(Path(file).read_text().replace(old, new))
    with pytest.raises(ValueError, match=r"source of mine\.py:Climb has changed"):
        fs.sweep(study, "out")
    assert fs.sweep(study | {"runs": 2}, "out", accept_edits=True).computed == 1
    assert fs.sweep(study, "out").reused == 1
    (setting,) = read_manifest(Path("out")).settings.values()
    assert len(setting["earlier_sources"]) == 1


def test_a_method_that_misbehaves_fails_or_ends_only_its_own_cell():
    methods = [f"mine.py:{name}" for name in ("idle", "hasty", "faulty", "tuned")]
    with pytest.warns(RuntimeWarning, match="2 of the cells failed"):
        summary = fs.sweep(small_study(methods=methods, problems=["sphere"], runs=1), "out")
    faulty, idle = sorted(summary.failures)
    assert "without evaluating" in idle
    assert "outside its bounds" in faulty
    found = [(row["method"], row["nfev"]) for row in rows("out")]
    assert found == [("mine.py:hasty", 1), ("mine.py:tuned", 200)]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("mine.py:climb", "Did you mean 'Climb'"),
        ("mine.py:SCALE", "must be a method's name, a function"),
        ({"name": "mine.py:Climb", "stpe": 1}, "Did you mean 'step'"),
        ({"name": "mine.py:Climb", "runs": 1}, "runs is not an option of a method"),
        ({"name": ["pso", "ga"], "label": "swarm"}, "swarm stands for two methods"),
        (fs.problems.get("sphere"), "must be a method's name, a function"),
    ],
)
def test_a_mistake_in_a_method_is_named(entry, message):
    with pytest.raises((ValueError, TypeError), match=message):
        titles(entry)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_object_is_stored_as_the_options_that_make_it(name):
    kind = method_class(name)
    for method in [kind(), *([kind.paper()] if hasattr(kind, "paper") else [])]:
        (setting,) = read_study(small_study(methods=[method])).settings
        assert setting.name == setting.origin == name
        assert repr(make_method(name, json.loads(setting.options))) == repr(method)


def test_objects_and_their_spelling_in_a_file_are_the_same_cells():
    penalty = {"name": "static", "weight": 5}
    spelled = small_study(
        problems=[{"name": "bbob-2", "dim": 3, "instance": 4}],
        methods=[{"name": "pso", "particles": [5, 6], "inertia": [[0.9, 0.4]], "penalty": penalty}],
    )
    swarm = fs.PSO(inertia=(0.9, 0.4), penalty=fs.StaticPenalty(weight=5))
    as_objects = small_study(
        problems=[fs.problems.get("bbob-2", 3, instance=4)],
        methods=[{"name": swarm, "particles": [5, 6]}],
    )
    fs.sweep(spelled, "out")
    assert fs.sweep(as_objects, "out").reused == 8


def jumper(width):
    def jump(run, shrink=np.abs):
        while run.remaining:
            run.evaluate(shrink(run.rng.uniform(0, width, (10, run.dim))))

    return jump


def test_functions_that_share_a_name_are_told_apart():
    def pso(run):
        pass

    first = jumper(1)
    methods = [first, jumper(0.5), first, functools.partial(first, shrink=np.sqrt), pso]
    assert titles(*methods, {"name": first, "label": "mine"}) == [
        *("jump", "jump-2", 'jump {"shrink": "<sqrt>"}', "own-pso", "mine")
    ]


def test_functions_and_problem_objects_run_resume_and_are_watched():
    def study(width=1, centre="0.5", shrink=lambda x: x / 2):
        problems = [
            fs.Problem(lambda x: abs(x[0] - float(centre)), [(0, 1)], jit=False, optimum=0),
            fs.Problem(lambda x: 5 + x[0], [(0, 1)], jit=False),
        ]
        methods = [{"name": jumper(width), "shrink": shrink}]
        return small_study(problems=problems, methods=methods, runs=1)

    fs.sweep(study(), "out")
    found = [(row["problem"], round(row["fun"]), bool(row["ladder_nfev"])) for row in rows("out")]
    assert found == [("lambda", 0, True), ("lambda-2", 5, False)]
    assert fs.sweep(study(), "out").reused == 2
    for change in ({"width": 0.5}, {"centre": "0.2"}, {"shrink": lambda x: x * 2}):
        with pytest.raises(ValueError, match="has changed"):
            fs.sweep(study(**change), "out")


def test_a_global_that_is_only_named_like_an_attribute_is_no_part_of_a_source():
    def digest(dim, scale):
        notebook = {"__name__": "__main__", "dim": dim, "scale": scale}
        exec("def search(run): return run.dim * scale", notebook)
        return read_study(small_study(methods=[notebook["search"]])).settings[0].origin

    assert digest(2, 1) == digest(3, 1) != digest(2, 5)


def test_cocos_large_scale_functions_are_not_taken_for_bbob():
    suite = pytest.importorskip("cocoex").Suite("bbob-largescale", "instances: 1", "dimensions: 20")
    (problem,) = read_study(small_study(problems=[suite.get_problem(0)])).problems
    assert problem.record["suite"] is problem.record["optimum"] is None


def test_problems_of_ioh_cocoex_and_pymoo():
    ioh, cocoex, pymoo = map(pytest.importorskip, ("ioh", "cocoex", "pymoo.problems"))

    def study():
        from_ioh = [ioh.get_problem(3, instance=instance, dimension=2) for instance in (1, 2)]
        suite = cocoex.Suite("bbob", "instances: 1-2", "dimensions: 2 function_indices: 3")
        problems = [*from_ioh, suite, pymoo.get_problem("ackley", n_var=2)]
        return small_study(problems=problems, methods=[jumper(1)], runs=2)

    fs.sweep(first := study(), "out")
    assert first["problems"][0].state.evaluations == 200
    stored = rows("out")
    assert [(row["problem"], row["instance"]) for row in stored[::2]] == [
        ("Ackley", None),
        *((name, instance) for name in ("Rastrigin", "bbob_f003") for instance in (1, 2)),
    ]
    for row in stored[2:]:
        ours = fs.problems.get("bbob-3", 2, instance=row["instance"])
        assert row["fun"] == pytest.approx(ours.evaluate(row["x"]).fun, rel=1e-9)
        reached = row["fun"] - ours.optimum <= np.logspace(2, -8, 51)
        assert (np.array(row["ladder_nfev"]) > 0).tolist() == reached.tolist()
    records = read_manifest(Path("out")).problems.values()
    assert [(each["suite"], each["function"]) for each in records][:4] == [("bbob", 3)] * 4
    assert fs.sweep(study(), "out").reused == fs.sweep(first, "out").reused == 10
