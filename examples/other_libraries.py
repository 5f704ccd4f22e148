"""pycma and pymoo's NSGA-III as methods of your own. It needs `pip install cma pymoo`.

Neither wrapper counts evaluations: `run.evaluate` ends the run from inside the library's loop.
"""

import cma
import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import fastswarm as fs


def pycma(run: fs.Run, sigma: float = 0.2) -> None:
    options = {"bounds": [run.lower, run.upper], "CMA_stds": run.upper - run.lower, "verbose": -9}
    options |= {"seed": np.nan, "randn": lambda *shape: run.rng.standard_normal(shape)}
    strategy = cma.CMAEvolutionStrategy(run.start, sigma, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, run.evaluate(points).fun.tolist())


def nsga3(run: fs.Run, partitions: int = 12) -> None:
    class Wrapped(Problem):
        def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
            out["F"], _, out["G"], out["H"] = run.evaluate(x)

    problem = Wrapped(run.dim, run.n_objectives, run.n_ineq, run.n_eq, run.lower, run.upper)
    directions = get_reference_directions("das-dennis", run.n_objectives, n_partitions=partitions)
    minimize(problem, NSGA3(directions), ("n_eval", run.max_evals), seed=run.rng.integers(2**31))


if __name__ == "__main__":
    valley = fs.problems.get("rosenbrock", dim=5)
    for name, method in {"pycma": pycma, "cmaes": fs.CMAES()}.items():
        result = fs.solve(valley, method, seed=1, target=1e-8)
        print(f"{name}: {result.nfev} evaluations")

    sphere = fs.problems.get("dtlz2")
    for name, method in {"nsga3": nsga3, "nsga2": fs.NSGA2()}.items():
        front = fs.solve(sphere, method, seed=1, max_evals=3000).fun
        distance = fs.pareto.igd_plus(front, sphere.front())
        print(f"{name}: IGD+ {distance:.3f}, {len(front)} points")
