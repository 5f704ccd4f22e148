"""Each kernel of the swarm, called from Python on arrays large enough to hide the call."""

import numpy as np
from scipy import sparse

import fastswarm as fs
from fastswarm._running.job import Job
from fastswarm._running.request import read_request
from fastswarm.kernels.core import sampling, streams
from fastswarm.kernels.core.evaluation import evaluate
from fastswarm.kernels.core.run_state import UNLIMITED, begin_run
from fastswarm.kernels.penalty.penalty_evaluation import score
from fastswarm.kernels.swarm import topology, velocity_position
from fastswarm.kernels.swarm.engine import launch
from fastswarm.kernels.swarm.memory import remember
from fastswarm.methods._penalties import penalty_rule

PARTICLES, DIM = 2000, 30


class Launched:
    """A swarm at the start of a run."""

    def launch(self, problem: object, method: fs.PSO) -> None:
        job = Job(read_request(problem, method, seed=1, workers=1, max_evals=UNLIMITED))
        self.run = job.new_run_state(lambda run: None)
        self.swarm = method._swarm(self.run)
        self.penalty = penalty_rule(method.penalty)._state(self.run)
        begin_run(self.run)
        launch(self.swarm, self.run, self.penalty)


class Swarm(Launched):
    def setup(self) -> None:
        method = fs.PSO(particles=PARTICLES, topology="ring")
        self.launch(fs.problems.get("rosenbrock", DIM), method)
        self.time_choose_leaders()
        self.time_move_toward_best()
        self.time_random_streams()
        self.time_remember()

    def time_random_streams(self) -> None:
        streams.seed_lane_streams(self.swarm.streams, self.run.stream)
        sampling.scatter(self.swarm.space, self.swarm.streams, self.swarm.current.x, PARTICLES)

    def time_move_toward_best(self) -> None:
        self.swarm.follows_best = True
        velocity_position.move(self.swarm, 0, PARTICLES)

    def time_move_toward_neighbours(self) -> None:
        self.swarm.follows_best = False
        velocity_position.move(self.swarm, 0, PARTICLES)

    def time_choose_leaders(self) -> None:
        topology.choose_leaders(self.swarm)

    def time_remember(self) -> None:
        remember(self.swarm.current, self.swarm.memory, 0, PARTICLES, True)


class Evaluation(Launched):
    params = ["rosenbrock", "rastrigin", "griewank"]
    param_names = ["problem"]

    def setup(self, name: str) -> None:
        self.launch(fs.problems.get(name, DIM), fs.PSO(particles=PARTICLES))
        self.time_evaluate_and_track_best(name)

    def time_evaluate_and_track_best(self, name: str) -> None:
        evaluate(self.run, self.swarm.current, PARTICLES)


class LinearPenalty(Launched):
    params = ["dense", "sparse"]
    param_names = ["matrix"]

    def setup(self, form: str) -> None:
        rng = np.random.default_rng(0)
        matrix = rng.random((100, 200)) * (rng.random((100, 200)) < 0.05)
        rows = matrix if form == "dense" else sparse.csr_array(matrix)
        self.launch(fs.LinearProgram(np.ones(200), rows, np.ones(100)), fs.PSO(particles=200))
        self.time_evaluate_and_score(form)

    def time_evaluate_and_score(self, form: str) -> None:
        evaluate(self.run, self.swarm.current, 200)
        score(self.penalty, self.swarm.current, 200)
