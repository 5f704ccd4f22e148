"""The default method on nonlinear problems, and the compiled local searches."""

from typing import Any

import numpy as np

import fastswarm as fs

_QUIET: dict[str, Any] = {"seed": 1, "workers": 1, "progress": False}


class DefaultMethod:
    params = ["rosenbrock", "rastrigin", "g07", "pressure-vessel"]
    param_names = ["problem"]

    def setup(self, name: str) -> None:
        self.problem = fs.problems.get(name)
        fs.solve(self.problem, max_evals=100, **_QUIET)

    def time_set_up(self, name: str) -> None:
        fs.solve(self.problem, max_evals=1, **_QUIET)

    def time_default_budget(self, name: str) -> None:
        fs.solve(self.problem, **_QUIET)

    def track_mean_evaluations_to_the_optimum(self, name: str) -> float:
        target = self.problem.optimum + 1e-4
        return float(fs.solve(self.problem, runs=20, target=target, **_QUIET).runs.nfev.mean())


class Quality:
    """The shortest of these budgets has no room for a turn of L-SRTDE."""

    params = [2000, 3000, 10_000]
    param_names = ["evaluations for each variable"]
    timeout = 300

    def track_share_of_bbob_targets_missed(self, evals: int) -> float:
        dim, targets, missed = 10, np.logspace(2, -8, 51), []
        for function in range(6, 25):
            problem = fs.problems.get(f"bbob-{function}", dim)
            options = {"max_evals": evals * dim, "target": problem.optimum + targets[-1]}
            found = fs.solve(problem, runs=5, **options, **_QUIET).runs.fun
            missed.append(found[:, None] > problem.optimum + targets)
        return float(np.mean(missed))


class WideRanges:
    def track_mean_evaluations_to_a_fit(self) -> float:
        halves = np.geomspace(1e-10, 1e-2, 4)[:, None]
        problem = fs.Problem(
            lambda x: np.sum((x / (x + halves) - 0.5) ** 2, axis=0),
            [(1e-12, 1)] * 4,
            vectorized=True,
        )
        return float(fs.solve(problem, runs=20, target=1e-8, **_QUIET).runs.nfev.mean())


class CompiledLocalSearch:
    params = ["nelder-mead", "bfgs", "slsqp"]
    param_names = ["search"]

    def setup(self, search: str) -> None:
        self.problem = fs.problems.get("rosenbrock", dim=10)
        self.method = fs.PSO(local=search, local_backend="compiled")
        fs.solve(self.problem, self.method, max_evals=100, **_QUIET)

    def time_twenty_runs(self, search: str) -> None:
        fs.solve(self.problem, self.method, runs=20, max_evals=10_000, **_QUIET)
