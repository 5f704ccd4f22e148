"""CMA-ES against the equations of Hansen's tutorial, and its restarts."""

import numpy as np
import pytest
from scipy import stats

import fastswarm as fs
from fastswarm.kernels.core.streams import seed_lane_streams
from fastswarm.kernels.evolution.covariance_adaptation import adapt, draw_steps, new_gaussian, reset
from tests.support import within_a_run

SPHERE = fs.problems.get("sphere", dim=4)


class Tutorial:
    """The tutorial's update, with the Cholesky factor as the square root of C."""

    def __init__(self, n, size, is_diagonal):
        self.n, self.is_diagonal, self.generation = n, is_diagonal, 0
        self.mean, self.p_sigma, self.p_c = np.zeros((3, n))
        self.sigma, self.C = 0.3, np.eye(n)
        raw = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        positive, negative = raw[raw > 0], raw[raw < 0]
        self.mu = mu = positive.sum() ** 2 / (positive @ positive)
        speed = (n + 2) / 3 if is_diagonal else 1
        self.c_1 = c_1 = speed * 2 / ((n + 1.3) ** 2 + mu)
        self.c_mu = c_mu = min(1 - c_1, speed * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        self.c_c, self.c_sigma = (4 + mu / n) / (n + 4 + 2 * mu / n), (mu + 2) / (n + mu + 5)
        negative_mu = negative.sum() ** 2 / (negative @ negative)
        alpha = min(1 + c_1 / c_mu, 1 + 2 * negative_mu / (mu + 2), (1 - c_1 - c_mu) / n / c_mu)
        self.w = np.where(raw > 0, raw / positive.sum(), alpha * raw / -negative.sum())

    def update(self, z, y):
        n, w, c_sigma, c_c, mu = self.n, self.w, self.c_sigma, self.c_c, self.mu
        self.generation += 1
        self.mean += self.sigma * y @ w.clip(0)
        self.p_sigma += (
            np.sqrt(c_sigma * (2 - c_sigma) * mu) * z @ w.clip(0) - c_sigma * self.p_sigma
        )
        length = np.linalg.norm(self.p_sigma) / (np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
        h = length / np.sqrt(1 - (1 - c_sigma) ** (2 * self.generation)) < 1.4 + 2 / (n + 1)
        damping = 1 + 2 * max(0, np.sqrt((mu - 1) / (n + 1)) - 1) + c_sigma
        self.sigma *= np.exp(c_sigma / damping * (length - 1))
        self.p_c += h * np.sqrt(c_c * (2 - c_c) * mu) * y @ w.clip(0) - c_c * self.p_c
        scaled = np.where(w >= 0, w, w * n / (z * z).sum(axis=0))
        self.C *= 1 + self.c_1 * ((1 - h) * c_c * (2 - c_c) - 1) - self.c_mu * w.sum()
        self.C += self.c_1 * np.outer(self.p_c, self.p_c) + self.c_mu * (scaled * y) @ y.T
        if self.is_diagonal:
            self.C *= np.eye(n)
        return h


def started(run, n, size, is_diagonal):
    gaussian = new_gaussian(n, size, is_diagonal)
    gaussian.scales[:] = 1
    reset(gaussian, size, 0.3)
    seed_lane_streams(gaussian.streams, run.stream)
    return gaussian


@pytest.mark.parametrize(
    ("n", "size", "is_diagonal"), [(1, 4, False), (3, 7, False), (13, 40, False), (9, 10, True)]
)
def test_the_update_is_the_tutorials(n, size, is_diagonal):
    def square(matrix):
        return np.diag(matrix[:, 0]) if is_diagonal else np.triu(matrix[:, :n])

    def step(run):
        ours, twin, held = started(run, n, size, is_diagonal), Tutorial(n, size, is_diagonal), set()
        period = 1 if is_diagonal else np.ceil(0.5 / n / (twin.c_1 + twin.c_mu))
        for generation in range(30):
            draw_steps(ours)
            z, y = ours.z[:n, :size], ours.y[:n, :size]
            np.testing.assert_allclose(y, square(ours.factor).T @ z, atol=1e-12)
            order = (y.sum(0) if generation >= 10 else (y * y).sum(0)).argsort()
            held.add(twin.update(z[:, order], y[:, order]))
            assert adapt(ours, run, order)
            assert ours.sigma == pytest.approx(twin.sigma)
            np.testing.assert_allclose(ours.mean, twin.mean, rtol=1e-9, atol=1e-12)
            np.testing.assert_allclose(square(ours.covariance), np.triu(twin.C), atol=1e-10)
            if generation % period == period - 1:
                factor = np.linalg.cholesky(twin.C).T
                np.testing.assert_allclose(square(ours.factor), factor, atol=1e-9)
        return held

    held, _ = within_a_run(SPHERE, step)
    assert n == 1 or held == {True, False}


def test_samples_are_normal_and_independent():
    def step(run):
        gaussian = started(run, 2, 50_000, True)
        draw_steps(gaussian)
        return gaussian.z[:2, :50_000]

    z, _ = within_a_run(SPHERE, step)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.01
    assert stats.kstest(np.arctan2(*z), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    assert stats.kurtosis(z.ravel()) == pytest.approx(0, abs=0.05)


def test_each_restart_doubles_the_population():
    spent = [1]
    method = fs.CMAES(restarts=3)
    result = fs.solve(SPHERE, method, seed=1, callback=lambda now: spent.append(now.nfev))
    assert list(dict.fromkeys(np.diff(spent))) == [8, 16, 32, 64]
    assert (result.status, result.nfev, result.nit) == ("stalled", spent[-1], len(spent) - 1)


def test_learns_a_rotated_ellipsoid_which_the_diagonal_form_cannot():
    problem = fs.problems.get("bbob-10", dim=10)
    options = {"runs": 5, "seed": 1, "max_evals": 10_000, "target": problem.optimum + 1e-8}
    assert fs.solve(problem, "cmaes", **options).runs.hit_rate == 1
    assert fs.solve(problem, fs.CMAES(diagonal=True), **options).runs.hit_rate == 0
