import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs
from fastswarm.kernels.local.sqp_program import give, new_elastic_program, solve_elastic
from tests.support import within_a_run


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_a_general_solver(seed):
    random, size, n_soft, price = np.random.default_rng(seed), 4, 2 + seed, 30.0
    rows, start = random.normal(size=(n_soft, size)), 3 * random.normal(size=size)
    rows[1] = 2 * rows[0]
    upper = random.normal(0.5, size=n_soft)
    lower = upper - random.choice([0, 1, 50], n_soft)
    program = new_elastic_program(size, n_soft, size)
    program.price, program.z[:-1], program.tolerances[:] = price, start, 1e-12
    program.normals[:-1, :-1] = np.vstack([rows, np.eye(size)])
    program.limits[:-2] = [*np.column_stack([upper, -lower]).ravel(), *[1] * 2 * size]
    assert within_a_run(fs.problems.get("sphere"), lambda run: solve_elastic(program, run))[0]

    ones = np.ones((n_soft, 1))
    expected = optimize.minimize(
        lambda v: np.sum((v[:-1] - start) ** 2) / (2 * price) + v[-1] + v[-1] ** 2 / 2,
        np.zeros(size + 1),
        method="SLSQP",
        bounds=[(-1, 1)] * size + [(0, None)],
        constraints=optimize.LinearConstraint(
            np.block([[rows, -ones], [-rows, -ones]]), ub=[*upper, *-lower]
        ),
        tol=1e-14,
    )
    np.testing.assert_allclose([*program.z[:-1], give(program)], expected.x, atol=1e-5)


def test_a_program_with_nan_does_not_spoil_the_next():
    def solve_twice(run):
        program.z[0] = np.nan
        solve_elastic(program, run)
        program.z[0] = 3.0
        return solve_elastic(program, run)

    program = new_elastic_program(1, 0, 1)
    program.price, program.normals[0, 0], program.limits[:2] = 1.0, 1.0, 1.0
    assert within_a_run(fs.problems.get("sphere"), solve_twice)[0]
    assert program.z[0] == pytest.approx(1)
