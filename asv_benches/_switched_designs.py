"""Portfolios that may hold only a few of their assets, and their optima by enumeration."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import fastswarm as fs


class Assets(NamedTuple):
    """The least variance at a mean return of `floor`. x is the weights, and then the switches."""

    covariance: np.ndarray
    returns: np.ndarray
    floor: float
    most: int

    def problem(self, **options: Any) -> fs.Problem:
        covariance, returns, floor, most = self
        n = returns.size

        def variance(x: np.ndarray) -> Any:
            return x[:n] @ covariance @ x[:n]

        def limits(x: np.ndarray) -> np.ndarray:
            w, z = x[:n], x[n:]
            return np.concatenate([w - z, [z.sum() - most, floor - returns @ w]])

        return fs.Problem(
            variance,
            [(0, 1)] * (2 * n),
            ineq=limits,
            eq=lambda x: x[:n].sum() - 1,
            integrality=[False] * n + [True] * n,
            **options,
        )

    def _least_variance(self, held: list[int]) -> float:
        covariance, returns = self.covariance[np.ix_(held, held)], self.returns[held]
        if returns.max() < self.floor:
            return np.inf
        rows = np.array([np.ones(len(held)), returns])
        found = optimize.minimize(
            lambda w: (w @ covariance @ w, 2 * covariance @ w),
            np.eye(len(held))[returns.argmax()],
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(held),
            constraints=[
                optimize.LinearConstraint(rows[:1], 1, 1),
                optimize.LinearConstraint(rows[1:], self.floor),
            ],
            options={"ftol": 1e-14},
        )
        return float(found.fun) if found.success else np.inf

    def optimum(self) -> float:
        subsets = itertools.combinations(range(self.returns.size), self.most)
        return min(self._least_variance(list(held)) for held in subsets)


def random_assets(seed: int, count: int = 12, most: int = 4) -> Assets:
    """Returns have a few common factors. Odd seeds have many, which couples the choices."""
    random = np.random.default_rng(seed)
    loadings = random.normal(size=(count, count if seed % 2 else 3))
    common = loadings @ loadings.T / loadings.shape[1]
    covariance = 0.04 * common + np.diag(random.uniform(0.002, 0.02, count))
    returns = random.uniform(0.02, 0.15, count)
    return Assets(covariance, returns, float(np.median(returns)), most)
