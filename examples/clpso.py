"""A method of your own: comprehensive-learning PSO, beside two built-in methods.

Liang, Qin, Suganthan and Baskar, "Comprehensive learning particle swarm optimizer for global
optimization of multimodal functions", IEEE Transactions on Evolutionary Computation 10, 2006.
Here all particles move before any is evaluated, and one that would leave the box stops at its side.

It is written in loops, which Numba compiles. A study file can name it as "clpso.py:clpso".
"""

import numpy as np

import fastswarm as fs


def clpso(run: fs.Run, particles: int = 40, learning: float = 1.49445, patience: int = 7) -> None:
    rng, lower, upper, dim = run.rng, run.lower, run.upper, run.dim
    top_speed = 0.2 * (upper - lower)
    x = rng.uniform(lower, upper, (particles, dim))
    velocity = rng.uniform(-top_speed, top_speed, (particles, dim))
    best_x, best_fun = x.copy(), run.evaluate(x).fun
    chances = 0.05 + 0.45 * np.expm1(np.linspace(0, 10, particles)) / np.expm1(10)
    teachers = np.empty((particles, dim), np.uint32)  # Whose best point each variable follows.
    failures = np.full(particles, patience)

    def tournament(i: int) -> int:
        """Return the better of two particles other than i."""
        first, second = rng.integers(particles - 1), rng.integers(particles - 1)
        first, second = first + (first >= i), second + (second >= i)
        return int(first if best_fun[first] < best_fun[second] else second)

    while run.remaining:
        for i in range(particles):
            if failures[i] >= patience:
                failures[i], is_alone = 0, True
                for d in range(dim):
                    teachers[i, d] = i
                    if rng.random() < chances[i]:
                        teachers[i, d], is_alone = tournament(i), False
                if is_alone:
                    teachers[i, rng.integers(dim)] = tournament(i)

        inertia, draws = 0.9 - 0.5 * run.nfev / run.max_evals, rng.random((dim, particles))
        for d in range(dim):
            top, low, high = top_speed[d], lower[d], upper[d]
            for i in range(particles):
                pull = learning * draws[d, i] * (best_x[teachers[i, d], d] - x[i, d])
                speed = min(max(inertia * velocity[i, d] + pull, -top), top)
                velocity[i, d], x[i, d] = speed, min(max(x[i, d] + speed, low), high)

        fun = run.evaluate(x).fun
        for i in range(particles):
            failures[i] += 1
            if fun[i] < best_fun[i]:
                best_fun[i], failures[i] = fun[i], 0
                for d in range(dim):
                    best_x[i, d] = x[i, d]


if __name__ == "__main__":
    problem = fs.problems.get("rastrigin", dim=10)
    for name, method in {"CLPSO": clpso, "PSO": "pso", "DE": "de"}.items():
        result = fs.solve(problem, method, runs=30, seed=1, max_evals=100_000, target=1e-8)
        print(f"{name:>5} solved {result.runs.hit_rate:4.0%} of 30 runs")
