import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import fastswarm as fs
from tests.support import Spy

BOTH = pytest.mark.parametrize("kind", [fs.GA, fs.PGA])
RULES = ["static", "dynamic", "adaptive", "death", "cure", "lagrangian"]
SOLUTIONS = {
    "sine-band": ([4, 7.9893582], 79.8298452),
    "polygon": ([13 / 6, 2 / 3], 67 / 6),
    "production": ([60, 50], 240_000),
    "ackley-and": ([0] * 4, 0),
    "ackley-or": ([0] * 4, 0),
    "rastrigin-ellipses": ([0, 0], 0),
    "parabolas": ([(40 / 3) ** 0.5, -20 / 3], 69.8481705),
    "cubic-ball": ([(25 - 0.0666726**2) ** 0.5, 0, 0.0666726], 125.0333348),
}


def solved_share(problem, method, optimum, runs=30):
    runs = fs.solve(problem, method, runs=runs, max_evals=20_000, seed=1, workers=1).runs
    close = np.abs(runs.fun - optimum) <= 1e-3 * max(1, abs(optimum))
    return np.mean(close & (runs.maxcv <= 1e-6))


def plain(function, bounds, **options):
    return fs.Problem(function, bounds, jit=False, **options)


@pytest.mark.parametrize("name", SOLUTIONS)
def test_the_optimum_is_reached_at_its_point_and_never_beaten(name):
    problem, (x, optimum) = fs.problems.get(name), SOLUTIONS[name]
    there = problem.evaluate(x)
    assert [there.fun, problem.optimum] == pytest.approx([optimum] * 2, rel=1e-7, abs=1e-12)
    assert there.maxcv < 1e-12
    found = fs.solve(problem, "pga", runs=5, seed=1, feasibility_tol=0, workers=1)
    assert found.fun == pytest.approx(problem.optimum, rel=1e-7, abs=1e-9)


def test_ackley_or_needs_only_one_of_the_constraints():
    every, either = fs.problems.get("ackley-and"), fs.problems.get("ackley-or")
    rows = [[2, -3, 4, 0], [0, 4, -5, 1], [10, 0, 7.5, -8.4], [-3.1, 21.7, 0, -36.4]]
    for x in np.random.default_rng(0).uniform(-30, 30, (20, 4)):
        expected = rows @ x - [10, 1, 3.5, 16.2]
        np.testing.assert_allclose(every.evaluate(x).ineq, expected)
        np.testing.assert_allclose(either.evaluate(x).ineq, [expected.min()])


@BOTH
@pytest.mark.parametrize("name", SOLUTIONS)
def test_the_defaults_solve_the_papers_problems(kind, name):
    assert solved_share(fs.problems.get(name), kind(), SOLUTIONS[name][1]) >= 0.9


@pytest.mark.parametrize("name", ["ackley-and", "ackley-or", "rastrigin-ellipses", "production"])
def test_the_defaults_do_not_need_a_convenient_box(name):
    usual = fs.problems.get(name)
    bounds = usual.bounds * np.random.default_rng(1).uniform(0.6, 2, (usual.dim, 2))
    assert solved_share(fs.problems.get(name, bounds=bounds), fs.PGA(), usual.optimum) >= 0.9


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_median_knapsack_is_within_one_percent(seed):
    values, weights = np.random.default_rng(seed).integers(1, 101, (2, 100))
    capacity = weights.sum() // (2 + 2 * seed)
    whole = {"bounds": (0, 1), "integrality": np.ones(100)}
    best = -milp(-values, constraints=LinearConstraint(weights, ub=capacity), **whole).fun
    problem = fs.LinearProgram(values, [weights], [capacity], maximize=True, **whole)
    runs = fs.solve(problem, "pga", runs=9, max_evals=50_000, seed=1, workers=1).runs
    assert np.all(runs.x @ weights <= capacity)
    assert np.median(runs.fun) >= 0.99 * best


@BOTH
@pytest.mark.parametrize("rule", RULES)
def test_every_penalty_rule_finds_a_vertex(kind, rule):
    assert solved_share(fs.problems.get("polygon"), kind(penalty=rule), 67 / 6, runs=10) >= 0.9


@BOTH
def test_an_equality_is_met(kind):
    problem = plain(lambda x: (x**2).sum(0), [(-2, 2)] * 2, eq=lambda x: x[0] + x[1] - 1)
    result = fs.solve(problem, kind(), seed=1)
    assert result.success
    assert result.fun == pytest.approx(0.5, abs=1e-4)


