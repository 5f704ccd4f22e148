"""The library's promises, each across all methods, back ends and kinds of problem."""

import logging
import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastswarm as fs
from tests.solve.cases import METHODS, SEVERAL, assert_same_runs, case
from tests.support import Spy

each_method = pytest.mark.parametrize("name", METHODS)


def global_state():
    return pickle.dumps((random.getstate(), np.random.get_state())), list(logging.root.handlers)  # noqa: NPY002


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        (name, kind)
        for name in METHODS
        for kind in ("compiled", "python", "vectorized", "catalogue", "linear")
        if not (kind == "linear" and name in SEVERAL)
    ],
)
def test_a_run_depends_on_its_seed_alone_and_leaves_no_trace(
    name, kind, capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (problem, method), options, before = (
        case(name, kind),
        {"seed": 7, "max_evals": 1000},
        global_state(),
    )

    plain = fs.solve(problem, method, runs=3, workers=1, **options)
    watched = fs.solve(
        problem, method, runs=2, workers=2, history=True, callback=lambda _: None, **options
    )
    alone = fs.solve(problem, method, seed=int(plain.runs.seed[2]), max_evals=1000)

    assert plain.success
    assert plain.compiled or kind in ("python", "vectorized")
    assert_same_runs(plain, watched, [0, 1])
    np.testing.assert_array_equal(alone.runs.x[0], plain.runs.x[2])
    assert global_state() == before
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@each_method
def test_a_call_is_the_same_after_any_other_call_on_its_problem(name):
    (used, method), options = case(name), {"seed": 3, "max_evals": 600, "workers": 1}
    expected = fs.solve(case(name)[0], method, **options)
    for other in ({"seed": 4}, {"feasibility_tol": 0.1}, {"callback": lambda _: True}):
        fs.solve(used, method, **options | other)
        assert_same_runs(expected, fs.solve(used, method, **options), [0])


@each_method
@pytest.mark.parametrize("budget", [1, 2, 101, 1003])
def test_the_budget_is_spent_exactly_and_counted_truly(name, budget):
    problem, method = case(name, "python")
    problem.fun, problem.ineq = Spy(problem.fun), Spy(problem.ineq)
    result = fs.solve(problem, method, runs=2, seed=1, max_evals=budget, workers=1)
    assert len(problem.fun.points) == len(problem.ineq.points) == result.nfev == 2 * budget


@st.composite
def variables(draw):
    low = draw(st.sampled_from([0.0, -1.0, 0.1, -1e6, 3e-7, 1e9]))
    span = draw(st.sampled_from([2.0, 0.0, 1e-6, 0.3, 7.5, 1e6]))
    return low, low + span, span >= 1 and draw(st.booleans())


@each_method
@settings(max_examples=12)
@given(
    st.lists(variables(), min_size=1, max_size=4),
    st.sampled_from(["none", "ineq", "eq", "nan"]),
    st.booleans(),
    st.sampled_from([1100, 950, 333, 41, 7]),
    st.integers(0, 2**64),
)
def test_any_problem_is_only_called_inside_its_box_and_reports_its_best(
    name, box, trouble, maximize, budget, seed
):
    lower, upper, is_integer = map(np.array, zip(*box, strict=True))
    several, span = name in SEVERAL, np.maximum(upper - lower, 1e-9)

    def objective(x):
        share = (x - lower) / span
        value = np.nan if trouble == "nan" and share[0] > 0.6 else np.sum((share - 1.3) ** 2)
        return (value, share.sum()) if several else value

    spy, limit = Spy(objective), Spy(lambda x: np.mean((x - lower) / span) - 0.5)
    limits = {trouble: limit} if trouble in ("ineq", "eq") else {}
    problem = fs.Problem(
        spy, np.c_[lower, upper], integrality=is_integer, maximize=maximize, **limits
    )
    result = fs.solve(problem, METHODS[name], seed=seed, max_evals=budget, workers=1)

    points = np.array(spy.points)
    assert len(points) == result.nfev
    if result.status == "exhausted":
        counts = np.where(is_integer, np.floor(upper) - np.ceil(lower) + 1, np.inf)
        assert len(np.unique(points, axis=0)) == np.where(lower == upper, 1, counts).prod()
    else:
        assert result.nfev == budget
    assert np.all((lower <= points) & (points <= upper))
    assert np.all(points[:, is_integer] % 1 == 0)
    values = np.reshape(spy.values, (result.nfev, -1))
    violations = np.array(limit.values or np.zeros(result.nfev))
    violations = np.abs(violations) if trouble == "eq" else np.maximum(violations, 0)
    usable = (violations <= 1e-6) & ~np.isnan(values).any(axis=1)
    assert result.success == usable.any()
    if several:
        assert {tuple(row) for row in result.fun} <= {tuple(row) for row in values[usable]}
        assert fs.pareto.nondominated(-result.fun if maximize else result.fun).all()
    elif usable.any():
        if trouble == "ineq" and result.maxcv == 0:  # It may have stepped inside, at a small price.
            best = (max if maximize else min)(values[usable, 0])
            assert result.fun == pytest.approx(best, abs=1e-4)
        else:
            assert result.fun == (max if maximize else min)(values[usable, 0])
        assert result.fun == objective(result.x)
    elif limits:
        assert result.maxcv == violations.min()


class Refusal(ValueError):
    """A ValueError, since those are what a wrapper around scipy is tempted to swallow."""


@each_method
@pytest.mark.parametrize("call", [1, 30, 845])
def test_an_exception_reaches_the_caller_as_it_was_raised(name, call):
    (problem, method), error = case(name, "python"), Refusal("no")
    objective, calls = problem.fun, iter(range(1, 10**6))

    def failing(x):
        if next(calls) == call:
            raise error
        return objective(x)

    problem.fun = failing
    with pytest.raises(Refusal) as caught:
        fs.solve(problem, method, seed=1, max_evals=3000)
    assert caught.value is error


@each_method
def test_a_time_limit_and_a_callback_each_end_an_endless_call(name):
    problem, method = case(name)
    endless = {"runs": 1000, "max_evals": 10**15, "seed": 1}
    stopped = fs.solve(problem, method, callback=lambda so_far: so_far.nit == 2, **endless)
    assert (stopped.status, np.count_nonzero(stopped.runs.nfev)) == ("callback", 1)
    timed = fs.solve(problem, method, max_time=0.05, **endless)
    assert timed.status == "max_time"
    assert timed.nfev > 0


@pytest.mark.parametrize(
    "method", [fs.PSO(particles=2, iterations=10**6), fs.PGA(population=8, generations=10**6)]
)
def test_a_long_history_stays_small(method):
    result = fs.solve(fs.problems.get("sphere", dim=2), method, seed=1, history=True)
    assert result.nit == 10**6
    assert result.history.nfev[-1] >= result.nfev
    assert len(pickle.dumps(result)) < 10**6
