import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastswarm as fs

COSTS, POSITIVE = np.array([1.0, 2.0, 4.0]), [(0, None)] * 3
SHARES = (1 / COSTS) / np.sum(1 / COSTS)
SHORT = {"seed": 1, "max_evals": 2000}


def spread(w):
    return np.sum(COSTS * w**2)


@pytest.mark.parametrize("method", ["auto", "gpso"])
def test_weights_that_sum_to_one_need_no_upper_bound(method):
    problem = fs.Problem(spread, POSITIVE, eq=lambda w: w.sum() - 1)
    np.testing.assert_allclose(fs.solve(problem, method, **SHORT).x, SHARES, atol=1e-3)
    assert np.isinf(problem.upper).all()


def test_a_matrix_implies_bounds_for_a_black_box():
    total = LinearConstraint(np.ones(3), 1, 1)
    result = fs.minimize(spread, POSITIVE, constraints=total, jit=False, **SHORT)
    np.testing.assert_allclose(result.x, SHARES, atol=1e-4)


def test_linear_rows_count_beside_others_and_beside_an_objective_that_is_not_recorded():
    def diamond(x):  # No single row bounds a variable.
        return [x[0] + x[1] - 30, x[0] - x[1] - 30, x[1] - x[0] - 30, -x.sum() - 30, x[1] ** 2 - 1]

    points = []
    problem = fs.Problem(lambda x: points.append(x) or x[0], [(None, None)] * 2, ineq=diamond)
    result = fs.solve(problem, **SHORT)
    assert result.fun == pytest.approx(-30)
    assert np.abs(points).max() < 30.001
    assert len(points) == result.nfev


@pytest.mark.parametrize("scale", [1e-7, 1.0, 1e9])
def test_x0_gives_a_scale_but_does_not_confine_the_search(scale):
    problem = fs.Problem(lambda x: np.sum((x / scale - [300, -40]) ** 2), [(0, None), (None, None)])
    result = fs.solve(problem, x0=[scale, 2 * scale], **SHORT)
    np.testing.assert_allclose(result.x / scale, [300, -40], rtol=1e-6)
    assert "no bound" not in result.message


def test_an_open_integer_may_start_at_zero():
    problem = fs.Problem(lambda x: (x[0] - 37.2) ** 2, [(0, None)], integrality=[True])
    assert fs.solve(problem, x0=[0], **SHORT).x == 37


def test_named_variables_may_be_open():
    def mix(p):
        return fs.Outcome(p["w"] @ p["w"] + {"a": 1, "b": 0}[p["kind"]], eq=p["w"].sum() - 1)

    variables = {"w": fs.Real(0, None, size=2), "kind": fs.Choice(["a", "b"])}
    found = fs.solve(fs.Problem(mix, variables, jit=False), **SHORT).params
    assert found["kind"] == "b"
    assert found["w"] == pytest.approx(0.5, abs=1e-3)


def test_an_open_log_scale_stays_finite():
    problem = fs.Problem(lambda p: 1 / p["rate"], {"rate": fs.Real(1, None, log=True)}, jit=False)
    assert 1e100 < fs.solve(problem, x0={"rate": 10}, **SHORT).params["rate"] < np.inf


def test_instances_share_only_the_bounds_that_no_data_decide():
    def distance(w, centre):
        return np.sum((w - centre) ** 2)

    problem = fs.Problem(distance, POSITIVE, eq=lambda w, centre: w.sum() - 1)
    found = fs.solve_each(problem, ([[0.2, 0.3, 0.5], [0, 0, 4]],), seed=1)
    np.testing.assert_allclose(found.x, [[0.2, 0.3, 0.5], [0, 0, 1]], atol=1e-3)
    problem = fs.Problem(distance, POSITIVE, eq=lambda w, total: w.sum() - total)
    with pytest.raises(ValueError, match="must be finite"):
        fs.solve_each(problem, ([1.0, 9.0],))


def test_a_variable_that_runs_away_is_named():
    problem = fs.Problem(lambda x: -x[1], [(0, 1), (0, None)], names=["width", "height"])
    assert "height has no bound" in fs.solve(problem, x0=[1, 1], **SHORT).message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"x0 \(x\[0\]\) must be finite.*a bound, linear constraints.*or an x0"),
        ({"ineq": lambda w: w[0] + w[1] - 1}, r"variable x2 "),
        ({"ineq": lambda w: w @ w - 1}, r"variable x0 "),
        ({"eq": lambda w: w.sum() - 1, "derivatives": False}, "derivatives=False hides"),
        ({"eq": lambda w: w.sum() + 1}, "no point within the bounds meets the linear constraints"),
    ],
)
def test_the_error_says_what_to_add(options, message):
    with pytest.raises(ValueError, match=message):
        fs.solve(fs.Problem(spread, POSITIVE, **options))
