"""Objectives from many fields keep their routes, and give Python's values and derivatives."""

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points
from tests.compiling.objectives import PROBLEMS
from tests.compiling.support import assert_has_exact_derivatives

# With what `explain` must name.
NOT_RECORDED = {"saturable_elimination": "scipy.integrate.odeint"}


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name not in NOT_RECORDED])
def test_an_objective_is_recorded_faithfully(name):
    problem = fs.Problem(**PROBLEMS[name])
    binding = problem._bind(Demand())
    assert binding.route == "recorded", problem.explain()
    low, high = np.transpose(PROBLEMS[name]["bounds"])
    points = np.random.default_rng(0).uniform(low, high, (12, len(low))).T
    points[:, 0], points[:, 1] = low, high
    python = problem._bind(Demand(lambda: low, may_compile=False)).evaluator
    found, expected = (fill_points(each, points) for each in (binding.evaluator, python))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)
    assert assert_has_exact_derivatives(
        lambda x: fill_points(python, x[:, None]), binding.evaluator, points[:, 2:5]
    )


@pytest.mark.parametrize(("name", "cause"), NOT_RECORDED.items())
def test_the_others_say_why_not(name, cause):
    compilation = fs.Problem(**PROBLEMS[name])._current_compilation()
    assert cause in compilation.not_recorded[0].reason
