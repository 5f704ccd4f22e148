import csv

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import fastswarm as fs
from asv_benches import _linear_models as models

# It takes HiGHS some dozens of nodes.
KNAPSACK = models.knapsack(0, items=22, rows=4)


def solve(model, method="auto", **options):
    return fs.solve(fs.LinearProgram(**model), method, **{"seed": 1, "workers": 1} | options)


def assert_feasible(problem, result):
    assert result.success
    assert problem.evaluate(result.x).maxcv <= 1e-6
    assert (result.x == np.round(result.x))[problem.integrality].all()


def assert_optimal(problem, result, optimum):
    assert_feasible(problem, result)
    assert (result.status, result.gap <= 1e-6) == ("optimal", True)
    assert result.fun == pytest.approx(optimum, rel=1e-6, abs=1e-6)


def test_public_models(shared_data):
    with (shared_data / "lp" / "optima.csv").open() as table:
        entries = [row for row in csv.DictReader(table) if row["integers"] != "0"]
    entries = [entry for entry in entries if entry["objective"]]
    assert len(entries) == 10
    for entry in entries:
        problem = fs.read_lp(shared_data / "lp" / entry["file"])
        assert_optimal(problem, fs.solve(problem), float(entry["objective"]))


@pytest.mark.parametrize(
    "model",
    [models.knapsack(0), models.set_cover(0, 30, 60), models.facility_location(0, 6, 12)],
    ids=["knapsack", "cover", "facilities"],
)
def test_classic_models(model):
    optimum = linprog(**model, options={"mip_rel_gap": 0}).fun
    assert_optimal(fs.LinearProgram(**model), solve(model), optimum)


def test_small_awkward_models_agree_with_scipy():
    for seed in range(40):
        model = models.awkward(seed, size=6)[0]
        model["bounds"] = np.clip(model["bounds"], -8, 8)
        model["integrality"] = np.arange(len(model["c"])) % 3 < 2
        model["b_ub"] = model["b_ub"] + 0.5
        expected, result = linprog(**model), solve(model)
        assert result.status == ("optimal" if expected.success else "infeasible")
        if expected.success:
            assert result.fun == pytest.approx(expected.fun, abs=1e-4)


@pytest.mark.parametrize("big", [1e2, 1e6, 1e7, 1e8, 1e9, 1e12, 1e15])
def test_a_big_m_does_not_let_jobs_overlap(big):
    model = models.one_machine([3, 5, 2], big)
    result = solve(model)
    assert_optimal(fs.LinearProgram(**model), result, 7)
    np.testing.assert_allclose(result.x[:3], [2, 5, 0], atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "pso", "ga", "pga"])
@pytest.mark.parametrize(("starts", "fits"), [([0, 3, 8], True), ([0, 2.9, 8], False)])
def test_no_method_succeeds_with_overlapping_jobs(method, starts, fits):
    x = [*starts, 1, 1, 1]
    model = models.one_machine([3, 5, 2], 1e8) | {"bounds": np.column_stack([x, x])}
    assert solve(model, method, max_evals=50).success == fits


@pytest.mark.parametrize("big", [1e9, 1e12, 1e16])
def test_a_big_m_does_not_hide_the_best_sites(big):
    for seed in range(8):
        model = models.facility_location(seed, 4, 5)
        sites = np.arange(4)
        model["A_ub"][sites, sites] = -200  # More than all demand.
        optimum = linprog(**model).fun
        model["A_ub"][sites, sites] = -big
        model["bounds"] = [(0, 1)] * 4 + [(0, None)] * 20
        assert_optimal(fs.LinearProgram(**model), solve(model), optimum)


def test_a_huge_row_still_bounds_the_objective():
    model = {"c": [5, -1], "A_ub": [[-1e12, 1]], "b_ub": [0], "bounds": [(0, 1), (0, None)]}
    model["integrality"] = [1, 0]
    assert_optimal(fs.LinearProgram(**model), solve(model), 5 - 1e12)


