"""Problems g01 to g15 of the CEC 2006 suite, with variables numbered from 1.

The objective comes first, then a pair of rows for each equality, then the inequalities.

Liang and others (2006), "Problem Definitions and Evaluation Criteria for the CEC 2006 Special
Session on Constrained Real-Parameter Optimization".
"""

import math

from ..runtime.jit import inline
from ..runtime.lane_math import cos, exp, log, rint, sin, sqrt
from ..runtime.lanes import Lanes, maximum, minimum
from ..runtime.rows import Block
from .formula import formula

SLACK = 1e-4  # The suite's own tolerance for an equality.
_FREE_ENERGIES = (
    -6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179,
)  # fmt: skip


@inline
def equate(out: Block, number: int, h: Lanes) -> None:
    """Write equality `number`, counted from 1, as -SLACK <= h <= SLACK."""
    out[2 * number - 1] = h - SLACK
    out[2 * number] = -h - SLACK


@formula
def g01(x: Block, out: Block) -> None:
    total = 0.0
    for d in range(13):
        total += 5.0 * x[d] * (1.0 - x[d]) if d < 4 else -x[d]
    out[0] = total
    out[1] = 2.0 * (x[0] + x[1]) + x[9] + x[10] - 10.0
    out[2] = 2.0 * (x[0] + x[2]) + x[9] + x[11] - 10.0
    out[3] = 2.0 * (x[1] + x[2]) + x[10] + x[11] - 10.0
    for k in range(3):
        out[4 + k] = x[9 + k] - 8.0 * x[k]
        out[7 + k] = x[9 + k] - 2.0 * x[3 + 2 * k] - x[4 + 2 * k]


@formula
def g02(x: Block, out: Block) -> None:
    fourths, cosines, moment, product, total = 0.0, 1.0, 0.0, 1.0, 0.0
    for d in range(len(x)):
        square = cos(x[d]) ** 2
        fourths += square * square
        cosines *= square
        moment += (d + 1.0) * x[d] ** 2
        product *= x[d]
        total += x[d]
    out[0] = -abs(fourths - 2.0 * cosines) / sqrt(moment)
    out[1] = 0.75 - product
    out[2] = total - 7.5 * len(x)


@formula
def g03(x: Block, out: Block) -> None:
    product, squares = 1.0, 0.0
    for d in range(len(x)):
        product *= math.sqrt(len(x)) * x[d]
        squares += x[d] ** 2
    out[0] = -product
    equate(out, 1, squares - 1.0)


