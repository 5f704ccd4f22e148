"""Problems g16 to g24 of the CEC 2006 suite, most of them models of plants and networks."""

import math

import numpy as np

from ..runtime.lane_math import cos, log, power, sin
from ..runtime.lanes import where
from ..runtime.rows import Block
from .cec2006 import equate
from .formula import formula

# fmt: off
_G16_RANGES = np.array([
    (213.1, 405.23), (17.505, 1053.6667), (11.275, 35.03), (214.228, 665.585), (7.458, 584.463),
    (0.961, 265.916), (1.612, 7.046), (0.146, 0.222), (107.99, 273.366), (922.693, 1286.105),
    (926.832, 1444.046), (18.766, 537.141), (1072.163, 3247.039), (8961.448, 26844.086),
    (0.063, 0.386), (71084.33, 140000), (2802713, 12146108),
])
_G19_A = np.array([
    (-16, 0, -3.5, 0, 0, 2, -1, -1, 1, 1),
    (2, -2, 0, -2, -9, 0, -1, -2, 2, 1),
    (0, 0, 2, 0, -2, -4, -1, -3, 3, 1),
    (1, 0.4, 0, -4, 1, 0, -1, -2, 4, 1),
    (0, 2, 0, -1, -2.8, 0, -1, -1, 5, 1),
])
_G19_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
_G19_C = np.array([
    (30.0, -20, -10, 32, -10),
    (-20, 39, -6, -31, 32),
    (-10, -6, 10, -6, -10),
    (32, -31, -6, 39, -20),
    (-10, 32, -10, -20, 30),
])
_G19_D = (4.0, 8.0, 10.0, 6.0, 2.0)
_G19_E = (-15.0, -27.0, -36.0, -18.0, -12.0)
_G20_A = (0.0693, 0.0577, 0.05, 0.2, 0.26, 0.55, 0.06, 0.1, 0.12, 0.18, 0.1, 0.09)
_G20_B = (44.094, 58.12, 58.12, 137.4, 120.9, 170.9, 62.501, 84.94, 133.425, 82.507, 46.07, 60.097)
_G20_C = (123.7, 31.7, 45.7, 14.7, 84.7, 27.7, 49.7, 7.1, 2.1, 17.7, 0.85, 0.64)
_G20_D = (31.244, 36.12, 34.784, 92.7, 82.7, 91.6, 56.708, 82.7, 80.8, 64.517, 49.4, 49.1)
_G20_E = (0.1, 0.3, 0.4, 0.3, 0.6, 0.3)
# fmt: on


