import pickle

import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs

pytestmark = pytest.mark.interpreted
TWINS = {
    "sphere": lambda x: x @ x,
    "rosenbrock": optimize.rosen,
    "rastrigin": lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10),
    "ackley": lambda x: (
        20
        + np.e
        - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
        - np.exp(np.mean(np.cos(2 * np.pi * x)))
    ),
    "griewank": lambda x: 1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, x.size + 1)))),
    "schwefel": lambda x: 418.9828872724337 * x.size - np.sum(x * np.sin(np.sqrt(abs(x)))),
}
BEST = {"rosenbrock": 1.0, "schwefel": 420.9687463599821}


@pytest.mark.parametrize("name", TWINS)
def test_classic_functions_match_their_textbook_form(name):
    problem = fs.problems.get(name, dim=7)
    for x in np.random.default_rng(0).uniform(problem.lower, problem.upper, (20, 7)):
        assert problem.evaluate(x).fun == pytest.approx(TWINS[name](x), rel=1e-13)
    assert problem.evaluate([BEST.get(name, 0)] * 7).fun == pytest.approx(
        problem.optimum, abs=1e-11
    )


@pytest.mark.parametrize("name", sorted(TWINS.keys() - {"sphere"}))
def test_classic_functions_match_pygmo(name):
    pygmo = pytest.importorskip("pygmo")
    problem, peer = fs.problems.get(name, dim=5), pygmo.problem(getattr(pygmo, name)(5))
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper)
    assert problem.evaluate(x).fun == pytest.approx(peer.fitness(x)[0], rel=1e-12)


@pytest.mark.parametrize("name", ["hoffman", "marshall-suurballe", "klee-minty"])
def test_linear_optima_match_highs(name):
    lp = fs.problems.get(name)
    sign = -1 if lp.maximize else 1
    oracle = optimize.linprog(sign * lp.c, lp.A_ub, lp.b_ub, lp.A_eq, lp.b_eq, lp.bounds)
    assert sign * oracle.fun == pytest.approx(lp.optimum, abs=1e-9)


def test_other_bounds_keep_the_optimum_only_if_it_must_hold():
    assert fs.problems.get("rosenbrock", dim=30, bounds=(-2, 2)).optimum == 0
    assert fs.problems.get("rosenbrock", bounds=(2, 3)).optimum is None
    assert fs.problems.get("schwefel", bounds=(-900, 900)).optimum is None
    assert fs.problems.get("sphere", bounds=[(-1, 1), (0, 2)]).bounds.tolist() == [[-1, 1], [0, 2]]


def test_every_name_gives_a_problem():
    names = fs.problems.names()
    assert len(names) == len(set(names))
    assert [pickle.loads(pickle.dumps(fs.problems.get(name))).name for name in names] == names


def test_a_suite_lists_its_members():
    assert fs.problems.names("bbob") == [f"bbob-{number}" for number in range(1, 25)]
    assert fs.problems.get(fs.problems.names("cec2006")[6])._member == ("cec2006", 7, None, 1)
    with pytest.raises(ValueError, match="Did you mean 'bbob'"):
        fs.problems.names("bob")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("rosenbrok", {}, "Did you mean 'rosenbrock'"),
        ("rosenbrock", {"dim": 1}, "at least 2"),
        ("sphere", {"dim": 10**10}, "limited to"),
        ("hoffman", {"dim": 3}, "has 11 variables"),
        ("sphere", {"dim": 3, "bounds": [(0, 1)] * 2}, "2 pairs for 3"),
        ("bbob", {}, "is a suite: .* bbob-1 to bbob-24"),
        ("bbob-25", {}, "unknown problem"),
        ("bbob-1", {"dim": 1}, "at least 2"),
        ("bbob-9", {"dim": 10**6}, "limited to 1,000"),
        ("bbob-1", {"instance": 0}, "instance of bbob-1 must be at least 1"),
        ("bbob-1", {"instance": 10**9}, "limited to 200,000"),
        ("sphere", {"instance": 2}, "has no instances"),
        ("zdt1", {"objectives": 3}, "has 2 objectives"),
    ],
)
def test_bad_requests(name, options, message):
    with pytest.raises(ValueError, match=message):
        fs.problems.get(name, **options)
