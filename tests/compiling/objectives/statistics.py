"""Likelihoods, machine learning and time series."""

import numpy as np
import scipy.linalg
from scipy import signal, special, stats
from scipy.spatial.distance import cdist

rng = np.random.default_rng(14)
FEATURES = rng.normal(size=(20, 2))
TARGET = np.sin(FEATURES[:, 0]) + 0.1 * rng.normal(size=20)
LABELS = rng.integers(0, 3, 20)
SERIES = rng.standard_t(6, 80)


def gaussian_process(log_theta, X, y):
    length, amplitude, noise = np.exp(log_theta)
    K = amplitude * np.exp(-0.5 * cdist(X / length, X / length, "sqeuclidean"))
    K[np.diag_indices_from(K)] += noise
    try:
        L = np.linalg.cholesky(K)
    except np.linalg.LinAlgError:
        return 1e25
    alpha = scipy.linalg.cho_solve((L, True), y)
    return 0.5 * y.T @ alpha + np.log(np.diagonal(L)).sum() + len(y) / 2 * np.log(2 * np.pi)


def network(params):
    shapes, layers, start = [(2, 4), (4,), (4, 3), (3,)], [], 0
    for shape in shapes:
        size = int(np.prod(shape))
        layers.append(params[start : start + size].reshape(shape))
        start += size
    W1, b1, W2, b2 = layers
    logits = np.tanh(FEATURES.dot(W1) + b1).dot(W2) + b2
    logits -= logits.max(axis=1, keepdims=True)
    probabilities = np.exp(logits) / np.sum(np.exp(logits), axis=1, keepdims=True)
    loss = -np.log(probabilities[range(len(LABELS)), LABELS]).mean()
    return loss + 1e-3 * sum(np.sum(W * W) for W in (W1, W2))


def garch(params, returns=SERIES):
    omega, alpha, beta, nu = params
    if alpha + beta >= 1:
        return 1e10
    variance = np.ones_like(returns) * np.var(returns)
    for t in range(1, returns.shape[0]):
        variance[t] = omega + alpha * returns[t - 1] ** 2 + beta * variance[t - 1]
    return -np.sum(stats.t.logpdf(returns, df=nu, scale=np.sqrt(variance * (nu - 2) / nu)))


def arma(coefficients):
    ar, ma = coefficients[:2], coefficients[2:]
    innovations = signal.lfilter(np.concatenate(([1], -ar)), np.insert(ma, 0, 1), SERIES)
    return len(SERIES) * np.log(innovations[2:].var())


def mixture(p):
    log_weights = special.log_softmax([0, p[0]])
    components = [
        stats.multivariate_normal(mean=p[i : i + 2], cov=p[i + 2] * np.eye(2)).logpdf(FEATURES)
        for i in (1, 4)
    ]
    return -special.logsumexp(np.column_stack(components) + log_weights, axis=1).sum()


PROBLEMS = {
    "gaussian_process": {
        "fun": gaussian_process,
        "bounds": [(-2, 2), (-2, 2), (-5, 0)],
        "args": (FEATURES, TARGET),
    },
    "network": {"fun": network, "bounds": [(-2, 2)] * 27},
    "garch": {"fun": garch, "bounds": [(0.01, 1), (0, 0.5), (0, 0.99), (2.5, 30)]},
    "arma": {"fun": arma, "bounds": [(-0.9, 0.9)] * 3},
    "mixture": {"fun": mixture, "bounds": [(-3, 3)] + [(-2, 2), (-2, 2), (0.1, 3)] * 2},
}
