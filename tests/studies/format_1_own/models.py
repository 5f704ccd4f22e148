"""A user's file, as it was when the first release stored runs of it. Its text must not change."""

import csv
from pathlib import Path

import numpy as np

import fastswarm as fs

with (Path(__file__).parent / "prices.csv").open() as file:
    PRICES = list(csv.DictReader(file))


def cost(x, ideal):
    return sum(float(row["price"]) * each for row, each in zip(PRICES, x - ideal, strict=True)) ** 2


blend = fs.Problem(
    cost,
    [(0, 1), (0, 5)],
    args=(np.array([0.25, 2.0]),),
    ineq=lambda x, ideal: x[0] - 0.9,
    integrality=[False, True],
    jit=False,
)
curved = fs.read_lp(Path(__file__).parent / "plan.lp").with_objective(lambda x: x @ x, jit=False)
