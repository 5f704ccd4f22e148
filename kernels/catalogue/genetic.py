"""The constrained problems on which Vorozheikin and others (2009) tested the pGA."""

from ..runtime.jit import inline
from ..runtime.lane_math import sin
from ..runtime.lanes import Lanes, minimum
from ..runtime.rows import Block
from .classic import ackley_value
from .formula import formula


@formula
def sine_band(x: Block, out: Block) -> None:
    wave = sin(2.0 * x[0])
    out[0] = x[0] ** 2 + x[1] ** 2
    out[1] = 1.0 - wave - x[1]
    out[2] = x[1] - 7.0 - wave


@formula
def polygon(x: Block, out: Block) -> None:
    out[0] = 5.0 * x[0] + 0.5 * x[1]
    out[1] = x[1] + 2.0 * x[0] - 5.0
    out[2] = x[0] - x[1] - 1.5
    out[3] = x[1] - 2.0 * x[0] - 1.0


@formula
def production(x: Block, out: Block) -> None:
    out[0] = 2000.0 * x[0] + 2400.0 * x[1]
    out[1] = x[0] / 120.0 + x[1] / 110.0 - 1.0
    out[2] = 4.0 * x[0] + x[1] - 320.0
    out[3] = x[0] + x[1] - 110.0
    out[4] = x[0] / 340.0 + x[1] / 120.0 - 1.0
    out[5] = x[0] + 2.0 * x[1] - 160.0
    out[6] = x[0] + 4.0 * x[1] - 280.0


@inline
def _ackley_planes(x: Block) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return (
        2.0 * x[0] - 3.0 * x[1] + 4.0 * x[2] - 10.0,
        4.0 * x[1] - 5.0 * x[2] + x[3] - 1.0,
        10.0 * x[0] + 7.5 * x[2] - 8.4 * x[3] - 3.5,
        -3.1 * x[0] + 21.7 * x[1] - 36.4 * x[3] - 16.2,
    )


@formula
def ackley_and(x: Block, out: Block) -> None:
    out[0] = ackley_value(x)
    out[1], out[2], out[3], out[4] = _ackley_planes(x)


@formula
def ackley_or(x: Block, out: Block) -> None:
    a, b, c, d = _ackley_planes(x)
    out[0] = ackley_value(x)
    out[1] = minimum(minimum(a, b), minimum(c, d))


@formula
def rastrigin_ellipses(x: Block, out: Block) -> None:
    total = 0.0
    for d in range(2):
        total += 0.1 * x[d] ** 2 + 8.0 * sin(0.4 * x[d]) ** 2  # 4 - 4cos(0.8x), not cancelling.
    out[0] = total
    out[1] = x[0] ** 2 + 9.0 * x[1] ** 2 - 36.0
    out[2] = 9.0 * x[0] ** 2 + x[1] ** 2 - 36.0


@formula
def parabolas(x: Block, out: Block) -> None:
    out[0] = 10.0 * x[0] - 5.0 * x[1]
    out[1] = x[1] - 15.0
    out[2] = x[1] + 2.0 * x[0] ** 2 - 20.0
    out[3] = -0.5 * x[0] ** 2 - x[1]


@formula
def cubic_ball(x: Block, out: Block) -> None:
    out[0] = x[0] ** 3 + x[1] ** 2 + x[2]
    out[1] = x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 25.0
