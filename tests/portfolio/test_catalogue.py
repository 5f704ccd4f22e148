import numpy as np
import pytest

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points

SLACK = 1e-4


@pytest.mark.parametrize("number", range(1, 25))
def test_cec2006_matches_pygmo_point_by_point(number):
    pygmo = pytest.importorskip("pygmo")
    suite = pygmo.cec2006(number)
    theirs, ours = pygmo.problem(suite), fs.problems.get(f"g{number:02}")
    np.testing.assert_array_equal(ours.bounds.T, theirs.get_bounds())
    points = np.random.default_rng(number).uniform(ours.lower, ours.upper, (50, ours.dim))
    points[0] = suite.best_known()
    values = fill_points(ours._bind(Demand()).evaluator, points.T).T
    for x, found in zip(points, values, strict=True):
        fun, eq, ineq = np.split(theirs.fitness(x), [1, 1 + theirs.get_nec()])
        pairs = np.column_stack([eq - SLACK, -eq - SLACK]).ravel()
        np.testing.assert_allclose(found, [*fun, *pairs, *ineq], rtol=1e-10, atol=1e-8)
    if ours.optimum is not None:
        assert ours.optimum == pytest.approx(values[0, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("pressure-vessel", [13, 7, 42.0984455958549, 176.6365958424394]),
        ("spring", [0.051689061, 0.356717736, 11.288965]),
        ("speed-reducer", [3.5, 0.7, 17, 7.3, 7.715319911, 3.350214666, 5.286654465]),
    ],
)
def test_published_designs_attain_the_optimum(name, design):
    problem = fs.problems.get(name)
    found = problem.evaluate(design)
    assert found.fun == pytest.approx(problem.optimum, rel=1e-6)
    assert found.maxcv < 1e-6
