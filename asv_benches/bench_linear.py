"""Linear and mixed-integer programs, and reading a model file."""

import tempfile
from pathlib import Path

import numpy as np

import fastswarm as fs

from ._linear_models import facility_location, knapsack, transport


class Transport:
    params = [30, 100]
    param_names = ["sources"]

    def setup(self, sources: int) -> None:
        self.model = fs.LinearProgram(**transport(sources, 2 * sources))
        fs.solve(fs.LinearProgram(**transport(2, 3)))

    def time_solve(self, sources: int) -> None:
        fs.solve(self.model)

    def peakmem_solve(self, sources: int) -> None:
        fs.solve(self.model)


class MixedInteger:
    params = ["knapsack", "facilities"]
    param_names = ["model"]

    def setup(self, model: str) -> None:
        generate = knapsack if model == "knapsack" else facility_location
        self.model = fs.LinearProgram(**generate(0))
        fs.solve(self.model, seed=1, max_evals=100)

    def time_solve(self, model: str) -> None:
        fs.solve(self.model, seed=1, max_evals=1000)

    def track_objective(self, model: str) -> float:
        return float(fs.solve(self.model, seed=1, max_evals=1000).fun)


class ModelFile:
    def setup(self) -> None:
        rows = [f" L r{i}" for i in range(100)]
        values = np.random.default_rng(0).random(20_000)
        entries = [f" x{k // 4} r{k % 100} {value:.6f}" for k, value in enumerate(values)]
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "model.mps")
        self.path.write_text("\n".join(["ROWS", " N cost", *rows, "COLUMNS", *entries, "ENDATA"]))
        fs.read_lp(self.path)

    def teardown(self) -> None:
        self.folder.cleanup()

    def time_read(self) -> None:
        fs.read_lp(self.path)
