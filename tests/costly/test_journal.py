"""A journal loses no evaluation, repeats none, and is never mixed with another problem's."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastswarm as fs
from tests.costly.support import BOX, ENGINES, Simulator, assert_same, limits, simulated, waves
from tests.solve.cases import METHODS, SEVERAL

FORMAT_1 = Path(__file__).with_name("format_1.journal")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.journal"


def solve(path, function=None, bounds=BOX, method="auto", **options):
    options = {"seed": 1, "max_evals": 60, "checkpoint": path} | options
    return fs.solve(fs.Problem(function or Simulator(), bounds), method, **options)


@pytest.mark.parametrize(
    ("name", "batch"), [*((name, None) for name in ENGINES), ("auto", 4), ("auto-front", 4)]
)
def test_a_broken_search_resumes_to_the_result_of_an_unbroken_one(name, batch, path):
    options = {"method": METHODS[name], "seed": 5, "max_evals": 250, "batch": batch, "history": 9}
    whole = fs.solve(simulated(name), **options)
    problem = simulated(name)
    for call in (1, 2, 77, 190):
        problem.fun.breaks_at = call
        with pytest.raises(KeyboardInterrupt):
            fs.solve(problem, checkpoint=path, **options)
    for _ in range(2):
        resumed = fs.solve(problem, checkpoint=path, **options | {"seed": None})
        assert_same(resumed, whole)
        np.testing.assert_array_equal(resumed.history.fun, whole.history.fun)
        assert (resumed.seed, problem.fun.calls) == (5, 250)


@pytest.mark.parametrize("name", ENGINES)
def test_a_larger_budget_pays_only_for_the_difference(name, path):
    problem, options = simulated(name), {"method": METHODS[name], "seed": 2, "checkpoint": path}
    short = fs.solve(problem, max_evals=130, **options)
    problem.fun.breaks_at = 200
    with pytest.raises(KeyboardInterrupt):
        fs.solve(problem, max_evals=330, **options)
    long = fs.solve(problem, max_evals=330, history=True, **options)
    assert problem.fun.calls == long.nfev == len(fs.load_journal(path)) == 330
    assert_same(fs.solve(problem, max_evals=330, **options), long)
    if name in SEVERAL:
        assert long.fun.min(axis=0).sum() <= short.fun.min(axis=0).sum()
        assert fs.pareto.nondominated(long.fun).all()
        return
    assert long.fun == waves(long.x) <= short.fun
    values = [waves(x) if max(limits(x)) <= 1e-6 else np.inf for x in problem.fun.points]
    expected, is_feasible = np.minimum.accumulate(values), long.history.maxcv[0] <= 1e-6
    found = np.where(is_feasible, long.history.fun[0], np.inf)
    np.testing.assert_array_equal(found, np.maximum(expected, long.fun)[long.history.nfev - 1])
    assert long.fun == pytest.approx(expected[-1], abs=1e-6)


def test_a_method_that_ignores_its_budget_goes_on_as_if_it_had_had_the_larger(path):
    solve(path, method="de", max_evals=70)
    assert_same(solve(path, method="de", max_evals=200), solve(None, method="de", max_evals=200))


def test_a_smaller_budget_or_another_method_keeps_the_best_point(path):
    first, simulator = solve(path, max_evals=150), Simulator()
    content = path.read_bytes()
    assert solve(path, simulator, max_evals=20).fun == first.fun
    assert (simulator.calls, path.read_bytes()) == (0, content)
    seen = []
    other = solve(path, simulator, method="pso", max_evals=300, callback=seen.append)
    assert (simulator.calls, other.nfev, seen[-1].nfev) == (150, 300, 300)
    assert other.fun <= seen[0].fun <= first.fun


def test_several_runs_resume_and_more_can_be_added(path):
    simulator, method = Simulator(breaks_at=75), fs.PGA(population=10, prediction="mean")
    with pytest.raises(KeyboardInterrupt):
        solve(path, simulator, method=method, runs=2)
    assert_same(solve(path, simulator, method=method, runs=2), solve(None, method=method, runs=2))
    more, whole = (solve(at, simulator, method=method, runs=3) for at in (path, None))
    np.testing.assert_array_equal(more.runs.x, whole.runs.x)
    assert simulator.calls == (3 * 59 + 2) + (3 * 59 + 1)


def test_noise_and_repeated_points_replay_exactly(path):
    rng = np.random.default_rng()
    simulator = Simulator(lambda x: waves(x) + rng.normal())
    problem = fs.Problem(simulator, [(0, 2)] * 2, integrality=[1, 1])
    first, again = (fs.solve(problem, "pso", max_evals=99, checkpoint=path) for _ in range(2))
    assert_same(first, again)
    assert simulator.calls == 99


def test_gradients_are_kept_too(path):
    jac = Simulator(lambda x: 2 * (x - 0.5) + 2.5 * np.cos(5 * x))
    problem = fs.Problem(Simulator(), BOX, jac=jac)
    for batch in (None, 3):
        jac.points.clear()
        options = {"seed": 1, "max_evals": 60, "batch": batch, "checkpoint": f"{path}{batch}"}
        first, calls = fs.solve(problem, **options), jac.calls
        assert_same(fs.solve(problem, **options), first)
        assert 0 < jac.calls == calls <= first.njev


def test_a_function_that_could_be_recorded_has_every_evaluation_in_the_table(path):
    problem = fs.Problem(
        lambda x: np.log(x[0]) - x[1] ** 2, BOX, ineq=limits, eq=lambda x: x[2], maximize=True
    )
    result = fs.solve(problem, "random", seed=1, max_evals=90, checkpoint=path)
    table = fs.load_journal(path).to_pydict()
    x = np.array(table["x"]).T
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(table["fun"], np.log(x[0]) - x[1] ** 2, rtol=1e-14)
    np.testing.assert_array_equal(table["ineq"], np.transpose(limits(x)))
    assert (result.route, table["number"]) == ("python", list(range(90)))
    assert min(table["maxcv"]) == result.maxcv


def test_each_line_is_strict_json_whatever_the_values(path):
    values = iter([np.nan, np.inf, -np.inf] + [1.0] * 9)
    first = solve(path, lambda x: next(values), method="random", max_evals=5)
    lines = [json.loads(z, parse_constant=pytest.fail) for z in path.read_text().splitlines()]
    assert [line["fun"] for line in lines if "fun" in line] == [None, "inf", "-inf", 1, 1]
    assert first.fun == fs.load_journal(path)["fun"][2].as_py() == -np.inf


def test_a_built_in_problem_gives_its_usual_result(path):
    problem, options = fs.problems.get("g06"), {"seed": 1, "max_evals": 150}
    for _ in range(2):
        assert_same(fs.solve(problem, checkpoint=path, **options), fs.solve(problem, **options))


@pytest.mark.parametrize("cut", [1, 2, 30])
@pytest.mark.parametrize("padding", [b"", b"\0" * 50, b"\n"])
def test_a_cut_off_journal_loses_only_its_last_entry(path, cut, padding):
    whole, simulator = solve(path), Simulator()
    path.write_bytes(path.read_bytes()[:-cut] + padding)
    assert_same(solve(path, simulator), whole)
    assert (simulator.calls, len(fs.load_journal(path))) == (cut > 1, 60)


@pytest.mark.parametrize("length", [0, 1, 12, 70])
def test_a_journal_cut_off_in_its_header_is_empty(path, length):
    whole = solve(path)
    path.write_bytes(path.read_bytes()[:length])
    assert_same(solve(path), whole)
    assert len(fs.load_journal(path)) == 60


@pytest.mark.parametrize("end", [b"\r\n", b"\r"])
def test_a_journal_saved_by_an_editor_resumes(path, end):
    solve(path, method="de")
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", end) + 2 * end)
    assert solve(path, simulator := Simulator(), method="de", max_evals=70).nfev == 70
    assert (simulator.calls, len(fs.load_journal(path))) == (10, 70)


def test_what_a_later_release_may_add_is_passed_over(path):
    whole, simulator = solve(path), Simulator()
    path.write_bytes(path.read_bytes().replace(b"}\n", b',"more":1}\n{"event":"new_kind"}\n'))
    assert_same(solve(path, simulator), whole)
    assert simulator.calls == 0


def shifted(shift):
    return lambda x: waves(x - shift)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (fs.Problem(shifted(0.0), BOX), {"seed": 2}, "written with seed 1, not 2"),
        (fs.Problem(shifted(0.0), BOX[:2]), {}, "it has 3 variables"),
        (fs.Problem(shifted(0.0), [(-2, 3)] * 3), {}, "bounds of x0"),
        (fs.Problem(shifted(0.0), BOX, integrality=[0, 1, 0]), {}, "x1 is an integer"),
        (fs.Problem(shifted(0.0), BOX, maximize=True), {}, "maximize=False"),
        (fs.Problem(shifted(0.0), BOX, ineq=limits), {}, r"here they are \(1, 2, 0\)"),
        (fs.Problem(shifted(0.1), BOX), {}, "functions have changed"),
        (fs.Problem(lambda x: x @ x, BOX), {}, "functions have changed"),
        (fs.problems.get("sphere", 3, bounds=(-2, 2)), {}, "functions have changed"),
    ],
)
def test_another_problem_or_seed_is_refused(path, problem, options, message):
    solve(path, shifted(0.0), max_evals=9)
    path.write_bytes(content := path.read_bytes()[:-5])
    with pytest.raises(ValueError, match=message):
        fs.solve(problem, checkpoint=path, **options)
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


def test_other_args_are_refused(path):
    def solve_with(centre):
        problem = fs.Problem(lambda x, centre: waves(x - centre), BOX, args=(centre,))
        return fs.solve(problem, max_evals=9, checkpoint=path)

    solve_with(1)
    with pytest.raises(ValueError, match="functions have changed"):
        solve_with(2)


def test_a_mended_function_costs_one_call_to_check(path):
    with pytest.raises(OSError, match="licence"):
        solve(path, Simulator(breaks_at=21, error=OSError("no licence")))
    mended = Simulator(lambda x: waves(x))
    for _ in range(2):
        assert_same(solve(path, mended), solve(None))
        assert mended.calls == 1 + 40


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(b'"version":1', b'"version":2'), "format 2, which is newer"),
        (lambda text: text.replace(b'"number":3,', b'"numb'), "damaged at line 6"),
        (lambda text: text.replace(b'"number":3,"x":[', b'"number":3,"x":[1,'), "at line 6"),
        (lambda text: text.replace(b'"number":3,', b'"number":3,"eq":[1],'), "at line 6"),
        (lambda text: text.replace(b'"lower"', b'"low"'), "damaged at line 1"),
        (lambda text: text.rstrip() + b",", "damaged at line 11"),
        (lambda text: text.replace(b"\n", b" "), "not a fastswarm journal"),
        (lambda text: text.replace(b'"evaluation"', b'"Evaluation"'), "damaged at line 3"),
        (lambda text: b"x,y\n1,2\n", "not a fastswarm journal"),
        (lambda text: b'{"name": "my settings"', "not a fastswarm journal"),
        (lambda text: b"SQLite format 3\0\xff", "not a fastswarm journal"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(path, change, message):
    solve(path, max_evals=9)
    path.write_bytes(content := change(path.read_bytes()))
    for call in (solve, fs.load_journal):
        with pytest.raises(ValueError, match=message):
            call(path)
    assert path.read_bytes() == content


def test_a_path_that_cannot_be_written_costs_no_evaluation(tmp_path):
    simulator = Simulator()
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        solve(tmp_path / "absent" / "journal", simulator)
    with pytest.raises(OSError, match="cannot open the journal"):
        solve(tmp_path, simulator)
    with pytest.raises(TypeError, match="checkpoint must be the path"):
        solve(True, simulator)
    assert simulator.calls == 0


def test_a_full_disk_is_named_and_loses_nothing_that_was_stored(path):
    resource, whole, simulator = pytest.importorskip("resource"), solve(None), Simulator()
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fills_the_disk(x):
        if simulator.calls == 20:
            resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 50, limit[1]))
        return simulator(x)

    try:
        with pytest.raises(OSError, match="The disk is full") as caught:
            solve(path, fills_the_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert caught.value.result.nfev == len(fs.load_journal(path)) == 20
    assert_same(solve(path, fills_the_disk), whole)


def test_a_journal_has_one_writer_but_can_be_read_meanwhile(path):
    def intrude(so_far):
        with pytest.raises(OSError, match="in use by another process"):
            solve(path)
        counts.append(len(fs.load_journal(path)) - so_far.nfev)

    counts = []
    solve(path, callback=intrude)
    assert set(counts) == {0}


@pytest.mark.processes
@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_does_not_hold_the_lock(path):
    (started, has_started), (ends, end) = os.pipe(), os.pipe()
    with fs.Optimizer(BOX, checkpoint=path):
        if (child := os.fork()) == 0:
            os.write(has_started, b".")
            os.read(ends, 1)
            os._exit(0)
        os.read(started, 1)
    try:
        assert solve(path).nfev == 60
    finally:
        os.write(end, b".")
        os.waitpid(child, 0)
        for each in (started, has_started, ends, end):
            os.close(each)


KILLED = """
import os, signal, sys, threading
from concurrent.futures import ThreadPoolExecutor
import fastswarm as fs
from tests.costly.support import BOX, waves
folder, turn, left = sys.argv[1], threading.Lock(), [int(sys.argv[2])]
def simulate(x):
    with turn, open(folder + "/calls", "a") as calls:
        calls.write(".")
        left[0] -= 1
    if left[0] <= 0:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return waves(x)
