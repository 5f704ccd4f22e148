"""The functions of `scipy.stats` that describe samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from .arrays import asarray
from .library import Opaque
from .symbols import RULES, apply, as_array, doubt, rule, watch
from .ufuncs import special

_NEARLY_CONSTANT = 1e-10  # Of the spread to the mean. There scipy has its own rules.


@rule("scipy.stats.entropy")
def _entropy(pk: Any, qk: Any = None, base: Any = None) -> Any:
    p = asarray(pk, float) / as_array(pk).sum(0)
    terms = special("entr", p) if qk is None else special("rel_entr", p, qk / as_array(qk).sum(0))
    return terms.sum(0) / (1.0 if base is None else math.log(base))


@rule("scipy.stats.zscore")
def _standardised(a: Any, axis: Any = 0, ddof: int = 0) -> Any:
    a = asarray(a, float)
    mean, spread = a.mean(axis, keepdims=True), a.std(axis, ddof=ddof, keepdims=True)
    doubt(spread <= _NEARLY_CONSTANT * abs(mean))
    return watch((a - mean) / spread)


RULES["scipy.stats.skew"] = lambda a, axis=0: (_standardised(a, axis) ** 3).mean(axis)
RULES["scipy.stats.kurtosis"] = lambda a, axis=0, fisher=True: (
    (_standardised(a, axis) ** 4).mean(axis) - 3.0 * fisher
)
RULES["scipy.stats.gmean"] = lambda a: apply(np.exp, apply(np.log, as_array(a)).mean(0))
RULES["scipy.stats.sem"] = lambda a, ddof=1: as_array(a).std(0, ddof=ddof) / math.sqrt(len(a))


@rule("scipy.stats.rankdata")
def _ranks(a: Any) -> Any:
    a = watch(as_array(a).ravel())
    return ((a < a[:, None]).sum(1) + (a <= a[:, None]).sum(1) + 1) / 2


class _Correlation(NamedTuple):
    statistic: Any
    pvalue: Any = Opaque(None, "a p-value that depends on x")

    @property
    def correlation(self) -> Any:
        return self.statistic


@rule("scipy.stats.pearsonr")
def _pearson(x: Any, y: Any) -> _Correlation:
    products = _standardised(as_array(x).reshape(len(x))) * _standardised(
        as_array(y).reshape(len(x))
    )
    return _Correlation(products.mean().clip(-1.0, 1.0))


RULES["scipy.stats.spearmanr"] = lambda a, b: _pearson(_ranks(a), _ranks(b))


class _Line(NamedTuple):
    slope: Any
    intercept: Any
    rvalue: Any
    pvalue: Any = Opaque(None, "a p-value that depends on x")
    stderr: Any = Opaque(None, "a standard error that depends on x")


@rule("scipy.stats.linregress")
def _regression(x: Any, y: Any) -> _Line:
    x, y = asarray(x, float), asarray(y, float)
    correlation = _pearson(x, y).statistic
    slope = correlation * y.std() / x.std()
    return _Line(slope, y.mean() - slope * x.mean(), correlation)
