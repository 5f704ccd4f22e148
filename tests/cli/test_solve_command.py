import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastswarm as fs
from fastswarm.cli import main

MODEL = Path(__file__).resolve().parents[2] / "examples" / "feed_mill.mps"
USER_FILE = """
import fastswarm as fs
print("loading")
line = fs.Problem(lambda x: x[0], [(1, 2)] * 2, names=["=cmd()", "b\\x1b[2J"], jit=False)
impossible = fs.Problem(lambda x: float("nan"), [(0, 1)], jit=False)
broken = fs.Problem(lambda x: {}["price"], [(0, 1)], jit=False)
objective = lambda x: x[0]
noisy = fs.Problem(lambda x: __import__("os").write(1, b"simulating"), [(0, 1)], jit=False)
"""


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(USER_FILE)

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        printed = capfd.readouterr()
        errors = [each for each in printed.err.splitlines() if "compiling" not in each]
        return status, printed.out, errors

    return run


def test_afiro_is_proved_optimal(command, shared_data):
    status, out, _ = command("solve", shared_data / "lp" / "netlib" / "afiro.mps")
    assert status == 0
    assert "-464.7531" in out
    assert "proved optimal" in out.lower()
    assert "X01" in out


def test_json_has_the_results_fields(command):
    status, out, _ = command(
        "solve rastrigin --method pso --option particles=9 --runs 4 --seed 2 --max-evals 1e3 --json"
    )
    expected = fs.solve(
        fs.problems.get("rastrigin"), fs.PSO(particles=9), runs=4, seed=2, max_evals=1000
    )
    result = json.loads(out)
    assert status == 0
    assert result.keys() == expected.keys() | {"names"}
    assert (result["x"], result["runs"]["fun"]) == (expected.x.tolist(), expected.runs.fun.tolist())


@pytest.mark.parametrize("problem", [MODEL, "zdt1", "mine.py:impossible", "mine.py:noisy"])
def test_json_is_strict_and_alone_on_stdout(command, problem):
    status, out, _ = command("solve --json --max-evals 500", problem)
    assert json.loads(out, parse_constant=pytest.fail)["success"] == (status == 0)
    assert status == (1 if problem == "mine.py:impossible" else 0)


def test_a_negative_number_with_an_exponent_is_no_flag(command):
    assert "target -0.001 was not met" in command("solve sphere --max-evals 9 --target -1e-3")[1]


def test_names_stay_text(command):
    _, out, _ = command("solve mine.py:line --max-evals 200 --csv best.csv")
    assert "[2J" in out
    assert "\x1b" not in out
    assert Path("best.csv").read_text().splitlines()[1] == "'=cmd(),1.0"


def test_a_front_is_written_and_drawn(command):
    status, out, _ = command("solve bnh --seed 1 --max-evals 2000 --csv front.csv --plot front.png")
    header, *rows = csv.reader(Path("front.csv").read_text().splitlines())
    assert (status, header) == (0, ["f1", "f2", "x0", "x1"])
    assert f"{len(rows):,} points" in out
    assert Path("front.png").read_bytes().startswith(b"\x89PNG")


def test_instance_and_objectives_choose_the_problem(command):
    out = command("solve bbob-15 --dim 3 --instance 2 --method pso --max-evals 100")[1]
    assert "known optimum 70.03" in out
    out = command("solve wfg4 --objectives 4 --max-evals 100 --json")[1]
    assert (len(json.loads(out)["fun"][0]), len(json.loads(out)["names"])) == (4, 26)


def test_list_names_everything(command):
    status, out, _ = command("list")
    assert status == 0
    assert {"auto", "trpso", *fs.problems.names()} <= set(out.split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solv sphere", "Did you mean solve?"),
        ("solve sphere --instance 2", "sphere has no instances"),
        ("solve zdt1 --objectives 3", "zdt1 has 2 objectives"),
        ("solve sphere --run 3", "Did you mean --runs?"),
        ("solve sphere --runs many", "--runs"),
        ("solve sphear", "Did you mean 'sphere'?"),
        ("solve sphere --method gpos", "Did you mean 'gpso'?"),
        ("solve sphere --method pso --option particle=3", "Did you mean 'particles'?"),
        ("solve sphere --option particles", "KEY=VALUE"),
        ("solve zdt1 --method pso", "single objective"),
        ("solve missing.mps", "missing.mps"),
        ("solve empty.mps", "is empty"),
        ("solve model.mps --dim 3", "dim cannot be set"),
        ("solve model.mps --csv model.mps", "it holds a model"),
        ("solve mine.py:line --csv mine.py", "it holds a model"),
        ("report out --csv _manifest.json", "or a sweep"),
        ("solve sphere --option particles=9", "as in --method pso"),
        ("solve mine.py:objective", "such as fs.Problem(objective, bounds)"),
        ("solve sphere --plot nowhere/a.png", "no folder"),
        ("solve sphere --plot a.docx", ".png"),
        ("solve mine.py", "mine.py:my_problem"),
        ("solve mine.py:lime", "Did you mean 'line'?"),
        ("solve mine.py:broken", "mine.py, line 6: KeyError: 'price'"),
    ],
)
def test_bad_input_gets_one_line(command, line, message):
    Path("empty.mps").touch()
    shutil.copy(MODEL, "model.mps")
    status, _, errors = command(line)
    assert status == 2
    assert len(errors) == 1
    assert message in errors[0]


def test_a_missing_extra_gives_the_command_that_installs_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, _, errors = command("solve sphere --plot a.png")
    assert status == 2
    assert errors[0].endswith(" -m pip install matplotlib")


INTERRUPTING = """
import signal
import fastswarm as fs
endless = fs.Problem(lambda x: signal.raise_signal(signal.SIGINT) or 0.0, [(0, 1)], jit=False)
"""


@pytest.mark.processes
def test_ctrl_c_exits_with_130(tmp_path):
    (tmp_path / "mine.py").write_text(INTERRUPTING)
    line = [sys.executable, "-m", "fastswarm", "solve", "mine.py:endless"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 130
    assert "Traceback" not in done.stderr


@pytest.mark.processes
def test_a_closed_pipe_costs_no_file(tmp_path):
    fs.sweep({"problems": ["sphere"], "methods": ["pso"], "max_evals": 100}, tmp_path / "out")
    reading, writing = os.pipe()
    os.close(reading)
    for words in ("solve sphere --method pso --csv a.csv", "report out --csv b.csv"):
        command = [sys.executable, "-u", "-m", "fastswarm", *words.split()]
        assert subprocess.run(command, cwd=tmp_path, stdout=writing).returncode == 141
    os.close(writing)
    assert {"a.csv", "b.csv", "report.html"} <= {file.name for file in tmp_path.rglob("*")}
