"""Indicators of a front's quality."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import check_choice, check_flag
from ..kernels.runtime.arrays import Matrix
from ._filter import as_points


def gd(
    front: ArrayLike, reference: ArrayLike, *, formula: Literal["mean", "paper"] = "mean"
) -> float:
    """Return the generational distance: how far `front` lies from the `reference` front.

    With `d` the distances from the `n` points to their nearest reference points, `"mean"` is the
    usual `sum(d) / n`. `"paper"` is El-Shorbagy's `sqrt(sum(d**2)) / n`, which also shrinks as
    points are added. An empty front is infinitely far.
    """
    from scipy.spatial import KDTree

    check_choice("formula", formula, ("mean", "paper"))
    found, wanted = _as_fronts(front, reference)
    if not len(found):
        return np.inf
    distances = KDTree(wanted).query(found)[0]
    return float(distances.mean() if formula == "mean" else np.linalg.norm(distances) / len(found))


def igd_plus(front: ArrayLike, reference: ArrayLike, *, maximize: bool = False) -> float:
    """Return IGD+: the mean, over `reference`, of how far the best point of `front` falls short.

    It measures closeness and coverage together. Objectives are not scaled, and an empty front is
    infinitely far.
    """
    import moocore

    found, wanted = _as_fronts(front, reference)
    maximize = check_flag("maximize", maximize)
    return float(moocore.igd_plus(found, wanted, maximise=maximize)) if len(found) else np.inf


def hypervolume(front: ArrayLike, reference: ArrayLike, *, maximize: bool = False) -> float:
    """Return the volume that `front` dominates, up to the `reference` point. More is better."""
    import moocore

    if np.ndim(reference) != 1:
        raise ValueError("the reference of a hypervolume is one point, with a value per objective")
    found, corner = _as_fronts(front, np.atleast_2d(reference))
    maximize = check_flag("maximize", maximize)
    return float(moocore.hypervolume(found, corner[0], maximise=maximize)) if len(found) else 0.0


def _as_fronts(front: ArrayLike, reference: ArrayLike) -> tuple[Matrix, Matrix]:
    found, wanted = as_points("front", front), as_points("reference", reference)
    if not wanted.size:
        raise ValueError("reference is empty")
    if len(found) and found.shape[1] != wanted.shape[1]:
        raise ValueError(
            f"front has {found.shape[1]} objectives, but reference has {wanted.shape[1]}"
        )
    for name, values in (("front", found), ("reference", wanted)):
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity")
    return found, wanted
