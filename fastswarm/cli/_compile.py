"""`fastswarm compile`."""

import argparse
import time
from typing import Any

import numpy as np

_BOX = [(0.5, 2.0)] * 3
_EVALUATIONS = 20_000  # Enough for every stage of a method to have its turn.
_SMALL_BUDGET = 30
_LARGE_SWARM = 10_000  # Its moves are shared among threads, by kernels of their own.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="by default, all of them")


def _sample_problems() -> list[Any]:
    """Return a problem of each kind that needs other kernels. Only users' code is recorded."""
    from .._variables.kinds import Permutation
    from ..problems._catalogue import get
    from ..problems._problem import Problem

    smooth, fit, pair, limit, tour = eval(
        "lambda x: np.exp(x).sum(), lambda x: (np.log(x) ** 2).sum(),"
        "lambda x: (x[0], x[1] / x[0]), lambda x: 2 - x.prod(),"
        "lambda p: np.abs(np.diff(p['order'])).sum()",
        {"np": np},
    )
    return [
        *(Problem(function, _BOX) for function in (smooth, fit, pair)),
        *(Problem(function, _BOX, ineq=limit) for function in (smooth, pair)),
        Problem(smooth, _BOX, ineq=limit, integrality=[True, False, False]),
        Problem(smooth, _BOX, eq=np.diff),
        Problem(smooth, [(0, 1)] * 3, integrality=True),
        Problem(smooth, _BOX * 4),  # Enough variables for L-SRTDE.
        Problem(smooth, _BOX, jit=False),
        Problem(tour, {"order": Permutation(9)}),
        get("hoffman"),
    ]


def _rough_problems() -> list[Any]:
    """Return black boxes, which "auto" models on a small budget."""
    from ..problems._problem import Problem

    return [Problem(np.linalg.norm, _BOX, jit=False, noisy=noisy) for noisy in (False, True)]


def warm_method(name: str) -> None:
    from .._running.job import Job
    from .._running.request import read_request
    from .._solve import solve
    from ..methods._registry import make_method, method_class

    options: list[dict[str, Any]] = [{}]
    if hasattr(method_class(name), "local_backend"):
        options.append({"local_backend": "compiled"})
    for method in (make_method(name, each) for each in options):
        for problem in _sample_problems():
            try:
                Job(read_request(problem, method))
            except ValueError:  # The method does not suit this kind.
                continue
            budget = _EVALUATIONS if getattr(problem, "jit", True) else _EVALUATIONS // 20
            solve(problem, method, runs=2, seed=0, workers=1, max_evals=budget, progress=False)
    for problem in _rough_problems() if name == "auto" else ():
        solve(problem, seed=0, workers=1, max_evals=_SMALL_BUDGET, progress=False)


def warm_problem(name: str) -> None:
    from ..problems._catalogue import get

    problem = get(name)
    problem.evaluate(np.clip(0.0, problem.lower, problem.upper))


def warm_threads(_: str) -> None:
    from .._solve import solve
    from ..methods._pso import PSO

    solve(
        _sample_problems()[0],
        PSO(particles=_LARGE_SWARM, iterations=100),
        workers=2,
        progress=False,
    )


def run(arguments: argparse.Namespace) -> int:
    from .._running.precompiling import Precompiler
    from .._running.request import count_workers
    from ..methods._registry import METHODS, method_class
    from ..problems._catalogue import names

    methods, began = (
        [method_class(name).name for name in arguments.methods or METHODS],
        time.monotonic(),
    )
    tasks = [f"{__name__}:warm_method:{name}" for name in dict.fromkeys(methods)]
    tasks += [f"{__name__}:warm_problem:{name}" for name in names()]
    precompiler = Precompiler([*tasks, f"{__name__}:warm_threads:"], count_workers(-1) - 1)
    try:
        precompiler.finish()
    finally:
        precompiler.close()
    seconds = time.monotonic() - began
    print(
        f"Ready in {seconds:.0f} s: {', '.join(methods)}, the recorder and the built-in problems."
    )
    return 0
