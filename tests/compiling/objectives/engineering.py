"""Structures, control, circuits, robots and wind farms."""

import logging
from dataclasses import dataclass

import numpy as np
from numpy import linalg as LA
from scipy.spatial.transform import Rotation

log = logging.getLogger(__name__)


class Truss:
    nodes = np.array([[0, 0], [0, 1], [1, 0], [1, 1], [2, 0]], float)
    bars = ((0, 2), (1, 3), (1, 2), (2, 3), (2, 4), (3, 4))
    modulus = 2e5

    def geometry(self, i, j):
        span = self.nodes[j] - self.nodes[i]
        length = LA.norm(span)
        return length, np.hstack([-span, span]) / length, [2 * i, 2 * i + 1, 2 * j, 2 * j + 1]

    def weight(self, areas):
        return sum(a * self.geometry(*bar)[0] for a, bar in zip(areas, self.bars, strict=True))

    def overstress(self, areas):
        K = np.zeros((10, 10))
        for area, bar in zip(areas, self.bars, strict=True):
            length, b, dofs = self.geometry(*bar)
            K[np.ix_(dofs, dofs)] += self.modulus * area / length * np.outer(b, b)
        force, u = np.zeros(10), np.zeros(10)
        force[-1] = -100
        free = np.setdiff1d(np.arange(10), [0, 1, 2, 3])
        u[free] = LA.solve(K[free][:, free], force[free])
        stress = []
        for bar in self.bars:
            length, b, dofs = self.geometry(*bar)
            stress.append(self.modulus / length * b @ u[dofs])
        return np.abs(stress) / 250 - 1


def shear_building(k):
    K = np.diag(k + np.append(k[1:], 0)) - np.diag(k[1:], 1) - np.diag(k[1:], -1)
    hertz = np.sqrt(LA.eigvalsh(K / 2.0)) / (2 * np.pi)
    return LA.norm(hertz / [1.1, 3.0, 4.4] - 1)


def pid_itae(gains, dt=0.05):
    kp, ki, kd = gains
    t = np.arange(0, 5, dt)
    y = np.zeros(len(t))
    speed = integral = 0.0
    previous = 1.0
    for i in range(1, len(t)):
        error = 1 - y[i - 1]
        u = kp * error + ki * integral + kd * (error - previous) / dt
        if abs(u) > 5:
            u = 5 * np.sign(u)
        else:
            integral += error * dt
        speed += dt * (u - 1.2 * speed - y[i - 1])
        y[i] = y[i - 1] + dt * speed
        previous = error
    overshoot = max(0, max(y) - 1)
    return np.trapezoid(t * abs(1 - y), t) + 10 * overshoot


@dataclass
class SallenKey:
    r1: float
    r2: float
    c1: float
    c2: float

    @property
    def denominator(self):
        return [self.r1 * self.r2 * self.c1 * self.c2, self.c2 * (self.r1 + self.r2), 1]

    def gain(self, hertz):
        return 1 / np.polyval(self.denominator, 2j * np.pi * hertz)


def low_pass(exponents):
    hertz = np.logspace(2, 4, 21)
    response = SallenKey(*10.0**exponents).gain(hertz)
    target = -10 * np.log10(1 + (hertz / 1e3) ** 4)
    ripple = np.max(np.abs(20 * np.log10(np.abs(response)) - target))
    delay = -np.gradient(np.unwrap(np.angle(response)), hertz)
    return [ripple, np.ptp(delay[:10])]


def arm_reach(joints, target=(0.4, 0.3, 0.5)):
    pose = np.identity(4)
    for axis, angle, length in zip("zyy", joints, (0.3, 0.4, 0.35), strict=True):
        link = np.eye(4)
        link[:3, :3] = Rotation.from_euler(axis, angle).as_matrix()
        link[:3, 3] = link[:3, :3] @ [0, 0, length]
        pose = pose.dot(link)
    return LA.norm(pose[:3, -1] - target)


def wind_farm(layout):
    x, y = np.split(layout, 2)
    power = 0.0
    for direction, share in [(0, 0.5), (60, 0.3), (200, 0.2)]:
        a = np.deg2rad(direction)
        along, across = x * np.cos(a) + y * np.sin(a), y * np.cos(a) - x * np.sin(a)
        dx, dy = np.subtract.outer(along, along), np.subtract.outer(across, across)
        waked = (dx > 0) & (np.abs(dy) < 40 + 0.075 * dx)
        deficit = np.zeros_like(dx)
        deficit[waked] = 0.55 / (1 + 0.075 * dx[waked] / 40) ** 2
        speed = 10 * (1 - np.sqrt((deficit**2).sum(axis=1)))
        power += share * np.sum(0.3 * speed**3)
    log.debug("power %.1f kW", power)
    return power


def spacing(layout):
    points = layout.reshape(2, -1).T
    i, j = np.triu_indices(len(points), k=1)
    return 160 - LA.norm(points[i] - points[j], axis=1)


truss = Truss()
PROBLEMS = {
    "truss": {"fun": truss.weight, "bounds": [(0.1, 5)] * 6, "ineq": truss.overstress},
    "shear_building": {"fun": shear_building, "bounds": [(100, 1000)] * 3},
    "pid_itae": {"fun": pid_itae, "bounds": [(0, 20), (0, 10), (0, 5)]},
    "low_pass": {"fun": low_pass, "bounds": [(3, 5), (3, 5), (-9, -7), (-9, -7)]},
    "arm_reach": {"fun": arm_reach, "bounds": [(-3, 3)] * 3},
    "wind_farm": {"fun": wind_farm, "bounds": [(0, 1000)] * 10, "ineq": spacing, "maximize": True},
}
