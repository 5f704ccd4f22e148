"""A report's charts as PDF files, drawn by matplotlib from the same shapes as the page's."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.extras import import_extra
from ..._common.text import printable
from .document import Chart, Document, RankDiagram
from .drawing import LEFT, LINE_HEIGHT, Drawing, Shape, Text, draw
from .labels import file_names

_POINTS_PER_PIXEL = 0.75  # A chart is then 14 cm wide, with letters of 10 points.
_STYLE = {
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    # Like Times. DejaVu, which has more letters, takes several times as long to embed.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 13.5 * _POINTS_PER_PIXEL,
    "text.parse_math": False,  # A name with dollar signs stays text.
    "text.usetex": False,
    "savefig.bbox": None,
}
# By the kind of shape: the width in pixels, the opacity, and the colour unless it has a pen.
_STROKES = {
    "grid": (0.8, 1.0, "#dddddd"),
    "frame": (1.0, 1.0, "black"),
    "bar": (4.0, 1.0, "black"),
    "line": (2.0, 1.0, None),
    "threads": (1.0, 0.45, None),
    "points": (4.0, 1.0, None),
    "reference": (8.0, 1.0, "#dcdfe4"),
}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}
_SAMPLE_WIDTH, _LETTER_WIDTH = 24, 6.6


def require_matplotlib() -> Any:
    return import_extra("matplotlib", "plot")


def write_figures(document: Document, folder: Path) -> None:
    charts = [(section, chart) for section in document.sections for chart in section.charts]
    names = file_names(f"{section.title} {_subject(chart)}".lower() for section, chart in charts)
    with require_matplotlib().rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("once", "Glyph .* missing from")
        for name, (section, chart) in zip(names, charts, strict=True):
            path = folder / section.subfolder / f"{name}.pdf"
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(_render(draw(chart)))


def _subject(chart: Chart | RankDiagram) -> str:
    if isinstance(chart, RankDiagram) or chart.title != "Front":
        return chart.title
    axes = "" if chart.x_ticks is not None else f"{chart.x_label[-1]} {chart.y_label[-1]}"
    return f"front {axes} {chart.series[0].label}"


def _render(drawing: Drawing) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.transforms import Affine2D

    _add_legend(drawing)
    inches = _POINTS_PER_PIXEL / 72
    figure = Figure(figsize=(drawing.width * inches, drawing.height * inches))
    pixels = Affine2D().scale(1 / drawing.width, -1 / drawing.height).translate(0, 1)
    transform = pixels + figure.transFigure
    for order, shape in enumerate(drawing.shapes):
        figure.add_artist(_artist(shape, transform=transform, zorder=order))
    for text in drawing.texts:
        written = figure.text(text.x, text.y, text.text, transform=transform)
        written.set(ha=_ALIGNMENTS[text.anchor], rotation=90 * text.upright, rotation_mode="anchor")
    file = io.BytesIO()
    figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return file.getvalue()


def _add_legend(drawing: Drawing) -> None:
    """List the series under the chart, in as many columns as fit."""
    labels = [printable(shape.label) for shape in drawing.legend]
    if not labels:
        return
    needed = _SAMPLE_WIDTH + 20 + _LETTER_WIDTH * max(map(len, labels))
    drawing.width = max(drawing.width, LEFT + needed)
    columns = int((drawing.width - LEFT + 1) // needed)
    for index, (shape, label) in enumerate(zip(drawing.legend, labels, strict=True)):
        row, column = divmod(index, columns)
        x, y = LEFT + column * needed, drawing.height + LINE_HEIGHT * (row + 0.7)
        ends = [_SAMPLE_WIDTH / 2] if shape.kind in ("points", "reference") else [0, _SAMPLE_WIDTH]
        drawing.shapes.append(shape._replace(points=np.array([(x + end, y) for end in ends])))
        drawing.texts.append(Text(x + _SAMPLE_WIDTH + 6, y + 4, label, "start"))
    drawing.height += LINE_HEIGHT * (row + 1.4)


def _artist(shape: Shape, **placing: Any) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Polygon

    colour, dashes = shape.pen or ("black", ())
    if shape.kind == "band":
        return Polygon(shape.points, facecolor=colour, alpha=0.12, linewidth=0, **placing)
    width, alpha, fixed = _STROKES[shape.kind]
    line = Line2D(*shape.points.T, color=fixed or colour, alpha=alpha, **placing)
    size = width * _POINTS_PER_PIXEL
    if shape.kind in ("points", "reference"):
        line.set(linestyle="none", marker="o", markersize=size, markeredgewidth=0)
    else:
        line.set(linewidth=size, solid_capstyle="round", dash_capstyle="round")
        if dashes and shape.kind == "line":
            line.set_dashes([length / width for length in dashes])
    return line
