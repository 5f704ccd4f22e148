"""Swarms that are projected onto linear rows, and what they prove on linear programs."""

import csv

import numpy as np
import pytest
from scipy import optimize, sparse

import fastswarm as fs
from asv_benches._linear_models import awkward, sparse_packing, transport
from fastswarm._compile.binding import Demand, fill_points
from fastswarm._minimize import _read_problem
from fastswarm.methods._projection import form
from tests.solve.cases import assert_same_runs
from tests.support import Spy

GPSO = fs.GPSO(local_backend="compiled")
HYBRIDS = [GPSO, fs.GPSO(), fs.NMPSO(local_backend="compiled"), fs.NMPSO()]
each_hybrid = pytest.mark.parametrize(
    "method", HYBRIDS, ids=["gpso", "gpso-scipy", "nm", "nm-scipy"]
)

RNG = np.random.default_rng(0)
A, CENTRE = RNG.normal(size=(3, 8)), RNG.normal(size=8)
NEAREST = CENTRE - np.linalg.pinv(A) @ (A @ CENTRE - 1)
PLANES, BOX = optimize.LinearConstraint(A, 1, 1), [(-5, 5)] * 8


def distance(x):
    return np.sum((x - CENTRE) ** 2)


@pytest.fixture
def no_highs(monkeypatch):
    monkeypatch.setattr("highspy.Highs", None)


@each_hybrid
def test_verdicts_agree_with_linprog_in_any_units(method, no_highs):
    seen = set()
    for seed in range(25):
        arguments, plain = awkward(seed, spread=4)
        theirs = optimize.linprog(**plain, options={"presolve": False})
        ours = fs.solve(fs.LinearProgram(**arguments), method, seed=seed)
        assert ours.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[theirs.status]
        assert ours.success == theirs.success
        if theirs.success:
            assert ours.fun == pytest.approx(theirs.fun, rel=1e-6, abs=1e-6)
        seen.add(ours.status)
    assert len(seen) == 3


def test_public_models_are_proved(shared_data, no_highs):
    with (shared_data / "lp" / "optima.csv").open() as table:
        entries = list(csv.DictReader(table))
    for entry in entries:
        if entry["file"].startswith(("netlib", "infeasible", "unbounded/gas11")):
            result = fs.solve(fs.read_lp(shared_data / "lp" / entry["file"]), GPSO, seed=1)
            assert result.status == entry["status"], entry["file"]
            if entry["objective"]:
                assert result.fun == pytest.approx(float(entry["objective"]), rel=1e-8)


def test_a_transport_model_has_the_marginals_of_linprog():
    arguments = transport(20, 30)
    ours, theirs = fs.solve(fs.LinearProgram(**arguments), GPSO), optimize.linprog(**arguments)
    assert (ours.status, ours.fun) == ("optimal", pytest.approx(theirs.fun, rel=1e-9))
    np.testing.assert_allclose(ours.eqlin.marginals, theirs.eqlin.marginals, atol=1e-5)


def test_a_maximum_keeps_its_sign_and_offset():
    shop = fs.LinearProgram([3, 5], [[1, 2]], [8], bounds=(0, 5), maximize=True, offset=1)
    result = fs.solve(shop, "gpso", seed=1)
    assert (result.status, result.fun) == ("optimal", pytest.approx(23.5))
    assert result.ineqlin.marginals == pytest.approx([2.5])


@pytest.mark.parametrize("budget", [30, 82])
def test_an_unproved_point_says_so_and_its_gap_is_a_true_bound(budget):
    arguments = transport(8, 9) | {"bounds": (0, 100)}
    result = fs.solve(fs.LinearProgram(**arguments), GPSO, seed=1, max_evals=budget)
    assert (result.status, result.nfev) == ("max_evals", budget)
    assert "feasible, but optimality is not proved; the relative gap is at most" in result.message
    assert 0 < 1 - optimize.linprog(**arguments).fun / result.fun <= result.gap


def test_integer_models_and_the_papers_presets_claim_no_proof():
    mixed = fs.LinearProgram(
        [-1, -1, -2], [[2, 0, 2]], [3], [[1, 1, 0]], [2], integrality=[0, 0, 1]
    )
    result = fs.solve(mixed, GPSO, seed=1, max_evals=3000)
    assert (result.status, result.fun) == ("max_evals", pytest.approx(-4))
    assert "feasible and integral, but optimality is not proved" in result.message
    result = fs.solve(fs.problems.get("hoffman"), fs.GPSO.paper(local_backend="compiled"), seed=1)
    assert (result.status, result.nit) == ("iterations", 100)


