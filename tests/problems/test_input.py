import copy
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse

import fastswarm as fs
from fastswarm._common.text import decode
from fastswarm._compile.binding import Demand, fill_points
from fastswarm.problems._packing import pack, unpack


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        ([(-1e308, 1e308)], {}, "x0.* less than 1e308 apart"),
        ([(0, 1), (np.nan, 1)], {"names": ["a", "rate"]}, "rate must not be NaN"),
        ([(0, 1), (0, 1), (2, 1)], {}, "x2.* reversed"),
        ([(0.2, 0.8)], {"integrality": [True]}, "no whole number"),
        ((np.full(2, -5), np.full(2, 5)), {}, "could be .lows, highs."),
        ((0, 1), {}, "one .low, high. pair for each"),
        ([(0, 1, 2)], {}, r"shape \(1, 3\)"),
        ([(0, 1), (0,)], {}, "pairs of numbers"),
        ([("a", "b")], {}, "pairs of numbers"),
        ([], {}, "at least one variable"),
        (np.broadcast_to([0, 1], (10**9, 2)), {}, "limited to 10,000,000"),
        ([(0, 1)], {"integrality": [True, False]}, "one entry for each"),
        ([(0, 1)], {"integrality": [2]}, "semi-continuous"),
        ([(0, 1)], {"names": ["a", "b"]}, "one name for each"),
    ],
)
def test_bad_variables_are_named(bounds, options, message):
    with pytest.raises(ValueError, match=message):
        fs.Problem(sum, bounds, **options)


@pytest.mark.parametrize(
    "bounds",
    [optimize.Bounds([0, 0], [1, 2]), optimize.Bounds(0, [1, 2]), zip([0, 0], [1, 2], strict=True)],
)
def test_forms_of_bounds(bounds):
    assert fs.Problem(sum, bounds).bounds.tolist() == [[0, 1], [0, 2]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A_ub": [[1, 2, 3]], "b_ub": [1]}, r"A_ub must have shape \(1, 2\)"),
        ({"A_eq": [[1, 2]]}, "given together"),
        ({"A_eq": [[1, np.nan]], "b_eq": [1]}, "A_eq must be finite"),
        ({"A_eq": sparse.csr_array([[1, np.inf]]), "b_eq": [1]}, "A_eq must be finite"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs for 2"),
    ],
)
def test_bad_linear_programs(arguments, message):
    with pytest.raises(ValueError, match=message):
        fs.LinearProgram([1, 1], **arguments)


@pytest.mark.parametrize("returned", [None, "3", 1j, [], {"a": 1}])
def test_an_objective_that_returns_no_real_number(returned):
    with pytest.raises((TypeError, ValueError), match=r"fun (must return real|returned no)"):
        fs.solve(fs.Problem(lambda x: returned, [(0, 1)], jit=False), "pso")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": lambda x: (x @ x, 2 * x)}, "give a gradient as jac"),
        ({"fun": sum, "jac": True}, "a function of its own"),
        ({"fun": sum, "ineq": lambda x: x[0] >= 1}, "not True or False"),
    ],
)
def test_habits_that_would_solve_another_problem_are_refused(arguments, message):
    with pytest.raises(TypeError, match=message):
        fs.solve(fs.Problem(bounds=[(0, 2)] * 2, jit=False, **arguments), "pso")


def test_a_masked_value_is_no_value():
    problem = fs.Problem(lambda x: np.ma.log(x[0]) ** 2 + 1, [(-2, 2)], jit=False)
    assert np.isnan(problem.evaluate([-1]).fun)


def test_bounds_cannot_be_changed_unnoticed():
    with pytest.raises(AttributeError, match="make a new problem"):
        fs.Problem(sum, [(0, 2)]).lower = np.ones(1)


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, random.Random])
@pytest.mark.parametrize(("reach", "different"), [(lambda each: each, 3), (copy.deepcopy, 1)])
def test_copies_for_other_processes_draw_their_own_noise_unless_it_is_common(
    make, reach, different
):
    generator = make(0)
    packed = pack(fs.Problem(lambda x: reach(generator).random(), [(0, 1)], jit=False))

    def second_value():
        evaluator = unpack(packed)[0]._bind(Demand(sizes=(1,))).evaluator
        return [fill_points(evaluator, np.zeros((1, 1)))[0, 0] for _ in range(2)][1]

    assert len({second_value() for _ in range(3)}) == different


def test_evaluate_takes_numbers_beside_arrays():
    problem = fs.Problem(
        lambda x: Fraction(1, 2), [(0, 9)] * 3, ineq=lambda x: [x[0] - 2, x[1:]], eq=lambda x: -7
    )
    fun, ineq, eq, maxcv = problem.evaluate([1, 2, 3])
    assert (fun, ineq.tolist(), eq.tolist(), maxcv) == (0.5, [-1, 2, 3], [-7], 7)


def test_a_vectorized_function_gets_a_column_for_each_point_and_gives_the_same_run():
    shapes = set()

    def bowl(x):
        shapes.add(x.shape)
        return x[0] * x[0] + x[1] * x[1]

    options = {"bounds": [(-1, 1)] * 2, "ineq": lambda x: np.array([0.5 - x[0], x[1] - 9])}
    together = fs.solve(fs.Problem(bowl, vectorized=True, **options), "pso", seed=1, max_evals=2000)
    assert shapes == {(2, 1), (2, 39), (2, 40)}
    apart = fs.solve(fs.Problem(bowl, **options), "pso", seed=1, max_evals=2000)
    np.testing.assert_array_equal(together.x, apart.x)


@pytest.mark.parametrize("function", [np.sum, lambda x: x.sum(axis=1), lambda x: x.T])
def test_a_vectorized_function_along_the_wrong_axis(function):
    problem = fs.Problem(lambda x: x[0], [(0, 1)] * 3, ineq=function, vectorized=True)
    with pytest.raises(ValueError, match="vectorized"):
        fs.solve(problem, "pso")


def test_problems_and_results_can_be_pickled_after_a_solve():
    for problem in (
        fs.problems.get("sphere"),
        fs.problems.get("hoffman"),
        fs.Problem(sum, [(0, 1)]),
    ):
        before = fs.solve(problem, "pso", seed=1, max_evals=200, history=True)
        after = fs.solve(pickle.loads(pickle.dumps(problem)), "pso", seed=1, max_evals=200)
        assert pickle.loads(pickle.dumps(before)).runs.fun == after.fun


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_in_any_usual_encoding(encoding):
    assert decode("name = 'café'\r\nruns = 1".encode(encoding)) == "name = 'café'\nruns = 1"
