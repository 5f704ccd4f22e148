import dataclasses
import enum

import numpy as np
import pytest

import fastswarm as fs

DESIGN = {
    "width": (0.1, 2.0),
    "rate": fs.Real(1e-6, 1.0, log=True),
    "profile": fs.Real(0, 1, size=3),
    "teeth": fs.Integer(12, 60),
    "bar": fs.Discrete([20, 8, 10, 12.5]),
    "steel": fs.Choice(["S235", "S355", "S460"]),
    "route": fs.Permutation(5),
}
BEST = {
    "width": 0.7,
    "rate": 1e-4,
    "profile": [0.25, 0.5, 0.75],
    "teeth": 31,
    "bar": 12.5,
    "steel": "S355",
    "route": [3, 0, 4, 1, 2],
}


def miss(p):
    return (
        (p["width"] - 0.7) ** 2
        + (np.log10(p["rate"]) + 4) ** 2
        + np.sum((p["profile"] - [0.25, 0.5, 0.75]) ** 2)
        + abs(p["teeth"] - 31)
        + abs(p["bar"] - 12.5)
        + (p["steel"] != "S355")
        + np.abs(p["route"] - [3, 0, 4, 1, 2]).sum()
    )


def assert_is_a_design(p):
    assert list(p) == list(DESIGN)
    assert [type(p[name]) for name in ("width", "rate", "teeth")] == [float, float, int]
    assert 0.1 <= p["width"] <= 2
    assert 1e-6 <= p["rate"] <= 1
    assert p["profile"].shape == (3,)
    assert p["bar"] in (8, 10, 12.5, 20)
    assert p["steel"] in ("S235", "S355", "S460")
    assert p["route"].dtype == np.int64
    assert sorted(p["route"]) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("jit", [True, False])
def test_the_default_method_solves_a_mix_of_every_kind(jit):
    result = fs.solve(fs.Problem(miss, DESIGN, jit=jit), seed=1, max_evals=6000)
    assert result.route == ("recorded" if jit else "python")
    assert result.x.shape == (13,)
    assert_is_a_design(result.params)
    for name in ("teeth", "bar", "steel"):
        assert result.params[name] == BEST[name]
    assert result.fun == pytest.approx(miss(result.params), abs=1e-12)
    assert result.fun < 1e-8


@pytest.mark.parametrize("method", ["auto", "pso", "ga", "de", "cmaes", "random"])
def test_every_method_starts_at_x0_and_gives_only_valid_values(method):
    seen, reports = [], []
    problem = fs.Problem(lambda p: seen.append(p) or miss(p), DESIGN)
    result = fs.solve(problem, method, seed=1, max_evals=300, x0=BEST, callback=reports.append)
    for p in [*seen, result.params, reports[-1].params]:
        assert_is_a_design(p)
    if method != "ga":  # Its first point is the nearest on its grid.
        assert {name: np.asarray(value).tolist() for name, value in seen[0].items()} == BEST
        assert result.fun == 0
    assert miss(problem.decode(result.x)) == result.fun


def test_a_log_scale_gives_each_decade_its_share_and_reaches_its_bounds():
    seen, variables = [], {"rate": fs.Real(3e-7, 0.3, log=True)}
    fs.solve(
        fs.Problem(lambda p: seen.append(p["rate"]) or 0, variables),
        "random",
        max_evals=1200,
        seed=1,
    )
    assert np.histogram(seen, np.geomspace(3e-7, 0.3, 7))[0].min() > 150
    for maximize, end in ((False, 3e-7), (True, 0.3)):
        problem = fs.Problem(lambda p: np.log(p["rate"]), variables, maximize=maximize)
        assert fs.solve(problem, max_evals=100, seed=1).params == {"rate": end}


def test_a_choice_is_the_users_own_object():
    values = [None, np.ones(2), {"a": 1}, len, True, 1]
    for wanted in values:
        problem = fs.Problem(lambda p, z=wanted: p["c"] is not z, {"c": fs.Choice(values)})
        assert fs.solve(problem, seed=1, max_evals=100).params["c"] is wanted
        assert problem.evaluate({"c": wanted}).fun == 0


@pytest.mark.parametrize("jit", [True, False])
def test_a_vectorized_function_gets_a_last_axis_for_the_points(jit):
    def fun(p):
        wrong_places = np.abs(p["route"] - np.array([[2], [0], [1]])).sum(axis=0)
        return wrong_places + (p["v"] ** 2).sum(axis=0) + p["bar"] + np.log(p["rate"]) ** 2

    variables = {"route": fs.Permutation(3), "v": fs.Integer(-3, 3, size=2), "bar": DESIGN["bar"]}
    variables["rate"] = fs.Real(0.01, 10, log=True)
    result = fs.solve(fs.Problem(fun, variables, vectorized=True, jit=jit), seed=1, max_evals=2000)
    assert result.compiled == jit
    assert result.fun == pytest.approx(8)
    assert result.params["route"].tolist() == [2, 0, 1]


