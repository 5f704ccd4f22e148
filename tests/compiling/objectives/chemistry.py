"""Phase equilibria, kinetics, clusters and spectra."""

from itertools import combinations

import numpy as np
from scipy import constants
from scipy.integrate import trapezoid
from scipy.linalg import expm
from scipy.special import voigt_profile

rng = np.random.default_rng(11)

ANTOINE = {"ethanol": (8.20417, 1642.89, 230.3), "water": (8.07131, 1730.63, 233.426)}
VLE = np.array(
    [(0.1, 86.4, 760.0), (0.3, 81.5, 760.0), (0.5, 79.8, 760.0), (0.8, 78.3, 760.0)],
    dtype=[("x1", float), ("T", float), ("P", float)],
)


def vapour_pressure(species, celsius):
    a, b, c = ANTOINE[species]
    return 10 ** (a - b / (celsius + c))


def nrtl(params):
    g12, g21, alpha = params
    errors = []
    for row in VLE:
        x = np.array([row["x1"], 1 - row["x1"]])
        tau = np.array([[0, g12], [g21, 0]]) / (constants.R * (row["T"] + 273.15))
        G = np.exp(-alpha * tau)
        mean = (x @ (tau * G)) / (x @ G)
        ln_gamma = mean + (G * (tau - mean[None, :])) @ (x / (x @ G))
        psat = [vapour_pressure(name, row["T"]) for name in ANTOINE]
        errors.append(np.sum(x * np.exp(ln_gamma) * psat) / row["P"] - 1)
    return np.sqrt(np.mean(np.square(errors)))


TIMES = [0.5, 1.0, 2.0, 4.0, 8.0]
INTERMEDIATE = [0.31, 0.47, 0.53, 0.36, 0.11]


def consecutive_reactions(log_k):
    k1, k2 = np.exp(log_k)
    K = np.array([[-k1, 0, 0], [k1, -k2, 0], [0, k2, 0]])
    c0 = np.array([1.0, 0.0, 0.0])
    predicted = np.array([expm(K * t).dot(c0) for t in TIMES])
    return ((predicted[:, 1] - INTERMEDIATE) ** 2).sum()


def morse_cluster(flat, rho=6.0):
    atoms = flat.reshape(-1, 3)
    energy = 0
    for a, b in combinations(atoms, 2):
        e = np.exp(rho * (1 - np.linalg.norm(a - b)))
        energy += e * (e - 2)
    return energy


FORMATION = np.array([-6.089, -17.164, -34.054, -5.914, -24.721])
ELEMENTS = np.array([[1, 2, 2, 0, 0], [0, 0, 0, 1, 2], [0, 0, 1, 0, 0]])


def gibbs_energy(n):
    n = np.asarray(n, dtype=float).copy()
    n[n < 1e-12] = 1e-12
    return float(n.dot(FORMATION + np.log(n / n.sum())))


SHIFT = np.linspace(1200, 1700, 60)
COUNTS = 900 * voigt_profile(SHIFT - 1350, 20, 15) + rng.normal(2, 0.2, SHIFT.size)


def raman_peaks(p):
    model = np.full_like(SHIFT, p[-1])
    for area, centre, width in np.reshape(p[:-1], (-1, 3)):
        shape = 1 / (1 + ((SHIFT - centre) / width) ** 2)
        model += area * shape / trapezoid(shape, SHIFT)
    return np.sum((COUNTS - model) ** 2 / np.maximum(COUNTS, 1))


PROBLEMS = {
    "nrtl": {"fun": nrtl, "bounds": [(-2000, 6000), (-2000, 8000), (0.2, 0.5)]},
    "consecutive_reactions": {"fun": consecutive_reactions, "bounds": [(-4, 2)] * 2},
    "morse_cluster": {"fun": morse_cluster, "bounds": [(-1.5, 1.5)] * 15},
    "gibbs_energy": {
        "fun": gibbs_energy,
        "bounds": [(0, 2)] * 5,
        "eq": lambda n: ELEMENTS @ n - [2, 1, 0.5],
    },
    "raman_peaks": {
        "fun": raman_peaks,
        "bounds": [(0, 2000), (1250, 1650), (5, 80)] * 2 + [(0, 5)],
    },
}