def test_members_are_scored_again_when_the_penalty_grows():
    # The first weight is too weak, so x = 1 has a score that nothing feasible ever beats.
    problem = fs.LinearProgram([-1], [[1]], [0.25], bounds=(0, 1))
    path = fs.solve(problem, fs.PGA.paper(encoding="binary"), seed=1, history=True).probabilities
    assert path.p[-1] @ 0.5 ** np.arange(1, 11) == pytest.approx(0.25, abs=0.02)


def test_the_window_follows_a_penalty_that_starts_too_weak():
    problem = fs.problems.get("g06")
    assert solved_share(problem, fs.PGA(), problem.optimum) >= 0.8


@BOTH
def test_zooming_passes_the_first_grid_and_scouts_cross_valleys(kind):
    problem = fs.problems.get("rastrigin", 6, bounds=(-4.3, 6.1))

    def median(**options):
        result = fs.solve(problem, kind(**options), runs=11, max_evals=30_000, seed=1, workers=1)
        return np.median(result.runs.fun)

    assert median() < 1e-9 < 0.5 < median(scouts=False)


def test_restarts_leave_a_converged_population():
    problem = fs.LinearProgram(np.ones(20), bounds=(0, 1), integrality=True)
    for restarts in (False, True):
        result = fs.solve(problem, fs.PGA(restarts=restarts), max_evals=9000, seed=1, history=True)
        assert np.any(np.all(result.probabilities.p[1:] == 0.5, axis=1)) == restarts


@BOTH
def test_a_wide_integer_is_found_exactly(kind):
    problem = plain(lambda x: abs(x[0] - 123_456_789), [(-7, 10**9)], integrality=True)
    assert fs.solve(problem, kind(population=20), seed=1, target=0).x[0] == 123_456_789


def test_zooming_stays_on_the_stated_grid():
    spy = Spy(lambda x: abs(x[0] - 0.3))
    result = fs.solve(plain(spy, [(0, 1)]), fs.PGA(precision=1e-5), seed=1, max_evals=5000)
    indices = np.array(spy.points) * (2**17 - 1)
    np.testing.assert_allclose(indices, indices.round(), rtol=0, atol=1e-9)
    assert result.x[0] == pytest.approx(round(0.3 * (2**17 - 1)) / (2**17 - 1), abs=1e-15)


@BOTH
def test_x0_is_evaluated_exactly_and_guides_the_search(kind):
    x0 = [0.123456789, 0.987654321]
    spy = Spy(lambda x: x[0])
    problem = plain(spy, [(0, 1)] * 2, ineq=lambda x: np.abs(x - x0).max() - 1e-7)
    result = fs.solve(problem, kind(penalty="death"), seed=1, x0=x0, feasibility_tol=0)
    assert spy.points[0].tolist() == x0
    assert result.success
    assert result.fun < x0[0] - 0.9e-7


@st.composite
def methods(draw):
    population = draw(st.integers(3, 20))
    options = {
        "selection": st.sampled_from(["proportional", "rank", "tournament"]),
        "mutation": st.sampled_from(["weak", "strong", 0.0, 1.0]),
        "elites": st.none() | st.integers(0, population),
        "encoding": st.sampled_from(["gray", "binary"]),
        "precision": st.sampled_from([None, 1e-6, 0.3]),
        "penalty": st.sampled_from(RULES),
        **dict.fromkeys(["scouts", "zoom", "restarts"], st.booleans()),
    }
    crossover = st.sampled_from(["one-point", "two-point", "uniform"])
    prediction, parents = st.sampled_from([None, "weighted"]), st.integers(1, population)
    size = st.just(population)
    return draw(
        st.builds(fs.GA, population=size, crossover=crossover, **options)
        | st.builds(fs.PGA, population=size, prediction=prediction, parents=parents, **options)
    )


VARIABLES = st.tuples(st.integers(-9, 9), st.sampled_from([0, 1, 2, 11, 5000]), st.booleans())


