"""DE, L-SHADE, CMA-ES, NSGA-II and random search, and a user's own method."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np

import fastswarm as fs

from .bench_pareto import scaled_igd_plus

_QUIET: dict[str, Any] = {"seed": 1, "workers": 1, "progress": False}


def example_swarm(jit: bool | str) -> Any:
    clpso = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "clpso.py"))["clpso"]
    clpso.jit = jit
    return clpso


class Baselines:
    params = (["de", "lshade", "cmaes", "random"], [10, 30])
    param_names = ["method", "variables"]

    def setup(self, method: str, dim: int) -> None:
        self.problem = fs.problems.get("rosenbrock", dim)
        fs.solve(self.problem, method, max_evals=1000, **_QUIET)

    def time_100_000_evaluations(self, method: str, dim: int) -> None:
        fs.solve(self.problem, method, max_evals=100_000, **_QUIET)


class BaselinesOnBbob:
    params = ["de", "lshade", "cmaes"]
    param_names = ["method"]

    def track_share_of_targets_missed(self, method: str) -> float:
        problems = [fs.problems.get(f"bbob-{function}", 5) for function in range(1, 25)]
        errors = [
            fs.solve(each, method, runs=5, max_evals=10_000, **_QUIET).runs.fun - each.optimum
            for each in problems
        ]
        return float(np.mean(np.ravel(errors)[:, None] > np.logspace(2, -8, 51)))


class Nsga2:
    params = ["zdt1", "dtlz2", "osy"]
    param_names = ["problem"]

    def setup(self, name: str) -> None:
        self.problem = fs.problems.get(name)
        fs.solve(self.problem, "nsga2", max_evals=200, **_QUIET)

    def time_25_000_evaluations(self, name: str) -> None:
        fs.solve(self.problem, "nsga2", max_evals=25_000, **_QUIET)

    def track_median_igd_plus(self, name: str) -> float:
        fronts = fs.solve(self.problem, "nsga2", runs=11, max_evals=25_000, **_QUIET).runs.fun
        return float(np.median([scaled_igd_plus(name, front) for front in fronts]))


class OwnMethod:
    params = ["compiled", "python"]
    param_names = ["route"]

    def setup(self, route: str) -> None:
        self.problem = fs.problems.get("rosenbrock", 10)
        self.method = example_swarm("require" if route == "compiled" else False)
        fs.solve(self.problem, self.method, max_evals=100, **_QUIET)

    def time_10_000_evaluations(self, route: str) -> None:
        fs.solve(self.problem, self.method, max_evals=10_000, **_QUIET)
