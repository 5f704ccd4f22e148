"""Indicators of a front's quality."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import check_choice, check_count
from ..kernels.runtime.arrays import Matrix, Vector
from ._filter import as_costs, as_points

_MOOCORE_OBJECTIVES = 31  # The most that its hypervolumes take.
_SAMPLES_AT_ONCE = 4096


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


def igd(front: ArrayLike, reference: ArrayLike) -> float:
    """Return the inverted generational distance: the mean distance from `reference` to `front`.

    Objectives are not scaled, and an empty front is infinitely far.

    >>> igd([[0, 1]], [[0, 1], [3, 5]])
    2.5
    """
    found, wanted = _as_fronts(front, reference)
    return gd(wanted, found) if len(found) else np.inf


def igd_plus(front: ArrayLike, reference: ArrayLike, *, maximize: Any = False) -> float:
    """Return IGD+: the mean, over `reference`, of how far the best point of `front` falls short.

    It measures closeness and coverage together. Objectives are not scaled, and an empty front is
    infinitely far.
    """
    import moocore

    found, wanted = _as_fronts(front, reference)
    found, wanted = as_costs(found, maximize), as_costs(wanted, maximize)
    return float(moocore.igd_plus(found, wanted)) if len(found) else np.inf


def hypervolume(
    front: ArrayLike, reference: ArrayLike, *, maximize: Any = False, samples: int | None = None
) -> float:
    """Return the volume that `front` dominates, up to the `reference` point. More is better.

    The exact volume takes time exponential in the number of objectives. With `samples` it is
    estimated from that many, always the same ones, for any number of objectives.
    """
    import moocore

    if np.ndim(reference) != 1:
        raise ValueError("the reference of a hypervolume is one point, with a value per objective")
    found, (corner,) = _as_fronts(front, np.atleast_2d(reference))
    found, corner = as_costs(found, maximize), as_costs(corner, maximize)
    if samples is not None:
        samples = check_count("samples", samples, 1, 2**31 - 1)
    if not len(found) or not len(found := found[(found < corner).all(axis=1)]):
        return 0.0
    if len(corner) > _MOOCORE_OBJECTIVES:
        if samples is None:
            raise ValueError(
                f"an exact hypervolume is limited to {_MOOCORE_OBJECTIVES} objectives, and front "
                f"has {len(corner)}; pass samples=100_000 for an estimate"
            )
        return _sampled_volume(found, corner, samples)
    if len(corner) <= 3 and samples is None:  # This takes no longer than sorting.
        return float(moocore.hypervolume(found, corner))
    if samples is None:
        return _interruptibly(lambda: moocore.hypervolume(found, corner))
    return _interruptibly(lambda: moocore.hv_approx(found, corner, nsamples=samples, seed=0))


def _sampled_volume(found: Matrix, corner: Vector, samples: int) -> float:
    """Count the dominated ones among uniform points of the front's bounding box."""
    random, low, dominated = np.random.default_rng(0), found.min(axis=0), 0
    for start in range(0, samples, _SAMPLES_AT_ONCE):
        size = min(_SAMPLES_AT_ONCE, samples - start)
        left = random.uniform(low, corner, (size, len(corner)))
        for point in found:
            left = left[(left < point).any(axis=1)]
        dominated += size - len(left)
    return float(np.prod(corner - low) * dominated / samples)


def _interruptibly(compute: Callable[[], float]) -> float:
    """Wait for a C function where Ctrl-C is heard. The function itself then runs on to its end."""
    outcome: Future[float] = Future()

    def work() -> None:
        try:
            outcome.set_result(float(compute()))
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)  # On Windows a wait without a limit is deaf to Ctrl-C.
    return outcome.result()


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
