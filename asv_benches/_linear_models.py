"""Generated models that are hard on a solver, as keyword arguments of `LinearProgram`."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import fastswarm as fs
from fastswarm.problems._highs import highs_with_model

Arguments = dict[str, Any]


def write_model(arguments: Arguments, path: Path) -> None:
    """Have HiGHS write a model to be minimised, in the format that the suffix names."""
    model = fs.LinearProgram(**arguments)
    A = sparse.vstack([sparse.csr_array(model.A_ub), sparse.csr_array(model.A_eq)])
    b = np.concatenate([model.b_ub, model.b_eq])
    equal = np.arange(b.size) >= model.b_ub.size
    highs = highs_with_model(model.c, A, b, equal, model.lower, model.upper, model.integrality)
    highs.writeModel(str(path))


def awkward(seed: int, spread: float = 0.0, size: int = 25) -> tuple[Arguments, Arguments]:
    """A degenerate model with free variables and redundant or empty rows; it may have no optimum.

    Returns it in units that differ by up to 10**spread each way, and in its plain units.
    Both have the same optimum.
    """
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, size + 1), rng.integers(0, size + 1)
    A = rng.integers(-4, 5, (m, n)) if rng.random() < 0.5 else rng.normal(size=(m, n))
    A = A * (rng.random((m, n)) < rng.choice([3 / size, 0.3, 1.0])) * 1.0
    if m > 3 and rng.random() < 0.5:
        A[0], A[1], A[2] = A[3], 0, 2 * A[3] - A[-1]
    equal = rng.random(m) < rng.choice([0, 0.3, 1.0])
    x = rng.integers(-3, 6, n) * 1.0
    lower = np.where(rng.random(n) < rng.choice([0, 0.3, 1]), -np.inf, x - rng.integers(0, 3, n))
    upper = np.where(rng.random(n) < rng.choice([0, 0.7, 1]), np.inf, x + rng.integers(0, 3, n))
    b = A @ x + ~equal * rng.integers(0, 3, m)
    if rng.random() < 0.25:
        b -= rng.integers(0, 9, m) * (rng.random(m) < 0.3)
    c = rng.integers(-3, 4, n) * 1.0
    if rng.random() < 0.6:  # Costs made from multipliers, so that the objective is bounded.
        y = rng.integers(-2, 3, m)
        c = c * np.isfinite(np.where(c > 0, lower, upper)) + A.T @ np.where(equal, y, -abs(y))
        c[abs(c) < 1e-12] = 0

    def in_units(row: np.ndarray, column: np.ndarray) -> Arguments:
        scaled = row[:, None] * A * column
        return {
            "c": c * column,
            "A_ub": scaled[~equal],
            "b_ub": (row * b)[~equal],
            "A_eq": scaled[equal],
            "b_eq": (row * b)[equal],
            "bounds": np.column_stack([lower / column, upper / column]),
        }

    units = (10 ** rng.uniform(-spread, spread, k) for k in (m, n))
    return in_units(*units), in_units(np.ones(m), np.ones(n))


def wild(seed: int, spread: float = 2.0, size: int = 25) -> Arguments:
    """A model whose coefficients differ in size in a way that no choice of units removes."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, size + 1, 2)

    def draw(*shape: int) -> np.ndarray:
        return rng.choice([-1, 1, 1], shape) * 10 ** rng.uniform(-spread, spread, shape)

    A = draw(m, n) * (rng.random((m, n)) < rng.choice([3 / size, 0.3]))
    x = abs(draw(n)) * (rng.random(n) < 0.7)
    equal = rng.random(m) < 0.3
    b = A @ x + ~equal * draw(m) * (rng.random(m) < 0.5) if seed % 4 == 0 else A @ x + ~equal
    upper = np.where(rng.random(n) < rng.choice([0.3, 1]), x + abs(draw(n)), np.inf)
    return {
        "c": draw(n),
        "A_ub": A[~equal],
        "b_ub": b[~equal],
        "A_eq": A[equal],
        "b_eq": b[equal],
        "bounds": np.column_stack([np.zeros(n), upper]),
    }


