"""A vast swarm steps in parts, and looks at the clock between them."""

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.runtime import rows
from fastswarm.methods import _auto, _pso

PROBLEM = fs.problems.get("rastrigin", 5)


@pytest.fixture
def in_parts(monkeypatch):
    """Call it to give swarms parts of eight particles. No earlier swarm is used again."""
    monkeypatch.setattr(_pso, "with_workspace", lambda run, key, size, new, work: work(new()))
    return lambda: monkeypatch.setattr(_pso, "_UPDATES_BETWEEN_LOOKS", 1)


@pytest.mark.parametrize("topology", ["global", "ring"])
def test_parts_do_not_change_a_run(in_parts, topology):
    method = fs.PSO(particles=37, iterations=20, topology=topology)
    whole = fs.solve(PROBLEM, method, runs=3, seed=1)
    in_parts()
    np.testing.assert_array_equal(fs.solve(PROBLEM, method, runs=3, seed=1).runs.x, whole.runs.x)


def test_a_swarm_that_is_halted_between_parts_reports_a_true_point(in_parts):
    in_parts()
    result = fs.solve(PROBLEM, fs.PSO(particles=200_000), max_evals=10**12, max_time=0.02)
    assert result.status == "max_time"
    assert result.fun == pytest.approx(PROBLEM.evaluate(result.x).fun)


def test_a_vast_matrix_is_zero_aligned_and_writable(monkeypatch):
    monkeypatch.setattr(rows, "_VAST", 0)
    matrix = rows.aligned_zeros(3, 2048)
    matrix[2, -1] = 1.0
    assert (matrix.shape, matrix.sum(), matrix.ctypes.data % 64) == ((3, 2048), 1.0, 0)


def test_auto_takes_a_small_swarm_where_its_stages_would_not_fit(monkeypatch):
    monkeypatch.setattr(_auto, "_MOST_PORTFOLIO_VARIABLES", 4)
    swarm = fs.solve(PROBLEM, fs.PSO(particles=8), max_evals=5000, seed=1)
    assert fs.solve(PROBLEM, max_evals=5000, seed=1).fun == swarm.fun
