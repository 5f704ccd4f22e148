"""The classic box-bounded test functions, as collected by Yao, Liu and Lin (1999).

1 - cos(2 pi x) is written as 2 sin(pi x)^2, which keeps its digits near the minimum.
"""

import math

from ..runtime.jit import inline
from ..runtime.lane_math import cos, exp, sin, sin_pi_squared, sqrt
from ..runtime.lanes import Lanes
from ..runtime.rows import Block
from .formula import formula

SCHWEFEL_PEAK = 418.9828872724337  # The largest value of x sin(sqrt|x|) on [-500, 500].


@formula
def sphere(x: Block, out: Block) -> None:
    total = 0.0
    for d in range(len(x)):
        total += x[d] ** 2
    out[0] = total


@formula
def rosenbrock(x: Block, out: Block) -> None:
    total, here = 0.0, x[0]
    for d in range(1, len(x)):
        ahead = x[d]
        total += 100.0 * (ahead - here**2) ** 2 + (1.0 - here) ** 2
        here = ahead
    out[0] = total


@formula
def rastrigin(x: Block, out: Block) -> None:
    total = 0.0
    for d in range(len(x)):
        total += x[d] ** 2 + 20.0 * sin_pi_squared(x[d])
    out[0] = total


@inline
def ackley_value(x: Block) -> Lanes:
    squares, ripples = 0.0, 0.0
    for d in range(len(x)):
        squares += x[d] ** 2
        ripples += sin_pi_squared(x[d])
    funnel = 20.0 * (1.0 - exp(-0.2 * sqrt(squares / len(x))))
    return funnel + math.e * (1.0 - exp(-2.0 * ripples / len(x)))


@formula
def ackley(x: Block, out: Block) -> None:
    out[0] = ackley_value(x)


@formula
def griewank(x: Block, out: Block) -> None:
    squares, product = 0.0, 1.0
    for d in range(len(x)):
        squares += x[d] ** 2
        product *= cos(x[d] * (1.0 / math.sqrt(d + 1.0)))
    out[0] = squares / 4000.0 + (1.0 - product)


@formula
def schwefel(x: Block, out: Block) -> None:
    total = 0.0
    for d in range(len(x)):
        total += SCHWEFEL_PEAK - x[d] * sin(sqrt(abs(x[d])))
    out[0] = total
