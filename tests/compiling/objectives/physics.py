"""Optics, geodesy, orbits, antennas and qubits."""

import cmath
from functools import reduce
from math import asin, cos, pi, radians, sin, sqrt

import numpy as np


def reflectance(indices, thicknesses, wavelength, substrate=1.52):
    M = np.eye(2, dtype=complex)
    for n, d in zip(indices, thicknesses, strict=True):
        phase = 2 * pi * n * d / wavelength
        M = M @ np.array(
            [
                [cmath.cos(phase), 1j * cmath.sin(phase) / n],
                [1j * n * cmath.sin(phase), cmath.cos(phase)],
            ]
        )
    B, C = M @ [1, substrate]
    return abs((B - C) / (B + C)) ** 2


def coating(d):
    return np.mean([reflectance([1.38, 2.1, 1.63], d, w) for w in range(420, 701, 40)])


STATIONS = {"A": (46.2, 7.1, 14.2), "B": (46.9, 8.3, 11.8), "C": (45.8, 8.9, 19.5)}


def haversine(lat1, lon1, lat2, lon2):
    lat1, lon1, lat2, lon2 = map(radians, (lat1, lon1, lat2, lon2))
    h = sin((lat2 - lat1) / 2) ** 2 + cos(lat1) * cos(lat2) * sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * asin(min(1, sqrt(h)))


def hypocentre(x):
    lat, lon, depth = x.tolist()
    delays = {
        name: arrival - sqrt(haversine(lat, lon, *place) ** 2 + depth**2) / 5.8
        for name, (*place, arrival) in STATIONS.items()
    }
    origin = np.median(list(delays.values()))
    return sum(abs(delay - origin) for delay in delays.values())


EPOCHS = np.linspace(0, 40, 18)
VELOCITIES = 30 * np.cos(EPOCHS / 2 + 0.4)


def eccentric_anomaly(M, e, tolerance=1e-10):
    E = M.copy()
    for _ in range(50):
        step = (E - e * np.sin(E) - M) / (1 - e * np.cos(E))
        E -= step
        if np.all(np.abs(step) < tolerance):
            break
    return E


def radial_velocity(p):
    period, K, e, omega, t0 = p
    E = eccentric_anomaly(np.mod(2 * np.pi * (EPOCHS - t0) / period, 2 * np.pi), e)
    nu = 2 * np.arctan2(np.sqrt(1 + e) * np.sin(E / 2), np.sqrt(1 - e) * np.cos(E / 2))
    return 0.5 * np.sum((VELOCITIES - K * (np.cos(nu + omega) + e * np.cos(omega))) ** 2)


def side_lobes(taper):
    weights = np.r_[taper[::-1], taper]
    pattern = np.abs(np.fft.fftshift(np.fft.fft(weights, 64)))
    decibels = 20 * np.log10(pattern / pattern.max() + 1e-9)
    u = np.linspace(-1, 1, 64, endpoint=False)
    return decibels[np.abs(u) > 0.25].max()


def ry(angle):
    c, s = np.cos(angle / 2), np.sin(angle / 2)
    return np.array([[c, -s], [s, c]])


def rz(angle):
    return np.diag(np.exp([-0.5j * angle, 0.5j * angle]))


X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
CNOT = np.eye(4)[[0, 1, 3, 2]]
HAMILTONIAN = 0.4 * np.kron(Z, np.eye(2)) - 0.01 * np.kron(Z, Z) + 0.18 * np.kron(X, X)


def variational_energy(angles):
    state = np.zeros(4, dtype=np.complex128)
    state[0] = 1
    for layer in angles.reshape(2, 2, 2):
        state = CNOT @ reduce(np.kron, [rz(b) @ ry(a) for a, b in layer]) @ state
    return np.vdot(state, HAMILTONIAN @ state).real


PROBLEMS = {
    "coating": {"fun": coating, "bounds": [(10, 250)] * 3},
    "hypocentre": {"fun": hypocentre, "bounds": [(45, 48), (6, 10), (0, 40)]},
    "radial_velocity": {
        "fun": radial_velocity,
        "bounds": [(5, 30), (0, 60), (0, 0.7), (0, 2 * pi), (0, 30)],
    },
    "side_lobes": {"fun": side_lobes, "bounds": [(0.05, 1)] * 6},
    "variational_energy": {"fun": variational_energy, "bounds": [(-pi, pi)] * 8},
}
