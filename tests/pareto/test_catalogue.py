"""The problems with several objectives, and their reference fronts."""

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.problems._catalogue.multi_objective import ENTRIES

IN_PYMOO = "kursawe bnh srn tnk osy zdt1 zdt2 zdt3 zdt4 zdt6 welded-beam"


@pytest.mark.parametrize("name", IN_PYMOO.split())
def test_definitions_are_those_of_pymoo(name):
    ours = fs.problems.get(name)
    theirs = pytest.importorskip("pymoo.problems").get_problem(name.replace("-", "_"))
    np.testing.assert_allclose(ours.bounds.T, theirs.bounds(), atol=1e-20)
    x = np.random.default_rng(0).uniform(ours.lower, ours.upper, (20, ours.dim))
    fun, ineq = theirs.evaluate(x, return_values_of=["F", "G"])
    found = [ours.evaluate(point) for point in x]
    np.testing.assert_allclose([each.fun for each in found], fun, rtol=1e-10)
    ratios = np.array([each.ineq for each in found]) / ineq  # pymoo scales its constraints.
    assert (ratios > 0).all()
    np.testing.assert_allclose(ratios / ratios[0], 1, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "x", "fun", "ineq"),
    [
        ("sch1", [3], [9, 1], []),
        ("sch2", [-2], [2, 49], []),
        ("sch2", [2.5], [0.5, 6.25], []),
        ("sch2", [3.25], [0.75, 3.0625], []),
        ("sch2", [6], [2, 1], []),
        ("fonseca", [3**-0.5] * 3, [0, 1 - np.exp(-4)], []),
        ("poloni", [1, 2], [1, 25], []),
        ("poloni", [0, 0], [38.17917, 10], []),
        ("min-ex", [0.5, 2], [0.5, 6], []),
        ("constr-ex", [0.5, 2], [0.5, 6], [-0.5, -1.5]),
        ("tnk", [1, 0], [1, 0], [0.1, 0]),
    ],
)
def test_values_worked_out_from_the_formulas(name, x, fun, ineq):
    found = fs.problems.get(name).evaluate(x)
    np.testing.assert_allclose([*found.fun, *found.ineq], fun + ineq, atol=1e-5)


@pytest.mark.parametrize("name", [*ENTRIES, "dtlz1", "dtlz2"])
def test_the_reference_front_and_a_solve_agree(name):
    problem = fs.problems.get(name)
    front = problem.front(600)
    assert 550 <= len(front) <= 650
    assert fs.pareto.nondominated(front).all()
    method = fs.TRPSO(local_backend="compiled", archive_size=500)
    span = np.ptp(front, axis=0)
    found, front = fs.solve(problem, method, max_evals=60_000, seed=0).fun / span, front / span
    limit = 2e-3 if front.shape[1] == 2 else 3e-2
    assert fs.pareto.igd_plus(found, front) < limit
    assert fs.pareto.igd_plus(front, found) < limit


PUBLISHED = {"sch1": "Schaffer", "fonseca": "Fonseca", "kursawe": "Kursawe", "tnk": "Tanaka"}
PUBLISHED |= {"constr-ex": "ConstrEx", "srn": "Srinivas", "osy": "Osyczka2"}
PUBLISHED |= {f"zdt{number}": f"ZDT{number}" for number in (1, 2, 3, 4, 6)}


@pytest.mark.parametrize("name", PUBLISHED)
def test_fronts_match_those_of_jmetal(name, shared_data):
    theirs = np.loadtxt(shared_data / "fronts" / f"{PUBLISHED[name]}.csv", delimiter=",")
    ours, span = fs.problems.get(name).front(3000), np.ptp(theirs, axis=0)
    assert fs.pareto.igd_plus(ours / span, theirs / span) < 2e-4
    assert fs.pareto.gd(ours / span, theirs / span) < 1e-2  # Some of theirs have holes.
