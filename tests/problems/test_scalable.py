"""DTLZ and WFG against pymoo, and their fronts against the problems themselves."""

import pickle

import numpy as np
import pytest
from scipy.spatial import KDTree

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points

NAMES = fs.problems.names("dtlz") + fs.problems.names("wfg")


def values(problem, points):
    return fill_points(problem._bind(Demand()).evaluator, points.T).T


def optimal_points(name, objectives, count):
    """Return the values of points whose distance variables are at their best."""
    k = max(2 * objectives - 2, 4) if name.startswith("wfg") else objectives - 1
    problem = fs.problems.get(name, k + 2, objectives=objectives)
    y = np.random.default_rng(0).random((count, k + 2))
    if name.startswith("dtlz"):
        y[:, k:] = 0.0 if name in ("dtlz6", "dtlz7") else 0.5
        return values(problem, y)
    y[:, :k] = y[:, : objectives - 1].repeat(k // (objectives - 1), axis=1)
    y[:, :k] **= 50 if name == "wfg1" else 1
    y[:, k:] = 0.35
    if name == "wfg8":
        for d in (k, k + 1):
            mean, middle = y[:, :d].mean(axis=1), 0.98 / 49.98
            share = middle - (1 - 2 * mean) * np.abs(np.floor(0.5 - mean) + middle)
            y[:, d] = 0.35 ** (1 / (0.02 + 49.98 * share))
    if name == "wfg9":
        y[:, k] = 0.35 ** (1 / (0.02 + 1.96 * 0.35))
    fun = values(problem, y * problem.upper)
    if name == "wfg1":  # Its power of 0.02 turns a rounding error into a distance.
        y[:, :k] = 0.0
        fun -= values(problem, y * problem.upper)[:, :1]
    return fun


@pytest.mark.interpreted
@pytest.mark.parametrize("name", NAMES)
def test_values_are_those_of_pymoo(name):
    get_problem = pytest.importorskip("pymoo.problems").get_problem
    random = np.random.default_rng(0)
    for objectives, dim in [
        (2, 6),
        (3, None),
        (5, 12 if name in ("wfg2", "wfg3") else 9),
        (15, 40),
    ]:
        ours = fs.problems.get(name, dim, objectives=objectives)
        theirs = get_problem(name, n_var=ours.dim, n_obj=objectives)
        np.testing.assert_array_equal(ours.bounds.T, theirs.bounds())
        anywhere = random.random((16, ours.dim))
        special = random.choice([0, 0.35, 0.3495, 0.5, 0.86, 1], (16, ours.dim))
        x = np.vstack([anywhere, special, np.full(ours.dim, 0.35)]) * ours.upper
        np.testing.assert_allclose(values(ours, x), theirs.evaluate(x), rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("objectives", [2, 3, 6])
@pytest.mark.parametrize("name", NAMES)
def test_a_front_is_the_best_that_the_problem_gives(name, objectives):
    problem = fs.problems.get(name, objectives=objectives)
    front, optimal = problem.front(500), optimal_points(name, objectives, 200)
    assert front.shape == (pytest.approx(500, abs=25), objectives)
    assert len(np.unique(front, axis=0)) == len(front)
    assert fs.pareto.nondominated(front).all()
    assert fs.pareto.nondominated(np.vstack([front - 1e-5, optimal]))[: len(front)].all()
    np.testing.assert_allclose(np.ptp(problem.front(2), axis=0), np.ptp(front, axis=0), rtol=1e-3)
    span = np.ptp(front, axis=0)
    assert (
        fs.pareto.igd_plus(front / span, optimal / span) < {2: 1e-3, 3: 0.02, 6: 0.15}[objectives]
    )
    if name not in ("dtlz7", "wfg2"):  # Parts of their surfaces are dominated.
        gaps = np.linalg.norm((problem._nearest_on_front(optimal) - optimal) / span, axis=1)
        assert gaps.mean() < 1e-4


@pytest.mark.parametrize(
    "name", ["dtlz1", "dtlz2", "dtlz5", "dtlz7", "wfg1", "wfg2", "wfg3", "wfg4"]
)
def test_the_nearest_point_is_as_near_as_any_of_a_dense_front(name):
    problem = fs.problems.get(name)
    dense, sparse = problem.front(100_000), problem.front(200)
    span = np.ptp(dense, axis=0)
    fun = sparse + 0.02 * span * np.random.default_rng(0).random(sparse.shape)
    nearest, tree = problem._nearest_on_front(fun), KDTree(dense / span)
    gaps = np.linalg.norm((nearest - fun) / span, axis=1)
    assert gaps.mean() <= tree.query(fun / span)[0].mean() + 1e-9
    assert tree.query(nearest / span)[0].max() < 0.01
    ahead = np.unique(nearest, axis=0) - 1e-5
    assert fs.pareto.nondominated(np.vstack([ahead, dense]))[: len(ahead)].all()


def test_distance_to_a_front_is_not_the_spacing_of_its_sample():
    problem, fun = fs.problems.get("dtlz2"), 1.0006 * optimal_points("dtlz2", 3, 100)
    assert fs.pareto.gd(fun, problem.front(2000)) > 0.005
    assert fs.pareto.gd(fun, problem._nearest_on_front(fun)) == pytest.approx(0.0006)
    on_zdt1 = np.array([[0.25, 0.5], [0.36, 0.4]])
    np.testing.assert_allclose(fs.problems.get("zdt1")._nearest_on_front(on_zdt1), on_zdt1, 1e-4)
    assert fs.problems.get("dtlz2", bounds=(0, 0.5))._nearest_on_front(fun) is None


@pytest.mark.parametrize("name", ["dtlz1", "dtlz2"])
def test_fronts_match_those_of_jmetal(name, shared_data):
    theirs = np.loadtxt(shared_data / "fronts" / f"{name.upper()}.3D.csv", delimiter=",")
    np.testing.assert_allclose(fs.problems.get(name)._nearest_on_front(theirs), theirs, atol=2e-3)


def test_the_usual_sizes_are_the_papers():
    assert [fs.problems.get(name).dim for name in NAMES] == [7, *[12] * 5, 22, *[24] * 9]
    assert fs.problems.get("dtlz2", objectives=10).dim == 19
    assert fs.problems.get("wfg4", objectives=10).dim == 38


@pytest.mark.parametrize("name", ["dtlz7", "wfg2", "wfg9"])
def test_a_thousand_objectives(name):
    problem = pickle.loads(pickle.dumps(fs.problems.get(name, objectives=1000)))
    fun = problem.evaluate(problem.upper / 3).fun
    assert fun.shape == problem.front(100).shape[1:] == (1000,)
    assert np.isfinite(fun).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dtlz2", {"objectives": 1}, "objectives of dtlz2 must be at least 2"),
        ("wfg1", {"objectives": 10**9}, "limited to 1,000"),
        ("dtlz2", {"objectives": 5, "dim": 4}, "with 5 objectives must be at least 5"),
        ("wfg4", {"objectives": 5, "dim": 8}, "at least 9"),
        ("wfg2", {"dim": 11}, "a multiple of 2"),
        ("wfg4", {"dim": 10**6}, "limited to 5,000"),
        ("wfg4", {"instance": 2}, "has no instances"),
    ],
)
def test_bad_requests(name, options, message):
    with pytest.raises(ValueError, match=message):
        fs.problems.get(name, **options)
