"""Pictures of results."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._common.extras import import_extra

_BAND, _LINE, _BEST = "#c6dbef", "#2171b5", "#d94801"


def _new_figure(**options: Any) -> Any:
    # Not through pyplot, which would open a window system and keep the figure alive.
    return import_extra("matplotlib.figure", "plot").Figure(layout="constrained", **options)


def check_picture_format(path: Path) -> None:
    formats = _new_figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"cannot draw {path}: its name must end in .png, .svg, .pdf or the like")


def _draw_runs(axes: Any, nfev: np.ndarray, curves: np.ndarray, best: int, label: str) -> None:
    curves = np.where(np.isfinite(curves), curves, np.nan)
    known = ~np.isnan(curves).all(axis=0)
    nfev, curves = nfev[known], curves[:, known]
    if len(curves) > 1 and known.any():
        low, median, high = np.nanquantile(curves, [0.25, 0.5, 0.75], axis=0)
        axes.fill_between(nfev, low, high, step="post", color=_BAND, label="middle half of runs")
        axes.step(nfev, median, where="post", color=_LINE, label=f"median of {len(curves):,} runs")
    axes.step(nfev, curves[best], where="post", color=_BEST, label="best run")
    positive = curves[curves > 0]
    if positive.size and np.nanmin(curves) >= 0 and positive.max() > 100 * positive.min():
        if np.nanmin(curves) > 0:
            axes.set_yscale("log")
        else:
            axes.set_yscale("symlog", linthresh=max(positive.min(), 1e-20 * positive.max()))
            axes.set_ylim(bottom=0)
            axes.yaxis.get_major_locator().set_params(numticks=8)
    elif known.any():
        # The first few random points can be so bad that they would flatten all the rest.
        later = curves[:, nfev >= nfev[-1] / 200]
        low, high = np.nanmin(later), np.nanmax(later)
        if 0 < 10 * (high - low) < np.nanmax(curves) - np.nanmin(curves):
            axes.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)


def _draw_convergence(result: Any, figure: Any) -> None:
    history = result.history
    if history is None:
        raise ValueError("there is no history to plot: pass history=True to solve")
    best = int(np.argmax((result.runs.fun == result.fun) & (result.runs.maxcv == result.maxcv)))
    # Checkpoints after the longest run only repeat its end.
    count = int(np.searchsorted(history.nfev, result.runs.nfev.max())) + 1
    nfev = np.minimum(history.nfev[:count], result.runs.nfev.max())
    panels = {"best objective so far": history.fun}
    if np.any(np.isfinite(history.maxcv) & (history.maxcv > 0)):
        panels["its violation"] = history.maxcv
    has_bits = result.get("probabilities") is not None
    rows = len(panels) + has_bits
    figure.set_size_inches(7, 1.6 + 2.4 * rows)
    for row, (label, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, 1, row)
        _draw_runs(axes, nfev, curves[:, :count], best, label)
        axes.set_xlabel("evaluations")
    if len(result.runs) > 1:
        figure.axes[0].legend(frameon=False)
    if has_bits:
        from .probabilities import draw_probabilities

        draw_probabilities(result, figure.add_subplot(rows, 1, rows))


def plot(result: Any, path: str | os.PathLike[str] | None = None) -> Any:
    """Draw a result, save it to `path` if one is given, and return the matplotlib figure.

    A `ParetoResult` shows its front. A result with a history shows its convergence, and for `PGA`
    the path of the probability vector too. Needs the `plot` extra.
    """
    figure = _new_figure(figsize=(7, 5), dpi=120)
    if np.ndim(result.fun) == 0:
        _draw_convergence(result, figure)
    else:
        from .front import draw_front

        draw_front(result, figure)
    if path is not None:
        figure.savefig(path)
    return figure
