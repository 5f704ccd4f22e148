"""Test problems with two objectives.

Most are as in Deb (2001), "Multi-Objective Optimization using Evolutionary Algorithms". The ZDT
suite is from Zitzler, Deb and Thiele (2000).
"""

import math

from ..runtime.jit import inline
from ..runtime.lane_math import cos, exp, power, sin, sin_pi_squared, sqrt
from ..runtime.lanes import Lanes, where
from ..runtime.rows import Block
from .formula import formula


@formula
def sch1(x: Block, out: Block) -> None:
    out[0] = x[0] ** 2
    out[1] = (x[0] - 2.0) ** 2


@formula
def sch2(x: Block, out: Block) -> None:
    t = x[0]
    out[0] = where(t <= 1.0, -t, where(t <= 3.0, t - 2.0, abs(t - 4.0)))
    out[1] = (t - 5.0) ** 2


@formula
def fonseca(x: Block, out: Block) -> None:
    shift, below, above = 1.0 / math.sqrt(len(x)), 0.0, 0.0
    for d in range(len(x)):
        below += (x[d] - shift) ** 2
        above += (x[d] + shift) ** 2
    out[0] = 1.0 - exp(-below)
    out[1] = 1.0 - exp(-above)


_POLONI_A1 = 0.5 * math.sin(1) - 2 * math.cos(1) + math.sin(2) - 1.5 * math.cos(2)
_POLONI_A2 = 1.5 * math.sin(1) - math.cos(1) + 2 * math.sin(2) - 0.5 * math.cos(2)


@formula
def poloni(x: Block, out: Block) -> None:
    sin0, cos0, sin1, cos1 = sin(x[0]), cos(x[0]), sin(x[1]), cos(x[1])
    b1 = 0.5 * sin0 - 2.0 * cos0 + sin1 - 1.5 * cos1
    b2 = 1.5 * sin0 - cos0 + 2.0 * sin1 - 0.5 * cos1
    out[0] = 1.0 + (_POLONI_A1 - b1) ** 2 + (_POLONI_A2 - b2) ** 2
    out[1] = (x[0] + 3.0) ** 2 + (x[1] + 1.0) ** 2


@formula
def kursawe(x: Block, out: Block) -> None:
    wells, ripples = 0.0, 0.0
    for d in range(len(x) - 1):
        wells += exp(-0.2 * sqrt(x[d] ** 2 + x[d + 1] ** 2))
    for d in range(len(x)):
        ripples += power(abs(x[d]), 0.8) + 5.0 * sin(x[d] ** 3)
    out[0] = -10.0 * wells
    out[1] = ripples


@formula
def min_ex(x: Block, out: Block) -> None:
    out[0] = x[0]
    out[1] = (1.0 + x[1]) / x[0]


@formula
def constr_ex(x: Block, out: Block) -> None:
    out[0] = x[0]
    out[1] = (1.0 + x[1]) / x[0]
    out[2] = 6.0 - x[1] - 9.0 * x[0]
    out[3] = 1.0 + x[1] - 9.0 * x[0]


@formula
def bnh(x: Block, out: Block) -> None:
    out[0] = 4.0 * (x[0] ** 2 + x[1] ** 2)
    out[1] = (x[0] - 5.0) ** 2 + (x[1] - 5.0) ** 2
    out[2] = (x[0] - 5.0) ** 2 + x[1] ** 2 - 25.0
    out[3] = 7.7 - (x[0] - 8.0) ** 2 - (x[1] + 3.0) ** 2


@formula
def srn(x: Block, out: Block) -> None:
    out[0] = 2.0 + (x[0] - 2.0) ** 2 + (x[1] - 1.0) ** 2
    out[1] = 9.0 * x[0] - (x[1] - 1.0) ** 2
    out[2] = x[0] ** 2 + x[1] ** 2 - 225.0
    out[3] = x[0] - 3.0 * x[1] + 10.0


