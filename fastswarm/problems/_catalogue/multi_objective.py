"""Problems with two objectives. Most are as in Deb's book of 2001."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.limits import MAX_VARIABLES
from ...kernels.catalogue import multi_objective as formulas
from ...kernels.catalogue.formula import Formula
from ...kernels.runtime.arrays import Vector
from . import fronts
from .entry import Entry, Pairs


def _two(
    summary: str,
    formula: Formula,
    bounds: Pairs,
    curves: Sequence[fronts.Curve] = (),
    **fields: Any,
) -> Entry:
    """Describe a problem with two objectives. Its Pareto set lies on `curves`, where known."""
    fields.setdefault("dim", len(bounds))
    entry = Entry(summary=summary, formula=formula, bounds=bounds, n_objectives=2, **fields)
    return dataclasses.replace(entry, front=fronts.ComputedFront(entry, curves))


def _zdt(summary: str, formula: Formula, dim: int, rest: tuple[float, float] = (0, 1)) -> Entry:
    entry = _two(summary, formula, [(0, 1), rest], [lambda t: [t**2]])
    return dataclasses.replace(
        entry,
        dim=dim,
        dims=range(2, MAX_VARIABLES + 1),
        bounds=lambda dim: [(0.0, 1.0)] + [rest] * (dim - 1),
        suite="zdt",
        function=int(formula.__name__[-1]),
    )


def _tnk_boundary(t: Vector) -> list[Vector]:
    radius = np.sqrt(1 + 0.1 * np.cos(8 * np.pi * t))
    return [radius * np.sin(0.5 * np.pi * t), radius * np.cos(0.5 * np.pi * t)]


_SRN_CURVES: list[fronts.Curve] = [
    lambda t: [3.6 * t - 2.5, 1.2 * t + 2.5],
    lambda t: [-2.5, 2.5 + t * (math.sqrt(218.75) - 2.5)],
    lambda t: [-2.5 - 3 * t, np.sqrt(225 - (2.5 + 3 * t) ** 2)],
]
_OSY_CURVES: list[fronts.Curve] = [
    lambda t: [5, 1, 1 + 4 * t, 0, 5],
    lambda t: [5, 1, 1 + 4 * t, 0, 1],
    lambda t: [4 + t, (2 + t) / 3, 1, 0, 1],
    lambda t: [0, 2, 1 + 3 * t, 0, 1],
    lambda t: [t, 2 - t, 1, 0, 1],
]

ENTRIES = {
    "sch1": _two("two parabolas", formulas.sch1, [(-1000, 1000)], [lambda t: [2 * t]]),
    "sch2": _two(
        "a front in two pieces", formulas.sch2, [(-5, 10)], [lambda t: [1 + t], lambda t: [4 + t]]
    ),
    "fonseca": _two(
        "a concave front between two wells",
        formulas.fonseca,
        [(-4, 4)],
        [lambda t: [(2 * t - 1) / math.sqrt(3)] * 3],
        dim=3,
        dims=range(1, MAX_VARIABLES + 1),
    ),
    "poloni": _two("a front in two pieces", formulas.poloni, [(-math.pi, math.pi)] * 2),
    "kursawe": _two("three pieces and a lone point", formulas.kursawe, [(-5, 5)] * 3),
    "min-ex": _two("a hyperbola", formulas.min_ex, [(0.1, 1), (0, 5)], [lambda t: [0.1 + 0.9 * t]]),
    "constr-ex": _two(
        "a hyperbola, cut by a constraint",
        formulas.constr_ex,
        [(0.1, 1), (0, 5)],
        [lambda t: [(7 + 11 * t) / 18, np.maximum(2.5 - 5.5 * t, 0)]],
        n_ineq=2,
    ),
    "bnh": _two(
        "a convex front, partly on a bound",
        formulas.bnh,
        [(0, 5), (0, 3)],
        [lambda t: [5 * t, np.minimum(5 * t, 3)]],
        n_ineq=2,
    ),
    "srn": _two(
        "a line between two constraints", formulas.srn, [(-20, 20)] * 2, _SRN_CURVES, n_ineq=2
    ),
    "tnk": _two(
        "pieces of a wavy constraint", formulas.tnk, [(0, math.pi)] * 2, [_tnk_boundary], n_ineq=2
    ),
    "osy": _two(
        "five segments, each on other constraints",
        formulas.osy,
        [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)],
        _OSY_CURVES,
        n_ineq=6,
    ),
    "zdt1": _zdt("a convex front", formulas.zdt1, 30),
    "zdt2": _zdt("a concave front", formulas.zdt2, 30),
    "zdt3": _zdt("a front in five pieces", formulas.zdt3, 30),
    "zdt4": _zdt("a convex front behind many local ones", formulas.zdt4, 10, rest=(-5, 5)),
    "zdt6": _zdt("a concave front, unevenly reached", formulas.zdt6, 10),
    "welded-beam": _two(
        "the cost of a beam against its deflection",
        formulas.welded_beam,
        [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)],
        n_ineq=4,
        names=["weld", "length", "height", "width"],
    ),
}
