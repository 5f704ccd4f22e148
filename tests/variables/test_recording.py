"""A recording of a function of named variables gives Python's values at any point."""

import collections
import dataclasses
import enum
import math

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points
from tests.compiling.support import exact_jacobian

N = 12
RNG = np.random.default_rng(0)
TOWNS = RNG.random((N, 2))
D = RNG.random((N, N))
ROWS, POINTS, ARRAYS = D.tolist(), list(map(tuple, TOWNS.tolist())), list(TOWNS)
NAMES = [f"town {k}" for k in range(N)]
BY_NAME = {a: {b: D[i, j] for j, b in enumerate(NAMES) if a != b} for i, a in enumerate(NAMES)}
BY_PAIR = {(i, j): D[i, j] for i in range(N) for j in range(N) if i != j}
TIMES = RNG.integers(1, 99, (N, 3))
TIME_LISTS = TIMES.tolist()


def legs(p):
    return [(p["route"][i - 1], p["route"][i]) for i in range(N)]


def flow_shop(p, times):
    ends = [0, 0, 0]
    for job in p["route"]:
        ends[0] += times[job][0]
        for m in (1, 2):
            ends[m] = max(ends[m], ends[m - 1]) + times[job][m]
    return ends[-1]


def flow_shop_in_an_array(p):
    times, ends = TIMES[p["route"]], np.zeros((N + 1, 4))
    for i in range(N):
        for m in range(3):
            ends[i + 1, m + 1] = max(ends[i, m + 1], ends[i + 1, m]) + times[i, m]
    return ends[-1, -1]


ORDERS = {
    "matrix": lambda p: sum(D[a, b] for a, b in legs(p)),
    "matrix by rows": lambda p: sum(D[a][b] for a, b in legs(p)),
    "whole arrays": lambda p: D[p["route"], np.roll(p["route"], 1)].sum(),
    "lists": lambda p: sum(ROWS[a][b] for a, b in legs(p)),
    "names": lambda p: sum(BY_NAME[NAMES[a]][NAMES[b]] for a, b in legs(p)),
    "pairs": lambda p: sum(BY_PAIR[a, b] for a, b in legs(p)),
    "tuples": lambda p: sum(math.dist(POINTS[a], POINTS[b]) for a, b in legs(p)),
    "arrays": lambda p: sum(np.linalg.norm(ARRAYS[a] - ARRAYS[b]) for a, b in legs(p)),
    "coordinates": lambda p: np.hypot(*np.diff(TOWNS[p["route"]], axis=0).T).sum(),
    "assignment": lambda p: (D * D.T[np.ix_(p["route"], p["route"])]).sum(),
    "flow shop": lambda p: flow_shop(p, TIMES),
    "flow shop of lists": lambda p: flow_shop(p, TIME_LISTS),
    "flow shop in an array": flow_shop_in_an_array,
}


@dataclasses.dataclass(frozen=True)
class Material:
    name: str
    density: float
    moduli: tuple

    @property
    def lightness(self):
        return 1 / self.density

    def mass(self, volume):
        return self.density * volume


class Finish(enum.Enum):
    RAW, PAINTED, ZINC = 1.0, 2.5, 4.0


Section = collections.namedtuple("Section", "area inertia")
MATERIALS = [Material("steel", 7850, (210, 81)), Material("alu", 2700.0, (70, 26))]
MATERIALS.append(Material("oak", 700, (11, 0.7)))
BY_MATERIAL = {each.name: each for each in MATERIALS}
PRICE = {"steel": 1.0, "alu": 3.5, "oak": 2}
TABLE = {name: {"price": price, "grade": name[0], "f": [1, 2]} for name, price in PRICE.items()}
SECTIONS = {8: Section(50.0, 201.0), 10: Section(78.5, 491.0), 12: Section(113.0, 1018.0)}
COST = {(name, bar): price * bar for name, price in PRICE.items() for bar in SECTIONS}
VARIABLES = {
    "w": (0.5, 2.0),
    "rate": fs.Real(1e-5, 10, log=True),
    "n": fs.Integer(0, 2),
    "bar": fs.Discrete(SECTIONS),
    "name": fs.Choice(PRICE),
    "other": fs.Choice(PRICE),
    "material": fs.Choice(MATERIALS),
    "finish": fs.Choice(Finish),
    "shape": fs.Choice([np.sin, math.cos, lambda z: z * z]),
    "flag": fs.Choice([True, False]),
    "size": fs.Choice([(1, 2.0), (3, 4.0)]),
    "route": fs.Permutation(N),
}


def by_branches(p):
    if p["name"] == "steel":
        cost = p["w"]
    elif p["name"] in {"alu", "tin"}:
        cost = p["w"] ** 2
    else:
        cost = 7
    return cost if p["flag"] else -cost


def by_match(p):
    match p["name"]:
        case "steel":
            return p["w"]
        case _:
            return 1.0


def unpacked(w, size, **others):
    width, height = size
    return w * width / height


