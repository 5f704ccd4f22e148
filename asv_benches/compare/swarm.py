"""PSO beside other libraries, at equal work on one core."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from scipy import optimize

import fastswarm as fs

from ..cases import CASES, Case, rosenbrock_arrays, rosenbrock_loop
from ._measure import Table, race

Solver = Callable[[Case, int], float]


def _pygmo(case: Case, seed: int) -> float:
    import pygmo

    kind = 1 if case.topology == "global" else 2
    method = pygmo.pso(case.iterations, neighb_type=kind, neighb_param=2, seed=seed)
    swarm = pygmo.population(getattr(pygmo, case.function)(case.dim), case.particles, seed=seed)
    return float(pygmo.algorithm(method).evolve(swarm).champion_f[0])


def _pyswarms(case: Case, seed: int) -> float:
    # It writes a log file into the working folder, and draws from the global generator.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        import pyswarms

        np.random.seed(seed)  # noqa: NPY002
        options = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
        bounds = np.full(case.dim, -5.0), np.full(case.dim, 10.0)
        swarm = pyswarms.single.GlobalBestPSO(case.particles, case.dim, options, bounds)
        found = swarm.optimize(lambda x: rosenbrock_arrays(x.T), case.iterations + 1, verbose=False)
    return float(found[0])


def _pymoo(case: Case, seed: int) -> float:
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Rosenbrock(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], **_: Any) -> None:
            out["F"] = rosenbrock_arrays(x.T)

    problem = Rosenbrock(n_var=case.dim, xl=-5.0, xu=10.0)
    budget = "n_eval", case.particles * (case.iterations + 1)
    return float(minimize(problem, PSO(case.particles), budget, seed=seed).F[0])


def _scipy(case: Case, seed: int) -> float:
    first = np.random.default_rng(seed).uniform(-5, 10, (case.particles, case.dim))
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}
    found = optimize.differential_evolution(
        rosenbrock_arrays,
        [(-5, 10)] * case.dim,
        maxiter=case.iterations,
        init=first,
        seed=seed,
        **options,
    )
    return float(found.fun)


def _minionpy(case: Case, seed: int) -> float:
    import minionpy

    search = minionpy.Minimizer(
        lambda points: rosenbrock_arrays(np.array(points).T),
        [(-5, 10)] * case.dim,
        algo="PSO",
        maxevals=case.particles * (case.iterations + 1),
        seed=seed,
        options={"population_size": case.particles},
    )
    return float(search.optimize().fun)


@cache
def _jitted_rosenbrock() -> Any:
    return numba.njit(rosenbrock_loop)


def _fcmaes(case: Case, seed: int) -> float:
    from fcmaes import decpp

    found = decpp.minimize(
        _jitted_rosenbrock(),
        bounds=optimize.Bounds([-5.0] * case.dim, [10.0] * case.dim),
        popsize=case.particles,
        max_evaluations=case.particles * (case.iterations + 1),
        rg=np.random.default_rng(seed),
    )
    return float(found.fun)


def _evosax(case: Case, count: int) -> Callable[[], Any]:
    """Return `count` whole runs as one compiled JAX program, in double precision."""
    import jax
    from evosax.algorithms import PSO

    jax.config.update("jax_enable_x64", True)
    swarm = PSO(case.particles, np.zeros(case.dim), metrics_fn=lambda *_: {})
    params = swarm.default_params

    def values(x: Any) -> Any:
        return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)

    def step(state: Any, key: Any) -> tuple[Any, None]:
        x, state = swarm.ask(key, state, params)
        x = x.clip(-5, 10)
        return swarm.tell(key, x, values(x), state, params)[0], None

    def run(key: Any) -> Any:
        keys = jax.random.split(key, case.iterations + 1)
        x = jax.random.uniform(keys[0], (case.particles, case.dim), minval=-5, maxval=10)
        state = swarm.init(keys[0], x, values(x), params)
        return jax.lax.scan(step, state, keys[1:])[0].best_fitness

    runs = jax.jit(jax.vmap(run))
    return lambda: np.asarray(runs(jax.random.split(jax.random.key(0), count)))


@contextlib.contextmanager
def _on_one_core() -> Iterator[None]:
    """JAX starts a thread for each core that it is allowed."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _runs(solver: Solver, case: Case, count: int) -> list[float]:
    return [solver(case, seed) for seed in range(count)]


def against_pygmo(rounds: int) -> Table:
    columns = ["Case", "fastswarm, ns", "pygmo, ns", "Times as fast", "Median result", "pygmo's"]
    table = Table("PSO beside pygmo, per coordinate update", columns)
    for name, case in CASES.items():
        theirs = max(41, 10_000_000 // case.updates)
        ours = 10 * theirs
        contenders = {
            "ours": partial(case.solve, ours),
            "pygmo": partial(_runs, _pygmo, case, theirs),
        }
        timings = race(contenders, rounds)
        mine = timings["ours"].seconds / (ours * case.updates) * 1e9
        peers = timings["pygmo"].seconds / (theirs * case.updates) * 1e9
        medians = np.median(timings["ours"].outcome.runs.fun), np.median(timings["pygmo"].outcome)
        table.rows.append([name, mine, peers, peers / mine, *map(float, medians)])
    return table


@_on_one_core()
def against_python_peers(full: bool) -> Table:
    case = CASES["Rosenbrock"]
    peers = {
        "pygmo pso": _pygmo,
        "fcmaes DE": _fcmaes,
        "minionpy PSO": _minionpy,
        "pyswarms": _pyswarms,
        "scipy differential_evolution": _scipy,
        "pymoo PSO": _pymoo,
    }
    count = 31 if full else 3
    counts = dict.fromkeys(peers, count) | {"pymoo PSO": count // 8 + 1}
    contenders = {name: partial(_runs, peers[name], case, counts[name]) for name in peers}
    problem, budget = fs.problems.get(case.function, case.dim), case.updates // case.dim
    ours: dict[str, Callable[[], Any]] = {
        "fastswarm PSO": lambda: case.solve(20 * count).runs.fun,
        "fastswarm auto": lambda: (
            fs.solve(problem, runs=count, seed=1, workers=1, max_evals=budget).runs.fun
        ),
    }
    timings = race(ours | {"evosax PSO": _evosax(case, count)} | contenders, rounds=1)
    per_run = {name: each.seconds / len(each.outcome) for name, each in timings.items()}
    rows: list[Any] = [
        [
            name,
            len(each.outcome),
            1e3 * per_run[name],
            per_run[name] / per_run["fastswarm PSO"],
            float(np.median(each.outcome)),
        ]
        for name, each in timings.items()
    ]
    columns = ["Library", "Runs", "ms a run", "Times as long", "Median result"]
    return Table("Rosenbrock, 30 variables, 50,050 evaluations", columns, rows)


def the_papers_table(runs: int) -> Table:
    columns = ["Problem", "Method", "Paper's preset", "Our defaults"]
    table = Table(f"Best of {runs} runs, 20 particles, 100 iterations, scipy's searches", columns)
    for name in ("hoffman", "marshall-suurballe"):
        for method in (fs.NMPSO, fs.GPSO):
            both = method.paper(), method(particles=20, iterations=100)
            results = [fs.solve(fs.problems.get(name), each, runs=runs, seed=1) for each in both]
            bests = [result.fun if result.success else "infeasible" for result in results]
            table.rows.append([name, method.__name__, *bests])
    return table


def compare(full: bool) -> Iterator[Table]:
    yield against_pygmo(rounds=5 if full else 1)
    yield against_python_peers(full)
    yield the_papers_table(100 if full else 10)