@formula
def tnk(x: Block, out: Block) -> None:
    # cos(16 atan(x0 / x1)) comes from doubling the angle, which needs no division by x1.
    square = x[0] ** 2 + x[1] ** 2
    wave = (x[1] ** 2 - x[0] ** 2) / where(square > 0.0, square, 1.0)
    for _ in range(3):
        wave = 2.0 * wave**2 - 1.0
    out[0] = x[0]
    out[1] = x[1]
    out[2] = 1.0 + 0.1 * wave - square
    out[3] = (x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2 - 0.5


@formula
def osy(x: Block, out: Block) -> None:
    rest = (x[1] - 2.0) ** 2 + (x[2] - 1.0) ** 2 + (x[3] - 4.0) ** 2 + (x[4] - 1.0) ** 2
    out[0] = -25.0 * (x[0] - 2.0) ** 2 - rest
    out[1] = x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 + x[4] ** 2 + x[5] ** 2
    out[2] = 2.0 - x[0] - x[1]
    out[3] = x[0] + x[1] - 6.0
    out[4] = x[1] - x[0] - 2.0
    out[5] = x[0] - 3.0 * x[1] - 2.0
    out[6] = (x[2] - 3.0) ** 2 + x[3] - 4.0
    out[7] = 4.0 - (x[4] - 3.0) ** 2 - x[5]


@inline
def _mean_of_rest(x: Block) -> Lanes:
    total = 0.0
    for d in range(1, len(x)):
        total += x[d]
    return total / (len(x) - 1)


@formula
def zdt1(x: Block, out: Block) -> None:
    g = 1.0 + 9.0 * _mean_of_rest(x)
    out[0] = x[0]
    out[1] = g - sqrt(x[0] * g)


@formula
def zdt2(x: Block, out: Block) -> None:
    g = 1.0 + 9.0 * _mean_of_rest(x)
    out[0] = x[0]
    out[1] = g - x[0] ** 2 / g


@formula
def zdt3(x: Block, out: Block) -> None:
    g = 1.0 + 9.0 * _mean_of_rest(x)
    out[0] = x[0]
    out[1] = g - sqrt(x[0] * g) - x[0] * sin(10.0 * math.pi * x[0])


@formula
def zdt4(x: Block, out: Block) -> None:
    g = 1.0
    for d in range(1, len(x)):
        g += x[d] ** 2 + 20.0 * sin_pi_squared(2.0 * x[d])
    out[0] = x[0]
    out[1] = g - sqrt(x[0] * g)


@formula
def zdt6(x: Block, out: Block) -> None:
    first = 1.0 - exp(-4.0 * x[0]) * sin_pi_squared(6.0 * x[0]) ** 3
    g = 1.0 + 9.0 * sqrt(sqrt(_mean_of_rest(x)))
    out[0] = first
    out[1] = g - first**2 / g


@formula
def welded_beam(x: Block, out: Block) -> None:
    """Cost and deflection. Shear, bending and buckling are relative to their limits."""
    weld, length, height, width = x[0], x[1], x[2], x[3]
    reach = 0.5 * sqrt(length**2 + (weld + height) ** 2)
    throat = math.sqrt(2.0) * weld * length
    direct = 6000.0 / throat
    inertia = throat * (length**2 / 12.0 + 0.25 * (weld + height) ** 2)
    torsion = 6000.0 * (14.0 + 0.5 * length) * reach / inertia
    out[0] = 1.10471 * weld**2 * length + 0.04811 * height * width * (14.0 + length)
    out[1] = 2.1952 / (width * height**3)
    out[2] = sqrt(direct**2 + torsion**2 + direct * torsion * length / reach) / 13600.0 - 1.0
    out[3] = 504000.0 / (width * height**2) / 30000.0 - 1.0
    out[4] = weld - width
    out[5] = 1.0 - 64746.022 * (1.0 - 0.0282346 * height) * height * width**3 / 6000.0