CHOICES = {
    "numbers": lambda p: p["w"] / p["rate"] + p["n"] * p["bar"],
    "dict": lambda p: PRICE[p["name"]] * p["w"],
    "get": lambda p: PRICE.get(p["name"]) + {"alu": 2}.get(p["name"], 0),
    "dict of dicts": lambda p: TABLE[p["name"]]["price"] * TABLE[p["other"]]["f"][p["n"] % 2],
    "text in a table": lambda p: 1.0 if TABLE[p["name"]]["grade"] == "a" else p["w"],
    "dict of records": lambda p: BY_MATERIAL[p["name"]].moduli[1] + SECTIONS[p["bar"]].area,
    "two keys": lambda p: COST[p["name"], p["bar"]],
    "local dict": lambda p: {"steel": p["w"], "alu": 2 * p["w"], "oak": 0.0}[p["name"]],
    "list": lambda p: MATERIALS[p["n"]].density + [4, 5.5, 6][p["n"]],
    "record": lambda p: p["material"].mass(p["w"]) + p["material"].lightness,
    "record as a key": lambda p: {MATERIALS[0]: 1, MATERIALS[1]: 2, MATERIALS[2]: 5}[p["material"]],
    "two choices compared": lambda p: float(p["name"] == p["other"]),
    "text": lambda p: len(p["name"] + "s") + p["other"].startswith("s"),
    "branches": by_branches,
    "match": by_match,
    "enum": lambda p: p["finish"].value + (p["finish"] == Finish.ZINC),
    "function": lambda p: p["shape"](p["w"]),
    "keywords": lambda p: unpacked(**p),
    "array of a choice": lambda p: np.array(p["size"]) @ [p["w"], 1.0],
}


def assert_acts_as_python(function, variables):
    problem = fs.Problem(function, variables)
    binding = problem._bind(Demand())
    assert binding.route == "recorded", problem.explain()
    points = np.random.default_rng(1).uniform(problem.lower, problem.upper, (70, problem.dim))
    points = np.where(problem.integrality, np.rint(points), points)
    expected = [function(p) for p in problem.decode(points)]
    together = fill_points(binding.evaluator, points.T)[0]
    np.testing.assert_allclose(together, expected, rtol=1e-12)
    alone = [fill_points(binding.evaluator, x[:, None])[0, 0] for x in points]
    np.testing.assert_array_equal(alone, together)
    return problem


@pytest.mark.parametrize("name", ORDERS)
def test_a_table_indexed_by_a_permutation(name):
    assert_acts_as_python(ORDERS[name], {"w": (0, 1), "route": fs.Permutation(N)})


@pytest.mark.parametrize("name", CHOICES)
def test_a_table_looked_up_by_a_choice(name):
    assert_acts_as_python(CHOICES[name], VARIABLES)


@pytest.mark.parametrize("values", [list(Finish), MATERIALS, [True, False], [None, "a", "b"]])
def test_identity_is_the_objects_own(values):
    first = values[0]
    assert_acts_as_python(lambda p: 1.0 if p["c"] is first else 2.0, {"c": fs.Choice(values)})
    assert_acts_as_python(lambda p: 1.0 if p["c"] is None else 2.0, {"c": fs.Choice(values)})


def test_many_choices_do_not_multiply_the_paths():
    def cost(p):
        return sum(
            TABLE[name]["price"] * (2 if name in ("oak", "ash") else BY_MATERIAL[name].mass(1.0))
            for name in p.values()
        )

    assert_acts_as_python(cost, {f"bar {k}": fs.Choice(PRICE) for k in range(20)})


def test_a_small_integer_may_be_a_length():
    def cost(p):
        return sum(p["w"] ** k for k in range(p["n"])) + sum([1, 2, 4, 8][: p["n"]])

    assert_acts_as_python(cost, {"w": (0, 1), "n": fs.Integer(1, 6)})


def test_a_missing_key_raises_as_in_python():
    problem = fs.Problem(lambda p: PRICE[p["name"]], {"name": fs.Choice([*PRICE, "tin"])})
    assert "recorded" in problem.explain()
    with pytest.raises(KeyError, match="tin"):
        fs.solve(problem, "random", seed=1, max_evals=100)


def test_an_edited_table_is_read_again():
    price = dict(PRICE)
    problem = fs.Problem(lambda p: price[p["name"]], {"name": fs.Choice(price)})
    assert fs.solve(problem, seed=1, max_evals=100).params == {"name": "steel"}
    price["oak"] = 0.5
    assert fs.solve(problem, seed=1, max_evals=100).params == {"name": "oak"}


def test_derivatives_see_the_order_and_the_log_scale():
    problem = fs.Problem(
        lambda p: p["rate"] * p["route"][0],
        {"rate": fs.Real(0.1, 100, log=True), "route": fs.Permutation(3)},
    )
    evaluator = problem._bind(Demand()).evaluator
    for keys, first in (([1, 2, 0], 2), ([2, 0, 1], 1)):  # The second keys are the first's order.
        slope = exact_jacobian(evaluator, np.array([1.0, *keys]))[0, 0]
        assert slope == pytest.approx(first * 10 * math.log(10))