@formula
def g16(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    y1 = x2 + x3 + 41.6
    y2 = 12.5 / (0.024 * x4 - 4.62) + 12.0
    y3 = x1 * (0.0003535 * x1 + 0.5311 + 0.08705 * y2) / (x1 * (0.052 + 0.002377 * y2) + 78.0)
    y4 = 19.0 * y3
    c4 = 0.04782 * (x1 - y3) + 0.1956 * (x1 - y3) ** 2 / x2 + 0.6376 * y4 + 1.594 * y3
    y5 = (x1 - y3 - y4) * (0.95 - c4 / (100.0 * x2))
    y6 = x1 - y5 - y4 - y3
    c8 = 0.995 * (y5 + y4)
    y7, y8 = c8 / y1, c8 / 3798.0
    y9 = 96.82 / (y7 - 0.0663 * y7 / y8 - 0.3153) + 0.321 * y1
    y10 = 1.29 * y5 + 1.258 * y4 + 2.29 * y3 + 1.71 * y6
    y11 = 1.71 * x1 - 0.452 * y4 + 0.58 * y3
    c12 = 0.995 * y10 + 1998.0
    y12 = x1 * (12.3 / 752.3 + 1.75 * 0.995 * y2 / c12)
    y13 = c12 - 1.75 * y2
    y14 = 3623.0 + 64.4 * x2 + 58.4 * x3 + 146312.0 / (y9 + x5)
    y15 = y13 / (0.995 * y10 + 60.8 * x2 + 48.0 * x4 - 0.1121 * y14 - 5095.0)
    y16 = 148000.0 - 331000.0 * y15 + 40.0 * y13 - 61.0 * y15 * y13
    y17 = 14130000.0 - 1328.0 * y10 - 531.0 * y11 + (2324.0 * y10 - 28740000.0 * y2) / c12
    cost = 0.000117 * y14 + 0.1365 + 0.00002358 * y13 + 0.000001502 * y16 + 0.0321 * y12
    cost += 0.004324 * y5 + 0.0001 * (y13 / y15 - y13 / 0.52) / (1.104 - 0.72 * y15)
    out[0] = cost + 37.48 * y2 / c12 - 0.0000005843 * y17
    out[1] = 0.28 / 0.72 * y5 - y4
    out[2] = x3 - 1.5 * x2
    out[3] = 3496.0 * y2 / c12 - 21.0
    out[4] = 110.6 + y1 - 62212.0 / (y9 + x5)
    ys = (y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15, y16, y17)
    for k in range(17):
        out[5 + 2 * k] = _G16_RANGES[k, 0] - ys[k]
        out[6 + 2 * k] = ys[k] - _G16_RANGES[k, 1]


@formula
def g17(x: Block, out: Block) -> None:
    """As in the suite's own program, prices apply to the flows that x1 and x2 must equal."""
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    mutual = x3 * x4 / 131.078
    own3, own4 = 0.90798 / 131.078 * x3**2, 0.90798 / 131.078 * x4**2
    flow1 = 300.0 - mutual * cos(1.48477 - x6) + own3 * math.cos(1.47588)
    flow2 = own4 * math.cos(1.47588) - mutual * cos(1.48477 + x6)
    price2 = where(x2 < 100.0, 28.0, where(x2 < 200.0, 29.0, 30.0))
    out[0] = where(x1 < 300.0, 30.0, 31.0) * flow1 + price2 * flow2
    equate(out, 1, flow1 - x1)
    equate(out, 2, flow2 - x2)
    equate(out, 3, own4 * math.sin(1.47588) - mutual * sin(1.48477 + x6) - x5)
    equate(out, 4, 200.0 - mutual * sin(1.48477 - x6) + own3 * math.sin(1.47588))


@formula
def g18(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8]
    out[0] = -0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7)
    out[1] = x3**2 + x4**2 - 1.0
    out[2] = x9**2 - 1.0
    out[3] = x5**2 + x6**2 - 1.0
    out[4] = x1**2 + (x2 - x9) ** 2 - 1.0
    out[5] = (x1 - x5) ** 2 + (x2 - x6) ** 2 - 1.0
    out[6] = (x1 - x7) ** 2 + (x2 - x8) ** 2 - 1.0
    out[7] = (x3 - x5) ** 2 + (x4 - x6) ** 2 - 1.0
    out[8] = (x3 - x7) ** 2 + (x4 - x8) ** 2 - 1.0
    out[9] = x7**2 + (x8 - x9) ** 2 - 1.0
    out[10] = x2 * x3 - x1 * x4
    out[11] = -x3 * x9
    out[12] = x5 * x9
    out[13] = x6 * x7 - x5 * x8


@formula
def g19(x: Block, out: Block) -> None:
    total = 0.0
    for i in range(10):
        total -= _G19_B[i] * x[i]
    for j in range(5):
        coupled, supplied, y = 0.0, 0.0, x[10 + j]
        for i in range(5):
            coupled += _G19_C[j, i] * x[10 + i]
        for i in range(10):
            supplied += _G19_A[j, i] * x[i]
        total += coupled * y + 2.0 * _G19_D[j] * y**3
        out[1 + j] = supplied - 2.0 * coupled - 3.0 * _G19_D[j] * y**2 - _G19_E[j]
    out[0] = total