def knapsack(seed: int, items: int = 100, rows: int = 1) -> Arguments:
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 100, (rows, items))
    values = (
        rng.integers(1, 100, items)
        if seed % 2
        else weights.mean(0) // 1 + rng.integers(1, 20, items)
    )
    return _binary(-values, weights, weights.sum(axis=1) // 2)


def set_cover(seed: int, elements: int = 100, sets: int = 200) -> Arguments:
    rng = np.random.default_rng(seed)
    covers = rng.random((elements, sets)) < 0.05
    covers[np.arange(elements), rng.integers(sets, size=elements)] = True
    return _binary(rng.integers(10, 30, sets), -1.0 * covers, -np.ones(elements))


def facility_location(seed: int, sites: int = 15, customers: int = 40) -> Arguments:
    """Open sites of limited capacity, and split each customer's demand among them."""
    rng = np.random.default_rng(seed)
    demand = rng.uniform(5, 35, customers)
    capacity = rng.uniform(0.5, 1.5, sites) * 3 * demand.sum() / sites
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    return {
        "c": np.concatenate([rng.uniform(300, 700, sites), (10 * distance * demand).ravel()]),
        "A_ub": np.hstack([-np.diag(capacity), np.kron(np.eye(sites), demand)]),
        "b_ub": np.zeros(sites),
        "A_eq": np.hstack([np.zeros((customers, sites)), np.tile(np.eye(customers), sites)]),
        "b_eq": np.ones(customers),
        "bounds": (0, 1),
        "integrality": np.arange(sites * (1 + customers)) < sites,
    }


def one_machine(hours: Sequence[float], big: float) -> Arguments:
    """Order jobs by big-M rows, for the least sum of their starts: the shortest goes first."""
    n = len(hours)
    pairs = list(itertools.combinations(range(n), 2))
    A, b = np.zeros((2 * len(pairs), n + len(pairs))), []
    for k, (i, j) in enumerate(pairs):
        A[2 * k, [i, j, n + k]], A[2 * k + 1, [j, i, n + k]] = (1, -1, big), (1, -1, -big)
        b += [big - hours[i], -hours[j]]
    is_order = np.arange(A.shape[1]) >= n
    bounds = [(0, 1 if each else None) for each in is_order]
    return {"c": 1.0 * ~is_order, "A_ub": A, "b_ub": b, "bounds": bounds, "integrality": is_order}


def _binary(c: np.ndarray, A: np.ndarray, b: np.ndarray) -> Arguments:
    return {"c": c, "A_ub": A, "b_ub": b, "bounds": (0, 1), "integrality": np.ones(len(c), bool)}


def transport(sources: int, sinks: int, seed: int = 0, supply: float = 1.1) -> Arguments:
    """Ship to every sink; the sources hold `supply` times the demand."""
    rng = np.random.default_rng(seed)
    demand, stock = rng.uniform(10, 100, sinks), rng.uniform(0.5, 1.5, sources)
    distance = np.linalg.norm(rng.random((sources, 1, 2)) - rng.random((sinks, 2)), axis=2)
    return {
        "c": 100 * distance.ravel(),
        "A_ub": sparse.kron(sparse.eye_array(sources), np.ones((1, sinks)), "csr"),
        "b_ub": stock * supply * demand.sum() / stock.sum(),
        "A_eq": sparse.kron(np.ones((1, sources)), sparse.eye_array(sinks), "csr"),
        "b_eq": demand,
    }


def sparse_packing(variables: int, seed: int = 0) -> Arguments:
    """Random rows without structure, which fill in a solver's factors."""
    rng = np.random.default_rng(seed)
    rows, count = variables // 2, 8 * variables
    places = rng.integers(rows, size=count), np.arange(count) % variables
    return {
        "c": -rng.uniform(1, 10, variables).round(3),
        "A_ub": sparse.csr_array((rng.uniform(1, 10, count).round(3), places), (rows, variables)),
        "b_ub": rng.uniform(10, 100, rows).round(2),
        "bounds": (0, 5),
    }


def ring_flow(nodes: int, surplus: float = 0.0, seed: int = 0) -> Arguments:
    """A network with arcs both ways to near neighbours. Any `surplus` makes it infeasible."""
    rng = np.random.default_rng(seed)
    stay = sparse.eye_array(nodes, format="csr")
    A = sparse.hstack([stay - stay[np.roll(np.arange(nodes), k)] for k in (1, -1, 7, -7)])
    b = rng.integers(-5, 6, nodes) * 1.0
    b[0] += surplus - b.sum()
    return {"c": rng.integers(1, 100, 4 * nodes), "A_eq": A, "b_eq": b}


def median_regression(points: int, features: int = 4, seed: int = 0) -> Arguments:
    """Least absolute errors: a few free, full columns among many short ones."""
    rng = np.random.default_rng(seed)
    X, errors = rng.normal(size=(points, features)), sparse.eye_array(points)
    return {
        "c": np.repeat([0.0, 1.0], [features, 2 * points]),
        "A_eq": sparse.hstack([sparse.csr_array(X), errors, -errors]),
        "b_eq": X.sum(axis=1) + rng.standard_t(2, points),
        "bounds": [(None, None)] * features + [(0, None)] * (2 * points),
    }
