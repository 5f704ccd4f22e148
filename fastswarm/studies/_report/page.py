"""A report as one HTML page that loads nothing else."""

import math

import jinja2

from .document import Document
from .drawing import Shape, draw


def render_page(document: Document) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fastswarm.studies._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(draw=draw, svg_path=_svg_path)
    return environment.get_template("report.html").render(document=document)


def _svg_path(shape: Shape) -> str:
    pairs = ["" if math.isnan(y) else f"{x:g} {y:g}" for x, y in shape.points.round(1).tolist()]
    if shape.kind in ("points", "reference"):
        # A stroke of no length with round caps is a dot, at a tenth of the bytes of a circle.
        return "".join(f"M{pair}h0" for pair in dict.fromkeys(pairs))
    # After the first pair of a move, each further one draws a line.
    return "".join(f"M{line}" for line in ",".join(pairs).strip(",").split(",,") if line)
