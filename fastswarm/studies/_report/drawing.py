"""A chart as plain shapes, which the page turns into SVG and `figures` into PDF."""

import colorsys
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._common.text import printable
from .axes import Axis, span
from .document import Chart, Floats, RankDiagram, Series

WIDTH, HEIGHT = 540, 320
LEFT, RIGHT, TOP, BOTTOM = 70, 522, 10, 274
LINE_HEIGHT = 17
# After the palette of Okabe and Ito, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5cc6", "#8c6d31")
_DASHES = ((), (7, 4), (1, 4), (9, 4, 1, 4))
_GOLDEN_TURN = 0.381966  # Hues that lie this far apart never repeat.
_REFERENCE_COLOUR = "#98a1b0"
_LETTER_WIDTH = 6.6  # On average, and generously.
_LONGEST_NAME = 60


class Pen(NamedTuple):
    colour: str
    dashes: tuple[int, ...] = ()


def pen(index: int) -> Pen:
    """Give every setting its own colour, with dashes too once the palette is spent."""
    if index < len(_COLOURS):
        return Pen(_COLOURS[index])
    channels = colorsys.hls_to_rgb(index * _GOLDEN_TURN % 1, 0.38 + 0.07 * (index % 3), 0.65)
    colour = "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)
    return Pen(colour, _DASHES[1 + index % (len(_DASHES) - 1)])


class Shape(NamedTuple):
    """A line through (n, 2) points, which breaks at NaN; dots at them; or the area inside them."""

    # "grid", "frame", "bar", "line", "threads"; "points", "reference"; or "band".
    kind: str
    points: Floats
    pen: Pen | None = None
    label: str = ""


class Text(NamedTuple):
    x: float
    y: float  # Of the baseline.
    text: str
    anchor: str = "middle"  # Or "start" or "end".
    upright: bool = False


@dataclass
class Drawing:
    """In pixels, with y downwards. Later shapes cover earlier ones."""

    width: float = WIDTH
    height: float = HEIGHT
    shapes: list[Shape] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    legend: list[Shape] = field(default_factory=list)

    def line(self, kind: str, *points: tuple[float, float], pen: Pen | None = None) -> None:
        self.shapes.append(Shape(kind, np.array(points, dtype=float), pen))


def draw(chart: Chart | RankDiagram) -> Drawing:
    return _draw_chart(chart) if isinstance(chart, Chart) else _draw_ranks(chart)


def _draw_chart(chart: Chart) -> Drawing:
    xs = [series.x for series in chart.series]
    ys = [values for series in chart.series for values in (series.y, *(series.band or ()))]
    x_axis = Axis(*span(xs, chart.log_x), chart.log_x, LEFT, RIGHT)
    y_axis = Axis(*(chart.y_range or span(ys, chart.log_y)), chart.log_y, BOTTOM, TOP)
    drawing = Drawing()
    for x, label in x_axis.ticks(chart.x_ticks):
        drawing.line("grid", (x, TOP), (x, BOTTOM))
        drawing.texts.append(Text(x, BOTTOM + LINE_HEIGHT, label))
    for y, label in y_axis.ticks():
        drawing.line("grid", (LEFT, y), (RIGHT, y))
        drawing.texts.append(Text(LEFT - 6, y + 4, label, "end"))
    drawing.line("frame", (LEFT, TOP), (LEFT, BOTTOM), (RIGHT, BOTTOM))
    drawing.texts.append(Text((LEFT + RIGHT) / 2, HEIGHT - 6, chart.x_label))
    drawing.texts.append(Text(12, (TOP + BOTTOM) / 2, chart.y_label, upright=True))
    traced = [_trace(series, index, x_axis, y_axis) for index, series in enumerate(chart.series)]
    drawing.legend = [shapes[0] for shapes in traced]
    # The leading series comes last, so that nothing hides it.
    drawing.shapes += [band for shapes in reversed(traced) for band in shapes[1:]]
    drawing.shapes += reversed(drawing.legend)
    return drawing


