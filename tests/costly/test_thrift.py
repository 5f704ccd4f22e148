"""No evaluation is wasted: on repeats, on a search that gains nothing, or on a poor start."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastswarm as fs
from fastswarm.kernels.core import repeats
from fastswarm.kernels.core.evaluation import evaluate
from tests.costly.support import BOX, ENGINES, Simulator, simulated, two_goals, waves
from tests.solve.cases import METHODS, SEVERAL
from tests.support import batch_of, within_a_run


def scattered(x):
    """Nothing can be learned from its neighbours about a point."""
    return float(np.sin(1e3 * (x @ np.sqrt(np.arange(2, 2 + x.size)))))


@pytest.mark.parametrize("batch", [None, 8])
@pytest.mark.parametrize(("dim", "top"), [(3, 5), (8, 1), (1, 0)])
def test_a_finite_space_is_used_up_and_named(dim, top, batch):
    simulator, space = Simulator(scattered), list(itertools.product(range(top + 1), repeat=dim))
    problem = fs.Problem(simulator, [(0, top)] * dim, integrality=[True] * dim)
    result = fs.solve(problem, seed=1, runs=2, batch=batch, workers=1)
    assert (result.status, result.success) == ("exhausted", True)
    assert simulator.calls == result.nfev == 2 * len(space) == 2 * simulator.distinct
    assert result.runs.fun.tolist() == [min(scattered(np.array(x, float)) for x in space)] * 2


@pytest.mark.parametrize("batch", [None, 8])
def test_a_finite_space_gives_its_whole_front(batch):
    def goals(x):
        return scattered(x), scattered(x + 0.5)

    result = fs.solve(fs.Problem(Simulator(goals), [(0, 7)] * 3, integrality=[1] * 3), batch=batch)
    values = np.array([goals(np.array(x, float)) for x in itertools.product(range(8), repeat=3)])
    assert (result.status, result.nfev) == ("exhausted", 512)
    assert sorted(values[fs.pareto.nondominated(values)].tolist()) == result.fun.tolist()


@pytest.mark.parametrize("function", [waves, two_goals, np.sum, lambda x: 0.0])
@pytest.mark.parametrize("integrality", [[0, 0, 0], [1, 1, 0]])
def test_auto_spends_its_budget_on_distinct_points(function, integrality):
    simulator = Simulator(function)
    result = fs.solve(fs.Problem(simulator, BOX, integrality=integrality), seed=1, max_evals=2000)
    assert simulator.calls == simulator.distinct == result.nfev == 2000


def test_a_range_of_a_few_floats_ends_as_stalled():
    simulator = Simulator(np.sum)
    result = fs.solve(fs.Problem(simulator, [(1e9, 1e9 + 1e-6)]), seed=1)
    assert (result.status, result.fun) == ("stalled", 1e9)
    assert simulator.calls == simulator.distinct == 9


def test_a_noisy_problem_is_evaluated_again():
    problem = fs.Problem(Simulator(), [(0, 1)], integrality=[1], noisy=True)
    assert fs.solve(problem, max_evals=50).nfev == problem.fun.calls == 50


def test_a_full_memo_starts_again(monkeypatch):
    monkeypatch.setattr(repeats, "_MOST_NUMBERS", 100)
    simulator = Simulator()
    result = fs.solve(fs.Problem(simulator, BOX), seed=1, max_evals=1500)
    assert result.fun == min(map(waves, simulator.points))
    assert simulator.calls == 1500


@pytest.mark.interpreted
@given(
    st.lists(st.lists(st.sampled_from([-1.0, -0.0, 0.0, 0.5, 2.0]), max_size=12), max_size=6),
    st.integers(1, 6),
)
def test_the_memo_answers_as_a_dict_would(batches, budget):
    def step(run):
        run.memo, known = repeats.memo_for(run.space, 1), set()
        for points in batches:
            batch, expected = batch_of([[*points, 0.0]]), 0
            for x in points if len(known) < budget else ():
                if x not in known and len(known) == budget:
                    break
                known.add(x)
                expected += 1
            assert evaluate(run, batch, len(points)) == expected
            answers = [-(x**3) for x in points[:expected]] + [np.inf] * (len(points) - expected)
            assert batch.values[0, : len(points)].tolist() == answers
        return len(known)

    problem = fs.Problem(lambda x: x[0] ** 3, [(-2, 2)], maximize=True, jit=False)
    distinct, result = within_a_run(problem, step, max_evals=budget)
    assert result.nfev == distinct


@pytest.mark.parametrize("name", [name for name in ENGINES if name not in SEVERAL])
def test_patience_ends_a_run_with_the_batch_in_which_it_runs_out(name):
    simulator = Simulator(lambda x: round(waves(x), 2))
    result = fs.solve(fs.Problem(simulator, BOX), METHODS[name], seed=1, patience=150)
    last_gain = 1 + np.argmin([*map(simulator.function, simulator.points)])
    assert (result.status, result.success) == ("patience", True)
    assert 150 <= result.nfev - last_gain < 150 + 100


def test_patience_serves_compiled_problems_but_not_fronts():
    runs = fs.solve(fs.problems.get("sphere"), "random", runs=50, seed=1, patience=100).runs
    assert set(runs.status) == {"patience"}
    assert len(set(runs.nfev)) > 1
    with pytest.raises(ValueError, match="patience serves a single objective"):
        fs.solve(fs.problems.get("zdt1"), patience=10)


def own_method(run):
    while True:
        run.evaluate(run.rng.uniform(run.lower, run.upper, (7, run.dim)))


@pytest.mark.parametrize("count", [3, 130])
@pytest.mark.parametrize(
    ("name", "batch"), [*((name, None) for name in [*ENGINES, "own"]), ("auto", 4)]
)
def test_several_starting_points_are_evaluated_first_and_in_order(name, batch, count):
    problem, x0 = simulated(name), np.random.default_rng(1).uniform(-1, 0.5, (count, 3))
    method = METHODS.get(name, own_method)
    result = fs.solve(problem, method, x0=x0, seed=1, max_evals=count + 9, batch=batch)
    np.testing.assert_array_equal(problem.fun.points[:count], x0)
    assert problem.fun.calls == count + 9
    assert np.min(np.atleast_2d(result.fun)[:, 0]) <= min(map(waves, x0))


@pytest.mark.parametrize("method", ["auto", "pso", "de", "ga"])
def test_a_search_builds_on_the_best_starting_point(method):
    problem = fs.Problem(lambda x: np.minimum(np.sum((x - 70) ** 2), 900), [(-999, 999)] * 3)
    x0 = [[-500, 0, 0], [60, 60, 75], [80, 75, 60], [75, 80, 80], [0, 900, 0]]
    assert fs.solve(problem, method, seed=1, max_evals=4000, x0=x0).fun < 225  # The best start.


def test_a_bad_starting_point_is_named():
    with pytest.raises(ValueError, match=r"x0\[1\]\[2\] is 3, which for variable x2 is outside"):
        fs.solve(fs.Problem(waves, BOX), x0=[[0, 0, 0], [0, 0, 3]])
