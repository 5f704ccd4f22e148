import csv
import json

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.cli import main

MODEL = """
import fastswarm as fs

STRENGTH = {"007": 1.0, "=A1": 2.0}
VARIABLES = {"w": fs.Real(0.1, 10, log=True), "grade": fs.Choice(STRENGTH), "o": fs.Permutation(2)}

def beam(p):
    return STRENGTH[p["grade"]] * p["w"] ** 0.5 - p["o"][0], p["w"]

front = fs.Problem(beam, VARIABLES, maximize=[True, False])
single = fs.Problem(lambda p: fs.Outcome(p["w"], ineq=2 - beam(p)[0]), VARIABLES)
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path / "model.py"


def trade(x):
    return np.sqrt(x[0]) - x[1] ** 2, x[0]


@pytest.mark.parametrize("method", ["auto", "nsga2", "random"])
def test_each_objective_has_its_own_sense_in_results_and_callbacks(method):
    box, seen = [(0, 1), (-1, 1)], []
    options = {"seed": 1, "max_evals": 1000, "runs": 2}
    problem = fs.Problem(trade, box, maximize=[True, False])
    front = fs.solve(problem, method, callback=seen.append, **options)
    negated = fs.Problem(lambda x: (-trade(x)[0], x[0]), box)
    np.testing.assert_allclose(front.fun * [-1, 1], fs.solve(negated, method, **options).fun)
    assert fs.pareto.nondominated(front.fun, maximize=[True, False]).all()
    for each in (front, seen[0].front, seen[-1].front):
        np.testing.assert_allclose(each.fun, [trade(x) for x in each.x], atol=1e-12)
        assert (np.diff(each.fun, axis=0) < 0).all()
    assert len(seen[0].front.x) < len(seen[-1].front.x) <= len(front.runs.x[1])
    np.testing.assert_allclose(seen[-1].fun, trade(seen[-1].x), atol=1e-12)


def test_senses_are_checked():
    with pytest.raises(ValueError, match=r"maximize has 3 entries, but .* is 2"):
        fs.solve(fs.Problem(trade, [(0, 1)] * 2, maximize=[True, False, True]))
    with pytest.raises(TypeError, match="maximize must be"):
        fs.Problem(trade, [(0, 1)] * 2, maximize=["max", "min"])


def test_pick_finds_the_knee_whatever_the_units_and_senses():
    first = np.linspace(0, 1, 101)
    second = np.interp(first, [0, 0.1, 1], [1, 0.4, 0])
    assert fs.ParetoResult(fun=np.column_stack([first, second])).pick() == 10
    flipped = np.column_stack([7 - 1e6 * first, second])
    assert fs.ParetoResult(fun=flipped, maximize=(True, False)).pick() == 10


def test_pick_reaches_into_a_concave_front():
    angles = np.linspace(0, np.pi / 2, 101)
    front = fs.ParetoResult(fun=np.column_stack([np.sin(angles), np.cos(angles)]))
    picks = [front.pick(weights) for weights in ([1, 0], [3, 1], [1, 1], [1, 3], [0, 1])]
    assert picks == [0, 20, 50, 80, 100]
    assert front.pick() == 50
    for weights in ([1], [1, -1], [0, 0], [1, np.nan]):
        with pytest.raises(ValueError, match="weights must be"):
            front.pick(weights)
    with pytest.raises(ValueError, match="empty"):
        fs.ParetoResult(fun=np.empty((0, 2))).pick()


def test_a_front_is_a_table_with_names():
    pandas = pytest.importorskip("pandas")
    exec(MODEL, scope := {})
    front = fs.solve(scope["front"], seed=1, max_evals=1000)
    table = pandas.DataFrame(front.table())
    assert list(table) == ["f1", "f2", "w", "grade", "o[0]", "o[1]"]
    assert table.w.tolist() == [p["w"] for p in front.params] == pytest.approx(front.fun[:, 1])
    assert set(table.grade) == {"=A1"}
    plain = fs.solve(fs.Problem(trade, [(0, 1)] * 2, names=["f1", "b"]), seed=1, max_evals=100)
    assert list(plain.table()) == ["f1_", "f2", "f1", "b"]


def test_the_command_shows_names_and_keeps_choices_as_text(model, capsys):
    def solve(name, *flags):
        assert main(["solve", f"{model}:{name}", "--seed=1", "--max-evals=1000", *flags]) == 0
        return capsys.readouterr().out

    def written():
        with path.open(newline="") as file:
            return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))

    path, one = model.with_suffix(".csv"), pytest.approx(1, rel=1e-5)
    assert "grade  =A1\n  o      [0, 1]" in solve("single", f"--csv={path}")
    assert written()[1:] == [["w", one], ["grade", "'=A1"], ["o[0]", 0], ["o[1]", 1]]
    assert json.loads(solve("single", "--json"))["params"] == {
        "w": one,
        "grade": "=A1",
        "o": [0, 1],
    }
    summary = solve("front", f"--csv={path}")
    assert "maximise, minimise" in summary
    assert "=A1" in summary
    assert written()[0] == ["f1", "f2", "w", "grade", "o[0]", "o[1]"]
    assert written()[1][3] == "'=A1"
    assert json.loads(solve("front", "--json"))["params"][0]["grade"] == "=A1"


def test_a_sweep_stores_named_values_and_sees_an_edited_choice(model):
    study, out = model.with_name("study.toml"), model.with_name("out")
    study.write_text(
        'runs = 2\nmax_evals = 400\n[[methods]]\nname = "random"\n'
        '[[problems]]\nname = "model.py:front"\n[[problems]]\nname = "model.py:single"\n'
    )
    fs.sweep(study, out, workers=1)
    front, _, single, _ = fs.load_results(out).to_pylist()
    assert json.loads(single["params"]) == {
        "w": pytest.approx(single["fun"]),
        "grade": "=A1",
        "o": [0, 1],
    }
    widths = [json.loads(each)["w"] for each in front["front_params"]]
    assert widths == pytest.approx([fun[1] for fun in front["front_fun"]])
    assert main(["report", str(out), f"--csv={out / 'runs.csv'}"]) == 0
    assert '""grade"": ""=A1""' in (out / "runs.csv").read_text()
    assert "Maximised and minimised" in (out / "report.html").read_text()
    model.write_text(MODEL.replace("007", "008"))
    with pytest.raises(ValueError, match=r"edit|changed"):
        fs.sweep(study, out, workers=1)
