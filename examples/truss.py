"""The cheapest ten-bar cantilever truss, from catalogue sections and a choice of material.

A --- C --- E      The wall holds A and B.
    X |  X  |      D and F each carry a load.
B --- D --- F
"""

from dataclasses import dataclass

import numpy as np

import fastswarm as fs


@dataclass(frozen=True)
class Material:
    name: str
    modulus: float  # N/mm^2
    strength: float  # The allowed stress, N/mm^2
    density: float  # kg/mm^3
    price: float  # For each kg


MATERIALS = [
    Material("S235", 210_000, 155, 7.85e-6, 1.00),
    Material("S355", 210_000, 235, 7.85e-6, 1.15),
    Material("S690", 210_000, 460, 7.85e-6, 1.90),
    Material("6082-T6", 70_000, 170, 2.70e-6, 4.20),
]
SECTIONS = [113, 174, 227, 308, 379, 480, 569, 691, 940, 1230, 1550, 1920, 2320, 2970]  # mm^2

JOINTS = {
    "A": (0, 2000),
    "B": (0, 0),
    "C": (2000, 2000),
    "D": (2000, 0),
    "E": (4000, 2000),
    "F": (4000, 0),
}
BARS = ["AC", "CE", "BD", "DF", "CD", "EF", "AD", "BC", "CF", "DE"]
FREE_JOINTS = "CDEF"
LOADS = np.array([0, 0, 0, -100e3, 0, 0, 0, -100e3])  # N, along x and y at each free joint
ALLOWED_SAG = 25.0  # mm


def geometry() -> tuple[np.ndarray, np.ndarray]:
    """Return each bar's length, and how the joints' movements stretch it."""
    lengths, stretches = np.zeros(len(BARS)), np.zeros((len(BARS), len(FREE_JOINTS), 2))
    for k, bar in enumerate(BARS):
        start, end = bar[0], bar[1]
        span = np.subtract(JOINTS[end], JOINTS[start])
        lengths[k] = np.linalg.norm(span)
        for joint, sign in ((start, -1), (end, 1)):
            if joint in FREE_JOINTS:
                stretches[k, FREE_JOINTS.index(joint)] = sign * span / lengths[k]
    return lengths, stretches.reshape(len(BARS), -1)


LENGTHS, STRETCHES = geometry()


def analyse(design: dict) -> fs.Outcome:
    material = design["material"]
    areas = np.array([design[bar] for bar in BARS])
    stiffness = STRETCHES.T @ np.diag(material.modulus * areas / LENGTHS) @ STRETCHES
    movements = np.linalg.solve(stiffness, LOADS)
    stresses = material.modulus * (STRETCHES @ movements) / LENGTHS
    cost = material.price * material.density * (areas @ LENGTHS)
    overstress = np.abs(stresses) / material.strength - 1
    return fs.Outcome(cost, ineq=[overstress, np.abs(movements).max() / ALLOWED_SAG - 1])


truss = fs.Problem(
    analyse, {"material": fs.Choice(MATERIALS)} | {bar: fs.Discrete(SECTIONS) for bar in BARS}
)

if __name__ == "__main__":
    result = fs.solve(truss, runs=4, max_evals=20_000, seed=1)
    print(f"cost {result.fun:.2f} in {result.params['material'].name} ({result.route})")
    for bar in BARS:
        print(f"  {bar}  {result.params[bar]:>5} mm^2")