@formula
def g20(x: Block, out: Block) -> None:
    cost, mass, liquid, vapour, volume = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(12):
        cost += _G20_A[i] * (x[i] + x[12 + i])
        mass += x[i] + x[12 + i]
        liquid += x[i] / _G20_B[i]
        vapour += x[12 + i] / _G20_B[i]
        volume += x[i] / _G20_D[i]
    out[0] = cost
    for i in range(12):
        equate(out, 1 + i, (x[12 + i] / vapour - _G20_C[i] * x[i] / (40.0 * liquid)) / _G20_B[i])
    equate(out, 13, mass - 1.0)
    equate(out, 14, volume + 0.7302 * 530.0 * 14.7 / 40.0 * vapour - 1.671)
    for j in range(6):
        i = j if j < 3 else j + 3
        out[29 + j] = (x[i] + x[12 + i]) / (mass + _G20_E[j])


@formula
def g21(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5, x6, x7 = x[0], x[1], x[2], x[3], x[4], x[5], x[6]
    out[0] = x1
    equate(out, 1, (300.0 - x4) * (25.0 * (x5 - x6) - x3))
    equate(out, 2, (100.0 - x4) * (x2 + 25.0 * x7 - 155.365))
    equate(out, 3, log(900.0 - x4) - x5)
    equate(out, 4, log(x4 + 300.0) - x6)
    equate(out, 5, log(700.0 - 2.0 * x4) - x7)
    out[11] = 35.0 * (power(x2, 0.6) + power(x3, 0.6)) - x1


@formula
def g22(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5, x6, x7, x8 = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
    x9, x10, x11, x12, x13, x14, x15 = x[8], x[9], x[10], x[11], x[12], x[13], x[14]
    x16, x17, x18, x19, x20, x21, x22 = x[15], x[16], x[17], x[18], x[19], x[20], x[21]
    out[0] = x1
    equate(out, 1, x5 - 1e5 * x8 + 1e7)
    equate(out, 2, x6 + 1e5 * (x8 - x9))
    equate(out, 3, x7 + 1e5 * x9 - 5e7)
    equate(out, 4, x5 + 1e5 * x10 - 3.3e7)
    equate(out, 5, x6 + 1e5 * x11 - 4.4e7)
    equate(out, 6, x7 + 1e5 * x12 - 6.6e7)
    equate(out, 7, x5 - 120.0 * x2 * x13)
    equate(out, 8, x6 - 80.0 * x3 * x14)
    equate(out, 9, x7 - 40.0 * x4 * x15)
    equate(out, 10, x8 - x11 + x16)
    equate(out, 11, x9 - x12 + x17)
    equate(out, 12, log(x10 - 100.0) - x18)
    equate(out, 13, log(300.0 - x8) - x19)
    equate(out, 14, log(x16) - x20)
    equate(out, 15, log(400.0 - x9) - x21)
    equate(out, 16, log(x17) - x22)
    equate(out, 17, x13 * (x18 - x19) - x8 - x10 + 400.0)
    equate(out, 18, x14 * (x20 - x21) + x8 - x9 - x11 + 400.0)
    equate(out, 19, x15 * (x22 - 4.60517) + x9 - x12 + 100.0)
    out[39] = power(x2, 0.6) + power(x3, 0.6) + power(x4, 0.6) - x1


@formula
def g23(x: Block, out: Block) -> None:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8]
    out[0] = 6.0 * x1 + 16.0 * x2 + 10.0 * (x6 + x7) - 9.0 * x5 - 15.0 * x8
    equate(out, 1, x1 + x2 - x3 - x4)
    equate(out, 2, 0.03 * x1 + 0.01 * x2 - x9 * (x3 + x4))
    equate(out, 3, x3 + x6 - x5)
    equate(out, 4, x4 + x7 - x8)
    out[9] = x9 * x3 + 0.02 * x6 - 0.025 * x5
    out[10] = x9 * x4 + 0.02 * x7 - 0.015 * x8


@formula
def g24(x: Block, out: Block) -> None:
    x1, x2 = x[0], x[1]
    out[0] = -x1 - x2
    out[1] = x2 - 2.0 - 2.0 * (x1 * (x1 - 2.0)) ** 2
    out[2] = x2 - 4.0 * ((x1 - 1.0) * (x1 - 3.0)) ** 2
