"""How far the swarm's kernels are from the rate at which this core does vector arithmetic."""

import math
import timeit
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba

import fastswarm as fs
from fastswarm.kernels.core.evaluation import evaluate
from fastswarm.kernels.runtime.lanes import LANES, lane_numbers, total
from fastswarm.kernels.runtime.rows import padded
from fastswarm.kernels.swarm.engine import fly
from fastswarm.kernels.swarm.velocity_position import move

from ..bench_kernels import Launched
from ._measure import Table

DIM, PARTICLES, ITERATIONS = 30, 50, 1000
_SPIN_OPERATIONS = 7
# Vector operations for each coordinate, counted in the source. A fused multiply-add is one.
_MOVE, _ROSENBROCK, _RASTRIGIN = 24, 5, 14
_jit = numba.njit(nogil=True, fastmath={"contract"}, _nrt=False)


@_jit
def spin(count: int) -> float:
    """Keep every vector unit busy with independent chains of multiply-adds and additions."""
    a = lane_numbers()
    b, c, d, e, f, g = a + 1.0, a + 2.0, a + 3.0, a + 4.0, a + 5.0, a + 6.0
    for _ in range(count):
        a, b, c, d = a * 0.5 + 0.5, b * 0.5 + 0.5, c * 0.5 + 0.5, d * 0.5 + 0.5
        e, f, g = e + 0.5, f + 0.5, g + 0.5
    return total(a + b + c + d + e + f + g)


@_jit
def _spin_twice(count: int) -> float:
    """The same with twice the chains, which AVX-512 needs and AVX2's registers cannot hold."""
    a = lane_numbers()
    b, c, d, e, f, g = a + 1.0, a + 2.0, a + 3.0, a + 4.0, a + 5.0, a + 6.0
    h, i, j, k, m, n, o = -a, -b, -c, -d, -e, -f, -g
    for _ in range(count // 2):
        a, b, c, d = a * 0.5 + 0.5, b * 0.5 + 0.5, c * 0.5 + 0.5, d * 0.5 + 0.5
        h, i, j, k = h * 0.5 + 0.5, i * 0.5 + 0.5, j * 0.5 + 0.5, k * 0.5 + 0.5
        e, f, g, m, n, o = e + 0.5, f + 0.5, g + 0.5, m + 0.5, n + 0.5, o + 0.5
    return total(a + b + c + d + e + f + g + h + i + j + k + m + n + o)


@_jit
def _move(swarm: Any, run: Any, penalty: Any) -> None:
    for _ in range(ITERATIONS):
        move(swarm, 0, swarm.size)


@_jit
def _evaluate(swarm: Any, run: Any, penalty: Any) -> None:
    for _ in range(ITERATIONS):
        evaluate(run, swarm.current, swarm.size)


@_jit
def _fly(swarm: Any, run: Any, penalty: Any) -> None:
    for _ in range(ITERATIONS):
        fly(swarm, run, penalty)


_KERNELS = {
    "Move, global topology": (_move, "rosenbrock", "global", _MOVE),
    "Move, ring": (_move, "rosenbrock", "ring", _MOVE),
    "Evaluate Rosenbrock and track the best": (_evaluate, "rosenbrock", "global", _ROSENBROCK),
    "Evaluate Rastrigin and track the best": (_evaluate, "rastrigin", "global", _RASTRIGIN),
    "A whole iteration on Rosenbrock": (_fly, "rosenbrock", "global", _MOVE + _ROSENBROCK),
}


def _seconds(kernel: Any, problem: str, topology: str) -> float:
    run = Launched()
    run.launch(fs.problems.get(problem, DIM), fs.PSO(particles=PARTICLES, topology=topology))
    step = partial(kernel, run.swarm, run.run, run.penalty)
    return timeit.timeit(step, number=1)


def compare(full: bool) -> Iterator[Table]:
    updates, spins = DIM * PARTICLES * ITERATIONS, 1_000_000
    padding, rounds = padded(PARTICLES) / PARTICLES, 200 if full else 20
    table = Table(
        f"Kernels, in ns for each coordinate: {DIM} variables, {PARTICLES} particles, best round",
        ["Kernel", "Vector operations", "Limit", "Measured", "Times the limit"],
    )
    peak, best = math.inf, dict.fromkeys(_KERNELS, math.inf)
    for _ in range(rounds):
        for each in (spin, _spin_twice):
            peak = min(peak, timeit.timeit(partial(each, spins), number=1))
        best = {name: min(best[name], _seconds(*_KERNELS[name][:3])) for name in best}
    operation = 1e9 * peak / (spins * _SPIN_OPERATIONS * LANES)
    for name, (*_, operations) in _KERNELS.items():
        measured = 1e9 * best[name] / updates
        limit = operations * operation * padding
        table.rows.append([name, operations, limit, measured, measured / limit])
    yield table