options = {"seed": 1, "max_evals": 120, "batch": 4, "executor": ThreadPoolExecutor(4)}
print(repr(fs.solve(fs.Problem(simulate, BOX), checkpoint=folder + "/journal", **options).fun))
"""


@pytest.mark.processes
def test_a_killed_process_repeats_only_what_was_under_way(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        whole = solve(None, max_evals=120, batch=4, executor=pool)
    for calls in ("23", "50", "999"):
        command = [sys.executable, "-c", KILLED, str(tmp_path), calls]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.stdout, done.stderr) == (f"{whole.fun!r}\n", "")
    assert 120 < len((tmp_path / "calls").read_text()) <= 120 + 2 * 4


def beam(x):
    if x[0] > 3.5:
        raise RuntimeError("the mesh is degenerate")
    return x[0] ** 2 + (x[1] - 2) ** 2


def test_a_journal_of_format_1_opens_and_goes_on(path):
    shutil.copy(FORMAT_1, path)
    table = fs.load_journal(path).to_pydict()
    assert table["number"] == [None, *range(24)]
    assert sum(error is not None for error in table["error"]) == 3
    for x, fun, error in zip(table["x"], table["fun"], table["error"], strict=True):
        assert "degenerate" in error if x[0] > 3.5 else fun == beam(x)
    simulator = Simulator(beam)
    problem = fs.Problem(simulator, [(0, 4), (0, 5)], ineq=lambda x: 1 - x[0], integrality=[0, 1])
    result = fs.solve(problem, max_evals=70, checkpoint=path, on_error="skip")
    assert (result.seed, result.nfev, simulator.calls) == (7, 70, 1 + 46)
    assert result.fun == pytest.approx(1, abs=1e-5)
    assert path.read_bytes().startswith(FORMAT_1.read_bytes())
