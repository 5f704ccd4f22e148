"""Standard design problems, each with the objective first and then constraints g <= 0.

The pressure vessel is Sandgren's (1990), the spring Arora's (1989), and the speed reducer
Golinski's (1970).
"""

import math

from ..runtime.lane_math import sqrt
from ..runtime.rows import Block
from .formula import formula


@formula
def pressure_vessel(x: Block, out: Block) -> None:
    """Plates come in sixteenths of an inch."""
    shell, head, radius, length = x[0] / 16.0, x[1] / 16.0, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    out[0] = material + shell**2 * (3.1661 * length + 19.84 * radius)
    out[1] = 0.0193 * radius - shell
    out[2] = 0.00954 * radius - head
    out[3] = 1.0 - math.pi * radius**2 * (length + 4.0 / 3.0 * radius) / 1296000.0


@formula
def spring(x: Block, out: Block) -> None:
    wire, coil, turns = x[0], x[1], x[2]
    out[0] = (turns + 2.0) * coil * wire**2
    out[1] = 1.0 - coil**3 * turns / (71785.0 * wire**4)
    shear = coil * (4.0 * coil - wire) / (12566.0 * wire**3 * (coil - wire))
    out[2] = shear + 1.0 / (5108.0 * wire**2) - 1.0
    out[3] = 1.0 - 140.45 * wire / (coil**2 * turns)
    out[4] = (coil + wire) / 1.5 - 1.0


@formula
def speed_reducer(x: Block, out: Block) -> None:
    face, module, teeth, length1, length2, shaft1, shaft2 = x[0], x[1], x[2], x[3], x[4], x[5], x[6]
    pitch = module * teeth
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += 7.4777 * (shaft1**3 + shaft2**3) - 1.508 * face * (shaft1**2 + shaft2**2)
    out[0] = weight + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    out[1] = 27.0 / (face * module * pitch) - 1.0
    out[2] = 397.5 / (face * pitch**2) - 1.0
    out[3] = 1.93 * length1**3 / (pitch * shaft1**4) - 1.0
    out[4] = 1.93 * length2**3 / (pitch * shaft2**4) - 1.0
    out[5] = sqrt((745.0 * length1 / pitch) ** 2 + 16.9e6) / (110.0 * shaft1**3) - 1.0
    out[6] = sqrt((745.0 * length2 / pitch) ** 2 + 157.5e6) / (85.0 * shaft2**3) - 1.0
    out[7] = pitch / 40.0 - 1.0
    out[8] = 5.0 * module / face - 1.0
    out[9] = face / (12.0 * module) - 1.0
    out[10] = (1.5 * shaft1 + 1.9) / length1 - 1.0
    out[11] = (1.1 * shaft2 + 1.9) / length2 - 1.0
