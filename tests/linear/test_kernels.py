import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

from fastswarm.kernels.linear.newton import exact_step, weighted_gram
from fastswarm.problems._propagation import Propagator, compressed


@pytest.mark.interpreted
def test_weighted_gram_matches_numpy():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(4, 7)) * (rng.random((4, 7)) < 0.6)
    weights, gram = np.maximum(rng.normal(size=7), 0), np.ones((4, 4))
    weighted_gram(*compressed(sparse.csc_array(A)), weights, gram)
    np.testing.assert_allclose(np.tril(gram), np.tril(A * weights @ A.T), atol=1e-14)


@pytest.mark.interpreted
@pytest.mark.parametrize("seed", range(8))
def test_exact_step_finds_the_root(seed):
    rng = np.random.default_rng(seed)
    w, q = rng.normal(size=(2, 12))
    lower, upper = np.tile([0.0, -np.inf, -1.0], 4), np.tile([np.inf, 0.5, 1.0], 4)
    slope = -(10.0 ** rng.uniform(-3, 2))

    def derivative(t):
        return slope + 1e-3 * t + q @ (np.clip(w + t * q, lower, upper) - np.clip(w, lower, upper))

    root = optimize.brentq(derivative, 0, 1e6)
    assert exact_step(w, q, lower, upper, slope, 1e-3) == pytest.approx(root, rel=1e-6)


@pytest.mark.interpreted
def test_propagation_keeps_every_feasible_point():
    points, narrowed, clashes = np.array(list(itertools.product(range(-2, 3), repeat=3))), 0, 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A, b = rng.integers(-3, 4, (3, 3)) * 1.0, rng.integers(-6, 3, 3) * 1.0
        feasible = points[(points @ A.T <= b).all(axis=1)]
        lower, upper = np.full(3, -2.0), np.full(3, 2.0)
        if Propagator(sparse.csr_array(A), np.ones(3, bool)).narrow(b, lower, upper):
            assert ((lower <= feasible) & (feasible <= upper)).all()
            narrowed += (upper - lower < 4).any()
        else:
            assert len(feasible) == 0
            clashes += 1
    assert min(narrowed, clashes) > 5


@pytest.mark.interpreted
def test_rounding_fills_a_knapsack_in_order():
    lower, upper = np.zeros(4), np.ones(4)
    propagator = Propagator(sparse.csr_array([[5.0, 4, 3, 2]]), np.ones(4, bool))
    assert propagator.narrow(np.array([7.0]), lower, upper, np.array([1, 0, 3, 2]), np.ones(4))
    assert lower.tolist() == upper.tolist() == [0, 1, 0, 1]
