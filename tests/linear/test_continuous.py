import csv

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import fastswarm as fs
from asv_benches import _linear_models as models

VERDICTS = {0: "optimal", 2: "infeasible", 3: "unbounded"}
DIET = {"c": [2, 3], "A_ub": [[-1, -2], [-3, -1]], "b_ub": [-4, -6]}  # 6.8 at (1.6, 1.2)


def solve(model, **options):
    return fs.solve(fs.LinearProgram(**model), seed=1, workers=1, **options)


def assert_evidence_holds(problem, result):
    """Check the result's multipliers or certificate with none of the solver's code."""
    A = sparse.vstack([sparse.csr_array(problem.A_ub), sparse.csr_array(problem.A_eq)]).tocsr()
    b, split = np.concatenate([problem.b_ub, problem.b_eq]), problem.b_ub.size
    if result.status == "optimal":
        y = np.concatenate([result.ineqlin.marginals, result.eqlin.marginals])
        low, high = result.lower.marginals, result.upper.marginals
        assert (y[:split] <= 0).all()
        sizes = abs(problem.c) + abs(y) @ abs(A)
        assert (abs(y @ A + low + high - problem.c) <= 1e-9 * sizes).all()
        bound = (
            b @ y + low[low > 0] @ problem.lower[low > 0] + high[high < 0] @ problem.upper[high < 0]
        )
        assert bound + problem.offset == pytest.approx(result.fun, rel=1e-6, abs=1e-6)
    elif result.status == "infeasible":
        weights = result.certificate
        row = weights @ A
        used = abs(row) > 1e-9 * (abs(weights) @ abs(A))
        assert (weights[:split] >= 0).all()
        assert row[used] @ np.where(row > 0, problem.lower, problem.upper)[used] > weights @ b
    else:
        ray = result.certificate
        drift, sizes = A @ ray, 1e-9 * (abs(A) @ abs(ray))
        assert problem.c @ ray < 0
        assert (drift <= sizes).all()
        assert (-drift <= sizes)[split:].all()
        assert np.isinf(np.where(ray > 0, problem.upper, problem.lower)[ray != 0]).all()
        assert problem.evaluate(result.x).maxcv <= 1e-6


def assert_agrees_with_highs(model, plain=None):
    expected = linprog(**(plain or model), options={"presolve": False})
    result = solve(model)
    assert result.status == VERDICTS[expected.status]
    assert result.success == expected.success
    if expected.success:
        assert result.fun == pytest.approx(expected.fun, rel=1e-7, abs=1e-7)
    assert_evidence_holds(fs.LinearProgram(**model), result)


def test_public_models_get_their_verdicts(shared_data):
    with (shared_data / "lp" / "optima.csv").open() as table:
        entries = [row for row in csv.DictReader(table) if row["integers"] == "0"]
    entries = [row for row in entries if not any(s in row["file"] for s in ("qjh", "semi"))]
    assert len(entries) > 30
    for entry in entries:
        problem = fs.read_lp(shared_data / "lp" / entry["file"])
        result = fs.solve(problem)
        assert (result.status, result.success) == (entry["status"], bool(entry["objective"])), entry
        if result.success:
            assert result.fun == pytest.approx(float(entry["objective"]), rel=1e-8), entry
        if not problem.maximize:
            assert_evidence_holds(problem, result)


@pytest.mark.parametrize("spread", [0, 5])
def test_degenerate_models_in_any_units(spread):
    for seed in range(60):
        assert_agrees_with_highs(*models.awkward(seed + 100 * spread, spread))


def test_coefficients_of_very_different_sizes():
    # Seed 613 has a point that is feasible to 5e-7 and 0.02% below the optimum.
    for seed in [*range(30), 613]:
        assert_agrees_with_highs(models.wild(seed))
    # Here HiGHS's first answer is feasible to 2e-7, and 0.001% below the optimum.
    assert_agrees_with_highs(models.wild(10_182, spread=4))


@pytest.mark.parametrize(
    "model",
    [
        models.transport(20, 30),
        models.transport(2, 1500),
        models.transport(10, 500, supply=0.99),
        models.ring_flow(1000),
        models.ring_flow(1000, surplus=1),
        models.median_regression(800),
    ],
    ids=["transport", "crowded-rows", "short-supply", "network", "unbalanced", "long-columns"],
)
def test_structured_models(model):
    assert_agrees_with_highs(model)


@pytest.mark.parametrize("n", [3, 10, 20])
def test_klee_minty_cube(n):
    i, j = np.indices((n, n))
    A = np.where(i > j, 2 * 10.0 ** (i - j), i == j)
    cube = {"c": 10.0 ** np.arange(n)[::-1], "A_ub": A, "b_ub": 100.0 ** np.arange(n)}
    result = solve(cube | {"maximize": True})
    assert result.success
    assert result.fun == pytest.approx(100.0 ** (n - 1), rel=1e-8)


def test_marginals_follow_linprog_and_the_users_sign():
    model = {"c": [-3, -5, 1], "A_ub": [[1, 2, 0]], "b_ub": [8], "A_eq": [[1, 0, -1]], "b_eq": [1]}
    model["bounds"] = [(0, 9), (0, 3), (0, 9)]
    expected, lowest = linprog(**model), solve(model)
    highest = solve(model | {"c": [3, 5, -1], "maximize": True, "offset": 10})
    assert highest.fun == pytest.approx(10 - expected.fun)
    for part in ("ineqlin", "eqlin", "lower", "upper"):
        np.testing.assert_allclose(lowest[part].marginals, expected[part].marginals, atol=1e-9)
        np.testing.assert_allclose(highest[part].marginals, -expected[part].marginals, atol=1e-9)
        np.testing.assert_allclose(lowest[part].residual, expected[part].residual, atol=1e-9)


