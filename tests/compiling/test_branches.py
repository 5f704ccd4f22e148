"""Branches on variables, and the objects and containers in which people keep their models."""

import collections
import dataclasses
import enum
import functools
import math
import types
import typing

import numpy as np
import pytest

from tests.compiling.support import assert_acts_as_python

MANY = 30  # Variables. A path for each way through their branches would be far too many.
CASES = []


def case(n):
    return lambda function: (
        CASES.append(pytest.param(function, n, id=function.__name__)) or function
    )


@case(MANY)
def tariff(x):
    cost = 0
    for amount in x:
        if amount < 0:
            fee = -amount
            cost += fee
        elif 0 <= amount < 1 and not amount == 0.5:  # noqa: SIM201
            cost += amount**2
        else:
            cost -= 1
    return cost


@case(MANY)
def guarded_roots(x):
    return sum(math.sqrt(z) if z > 0 else math.log(1 - z) for z in x) + sum(z for z in x if z > 1)


def _band(z):
    if z < 0:
        return 0, z
    if z > 1 or z == 0.5:
        return 2 * z, 1.0
    return z * z, -z


@case(MANY)
def early_returns(x):
    return sum(a - b for a, b in map(_band, x))


@case(MANY)
def jumps(x):
    total = 0.0
    for k, z in enumerate(x):
        if z < -0.5:
            continue
        if total > 12:
            return total + k
        total += z
        if z > 1.9:
            break
    else:
        total = -total
    return total * k


@case(MANY)
def writes_in_branches(x):
    out, notes, pair = np.zeros(len(x)), {"low": 0.0}, [0.0, 1.0]
    for k in range(len(x)):
        if x[k] > 0:
            out[k] = x[k]
            pair[k % 2] += 1
        else:
            notes["low"] += x[k]
    return out @ out + notes["low"] * pair[0] - pair[1]


@case(MANY)
def limited_speed(x):
    speed, place = np.zeros(2), np.zeros(2)
    for push in x.reshape(-1, 2):
        speed += push
        if np.linalg.norm(speed) > 1:
            speed = speed / np.linalg.norm(speed)
        place += speed
    return place


@case(4)
def a_write_through_a_choice(x):
    first, second = np.zeros(2), np.ones(2)
    chosen = first if x[0] > 0 else second
    chosen[0] = x[1]
    return first.sum() - 2 * second.sum()


@case(4)
def lists_of_varying_length(x):
    kept, mode = [], None
    for z in x:
        if z > 0:
            kept.append(z)
    if x[0] > x[1]:
        mode = "falling"
    return len(kept) + sum(kept) + (1 if mode is None else 2)


@case(4)
def sometimes_unassigned(x):
    if x[0] > -0.5:
        value = x[1]
    return value


@case(MANY)
def raises_with_a_message(x):
    for k, z in enumerate(x):
        if z > 1.98:
            raise ValueError(f"x[{k}] is {z}")
        if z < -0.99:
            raise OverflowError
    return x.sum()


@case(4)
def catches_an_error(x):
    try:
        return math.log(x[0]) + x[1]
    except ValueError:
        return 1e9


@case(4)
def converges(x):
    root = 1.0
    for _ in range(40):
        step = (root * root - (x[0] + 2)) / (2 * root)
        root -= step
        if abs(step) < 1e-9:
            break
    return root


SIZES, GRADES = [8, 10, 12.5], {0: {"yield": 235, "cost": 1.0}, 1: {"yield": 355, "cost": 1.3}}


@case(4)
def looks_up_tables(x):
    return SIZES[int(x[0])] * GRADES[round(abs(x[1]))]["yield"] + [(1, 2), (3, 4)][int(x[2] > 0)][1]


@case(4)
def masks_and_scratch(x):
    y, grid = x.copy(), np.empty((2, 4))
    y[y < 0] = 0
    y[y > 1] *= 2
    np.multiply(y, 2, out=grid[0])
    grid[1] = y
    grid[1, int(x[0])] += 1
    return grid.sum(0)


class Tank:
    LOSS = 0.1

    def __init__(self, level):
        self.level = level

    def fill(self, amount):
        if self.level + amount > 1:
            self.level = 1.0
            return
        self.level += amount - self.LOSS


@case(MANY)
def objects_made_inside(x):
    tank, record = Tank(0.0), types.SimpleNamespace(sum=0)
    for z in x:
        tank.fill(z / 4)
        record.sum += tank.level
    return record.sum


class Point(typing.NamedTuple):
    east: float
    north: float = 1.0

    def length(self):
        return math.hypot(self.east, self.north)


class Kind(enum.Enum):
    LIGHT, HEAVY = 1.0, 3.0


@dataclasses.dataclass(frozen=True, slots=True)
class Base:
    weights: np.ndarray
    kind: Kind = Kind.HEAVY

    def cost(self, x):
        return self.weights @ x * self.kind.value

    @staticmethod
    def twice(value):
        return 2 * value


class Derived(Base):
    def cost(self, x):
        return super().cost(x) + self.twice(self.total) + (1 if x[0] > 0 else 0)

    @property
    def total(self):
        return self.weights.sum()


MODEL, HOME = Derived(np.arange(4.0)), Point(1.0, 2.0)


def doubled(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return 2 * function(*arguments)

    return wrapper


@functools.cache
def _factorial(n):
    return n * _factorial(n - 1) if n else 1


@case(4)
@doubled
def classes_of_every_sort(x):
    from math import cos

    totals, recent = collections.defaultdict(float), collections.deque(x, 2)
    totals["a"] += Point(x[0]).length() + HOME._replace(east=x[1]).length()
    other = dataclasses.replace(MODEL, weights=x)
    with np.errstate(all="ignore"):
        return (
            MODEL.cost(x)
            + other.cost(x)
            + totals["a"]
            + np.mean(recent)
            + cos(x[2]) / _factorial(3)
        )


@pytest.mark.parametrize(("function", "n"), CASES)
def test_a_function_is_recorded_faithfully(function, n):
    assert_acts_as_python(function, n)


def test_a_few_branches_need_no_source():
    assert_acts_as_python(eval("lambda x: sum(z * z if z > 0 else -z for z in x)"))


def test_source_that_was_edited_after_its_import_is_not_used(tmp_path):
    path, scope = tmp_path / "model.py", {}
    text = "def cost(x):\n    return x[0] if x[1] > 0 else 2.0\n"
    exec(compile(text, str(path), "exec"), scope)
    path.write_text(text.replace("2.0", "3.0"))
    assert_acts_as_python(scope["cost"])
