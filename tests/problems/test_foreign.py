"""Problems of ioh, cocoex and pymoo."""

import json

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.problems._lookup import load_problem


def logged_runs(problem, folder, solve):
    logger = pytest.importorskip("ioh").logger.Analyzer(root=str(folder), folder_name="log")
    problem.attach_logger(logger)
    outcome = solve()
    logger.close()
    (summary,) = folder.glob("log/*.json")
    return outcome, json.loads(summary.read_text())["scenarios"][0]["runs"]


def scatter(run):
    while run.remaining:
        run.evaluate(run.rng.uniform(run.lower, run.upper, (10, run.dim)))


@pytest.mark.parametrize("method", ["auto", "pso", "gpso", "pga", scatter])
def test_an_ioh_logger_sees_each_run(tmp_path, method):
    problem = pytest.importorskip("ioh").get_problem(1, 3, 4)
    options = {"runs": 5, "workers": 2, "seed": 0, "max_evals": 200}
    result, runs = logged_runs(problem, tmp_path, lambda: fs.solve(problem, method, **options))
    assert [run["evals"] for run in runs] == [200] * 5
    gaps = result.runs.fun - problem.optimum.y
    assert [run["best"]["y"] for run in runs] == pytest.approx(gaps, abs=1e-9)


def test_an_ioh_logger_sees_each_run_of_a_sweep(tmp_path):
    problem = pytest.importorskip("ioh").get_problem(1, 3, 4)
    study = {"problems": [problem], "methods": ["pso", scatter], "runs": 3, "max_evals": 50}
    _, runs = logged_runs(problem, tmp_path, lambda: fs.sweep(study, tmp_path / "out", workers=2))
    assert [run["evals"] for run in runs] == [50] * 6
    gaps = np.sort(fs.load_results(tmp_path / "out")["fun"]) - problem.optimum.y
    assert sorted(run["best"]["y"] for run in runs) == pytest.approx(gaps, abs=1e-9)


def test_single_runs_leave_an_ioh_problem_to_its_owner():
    problem = pytest.importorskip("ioh").get_problem(1, 3, 4)
    best = min(fs.solve(problem, "pso", seed=seed, max_evals=100).fun for seed in (0, 1))
    assert (problem.state.evaluations, problem.state.current_best.y) == (200, best)


def test_an_ioh_problem_of_bits_is_maximised():
    ioh = pytest.importorskip("ioh")
    problem = ioh.get_problem("OneMax", 1, 12, ioh.ProblemClass.PBO)
    assert fs.solve(problem, seed=0, max_evals=3000).fun == 12


@pytest.mark.parametrize("suite", ["bbob", "bbob-mixint", "bbob-constrained"])
def test_a_coco_problem_is_solved_as_it_is(suite):
    problem = pytest.importorskip("cocoex").Suite(suite, "instances: 1", "dimensions: 5")[0]
    result = fs.solve(problem, seed=0, max_evals=3000, feasibility_tol=0)
    assert problem.evaluations == result.nfev == 3000
    assert problem.final_target_hit


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match=r"fastswarm\.Problem\(fun, bounds\)"):
        fs.solve(abs)


def test_a_pymoo_problem_is_called_once_for_each_point():
    base = pytest.importorskip("pymoo.core.problem").ElementwiseProblem
    seen = []

    class Pair(base):
        def _evaluate(self, x, out):
            seen.append(x.dtype.kind)
            out["F"], out["G"], out["H"] = x @ x, [3 - x[0]], [x[1] + x[2] - 4]

    problem = Pair(n_var=3, n_ieq_constr=1, n_eq_constr=1, xl=0, xu=5, vtype=int)
    result = fs.solve(problem, seed=0, max_evals=1000)
    assert (result.x.tolist(), result.fun) == ([3, 2, 2], 17)
    assert set(seen) == {"i"}
    assert len(seen) <= result.nfev
    with pytest.raises(ValueError, match="needs n_var and the bounds"):
        fs.solve(Pair(n_var=3))


def test_a_file_may_name_a_pymoo_problem(tmp_path):
    pytest.importorskip("pymoo")
    (tmp_path / "own.py").write_text("from pymoo.problems.multi import BNH\nbnh = BNH()\n")
    problem = load_problem("own.py:bnh", tmp_path)
    found, expected = problem.evaluate([1, 2]), fs.problems.get("bnh").evaluate([1, 2])
    assert found.fun.tolist() == expected.fun.tolist()
    assert np.sign(found.ineq).tolist() == np.sign(expected.ineq).tolist()