def test_a_vectorized_function_compares_a_choice_point_by_point():
    problem = fs.Problem(
        lambda p: np.where(p["steel"] == "S355", 0, 1), {"steel": DESIGN["steel"]}, vectorized=True
    )
    assert fs.solve(problem, "random", seed=1, max_evals=50).params == {"steel": "S355"}


def test_jac_gives_slopes_by_name():
    calls = []

    def jac(p):
        calls.append(p)
        return {"k": 2 * (p["k"] - 0.02), "v": 2 * (p["v"] - p["n"])}

    problem = fs.Problem(
        lambda p: (p["k"] - 0.02) ** 2 + np.sum((p["v"] - p["n"]) ** 2),
        {"k": fs.Real(1e-3, 1, log=True), "v": fs.Real(-5, 5, size=2), "n": fs.Discrete([2])},
        jac=jac,
    )
    result = fs.solve(problem, seed=1, max_evals=200)
    assert calls
    assert result.params["k"] == pytest.approx(0.02, rel=1e-3)


def test_solve_each_gives_the_values_of_each_instance():
    problem = fs.Problem(
        lambda p, wanted: (p["bar"] - wanted) ** 2 + (p["steel"] != "S460"),
        {"bar": DESIGN["bar"], "steel": DESIGN["steel"]},
    )
    fits = fs.solve_each(problem, ([7.0, 13.0],), seed=1, max_evals=200)
    assert fits.params == [{"bar": 8, "steel": "S460"}, {"bar": 12.5, "steel": "S460"}]


class Grade(enum.Enum):
    LOW, HIGH = 1, 2


@dataclasses.dataclass
class Unhashable:
    value: int


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (fs.Choice([]), "empty"),
        (fs.Discrete([]), "empty"),
        (fs.Choice("abc"), "a list of values"),
        (fs.Choice(["a", "b", "a"]), "repeated value: 'a'"),
        (fs.Choice([Unhashable(1), Unhashable(1)]), "repeated"),
        (fs.Discrete([8, 10, 8.0]), "repeated"),
        (fs.Discrete([8, "10"]), "use Choice"),
        (fs.Discrete([8, np.nan]), "finite"),
        (fs.Real(0, 1, log=True), "above 0"),
        (fs.Real(2, 1), "reversed"),
        (fs.Real(0, np.nan), "NaN"),
        (fs.Real("0", 1), "numbers"),
        (fs.Real([0, 0], 1, size=3), "of its size"),
        (fs.Real(0, 1, size=0), "size must be at least 1"),
        (fs.Integer(0, 1, size=10**12), "limited"),
        (fs.Integer(0.2, 0.8), "no whole number"),
        (fs.Permutation(0), "at least 1"),
        (fs.Permutation(["a", "b"]), "len"),
        ([8, 10, 12], "Discrete"),
        ([0.1, 2.0], "pair"),
        ((1, 2, 3), "pair"),
        (3.0, "pair"),
        (Grade, "Choice"),
    ],
)
def test_a_bad_variable_is_named(variable, cause):
    with pytest.raises((ValueError, TypeError), match=f"flange.*{cause}"):
        fs.Problem(miss, {"width": (0, 1), "flange": variable})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"widht": 1.0}, "unknown variable 'widht'. Did you mean 'width'"),
        ({"steel": "S275"}, "'steel' is 'S275', which is not one of"),
        ({"bar": 9}, "'bar' is 9"),
        ({"rate": 0.0}, "'rate' is 0.0, which is outside"),
        ({"teeth": 20.5}, "'teeth' .* whole"),
        ({"profile": [0.5]}, r"'profile' must be an array of shape \(3,\)"),
        ({"width": "wide"}, "'width' must be a number"),
        ({"route": [0, 0, 1, 2, 3]}, "'route' must hold each number"),
    ],
)
def test_a_bad_x0_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        fs.solve(fs.Problem(miss, DESIGN), x0=BEST | changes)


def test_x0_must_have_every_variable():
    with pytest.raises(ValueError, match="'rate' has no value"):
        fs.solve(fs.Problem(miss, DESIGN), x0={"width": 1.0})


def test_several_starts_may_be_dicts_or_a_data_frame():
    pandas, seen = pytest.importorskip("pandas"), []
    variables = {"bar": fs.Discrete([0, 1, 8]), "kind": fs.Choice(["a", "b"])}
    problem = fs.Problem(lambda p: seen.append(p) or 0.0, variables | {"w": fs.Real(0, 9, size=1)})
    starts = [{"bar": 8, "kind": "b", "w": [2.0]}, {"bar": 1, "kind": "a", "w": [3.0]}]
    table = pandas.DataFrame({"kind": ["b", "a"], "bar": [8, 1], "w[0]": [2.0, 3.0]})
    for x0 in (starts, table):
        fs.solve(problem, x0=x0, max_evals=2)
    assert seen == starts * 2