@given(methods(), st.lists(VARIABLES, min_size=1, max_size=8), st.integers(1, 900))
def test_any_options_keep_the_promises(method, variables, max_evals):
    lower, span, is_integer = np.array(variables).T
    spy = Spy(lambda x: np.nan if x[0] > 3 else np.sum(np.abs(x - 2)))
    bounds = np.c_[lower, lower + span]
    problem = plain(spy, bounds, integrality=is_integer, ineq=lambda x: x.sum() - 1)
    options = {"max_evals": max_evals, "workers": 1}
    both = fs.solve(problem, method, runs=2, seed=5, history=True, **options)
    x = np.array(spy.points)
    assert len(x) == both.nfev == 2 * max_evals
    assert np.all((lower <= x) & (x <= lower + span) & ((x == x.round()) | (is_integer == 0)))
    fs.solve(problem, method, seed=both.runs.seed[1], **options)
    np.testing.assert_array_equal(spy.points[2 * max_evals :], x[max_evals:])


@pytest.mark.interpreted
@pytest.mark.parametrize(
    "method",
    [
        fs.GA(population=8, selection="rank", crossover="two-point", penalty="cure"),
        fs.GA(population=8, selection="proportional", scouts=False),
        fs.PGA(population=8, prediction="weighted", precision=1e-3, scouts=False),
    ],
)
def test_a_small_population_beats_random_points(method):
    problem = plain(lambda x: x @ x, [(-3, 7)] * 5, ineq=lambda x: 0.5 - x[0])
    result = fs.solve(problem, method, seed=1, max_evals=1000, history=True)
    assert result.success
    assert result.fun < 0.6  # As many random points get there once in 1,000 runs.


@BOTH
def test_the_papers_preset_and_criteria(kind):
    problem = fs.problems.get("polygon")
    assert fs.solve(problem, kind.paper(), seed=1).nfev == 50 * 101
    runs = fs.solve(problem, kind.paper(), runs=40, seed=1, target=11.16, workers=1).runs
    hits = (runs.fun >= 11.16) & (runs.maxcv <= 1e-6)
    assert runs.hit_rate == hits.mean() > 0.3
    assert runs.mean_hit_nit == np.mean((runs.hit_nfev[hits] - 1) // 50)


@BOTH
@pytest.mark.parametrize("selection", ["proportional", "rank", "tournament"])
def test_nan_and_infinite_fitness_leave_selection_working(kind, selection):
    problem = plain(lambda x: np.nan if x[0] < 0 else np.inf if x[0] > 0.5 else -x[0], [(-1, 1)])
    method = kind(selection=selection, population=20)
    assert fs.solve(problem, method, seed=1, max_evals=2000).fun == pytest.approx(-0.5, abs=1e-4)


@BOTH
def test_the_death_penalty_says_when_nothing_is_feasible(kind):
    problem = fs.LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[3], bounds=(0, 1))
    result = fs.solve(problem, kind(penalty="death"), seed=1, max_evals=5000)
    assert (result.success, result.nfev) == (False, 5000)
    assert "death penalty" in result.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 1}, "population must be at least 2"),
        ({"population": 4, "tournament_size": 5}, "tournament_size=5 needs a population"),
        ({"population": 4, "elites": 5}, "elites=5 needs a population"),
        ({"population": 4, "parents": 5}, "parents=5 needs a population"),
        ({"selection": "roulette"}, "unknown selection"),
        ({"mutation": "medium"}, "unknown mutation"),
        ({"mutation": 1.5}, "mutation must be at least 0 and at most 1"),
        ({"encoding": "grey"}, "Did you mean 'gray'"),
        ({"precision": 0}, "precision must be above 0"),
        ({"prediction": "median"}, "unknown prediction"),
        ({"prediction_step": 0}, "prediction_step must be at least 1"),
        ({"penalty": {"name": "adaptive", "shrink": 0.5, "grow": 2}}, "shrink times its grow"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fs.PGA(**options)


@pytest.mark.parametrize(
    ("bounds", "integrality", "precision", "message"),
    [
        ((0, None), False, None, "finite bounds to code variable steel"),
        ((0, 1), False, 1e-17, "precision=1e-17 is finer than float64 .* steel"),
        ((1e9, 1e9 + 1), False, 1e-9, "precision=1e-09 is finer than float64 .* steel"),
        ((0, 1e300), False, 1e-300, "precision=1e-300 is finer than float64 .* steel"),
        ((0, 2.0**53), True, None, "whole numbers, too few for variable steel"),
    ],
)
def test_a_variable_that_cannot_be_coded_is_named(bounds, integrality, precision, message):
    problem = fs.LinearProgram([1], bounds=bounds, integrality=integrality, names=["steel"])
    with pytest.raises(ValueError, match=message):
        fs.solve(problem, fs.GA(precision=precision))
