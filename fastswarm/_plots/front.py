"""Pictures of Pareto fronts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..kernels.runtime.arrays import Matrix
from ..pareto._result import ParetoResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More lines than this only hide each other.
_MOST_LINES = 500


def draw_front(result: ParetoResult, figure: "Figure") -> None:
    """Draw two or three objectives as points, and more as parallel coordinates."""
    size, n_objectives = result.fun.shape
    axes: Any = figure.add_subplot(projection="3d" if n_objectives == 3 and size else None)
    axes.set_title(f"Pareto front: {size:,} point{'s' * (size != 1)}")
    if not size:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No feasible point was found", ha="center", transform=axes.transAxes)
    elif n_objectives in (2, 3):
        _draw_points(axes, result.fun)
    else:
        _draw_parallel_coordinates(axes, result.fun)


def _draw_points(axes: Any, fun: Matrix) -> None:
    area = float(np.clip(2000 / len(fun), 3, 20))
    if fun.shape[1] == 2:
        axes.scatter(*fun.T, s=area, linewidths=0)
        axes.grid(alpha=0.3)
    else:
        axes.scatter(*fun.T, s=area, linewidths=0, c=fun[:, 2], depthshade=False)
        axes.view_init(elev=25, azim=45)
        axes.set_box_aspect(None, zoom=0.88)  # Leaves room for the third label.
        axes.set_zlabel("objective 3")
    axes.set(xlabel="objective 1", ylabel="objective 2")


def _draw_parallel_coordinates(axes: Any, fun: Matrix) -> None:
    from matplotlib.collections import LineCollection

    low, high = fun.min(axis=0), fun.max(axis=0)
    shown = fun[np.linspace(0, len(fun) - 1, min(len(fun), _MOST_LINES)).astype(int)]
    heights = np.divide(shown - low, high - low, out=np.full_like(shown, 0.5), where=high > low)
    places = np.arange(1, fun.shape[1] + 1)
    lines = [np.column_stack([places, row]) for row in heights]
    axes.add_collection(LineCollection(lines, array=heights[:, 0], linewidths=0.8, alpha=0.6))
    axes.vlines(places, 0, 1, colors="black", linewidths=0.8)
    for place, bottom, top in zip(places, low, high, strict=True):
        axes.text(place, -0.02, f"{bottom:.3g}", ha="center", va="top", fontsize="small")
        axes.text(place, 1.02, f"{top:.3g}", ha="center", va="bottom", fontsize="small")
    axes.set(xticks=places, yticks=[], xlabel="objective", ylim=(-0.09, 1.09))
    axes.set_xlim(0.7, places[-1] + 0.3)
    axes.spines[:].set_visible(False)
    if len(shown) < len(fun):
        axes.set_title(f"{axes.get_title()}, {len(shown)} shown")
