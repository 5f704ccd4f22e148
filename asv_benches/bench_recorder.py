"""Users' functions: recording them, replaying them, and many fits in one call."""

import numpy as np

import fastswarm as fs

from .cases import decay_misfit, decay_signals, rosenbrock_arrays, rosenbrock_loop


def _tariff(x: np.ndarray) -> float:
    cost = 0.0
    for amount in x:
        if amount < 2:
            cost += 5 * abs(amount)
        else:
            cost += 10 + 3 * np.log(amount)
    return cost


_FUNCTIONS = {"arrays": rosenbrock_arrays, "loop": rosenbrock_loop, "branches": _tariff}
_BOX = [(-5, 10)] * 30


class Recorder:
    params = list(_FUNCTIONS)
    param_names = ["function"]

    def setup(self, name: str) -> None:
        self.problem = fs.Problem(_FUNCTIONS[name], _BOX, jit="require")
        self.time_replay(name)

    def time_record(self, name: str) -> None:
        fs.Problem(_FUNCTIONS[name], _BOX).explain()

    def time_replay(self, name: str) -> None:
        fs.solve(self.problem, "pso", seed=1, workers=1, max_evals=500_000)


class ManyFits:
    def setup(self) -> None:
        self.problem, self.signals = fs.Problem(decay_misfit, [(0, 5)] * 3), decay_signals(1000)
        self.time_solve_each()

    def time_solve_each(self) -> None:
        fs.solve_each(self.problem, (self.signals,), seed=1, workers=1)

    def track_mean_misfit(self) -> float:
        return float(fs.solve_each(self.problem, (self.signals,), seed=1).fun.mean())
