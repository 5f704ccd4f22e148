"""The reference cases of the swarm, shared by the asv suite and the comparisons."""

from typing import Any, NamedTuple

import numpy as np

import fastswarm as fs


def rosenbrock_loop(x: np.ndarray) -> float:
    total = 0.0
    for d in range(len(x) - 1):
        total += 100.0 * (x[d + 1] - x[d] ** 2) ** 2 + (1.0 - x[d]) ** 2
    return total


def rosenbrock_arrays(x: np.ndarray) -> Any:
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1.0 - x[:-1]) ** 2, axis=0)


DECAY_TIMES = np.linspace(0, 4, 30)


def decay(t: np.ndarray, height: Any, rate: Any, floor: Any) -> Any:
    return height * np.exp(-rate * t) + floor


def decay_misfit(p: np.ndarray, signal: np.ndarray) -> Any:
    return np.sum((decay(DECAY_TIMES, *p) - signal) ** 2)


def decay_signals(count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    clean = decay(DECAY_TIMES, *rng.uniform(0.5, 3, (3, count, 1)))
    return np.asarray(clean + rng.normal(0, 0.05, clean.shape))


class Case(NamedTuple):
    function: str
    dim: int = 30
    particles: int = 50
    iterations: int = 1000
    topology: str = "global"
    written_as: Any = None  # The user's own function, in place of the built-in one.

    @property
    def updates(self) -> int:
        return self.dim * self.particles * (self.iterations + 1)

    def solve(self, runs: int, workers: int = 1) -> Any:
        problem = fs.problems.get(self.function, self.dim)
        if self.written_as is not None:
            problem = fs.Problem(self.written_as, problem.bounds)
        method = fs.PSO(
            particles=self.particles, iterations=self.iterations, topology=self.topology
        )
        return fs.solve(problem, method, runs=runs, seed=1, workers=workers, progress=False)


CASES = {
    "Rosenbrock": Case("rosenbrock"),
    "Rastrigin": Case("rastrigin"),
    "ring topology": Case("rosenbrock", topology="ring"),
    "tiny runs": Case("rosenbrock", 10, 20, 100),
    "user's loop": Case("rosenbrock", written_as=rosenbrock_loop),
    "user's NumPy": Case("rosenbrock", written_as=rosenbrock_arrays),
}