def test_rows_too_large_to_factorise_are_left_to_the_penalty(monkeypatch):
    monkeypatch.setattr(form, "_MOST_ENTRIES", 0)
    result = fs.solve(fs.LinearProgram([1, 2], A_eq=[[1, 1]], b_eq=[1]), GPSO, seed=1)
    assert (result.status, result.fun) == ("max_evals", pytest.approx(1, abs=1e-5))


def test_rows_that_would_fill_the_factors_are_seen_before_the_slow_ordering(monkeypatch):
    monkeypatch.setattr(form, "_minimum_degree", None)
    result = fs.solve(fs.LinearProgram(**sparse_packing(14_000)), GPSO, max_evals=2)
    assert result.nfev == 2


@each_hybrid
def test_a_linear_constraint_is_met_to_rounding_and_the_budget_is_true(method):
    spy = Spy(distance)
    result = fs.minimize(spy, BOX, constraints=PLANES, method=method, seed=1, max_evals=1003)
    assert len(spy.points) == result.nfev == 1003
    assert np.abs(spy.points).max() <= 5
    assert np.abs(np.array(spy.points[1:]) @ A.T - 1).max() < 1e-3  # Differences step aside.
    np.testing.assert_allclose(result.x, NEAREST, atol=1e-4)


def test_a_plain_swarm_only_visits_points_on_the_equalities():
    spy = Spy(distance)
    result = fs.minimize(spy, BOX, constraints=PLANES, method="pso", seed=1, max_evals=4000)
    np.testing.assert_allclose(np.array(spy.points[1:]) @ A.T, 1, atol=1e-10)
    assert result.fun == pytest.approx(distance(NEAREST), rel=1e-4)


@each_hybrid
def test_a_projected_run_depends_on_its_seed_alone(method):
    def solve(**options):
        options |= {"max_evals": 1500, "jit": False, "workers": 1}
        return fs.minimize(distance, BOX, constraints=PLANES, method=method, **options)

    three = solve(seed=1, runs=3)
    assert_same_runs(three, solve(seed=1, runs=2, history=True), [0, 1])
    np.testing.assert_array_equal(solve(seed=int(three.runs.seed[2])).x, three.runs.x[2])


@each_hybrid
def test_an_exception_in_a_search_of_a_face_reaches_the_caller(method):
    def failing(x):
        if len(spy.points) >= 150:  # At an infeasible point, `minimize` would forgive it.
            raise ValueError("mine")
        return distance(x)

    spy = Spy(failing)
    with pytest.raises(ValueError, match="mine"):
        fs.minimize(spy, BOX, constraints=PLANES, method=method, seed=1)


def test_a_nonlinear_constraint_beside_linear_ones_goes_to_the_penalty():
    limits = [PLANES, optimize.NonlinearConstraint(lambda x: x @ x, 0, 0.8 * NEAREST @ NEAREST)]
    theirs = optimize.minimize(distance, np.zeros(8), method="SLSQP", constraints=limits, tol=1e-12)
    options = {"method": GPSO, "seed": 1, "max_evals": 10_000, "jit": False}
    ours = fs.minimize(distance, BOX, constraints=limits, **options)
    assert ours.success
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-4)
    assert ours.fun > distance(NEAREST) + 1e-3


def test_the_matrix_that_methods_get_gives_the_constraints_values():
    limits = [
        optimize.LinearConstraint(A, [-1, 2, -np.inf], [1, 2, 3]),
        optimize.NonlinearConstraint(lambda x: x @ x, 1, 4),
        optimize.LinearConstraint(sparse.csr_array(A[:1] > 0, dtype=int), lb=-7),
        optimize.LinearConstraint(A),
    ]
    binding = _read_problem(distance, BOX, (), limits, None, {"jit": False})._bind(Demand())
    rows, values = binding.linear_rows, fill_points(binding.evaluator, CENTRE[:, None])[:, 0]
    assert (rows.rows.size, values.size) == (5, 8)
    np.testing.assert_allclose(values[rows.rows], rows.matrix @ CENTRE - rows.constant)


def test_a_matrix_with_nan_is_refused():
    with pytest.raises(ValueError, match=r"constraints\[0\] has NaN"):
        fs.minimize(sum, [(0, 1)], constraints=optimize.LinearConstraint([[np.nan]], 0, 1))


def test_a_swarm_that_has_gathered_at_a_vertex_starts_again():
    model = fs.LinearProgram(**transport(3, 4))
    problem = model.with_objective(lambda x: model.c @ np.sqrt(x + 1), jit=False)
    runs = fs.solve(problem, fs.PSO(particles=10), runs=4, seed=1, max_evals=6000, workers=1).runs
    stuck = fs.PSO(particles=10, restart_after=None)
    without = fs.solve(problem, stuck, runs=4, seed=1, max_evals=6000, workers=1).runs
    assert runs.fun.mean() < without.fun.mean() - 1
