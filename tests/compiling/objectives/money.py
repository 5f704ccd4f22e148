"""Finance, energy markets and logistics."""

import math

import numpy as np
import pandas as pd
from scipy.stats import norm

rng = np.random.default_rng(12)
RETURNS = pd.DataFrame(rng.normal(4e-4, 0.01, (60, 4)), columns=["bonds", "gold", "oil", "shares"])


def tail_risk(weights, returns, level=5):
    weights = weights / weights.sum()
    daily = (returns * weights).sum(axis=1)
    value_at_risk = np.percentile(daily, level)
    return -daily[daily <= value_at_risk].mean()


def return_and_drawdown(w):
    wealth = np.cumprod(1 + RETURNS.values @ w)
    drawdown = 1 - wealth / np.maximum.accumulate(wealth)
    return -(wealth[-1] ** (252 / len(wealth)) - 1), drawdown.max()


QUOTES = [
    {"strike": 90, "expiry": 0.5, "kind": "put", "price": 2.1},
    {"strike": 100, "expiry": 0.5, "kind": "call", "price": 6.9},
    {"strike": 110, "expiry": 1.0, "kind": "call", "price": 5.6},
]


def black_scholes(S, K, T, r, sigma, kind="call"):
    if sigma <= 0:
        raise ValueError("the volatility must be positive")
    d1 = (math.log(S / K) + (r + sigma**2 / 2) * T) / (sigma * math.sqrt(T))
    d2 = d1 - sigma * math.sqrt(T)
    call = S * norm.cdf(d1) - K * math.exp(-r * T) * norm.cdf(d2)
    return call if kind == "call" else call - S + K * math.exp(-r * T)


def jump_diffusion(theta):
    sigma, intensity, jump = map(float, theta)
    error = 0.0
    for q in QUOTES:
        T = q["expiry"]
        price = sum(
            math.exp(-intensity * T)
            * (intensity * T) ** k
            / math.factorial(k)
            * black_scholes(
                100, q["strike"], T, 0.02, math.hypot(sigma, jump * (k / T) ** 0.5), q["kind"]
            )
            for k in range(6)
        )
        error += (price - q["price"]) ** 2
    return error


class Battery:
    capacity = 10.0
    efficiency = 0.92

    def __init__(self):
        self.charge = self.capacity / 2

    def step(self, power):
        if power >= 0:
            power = min(power, (self.capacity - self.charge) / self.efficiency)
            self.charge += power * self.efficiency
        else:
            power = max(power, -self.charge)
            self.charge += power
        return power


TARIFF = 0.2 + 0.1 * np.sin(np.arange(24) / 24 * 2 * np.pi)
NET_LOAD = rng.normal(0.5, 1.5, 24)


def electricity_bill(schedule):
    battery = Battery()
    bill = 0
    for hour, power in enumerate(schedule):
        grid = NET_LOAD[hour] + battery.step(power)
        bill += grid * (TARIFF[hour] if grid > 0 else 0.05)
    return bill


CUSTOMERS = rng.uniform(0, 100, (25, 2))
DEMAND = rng.integers(1, 20, 25)


def depots(x):
    sites = x.reshape(3, 2)
    distance = np.sqrt(((CUSTOMERS[:, np.newaxis] - sites) ** 2).sum(-1))
    nearest = distance.argmin(axis=1)
    load = np.bincount(nearest, weights=DEMAND, minlength=3)
    haul = (DEMAND * distance[np.arange(len(CUSTOMERS)), nearest]).sum()
    return haul + 50 * np.clip(load - 100, 0, None).sum()


PROBLEMS = {
    "tail_risk": {"fun": tail_risk, "bounds": [(0.01, 1)] * 4, "args": (RETURNS,)},
    "return_and_drawdown": {
        "fun": return_and_drawdown,
        "bounds": [(0, 1)] * 4,
        "eq": lambda w: sum(w) - 1,
    },
    "jump_diffusion": {"fun": jump_diffusion, "bounds": [(0.05, 0.6), (0, 2), (0, 0.4)]},
    "electricity_bill": {"fun": electricity_bill, "bounds": [(-3, 3)] * 24},
    "depots": {"fun": depots, "bounds": [(0, 100)] * 6},
}
