"""TR-PSO and the non-dominated filter."""

import functools

import numpy as np

import fastswarm as fs

SHAPES = [(1_000_000, 2), (100_000, 3), (20_000, 5)]


def scattered(shape: tuple[int, int], kind: str) -> np.ndarray:
    """Return a uniform cloud, or a front: points of a sphere, none of which dominates another."""
    random = np.random.default_rng(0)
    if kind == "cloud":
        return random.random(shape)
    points = np.abs(random.normal(size=shape))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@functools.cache
def _front(name: str) -> np.ndarray:
    return fs.problems.get(name).front(1000)


def scaled_igd_plus(name: str, fun: np.ndarray) -> float:
    """Return IGD+ with objectives divided by their range on the true front."""
    span = np.ptp(_front(name), axis=0)
    return fs.pareto.igd_plus(fun / span, _front(name) / span)


class Filter:
    params = (SHAPES, ["cloud", "front"])
    param_names = ["shape", "kind"]

    def setup(self, shape: tuple[int, int], kind: str) -> None:
        self.points = scattered(shape, kind)
        fs.pareto.nondominated(self.points[:10])

    def time_nondominated(self, shape: tuple[int, int], kind: str) -> None:
        fs.pareto.nondominated(self.points)


class Fronts:
    params = ["zdt1", "zdt4", "osy", "dtlz2"]
    param_names = ["problem"]
    timeout = 180

    def setup(self, name: str) -> None:
        method = fs.TRPSO(local_backend="compiled", archive_size=100)
        self.solve = functools.partial(
            fs.solve, fs.problems.get(name), method, seed=0, max_evals=25_000, workers=1
        )
        self.solve()

    def time_solve(self, name: str) -> None:
        self.solve()

    def track_igd_plus(self, name: str) -> float:
        return float(np.median([scaled_igd_plus(name, fun) for fun in self.solve(runs=5).runs.fun]))

    track_igd_plus.unit = "IGD+"  # type: ignore[attr-defined]


class ManyObjectives:
    params = (["dtlz2", "dtlz3"], [3, 5])
    param_names = ["problem", "objectives"]
    timeout = 180

    def track_missed_hypervolume(self, name: str, objectives: int) -> float:
        problem = fs.problems.get(name, objectives=objectives)
        method = fs.TRPSO(local_backend="compiled", archive_size=100)
        fronts = fs.solve(problem, method, runs=3, seed=0, max_evals=30_000, workers=1).runs.fun
        corner = np.ones(objectives)
        return 1.0 - float(np.median([fs.pareto.hypervolume(fun / 1.1, corner) for fun in fronts]))

    track_missed_hypervolume.unit = "share"  # type: ignore[attr-defined]


class UnlimitedRepository:
    timeout = 180

    def peakmem_long_run(self) -> None:
        fs.solve(fs.problems.get("zdt1"), seed=0, max_evals=300_000, workers=1)
