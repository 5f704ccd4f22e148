"""Every method and back end, and small problems of every kind."""

import types

import numpy as np

import fastswarm as fs


def own_search(run, size=7):
    while run.remaining:
        points = run.rng.uniform(run.lower, run.upper, (size, run.dim))
        for d in range(run.dim):
            for i in range(size if run.integrality[d] else 0):
                points[i, d] = np.rint(points[i, d])
        run.evaluate(points)


def with_jit(method, jit):
    """Return a copy of a user's own method with its `jit` set."""
    copy = types.FunctionType(method.__code__, method.__globals__, None, method.__defaults__)
    copy.jit = jit
    return copy


NAMED = ("auto", "pso", "ga", "pga", "de", "lshade", "cmaes")
SINGLE = {name: name for name in NAMED} | {
    f"{search}-{backend}": fs.PSO(local=search, local_backend=backend)
    for search in ("nelder-mead", "bfgs", "slsqp", "trust-region")
    for backend in ("scipy", "compiled")
}
# These draw at random, so they keep the promises but find no precise answer.
BLIND = {
    "random": "random",
    "own-python": with_jit(own_search, False),
    "own": with_jit(own_search, "require"),
}
SEVERAL = {
    "own-front": with_jit(own_search, "require"),
    "auto-front": "auto",
    "nsga2": "nsga2",
    "random-front": "random",
    "trpso-scipy": fs.TRPSO(points=4),
    "trpso-compiled": fs.TRPSO(local_backend="compiled"),
}
METHODS = SINGLE | BLIND | SEVERAL
SQUARE = [(-2, 2)] * 2


def bowl(x):
    return x[0] ** 2 + x[1] ** 2


def two_bowls(x):
    return x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2


def above_line(x):
    return 1 - x[0] - x[1]


def case(name, kind="compiled"):
    """Return a problem of the given kind that suits a method, and the method."""
    method, several = METHODS[name], name in SEVERAL
    if kind == "catalogue":
        return fs.problems.get("srn" if several else "rastrigin-ellipses"), method
    if kind == "linear":
        return fs.LinearProgram([1, 2], [[-1, -1]], [-1], bounds=(0, 2)), method
    options = {"jit": kind == "compiled", "vectorized": kind == "vectorized"}
    return fs.Problem(two_bowls if several else bowl, SQUARE, ineq=above_line, **options), method


def assert_same_runs(first, second, runs):
    for run in runs:
        np.testing.assert_array_equal(first.runs.x[run], second.runs.x[run])
        np.testing.assert_array_equal(first.runs.fun[run], second.runs.fun[run])
        assert first.runs.nfev[run] == second.runs.nfev[run]
