"""The BBOB suite, against COCO's own code and against IOHexperimenter's."""

import concurrent.futures
import pickle
import threading

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points
from fastswarm.kernels.runtime.jit import kernel
from fastswarm.kernels.runtime.routine import invoke
from tests.support import batch_of

FUNCTIONS = range(1, 25)


@kernel
def fill_without_the_gil(fill, batch, count):
    invoke(fill, batch, 0, count)


def values(problem, points):
    return fill_points(problem._bind(Demand()).evaluator, points.T)[0]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_are_those_of_cocoex_and_ioh(function):
    cocoex, ioh = pytest.importorskip("cocoex"), pytest.importorskip("ioh")
    random = np.random.default_rng(function)
    for dim, instance in [(2, 1), (3, 80), (7, 15), (20, 42), (40, 3)]:
        ours = fs.problems.get(f"bbob-{function}", dim, instance=instance)
        coco = cocoex.BareProblem("bbob", function, dim, instance)
        other = ioh.get_problem(function, instance, dim)
        assert ours.optimum == other.optimum.y
        anywhere = np.vstack([random.uniform(-5, 5, (9, dim)), random.uniform(-7, 7, (3, dim))])
        np.testing.assert_allclose(values(ours, anywhere), [other(x) for x in anywhere], rtol=1e-9)
        near = other.optimum.x + np.geomspace(1, 1e-8, 9)[:, None] * random.normal(size=(9, dim))
        points = np.vstack([anywhere, near, other.optimum.x, np.zeros(dim)])
        # Measured from the optimum, as targets are, so that a large one hides nothing.
        expected = np.array([coco(x) for x in points]) - ours.optimum
        np.testing.assert_allclose(values(ours, points) - ours.optimum, expected, 1e-9, 1e-10)


@pytest.mark.interpreted
@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_stay_finite_in_many_variables(function):
    problem = fs.problems.get(f"bbob-{function}", 250 if function == 23 else 70, instance=200_000)
    found = values(problem, np.random.default_rng(0).uniform(-5, 5, (8, problem.dim)))
    assert np.isfinite(found).all()
    assert found.min() > problem.optimum


def test_threads_share_one_instance():
    problem = fs.problems.get("bbob-15", 20, instance=3)
    batches = np.random.default_rng(0).uniform(-5, 5, (4, 20_000, 20))
    expected = [values(problem, points) for points in batches]
    evaluator, start = problem._bind(Demand()).evaluator, threading.Barrier(len(batches))

    def together(points):
        batch = batch_of(points.T)
        start.wait()
        fill_without_the_gil(evaluator.fill, batch, len(points))
        return batch.values[0, : len(points)]

    with concurrent.futures.ThreadPoolExecutor(len(batches)) as pool:
        np.testing.assert_array_equal(list(pool.map(together, batches)), expected)


def test_an_instance_knows_its_place_and_survives_pickling():
    problem = fs.problems.get("bbob-21", 5, instance=9)
    expected = problem.evaluate(np.ones(5)).fun
    copy = pickle.loads(pickle.dumps(problem))
    assert copy._member == ("bbob", 21, 9, 1)
    assert (copy.name, copy.optimum) == ("bbob-21", problem.optimum)
    assert copy.evaluate(np.ones(5)).fun == expected
    assert fs.problems.get("bbob-21", 5).evaluate(np.ones(5)).fun != expected