def test_an_infeasible_model_gives_its_least_violating_point():
    result = solve({"c": [1, 1], "A_eq": [[1, 1]], "b_eq": [3], "bounds": (0, 1)})
    assert (result.status, result.success) == ("infeasible", False)
    np.testing.assert_allclose(result.x, [1, 1])


def test_a_ray_without_a_feasible_point_is_not_unbounded():
    assert solve({"c": [-1, 0], "A_ub": [[0, 1], [0, -1]], "b_ub": [1, -2]}).status == "infeasible"


@pytest.mark.parametrize(("tolerance", "status"), [(1e-6, "optimal"), (1e-10, "infeasible")])
def test_the_tolerance_decides_a_narrow_clash(tolerance, status):
    model = {"c": [1], "A_ub": [[1], [-1]], "b_ub": [1, -1 - 1e-7]}
    assert solve(model, feasibility_tol=tolerance).status == status


def test_tiny_costs_are_still_optimised():
    result = solve({"c": [-1e-12, -2e-12], "A_ub": [[1, 1]], "b_ub": [1]})
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-8)


def test_a_loose_tolerance_does_not_lower_the_reported_value():
    result = solve(DIET, feasibility_tol=0.1, x0=[1.5, 1.1], history=True)
    assert result.fun == pytest.approx(6.8, rel=1e-10)
    assert result.history.fun[0, -1] == result.fun == result.runs.fun[0]


def test_a_spent_budget_is_no_success():
    result = solve(DIET, max_evals=1, x0=[5, 5])
    assert (result.nfev, result.status, result.success) == (1, "max_evals", False)
    assert result.fun == 25
    assert "not proved" in result.message


def test_pivots_count_against_the_budget():
    model = models.ring_flow(3000)
    assert solve(model).nfev > 3
    result = solve(model, max_evals=3)
    assert (result.nfev, result.status, result.success) == (3, "max_evals", False)


def test_a_target_stops_the_run_without_a_proof():
    result = solve(DIET, target=30, x0=[5, 5])
    assert (result.status, result.success, result.fun) == ("target", False, 25)


def test_an_optimum_that_meets_the_target_keeps_its_proof():
    result = solve(DIET, target=20)
    assert (result.status, result.success) == ("optimal", True)
    assert result.runs.hit_nfev[0] == result.nfev
    assert "HiGHS" in result.message


@pytest.mark.parametrize("part", ["col_value", "row_dual"])
def test_a_wrong_answer_from_highs_is_no_success(monkeypatch, part):
    honest = highspy.Highs.getSolution

    def wrong(highs):
        solution = honest(highs)
        setattr(solution, part, [2 * value for value in getattr(solution, part)])
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", wrong)
    result = solve(DIET)
    assert (result.status, result.success) == ("stalled", False)


def test_a_target_beyond_the_optimum_is_no_success():
    result = solve(DIET, target=6)
    assert (result.status, result.success) == ("optimal", False)
    assert "target 6 was not met" in result.message


def test_callbacks_see_every_iteration_and_can_stop():
    seen = []
    watched = solve(DIET, callback=lambda state: seen.append(state.nit))
    assert seen == list(range(1, watched.nit + 1))
    assert watched.fun == solve(DIET).fun
    stopped = solve(DIET, callback=lambda state: True)
    assert (stopped.status, stopped.nit, stopped.success) == ("callback", 1, False)


def test_time_limit_and_interrupt():
    def interrupt(state):
        raise KeyboardInterrupt

    assert solve(models.transport(50, 200), max_time=1e-6).status == "max_time"
    with pytest.raises(KeyboardInterrupt):
        solve(DIET, callback=interrupt)


@pytest.mark.parametrize("integrality", [0, 1])
def test_a_time_limit_holds_inside_highs(integrality):
    """Left alone, HiGHS takes far longer over this."""
    model = models.sparse_packing(20_000) | {"integrality": integrality}
    assert solve(model, max_time=0.3).status == "max_time"


def test_a_sweep_stores_the_verdicts(tmp_path):
    models.write_model(DIET, tmp_path / "diet.mps")
    models.write_model(models.one_machine([3, 5, 2], 1e8), tmp_path / "jobs.lp")
    models.write_model(DIET | {"bounds": (0, 1)}, tmp_path / "short.lp")
    problems = [f'[[problems]]\nname = "{name}"' for name in ("diet.mps", "jobs.lp", "short.lp")]
    study = tmp_path / "study.toml"
    study.write_text("\n".join(["runs = 1", *problems, '[[methods]]\nname = "auto"']))
    fs.sweep(study, tmp_path / "out", workers=1)
    rows = fs.load_results(tmp_path / "out").to_pydict()
    assert rows["status"] == ["optimal", "optimal", "infeasible"]
    assert rows["fun"][:2] == pytest.approx([6.8, 7])


def test_runs_do_not_depend_on_each_other():
    result = solve(DIET, runs=3)
    assert (result.runs.x == solve(DIET).x).all()
    assert list(result.runs.status) == ["optimal"] * 3
