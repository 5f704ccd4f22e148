"""Comparing a compiled problem with the Python function that it came from."""

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points
from fastswarm.kernels.core.batch import new_point
from fastswarm.kernels.runtime.routine import invoke

LOW, HIGH = -1.0, 2.0


def trial_points(n, count=24):
    """Random columns, and then some with bounds, ties and zeros."""
    rng = np.random.default_rng(n)
    special = rng.choice([LOW, HIGH, 0.0, 0.5, 1.0], (n, 16))
    return np.hstack([rng.uniform(LOW, HIGH, (n, count)), special, np.zeros((n, 1))])


def python_outcome(function, x):
    try:
        with np.errstate(all="ignore"):
            return np.ravel(np.asarray(function(x.copy())))
    except Exception as error:
        return type(error)


def assert_acts_as_python(function, n=4, route="recorded", points=None, rtol=1e-11):
    """Compare values and errors, for a whole population and for one point at a time."""
    problem = fs.Problem(function, [(LOW, HIGH)] * n)
    binding = problem._bind(Demand())
    assert binding.route == route, problem.explain()
    points = trial_points(n) if points is None else points
    outcomes = [python_outcome(function, x) for x in points.T]
    is_real = np.array([not isinstance(z, type) and z.dtype.kind != "c" for z in outcomes])
    for k in np.flatnonzero(~is_real):
        with pytest.raises(outcomes[k] if isinstance(outcomes[k], type) else TypeError):
            fill_points(binding.evaluator, points[:, k : k + 1])
    expected = np.transpose([z for z, real in zip(outcomes, is_real, strict=True) if real])
    together = fill_points(binding.evaluator, points[:, is_real])
    np.testing.assert_allclose(together, expected.astype(float), rtol=rtol, atol=rtol / 10)
    alone = [fill_points(binding.evaluator, x[:, None])[:, 0] for x in points.T[is_real]]
    np.testing.assert_array_equal(np.transpose(alone), together)
    return binding


def exact_jacobian(evaluator, x):
    point, slope = new_point(x.size, evaluator.n_values), new_point(x.size, evaluator.n_values)
    point.x[:], rows = x, []
    for weights in np.eye(evaluator.n_values):
        slope.values[:] = weights
        invoke(evaluator.differentiate, point, slope)
        rows.append(slope.x.copy())
    if slope.violation:
        return None
    return np.array(rows)


def assert_has_exact_derivatives(function, evaluator, points):
    """Compare with central differences, wherever two sizes of step show that those are good."""
    compared = 0
    for x in points.T:
        sides = [
            python_outcome(function, x + h * unit)
            for h in (1e-5, -1e-5, 3e-5, -3e-5)
            for unit in np.eye(x.size)
        ]
        if any(isinstance(z, type) or z.dtype.kind == "c" for z in sides):
            continue
        a, b, c, d = np.reshape(sides, (4, x.size, -1)).astype(float)
        with np.errstate(all="ignore"):
            near, far = (a - b).T / 2e-5, (c - d).T / 6e-5
            is_smooth = (abs(near - far) <= 1e-6 * (1 + abs(near))) & (abs(a + b - c - d).T < 1e-6)
        is_smooth &= np.isfinite(near) & (abs(a).T < 1e4)
        if (found := exact_jacobian(evaluator, x)) is None:
            continue
        np.testing.assert_allclose(found[is_smooth], near[is_smooth], rtol=1e-4, atol=1e-5)
        compared += is_smooth.sum()
    return compared