def _trace(series: Series, index: int, x_axis: Axis, y_axis: Axis) -> list[Shape]:
    """Return the shape of a series, and that of its band if it has one."""
    shown = np.isfinite(series.y)
    kind = "line" if series.style == "steps" else series.style
    if kind == "line" and shown.sum() == 1:
        kind = "points"
    own = pen(index if series.colour is None else series.colour)
    own = Pen(_REFERENCE_COLOUR) if kind == "reference" else own

    def place(values: Floats) -> Floats:
        kept = slice(None) if kind == "threads" else shown
        points = np.column_stack([x_axis.place(series.x[kept]), y_axis.place(values[kept])])
        return _staircase(points) if series.style == "steps" and kind == "line" else points

    shapes = [Shape(kind, place(series.y), own, series.label)]
    if series.band is not None and shown.any():
        low, high = map(place, series.band)
        shapes.append(Shape("band", np.vstack([low, high[::-1]]), own, series.label))
    return shapes


def _staircase(points: Floats) -> Floats:
    """Hold each height until the next point."""
    is_corner = np.diff(points[:, 1].round(1), prepend=np.nan) != 0
    is_corner[-1:] = True
    x, y = np.repeat(points[is_corner], 2, axis=0).T
    return np.column_stack([x[1:], y[:-1]])


def cliques(places: Floats, difference: float) -> list[tuple[int, int]]:
    """Return the first and last of each longest run of sorted `places` within `difference`."""
    lasts = (np.searchsorted(places, places + difference, "right") - 1).tolist()
    return [
        (first, last)
        for first, last in enumerate(lasts)
        if last > first and (first == 0 or last > lasts[first - 1])
    ]


def _draw_ranks(diagram: RankDiagram) -> Drawing:
    """Draw after Demsar (2006), but with all names at the right, as they may be long."""
    names = [_shortened(label) for label in diagram.labels]
    room = max(_LETTER_WIDTH * (max(map(len, names)) + 7), 90)
    left, right = 24, round(max(WIDTH - room - 16, 300))
    drawing = Drawing(width=right + 16 + room)
    last = min(diagram.last_place, math.ceil(max(diagram.places[-1], 1 + diagram.difference)))
    axis, level = Axis(1, last, False, left, right), 62
    drawing.line("frame", (left, level), (right, level))
    for x, label in axis.ticks(np.arange(1.0, last + 1, math.ceil(last / 12))):
        drawing.line("frame", (x, level - 5), (x, level))
        drawing.texts.append(Text(x, level - 10, label))
    end = float(axis.place(np.array(1 + diagram.difference)))
    drawing.line("frame", (left, 23), (left, 31), (left, 27), (end, 27), (end, 23), (end, 31))
    beyond = ", longer than the axis" * (1 + diagram.difference > last)
    drawing.texts.append(
        Text(left, 16, f"critical difference {diagram.difference:.2f}{beyond}", "start")
    )

    xs, bars = axis.place(diagram.places), cliques(diagram.places, diagram.difference)
    top = level + 22 + 8 * len(bars)
    # The worst setting is nearest to the names, so it takes the top line and no lines cross.
    for row, index in enumerate(reversed(range(len(names)))):
        x, y = xs[index], top + (LINE_HEIGHT + 3) * row
        drawing.line("line", (x, level), (x, y), (right + 10, y), pen=pen(diagram.colours[index]))
        text = f"{diagram.places[index]:.2f}  {names[index]}"
        drawing.texts.append(Text(right + 16, y + 4, text, "start"))
    for row, (first, final) in enumerate(bars):
        y = level + 12 + 8 * row
        drawing.line("bar", (xs[first] - 3, y), (xs[final] + 3, y))
    drawing.height = top + (LINE_HEIGHT + 3) * len(names)
    return drawing


def _shortened(label: str) -> str:
    text, half = printable(label), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 3]}...{text[-half:]}"
