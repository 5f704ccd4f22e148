"""Epidemics, drugs, rivers and fisheries."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import odeint

rng = np.random.default_rng(13)
CASES = np.array([2, 3, 6, 9, 15, 22, 31, 38, 41, 37, 30, 22, 15, 9])


def seir(state, beta, sigma, gamma):
    S, E, infectious, _ = state
    new = beta * S * infectious / state.sum()
    return np.array([-new, new - sigma * E, sigma * E - gamma * infectious, gamma * infectious])


def outbreak(theta):
    state = np.array([990.0, 5, 5, 0])
    history = np.empty((len(CASES), 4))
    for day in range(len(CASES)):
        k1 = seir(state, *theta)
        k2 = seir(state + k1 / 2, *theta)
        k3 = seir(state + k2 / 2, *theta)
        k4 = seir(state + k3, *theta)
        state += (k1 + 2 * k2 + 2 * k3 + k4) / 6
        history[day] = state
    expected = theta[1] * history[:, 1]
    if np.any(~np.isfinite(expected)):
        return np.inf
    return -stats.poisson.logpmf(CASES, expected).sum()


HOURS = np.array([0, 0.5, 1, 2, 4, 8, 12])
PLASMA = np.array([0, 3.1, 4.9, 5.8, 4.6, 2.2, 0.9])


def saturable_elimination(p):
    ka, vmax, km = p

    def rates(y, t):
        return [-ka * y[0], ka * y[0] - vmax * y[1] / (km + y[1])]

    solution = odeint(rates, [8, 0], HOURS)
    return np.sum((solution[:, 1] - PLASMA) ** 2)


WEATHER = pd.DataFrame({"rain": rng.gamma(0.6, 8, 40), "pet": rng.uniform(1, 4, 40)})
WEATHER["flow"] = WEATHER.rain.rolling(5, min_periods=1).mean() * 0.4
WEATHER.loc[[7, 21], "flow"] = np.nan


def kling_gupta(x):
    p = dict(zip(["capacity", "shape", "recession"], x, strict=True))
    soil, store, flows = 0.5 * p["capacity"], 0, []
    for day in WEATHER.itertuples():
        runoff = day.rain * (soil / p["capacity"]) ** p["shape"]
        soil = np.clip(soil + day.rain - runoff - day.pet, 0, p["capacity"])
        store += runoff
        flows.append(store * p["recession"])
        store -= flows[-1]
    observed = WEATHER["flow"].to_numpy()
    valid = ~np.isnan(observed)
    sim, obs = np.array(flows)[valid], observed[valid]
    r = np.corrcoef(sim, obs)[0, 1]
    return np.sqrt(
        (r - 1) ** 2 + (sim.std() / obs.std() - 1) ** 2 + (sim.mean() / obs.mean() - 1) ** 2
    )


def harvest(effort):
    numbers = np.array([1000, 600, 300, 100], dtype=float)
    mass = np.array([0.1, 0.5, 1.2, 2.0])
    catches = []
    for f in effort:
        mortality = 0.2 + f * np.array([0, 0.4, 1, 1])
        survivors = numbers * np.exp(-mortality)
        catches += [np.inner((numbers - survivors) * (1 - 0.2 / mortality), mass)]
        spawners = numbers[2:] @ mass[2:]
        numbers = np.roll(survivors, 1)
        numbers[-1] += numbers[0]
        numbers[0] = 4 * spawners / (1 + spawners / 400)
    return -np.average(catches, weights=0.95 ** np.arange(len(effort))), np.std(catches, ddof=1)


PROBLEMS = {
    "outbreak": {"fun": outbreak, "bounds": [(0.2, 2), (0.1, 1), (0.05, 0.8)]},
    "saturable_elimination": {"fun": saturable_elimination, "bounds": [(0.2, 3)] * 3},
    "kling_gupta": {"fun": kling_gupta, "bounds": [(50, 300), (0.5, 4), (0.05, 0.9)]},
    "harvest": {"fun": harvest, "bounds": [(0, 1.5)] * 8},
}
