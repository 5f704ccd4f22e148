"""Each function that can be recorded gives the library's own values, errors and derivatives."""

import bisect
import cmath
import functools
import itertools
import math
import operator
import statistics

import numpy as np
import pandas as pd
import pytest
import scipy
from scipy import interpolate, signal, sparse, special, stats
from scipy.spatial import distance

from tests.compiling.support import (
    assert_acts_as_python,
    assert_has_exact_derivatives,
    trial_points,
)

_rng = np.random.default_rng(0)
KNOTS = np.linspace(-1.5, 2.5, 20)
NAMES = {
    **{
        z.__name__.rpartition(".")[2]: z
        for z in (bisect, cmath, functools, itertools, math, operator)
    },
    **{
        z.__name__.rpartition(".")[2]: z
        for z in (statistics, scipy, signal, special, stats, distance)
    },
    "np": np,
    "pd": pd,
    "interpolate": interpolate,
    "A": _rng.normal(size=(3, 4)),
    "S": np.cov(_rng.normal(size=(4, 9))),
    "v": np.array([0.5, -1.5, 2.0, 3.0]),
    "counts": np.array([0, 3, 1, 7]),
    "long": _rng.normal(size=3000),
    "knots": KNOTS,
    "band": sparse.csr_array(np.eye(4) + np.eye(4, k=1)),
    "line": interpolate.interp1d(KNOTS, np.sin(KNOTS)),
    "cubic": interpolate.interp1d(KNOTS, np.sin(KNOTS), "cubic"),
    "spline": interpolate.CubicSpline(KNOTS, np.sin(KNOTS)),
    "pchip": interpolate.PchipInterpolator(KNOTS, np.sin(KNOTS)),
    "smooth": interpolate.UnivariateSpline(KNOTS, np.sin(KNOTS), s=0.01),
    "basis": interpolate.make_interp_spline(KNOTS, np.sin(KNOTS)),
    "polynomial": np.poly1d([1, -2, 3]),
    "series": np.polynomial.Polynomial.fit(KNOTS, np.sin(KNOTS), 3),
    "frozen": stats.gamma(2.0, scale=1.5),
    "records": np.array([(1.0, 2), (3.0, 4)], [("mass", float), ("count", int)]),
    "table": pd.DataFrame({"a": [1.0, 2.0, np.nan, 4.0], "b": [1, 2, 3, 4], "kind": list("ppqq")}),
    "returns": pd.DataFrame(_rng.normal(size=(6, 4)), columns=list("wxyz")),
}
EXPRESSIONS = """
x + v - 2 * x / (3 + x) - -x
x**2 + x**-3 + abs(x) ** 1.7 + 2**x + x**counts + x**0
(x + 1) ** 0.5 + (x + 1) ** x
x // 0.3 + x % 0.7 + np.fmod(x, 0.4)
np.floor(x) + np.ceil(x) + np.trunc(x) + np.rint(x) + np.sign(x) + np.round(x, 1)
np.exp(x) + np.expm1(x) + np.exp2(x) + np.tanh(x) + np.sinh(x) + np.cosh(x)
np.log(x) + np.log1p(x) + np.log2(x) + np.log10(x) + np.sqrt(x) + np.cbrt(x)
np.sin(x) + np.cos(x) + np.tan(x) + np.arctan(x) + np.arctan2(x, x[::-1]) + np.sinc(x)
np.arcsin(x) + np.arccos(x) + np.arctanh(x) + np.arcsinh(x) + np.arccosh(x + 1.5)
np.hypot(x, v) + np.logaddexp(x, x[0]) + np.deg2rad(x) + np.heaviside(x, 0.5)
np.minimum(np.log(x), 0) + np.fmax(np.log(x), -1) + np.nan_to_num(np.sqrt(x))
(x > 0) * 2 + (x <= 1) * x + ((x > 0) & ~(x > 1) | (x == 0)) + np.isclose(x, 0.5)
np.where(x > 0, np.log(x), 0) + np.clip(x, 0, 1) + x.clip(min=0.2)
np.select([x < 0, x < 1], [-x, x**2], 3.0)
np.piecewise(x, [x < 0], [lambda z: -z, lambda z: z**2])
x[x > 0].sum() + np.sum(x[x < 1] ** 2) + len(x[x > 0]) + sum(x[x > 1]) + np.count_nonzero(x > 0)
np.max(x[x > 0])
x.astype(int) + np.array(x, dtype=bool)
v[(x[0] > 0) * 2] + v[int(x[1])] + A[int(x[2]), :].sum() + x[np.argmax(x)]
v[np.round(x).astype(int)] + x[np.argsort(x)] + np.sort(x) + np.argmin(x)
[x.sum(), x.prod(), x.mean(), x.std(), x.var(ddof=1), x.max(), x.min(), np.ptp(x)]
[np.median(x), np.percentile(x, 30), np.average(x, weights=v), np.nanmean(np.sqrt(x))]
[np.any(x > 1) * 1.0, np.all(x > -0.5) * 1.0]
np.cumsum(x) + np.cumprod(x) + np.maximum.accumulate(x) + np.gradient(x) + np.roll(x, 1)
np.diff(x, prepend=0) + np.convolve(x, [1, 2, 1], "same") + np.trapezoid(x, v)
x.reshape(2, 2).sum(axis=0) + x.reshape(2, -1).T.mean(1, keepdims=True).ravel()
np.concatenate([x, [1, x[0]], np.r_[x[:2], 3], np.append(x, 1), np.tile(x, 2), np.pad(x, 1)])
np.vstack([x, v]).ravel() + np.column_stack([x, v]).flatten() + np.repeat(x, 2)
np.insert(x, 1, x[0]) + np.hstack((x, x[3])) + np.linspace(x[0], x[1], 5)
A @ x + np.dot(A, x) + x @ A.T + A.dot(x) + np.cross(x[:3], x[1:])
x @ S @ x + np.einsum("i,ij,j", x, S, x) + np.trace(np.outer(x, v)) + np.inner(x, v)
np.einsum("ij,j->i", A, x) + np.diag(np.kron(x[:3], A[:, :1]))
[np.linalg.norm(x), np.linalg.norm(x, 1), np.linalg.norm(x, np.inf), np.linalg.norm(A * x)]
np.linalg.solve(S + np.diag(x + 2), v) + np.linalg.inv(S + np.diag(x + 2))[0]
[np.linalg.det(S + np.diag(x)), np.linalg.slogdet(S + np.diag(x + 2))[1]]
np.linalg.cholesky(S + np.diag(x + 0.5)).ravel()
scipy.linalg.cho_solve(scipy.linalg.cho_factor(S + np.diag(x + 1)), v)
np.linalg.matrix_power(x.reshape(2, 2), 3).ravel() + np.corrcoef(x + v, v).ravel()
np.polyval(x, v) + np.polynomial.polynomial.polyval(v, x) + polynomial(x) + series(x)
np.interp(x, knots, np.cos(knots)) + np.interp(v, [0, 1, 2, 2.5], x) + np.searchsorted(knots, x)
line(x) + cubic(x) + spline(x) + pchip(x) + smooth(x) + basis(x) + spline(x, 1)
line(2 * x)
interpolate.interp1d([0, 1, 2, 3], x)([0.5, 2.2])
band @ x + x @ band + band.dot(x) + band.T @ x
abs(1 / (1 + 1j * x[0] * v + x[1])) + np.angle(x + 1j) + np.exp(1j * x).real + np.sqrt(x + 0.5j).imag
abs(np.fft.rfft(x)) + abs(np.polyval(x, 1j * v[:3]))
signal.lfilter([1, 0.5], [1, -0.3], x)
np.sum((long - x[0]) ** 2) + np.exp(x[1] * long).mean()
np.full(3, x[0]) + np.zeros_like(x)[:3] + np.ones(len(x) - 1) + np.arange(x.size - 1)
np.apply_along_axis(lambda row: row @ row, 1, A * x) + np.vectorize(lambda z: z * 2, otypes=[float])(x[:3])
records["mass"] * x[:2] + records[1]["count"] * x[2:]
x * np.random.default_rng(1).random(4) + np.random.RandomState(2).normal(x, 0.5)
math.sqrt(x[0]) + math.log(x[1] + 1)
max(50, math.sqrt(x[0]))
1 / (1 + math.exp(500 * x[0]))
1 / float(x[0]) + float(x[1]) ** -1
abs(float(x[0]) ** 0.5)
math.sin(x[0]) + math.atan2(x[1], x[2]) + math.hypot(*x) + math.dist(x[:2], x[2:]) + math.erf(x[3])
math.floor(x[0]) + math.ceil(x[1]) + round(x[2]) + round(float(x[3]), 1) + int(x[0]) // 2 + int(x[1]) % 2
math.fsum(x) + math.prod(x) + math.pow(2, x[0]) + math.log(x[1] + 2, 3) + math.gamma(x[2] + 1.5)
abs(cmath.exp(complex(x[0], x[1]))) + cmath.phase(cmath.sqrt(x[2] + 1j))
statistics.mean(x) + statistics.stdev(x.tolist()) + statistics.median(x)
min(x) + max(x[0], 0) + max(x, key=abs) + min(zip(x, v), key=lambda pair: pair[0])[1]
sorted(x) + sorted(x, key=abs, reverse=True)
any(z > 1 for z in x) + all(z > 0 for z in x) + bool(x[0]) + sum(z > 0 for z in x)
functools.reduce(operator.mul, x) + sum(a * b for a, b in itertools.combinations(x, 2))
bisect.bisect([0, 0.5, 1], x[0]) + isinstance(x[0], float) + isinstance(x, np.ndarray) + np.isscalar(x[1])
eval("a * np.sin(b)", {"np": np}, {"a": x[0], "b": x[1]}) + eval("x[0] * v[1]")
special.expit(x) + special.erf(x) + special.gammaln(x + 2) + special.xlogy(x, x) + special.ndtr(x)
special.jv(2, x) + special.huber(0.5, x) + special.softmax(x) + special.logsumexp(x) + special.i0(x)
stats.norm.pdf(v, x[0], x[1]) + stats.norm.cdf(x) + stats.norm(x[0], 2).logpdf(v) + stats.norm.ppf(x / 2)
stats.norm.logsf(x) + stats.t.logpdf(v, x[0] + 2, scale=2) + stats.t.cdf(x, 3) + stats.cauchy.cdf(x)
stats.gamma.pdf(v, x[0] + 2, scale=x[1]) + frozen.cdf(x) + stats.chi2.sf(x, 3) + stats.expon.pdf(x)
stats.lognorm.pdf(x, 0.5, scale=2) + stats.weibull_min.cdf(v, x[0]) + stats.beta.pdf(x, 2, 3)
stats.uniform.pdf(v, x[0], 2) + stats.logistic.cdf(x) + stats.laplace.logpdf(x) + stats.gumbel_r.sf(x)
stats.poisson.logpmf(counts, x[0] + 0.9) + stats.binom.pmf(counts, 8, x[1] / 3 + 0.3)
stats.multivariate_normal.logpdf(A, x, S) + stats.entropy(x + 2) + stats.skew(x + v)
np.r_[distance.pdist(x.reshape(-1, 1)), distance.cdist(x.reshape(2, 2), A[:, :2], "cityblock").ravel()]
distance.euclidean(x, v) + distance.squareform(distance.pdist(x[:, None], "sqeuclidean")).sum()
((table["a"] - x[0] * table.b) ** 2).sum() + np.mean(table.a * x[1]) + (table.b * x).std()
(table.b.values * x).sum() + table.loc[1, "a"] * x[0] + table[table.kind == "p"].b.sum() * x[1]
(returns @ x).mean() / (returns.dot(x).std() + 1) + x @ returns.cov() @ x + (returns.mean() * x).sum()
(returns * x).sum(axis=1).cumsum().iloc[-1] + np.exp(returns.w * x[0]).clip(upper=2).diff().abs().max()
sum(row.b * x[k] for k, row in table.iterrows()) + sum(row.b * x[0] for row in table.itertuples())
table.assign(c=table.b * x[0]).c.sum() + pd.Series(x).shift().fillna(0).sum() + table.groupby("kind").b.sum()["q"]
table.b.apply(lambda b: b * x[0]).sum() + table.apply(lambda row: row["b"] * x[1], axis=1).sum()
""".strip().splitlines()  # noqa: E501


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_an_expression_is_recorded_faithfully(expression):
    function = eval(f"lambda x: {expression}", NAMES)
    binding = assert_acts_as_python(function)
    assert_has_exact_derivatives(function, binding.evaluator, trial_points(4)[:, :4])
