"""A method of one's own is a function of `run`. paper_study.toml compares this one with others."""

import numpy as np

import fastswarm as fs


def evolution_strategy(run: fs.Run, offspring: int = 10, step: float = 0.2) -> None:
    """A (1 + lambda) evolution strategy, whose step grows while over a fifth of its trials gain."""
    parent = run.rng.uniform(run.lower, run.upper)
    best = run.evaluate(parent).fun
    while run.remaining:
        moves = step * (run.upper - run.lower) * run.rng.standard_normal((offspring, run.dim))
        points = np.clip(parent + moves, run.lower, run.upper)
        values = run.evaluate(points).fun
        step = min(step * np.exp(2 * (np.mean(values < best) - 0.2)), 1.0)
        if values.min() < best:
            parent, best = points[values.argmin()], values.min()


if __name__ == "__main__":
    problem = fs.problems.get("bbob-1", dim=5)
    result = fs.solve(problem, evolution_strategy, runs=10, seed=1, target=problem.optimum + 1e-8)
    print(f"{result.runs.hit_rate:.0%} of the runs came within 1e-8 of the optimum")
