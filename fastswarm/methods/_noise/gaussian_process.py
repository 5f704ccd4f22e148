"""Gaussian process regression in the unit cube, with a Matérn 5/2 kernel and noise.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006, chapters 2 and 5.
"""

import math

import numpy as np
from scipy import linalg, optimize

from ...kernels.runtime.arrays import Flags, Matrix, Vector

# Normal priors on the logarithms of the parameters, for values of variance 1. Length scales grow
# with the root of the number of variables, as distances do.
_LENGTH, _LENGTH_SPREAD = 0.3, 0.75
_SIGNAL, _SIGNAL_SPREAD = 1.0, 1.0
_NOISE, _NOISE_SPREAD = 0.03, 2.5
_MOST_SPREADS = 4.0  # So far from its prior a parameter may go. That keeps the kernel definite.
_CHOICE_DISTANCE = 0.5  # Between any two values of a choice.
_FIT_ITERATIONS = 20  # Each fit starts from the last one's parameters.
_GROWTH_BETWEEN_FITS = 1.1


def _matern(squares: Matrix) -> tuple[Matrix, Matrix]:
    """Return the correlations at squared distances, and their derivatives by those."""
    r = np.sqrt(5.0 * squares)
    decay = np.exp(-r)
    return (1.0 + r + r * r / 3.0) * decay, -5.0 / 6.0 * (1.0 + r) * decay


class GaussianProcess:
    """Its parameters are the logarithms of each length scale, and of the two variances."""

    def __init__(self, is_choice: Flags) -> None:
        n = is_choice.size
        self._is_choice = is_choice
        self._prior = np.log([*[_LENGTH * math.sqrt(n)] * n, _SIGNAL, _NOISE])
        self._spreads = np.array([*[_LENGTH_SPREAD] * n, _SIGNAL_SPREAD, _NOISE_SPREAD])
        self.parameters, self._fitted_count = self._prior, 0

    def squares(self, first: Matrix, second: Matrix) -> np.ndarray:
        """Return each variable's squared distance, for every pair of rows."""
        squares = np.square(first[:, None] - second)
        squares[..., self._is_choice] = _CHOICE_DISTANCE**2 * (squares[..., self._is_choice] > 0)
        return squares

    def surprise(self, parameters: Vector, squares: np.ndarray, y: Vector) -> tuple[float, Vector]:
        """Return minus the log posterior of the parameters, and its gradient."""
        weights, (signal, noise) = np.exp(-2.0 * parameters[:-2]), np.exp(parameters[-2:])
        correlations, slopes = _matern(squares @ weights)
        factor = linalg.cho_factor(signal * correlations + noise * np.eye(y.size), lower=True)
        inverse = linalg.cho_solve(factor, np.eye(y.size))
        alpha, offsets = inverse @ y, (parameters - self._prior) / self._spreads
        inner = 0.5 * (inverse - np.outer(alpha, alpha))
        by_lengths = -2.0 * signal * weights * np.tensordot(inner * slopes, squares)
        gradient = np.append(
            by_lengths, [signal * np.vdot(inner, correlations), noise * inner.trace()]
        )
        value = 0.5 * (y @ alpha + offsets @ offsets) + np.log(factor[0].diagonal()).sum()
        return float(value), gradient + offsets / self._spreads

    def fit(self, points: Matrix, values: Vector) -> None:
        self._mean, self._scale = values.mean(), values.std() or 1.0
        y = (values - self._mean) / self._scale
        if y.size >= _GROWTH_BETWEEN_FITS * self._fitted_count:
            reach, self._fitted_count = _MOST_SPREADS * self._spreads, y.size
            self.parameters = optimize.minimize(
                self.surprise,
                self.parameters,
                args=(self.squares(points, points), y),
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(self._prior - reach, self._prior + reach),
                options={"maxiter": _FIT_ITERATIONS},
            ).x
        self._condition(points, y)

    def _covariances(self, first: Matrix, second: Matrix) -> Matrix:
        squares = self.squares(first, second) @ np.exp(-2.0 * self.parameters[:-2])
        return math.exp(self.parameters[-2]) * _matern(squares)[0]

    def _condition(self, points: Matrix, y: Vector) -> None:
        kernel = self._covariances(points, points) + math.exp(self.parameters[-1]) * np.eye(y.size)
        self._points, self._y, self._factor = points, y, linalg.cholesky(kernel, lower=True)
        self._whitened = linalg.solve_triangular(self._factor, y, lower=True)

    def predict(self, points: Matrix) -> tuple[Vector, Vector]:
        """Return the mean and the standard deviation of the values without their noise."""
        covariances = self._covariances(self._points, points)
        whitened = linalg.solve_triangular(self._factor, covariances, lower=True)
        variances = math.exp(self.parameters[-2]) - np.square(whitened).sum(axis=0)
        deviations = np.sqrt(np.maximum(variances, 1e-12))
        return self._mean + self._scale * (self._whitened @ whitened), self._scale * deviations

    def believe(self, point: Vector) -> None:
        """Take the prediction at a point for its value, so that the next one lies elsewhere."""
        value = (self.predict(point[None])[0] - self._mean) / self._scale
        self._condition(np.vstack([self._points, point]), np.append(self._y, value))