@formula
def g04(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    out[0] = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    out[1], out[2] = u - 92.0, -u
    out[3], out[4] = v - 110.0, 90.0 - v
    out[5], out[6] = w - 25.0, 20.0 - w


@formula
def g05(x: Block, out: Block) -> None:
    x1, x2, x3, x4 = x[0], x[1], x[2], x[3]
    out[0] = 3.0 * x1 + 1e-6 * x1**3 + 2.0 * x2 + 2e-6 / 3.0 * x2**3
    equate(out, 1, 1000.0 * (sin(-x3 - 0.25) + sin(-x4 - 0.25)) + 894.8 - x1)
    equate(out, 2, 1000.0 * (sin(x3 - 0.25) + sin(x3 - x4 - 0.25)) + 894.8 - x2)
    equate(out, 3, 1000.0 * (sin(x4 - 0.25) + sin(x4 - x3 - 0.25)) + 1294.8)
    out[7], out[8] = x3 - x4 - 0.55, x4 - x3 - 0.55


@formula
def g06(x: Block, out: Block) -> None:
    x1, x2 = x[0], x[1]
    out[0] = (x1 - 10.0) ** 3 + (x2 - 20.0) ** 3
    out[1] = 100.0 - (x1 - 5.0) ** 2 - (x2 - 5.0) ** 2
    out[2] = (x1 - 6.0) ** 2 + (x2 - 5.0) ** 2 - 82.81


@formula
def g07(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    x6, x7, x8, x9, x10 = x[5], x[6], x[7], x[8], x[9]
    total = x1**2 + x2**2 + x1 * x2 - 14.0 * x1 - 16.0 * x2 + (x3 - 10.0) ** 2 + 45.0
    total += 4.0 * (x4 - 5.0) ** 2 + (x5 - 3.0) ** 2 + 2.0 * (x6 - 1.0) ** 2 + 5.0 * x7**2
    out[0] = total + 7.0 * (x8 - 11.0) ** 2 + 2.0 * (x9 - 10.0) ** 2 + (x10 - 7.0) ** 2
    out[1] = 4.0 * x1 + 5.0 * x2 - 3.0 * x7 + 9.0 * x8 - 105.0
    out[2] = 10.0 * x1 - 8.0 * x2 - 17.0 * x7 + 2.0 * x8
    out[3] = 2.0 * x2 - 8.0 * x1 + 5.0 * x9 - 2.0 * x10 - 12.0
    out[4] = 3.0 * (x1 - 2.0) ** 2 + 4.0 * (x2 - 3.0) ** 2 + 2.0 * x3**2 - 7.0 * x4 - 120.0
    out[5] = 5.0 * x1**2 + 8.0 * x2 + (x3 - 6.0) ** 2 - 2.0 * x4 - 40.0
    out[6] = x1**2 + 2.0 * (x2 - 2.0) ** 2 - 2.0 * x1 * x2 + 14.0 * x5 - 6.0 * x6
    out[7] = 0.5 * (x1 - 8.0) ** 2 + 2.0 * (x2 - 4.0) ** 2 + 3.0 * x5**2 - x6 - 30.0
    out[8] = 6.0 * x2 - 3.0 * x1 + 12.0 * (x9 - 8.0) ** 2 - 7.0 * x10


@formula
def g08(x: Block, out: Block) -> None:
    x1, x2 = x[0], x[1]
    out[0] = -(sin(math.tau * x1) ** 3) * sin(math.tau * x2) / (x1**3 * (x1 + x2))
    out[1] = x1**2 - x2 + 1.0
    out[2] = 1.0 - x1 + (x2 - 4.0) ** 2


@formula
def g09(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5, x6, x7 = x[0], x[1], x[2], x[3], x[4], x[5], x[6]
    total = (x1 - 10.0) ** 2 + 5.0 * (x2 - 12.0) ** 2 + x3**4 + 3.0 * (x4 - 11.0) ** 2
    out[0] = total + 10.0 * x5**6 + 7.0 * x6**2 + x7**4 - 4.0 * x6 * x7 - 10.0 * x6 - 8.0 * x7
    out[1] = 2.0 * x1**2 + 3.0 * x2**4 + x3 + 4.0 * x4**2 + 5.0 * x5 - 127.0
    out[2] = 7.0 * x1 + 3.0 * x2 + 10.0 * x3**2 + x4 - x5 - 282.0
    out[3] = 23.0 * x1 + x2**2 + 6.0 * x6**2 - 8.0 * x7 - 196.0
    out[4] = 4.0 * x1**2 + x2**2 - 3.0 * x1 * x2 + 2.0 * x3**2 + 5.0 * x6 - 11.0 * x7


@formula
def g10(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5, x6, x7, x8 = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
    out[0] = x1 + x2 + x3
    out[1] = 0.0025 * (x4 + x6) - 1.0
    out[2] = 0.0025 * (x5 + x7 - x4) - 1.0
    out[3] = 0.01 * (x8 - x5) - 1.0
    out[4] = x1 * (100.0 - x6) + 833.33252 * x4 - 83333.333
    out[5] = x2 * (x4 - x7) + 1250.0 * (x5 - x4)
    out[6] = x3 * (x5 - x8) + 2500.0 * (500.0 - x5)


@formula
def g11(x: Block, out: Block) -> None:
    out[0] = x[0] ** 2 + (x[1] - 1.0) ** 2
    equate(out, 1, x[1] - x[0] ** 2)


@formula
def g12(x: Block, out: Block) -> None:
    """A point must lie in one of 729 balls, centred on whole numbers from 1 to 9."""
    squares, from_nearest = 0.0, 0.0
    for d in range(3):
        squares += (x[d] - 5.0) ** 2
        from_nearest += (x[d] - minimum(maximum(rint(x[d]), 1.0), 9.0)) ** 2
    out[0] = squares / 100.0 - 1.0
    out[1] = from_nearest - 0.0625


@formula
def g13(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    out[0] = exp(x1 * x2 * x3 * x4 * x5)
    equate(out, 1, x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10.0)
    equate(out, 2, x2 * x3 - 5.0 * x4 * x5)
    equate(out, 3, x1**3 + x2**3 + 1.0)


@formula
def g14(x: Block, out: Block) -> None:
    moles, energy = 0.0, 0.0
    for d in range(10):
        moles += x[d]
    for d in range(10):
        energy += x[d] * (_FREE_ENERGIES[d] + log(x[d] / moles))
    out[0] = energy
    equate(out, 1, x[0] + 2.0 * (x[1] + x[2]) + x[5] + x[9] - 2.0)
    equate(out, 2, x[3] + 2.0 * x[4] + x[5] + x[6] - 1.0)
    equate(out, 3, x[2] + x[6] + x[7] + 2.0 * x[8] + x[9] - 1.0)


@formula
def g15(x: Block, out: Block) -> None:
    x1, x2, x3 = x[0], x[1], x[2]
    out[0] = 1000.0 - x1 * (x1 + x2 + x3) - 2.0 * x2**2 - x3**2
    equate(out, 1, x1**2 + x2**2 + x3**2 - 25.0)
    equate(out, 2, 8.0 * x1 + 14.0 * x2 + 7.0 * x3 - 56.0)
