"""The benchmark suites: making a problem, evaluating it, and sampling its front."""

import fastswarm as fs


class Search:
    params = ["bbob-1", "bbob-15", "bbob-21", "dtlz2", "wfg1", "wfg9"]
    param_names = ["problem"]
    timeout = 180

    def setup(self, name: str) -> None:
        self.time_solve(name)

    def time_solve(self, name: str) -> None:
        fs.solve(fs.problems.get(name), max_evals=20_000, seed=0, workers=1)


class Instances:
    def time_rotated_instance(self) -> None:
        fs.problems.get("bbob-15", 40, instance=7).evaluate([0.0] * 40)


class ReferenceFronts:
    params = (["dtlz2", "dtlz7", "wfg2"], [3, 10])
    param_names = ["problem", "objectives"]

    def time_front(self, name: str, objectives: int) -> None:
        fs.problems.get(name, objectives=objectives).front(2000)
