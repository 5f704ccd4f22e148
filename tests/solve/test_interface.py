import numpy as np
import pytest
from scipy import optimize, sparse

import fastswarm as fs

SPHERE = fs.problems.get("sphere", dim=2)


def test_the_result_is_scipys_and_its_seed_repeats_the_call():
    result = fs.solve(SPHERE, "pso", runs=5, max_evals=400)
    assert isinstance(result, optimize.OptimizeResult)
    assert result.runs.x.shape == (5, 2)
    assert result.fun == result.runs.fun.min() == SPHERE.evaluate(result.x).fun
    assert result.runs.status.tolist() == ["max_evals"] * 5
    assert result.runs.hit_nfev.tolist() == result.runs.hit_nit.tolist() == [-1] * 5
    assert result.history is None
    assert fs.solve(SPHERE, "pso", runs=5, max_evals=400, seed=result.seed).fun == result.fun
    assert fs.solve(SPHERE, "pso", runs=5, max_evals=400).fun != result.fun


def test_the_first_hit_is_the_first_evaluation_that_met_the_target():
    method = fs.PSO(particles=10)
    runs = fs.solve(SPHERE, method, runs=20, seed=1, target=1e-4, max_evals=300).runs
    assert 0 < runs.hit_rate < 1
    hit = runs.hit_nfev > 0
    np.testing.assert_array_equal(runs.hit_nit[hit], (runs.hit_nfev[hit] - 1) // 10)
    assert runs.mean_hit_nit == runs.hit_nit[hit].mean()
    seed, needed = runs.seed[hit][0], runs.hit_nfev[hit][0]
    short, enough = (fs.solve(SPHERE, method, seed=seed, max_evals=n) for n in (needed - 1, needed))
    assert enough.fun <= 1e-4 < short.fun


def test_progress_goes_to_stderr_when_asked_for(capsys):
    fs.solve(SPHERE, "pso", runs=300, progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "/300 runs" in printed.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "psoo"}, "Did you mean 'pso'"),
        ({"method": fs.PSO}, "with parentheses"),
        ({"max_eval": 3}, "Did you mean 'max_evals'"),
        ({"runs": 0}, "runs must be at least 1"),
        ({"runs": 10**12}, "runs is limited to"),
        ({"runs": 10**7, "history": True}, "the history would be"),
        ({"workers": 0}, "workers must be"),
        ({"seed": -1}, "seed"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_time": -1}, "max_time"),
        ({"target": np.nan}, "target"),
        ({"feasibility_tol": -1}, "feasibility_tol"),
        ({"x0": [0]}, r"shape \(2,\)"),
        ({"x0": [0, 9]}, "x1 is outside its bounds"),
        ({"callback": 3}, "callback"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.solve(SPHERE, **options)


def test_a_swarm_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="use fewer particles"):
        fs.solve(fs.problems.get("sphere", dim=10**5), fs.PSO(particles=10**6))


def shifted_bowl(x, centre):
    return (x[0] - centre) ** 2 + (x[1] - centre) ** 2


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ((), [2, 2]),
        (optimize.LinearConstraint([[1, 1]], ub=2), [1, 1]),
        (optimize.LinearConstraint(sparse.csr_array([[1, 1]]), 6, 7), [3, 3]),
        (optimize.Bounds([-9, 2.5], [1, 9]), [1, 2.5]),
        (optimize.NonlinearConstraint(lambda x: [x[0], x[1] ** 3], [1, 27], [1, np.inf]), [1, 3]),
        ({"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (3,)}, [3, 2]),
        (
            [
                {"type": "eq", "fun": lambda x: x[0] - 2 * x[1]},
                optimize.LinearConstraint([0, 1], ub=1),
            ],
            [2, 1],
        ),
    ],
)
def test_minimize_takes_scipys_constraints(constraints, expected):
    options = {"constraints": constraints, "rng": 1, "max_evals": 3000, "jit": False}
    result = fs.minimize(shifted_bowl, optimize.Bounds([-5, -5], [5, 5]), args=(2.0,), **options)
    assert result.success
    np.testing.assert_allclose(result.x, expected, atol=2e-3)


@pytest.mark.parametrize("args", [(1, 2), [1, 2], np.array([1, 2])])
def test_minimize_unpacks_args_as_scipy_does(args):
    floor = {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": 0.5}
    result = fs.minimize(lambda x, a, b: a + b * x[0], [(0, 1)], args, floor, jit=False, rng=1)
    assert result.fun == pytest.approx(2, abs=1e-5)


def test_minimize_passes_a_bare_array_whole_if_the_function_can_take_it():
    result = fs.minimize(
        lambda x, a, b=0: a.sum() + b, [(0, 1)], np.ones(2), jit=False, max_evals=9
    )
    assert result.fun == 2


def test_minimize_compiles_its_constraints_and_takes_a_generator():
    limit = optimize.LinearConstraint([[1, 1]], 1, 2.5)
    first, second = (
        fs.minimize(
            shifted_bowl, [(-5, 5)] * 2, (2.0,), limit, [1, 0], rng=np.random.default_rng(1)
        )
        for _ in range(2)
    )
    assert first.compiled
    assert first.seed == second.seed
    np.testing.assert_allclose(first.x, [1, 1.5], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxfun": 5}, "give max_evals"),
        ({"rng": 1, "seed": 2}, "only one"),
        ({"constraints": {"type": "inequality", "fun": sum}}, "Did you mean 'ineq'"),
        ({"constraints": [sum]}, "must be a LinearConstraint"),
        ({"constraints": optimize.LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns for 2"),
        ({"constraints": optimize.NonlinearConstraint(sum, [0, 0], 1)}, "1 values for 2 limits"),
    ],
)
def test_minimize_explains_what_it_cannot_take(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.minimize(sum, [(0, 1)] * 2, jit=False, **options)


def test_a_plot_shows_the_runs_history():
    result = fs.solve(
        fs.problems.get("hoffman"), "pso", runs=5, seed=1, history=True, max_evals=4000
    )
    objective, violation = fs.plot(result).axes
    assert objective.lines[-1].get_ydata()[-1] == result.fun
    assert violation.lines[-1].get_ydata()[-1] == result.maxcv
    with pytest.raises(ValueError, match="history=True"):
        fs.plot(fs.solve(SPHERE, "pso", max_evals=10))