def test_jobs_that_fit_only_by_overlapping_are_infeasible():
    model = models.one_machine([3, 5, 2], 1e8) | {"bounds": [(0, 4)] * 3 + [(0, 1)] * 3}
    result = solve(model)
    assert (result.status, result.success) == ("infeasible", False)


def test_a_huge_factor_does_not_open_a_closed_site():
    model = {"c": [100, -1], "A_ub": [[-1e9, 1]], "b_ub": [0], "bounds": [(0, 1), (0, 50)]}
    assert solve(model | {"integrality": [1, 0]}).fun == pytest.approx(0, abs=1e-8)


def test_an_unbounded_model_is_no_success():
    result = solve({"c": [1], "bounds": (None, 0), "integrality": 1})
    assert (result.status, result.success) == ("unbounded", False)
    assert result.certificate.tolist() == [-1]


def test_a_ray_without_an_integral_point_is_not_called_unbounded():
    result = solve({"c": [-1, 0, 0], "A_eq": [[0, 2, -2]], "b_eq": [1], "integrality": 1})
    assert (result.status, result.success, result.certificate) == ("infeasible", False, None)


def test_an_infeasible_relaxation_has_a_certificate():
    result = solve({"c": [1, 1], "A_eq": [[1, 1]], "b_eq": [3], "bounds": (0, 1), "integrality": 1})
    assert (result.status, result.success) == ("infeasible", False)
    assert result.certificate.tolist() == [-1]


def test_a_presolve_that_loses_every_point_is_overruled(monkeypatch):
    optimum, honest = solve(KNAPSACK).fun, highspy.Highs.run

    def faulty(highs):
        if highs.getLp().integrality_[0].value and highs.getOptions().presolve != "off":
            highs.addRow(2, 2, 1, np.array([0], np.int32), np.array([1.0]))
        return honest(highs)

    monkeypatch.setattr(highspy.Highs, "run", faulty)
    # With at least one item, so that the search does not begin at a feasible point.
    model = KNAPSACK | {
        "A_ub": np.vstack([KNAPSACK["A_ub"], -np.ones(22)]),
        "b_ub": np.append(KNAPSACK["b_ub"], -1),
    }
    assert_optimal(fs.LinearProgram(**model), solve(model), optimum)


def test_a_search_that_is_cut_short_bounds_its_gap():
    model = KNAPSACK | {"c": -KNAPSACK["c"], "maximize": True, "offset": 500}
    whole, result = solve(model), solve(model, max_evals=8, runs=2, history=True)
    assert_feasible(fs.LinearProgram(**model), result)
    assert (result.status, result.runs.nfev.tolist()) == ("max_evals", [8, 8])
    assert "not proved" in result.message
    assert (whole.fun - result.fun) / result.fun <= result.gap < 0.2
    assert (result.runs.x[0] == result.runs.x[1]).all()
    assert result.history.fun[0, -1] == result.fun


def test_a_start_is_kept_until_it_is_beaten():
    best = solve(KNAPSACK)
    assert solve(KNAPSACK, x0=best.x, max_evals=3).fun == best.fun


def test_a_target_or_a_callback_ends_the_search():
    seen = []
    best = solve(KNAPSACK, callback=lambda state: seen.append(state.fun))
    assert len(set(seen)) > 2
    assert seen == sorted(seen, reverse=True)
    near = solve(KNAPSACK, target=0.9 * best.fun)
    assert (near.status, near.success) == ("target", True)
    assert best.fun <= near.fun <= 0.9 * best.fun
    stopped = solve(KNAPSACK, callback=lambda state: state.fun < 0)
    assert (stopped.status, stopped.fun) == ("callback", next(fun for fun in seen if fun < 0))


def test_a_time_limit_leaves_the_best_point_unproved():
    model = models.knapsack(0, items=250, rows=30)
    result = solve(model, max_time=0.2)
    assert_feasible(fs.LinearProgram(**model), result)
    assert result.status == "max_time"
    assert "not proved" in result.message
