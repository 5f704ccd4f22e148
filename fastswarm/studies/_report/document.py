"""What a report is made of, apart from how it is shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
MISSING = "-"


class Marked(NamedTuple):
    """A table's figure, with the outcome of its test."""

    text: str
    mark: str = ""  # "+", "=" or "-".
    is_best: bool = False

    def __str__(self) -> str:
        return f"{self.text} {self.mark}".strip()


@dataclass
class Table:
    title: str
    header: list[str]
    rows: Sequence[Sequence[str | Marked]]
    text_columns: int = 1  # The leading columns hold names; the rest hold figures.
    note: str = ""
    brief: bool = True  # Whether the terminal shows it too.
    footer: list[str] = field(default_factory=list)


@dataclass
class Series:
    """A curve, which breaks off wherever `y` is not finite."""

    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    # Or "steps", "points", "threads" for many thin lines, or "reference" for grey points behind.
    style: str = "line"
    colour: int | None = None  # A setting's own. By default the series' place in its chart.


@dataclass
class Chart:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None
    note: str = ""
    x_ticks: Floats | None = None


@dataclass
class RankDiagram:
    """A critical-difference diagram. The settings are in the order of their mean places."""

    labels: list[str]
    colours: list[int]
    places: Floats
    difference: float
    last_place: int
    note: str
    title: str = "Critical differences"


@dataclass
class Section:
    title: str
    summary: str = ""
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart | RankDiagram] = field(default_factory=list)
    folded: bool = False  # Whether the page shows it only when asked, and the terminal never.

    @property
    def subfolder(self) -> str:
        """Where its files go, so that hundreds of them do not hide those of the summary."""
        return "problems/" if self.folded else ""


@dataclass
class Document:
    title: str
    summary: str
    warnings: list[str]
    sections: list[Section]
    appendix: dict[str, str]


def number(value: float | None, digits: int = 5) -> str:
    if value is None or math.isnan(value):
        return MISSING
    return f"{value + 0.0:.{digits}g}"


def scientific(value: float, digits: int = 3) -> str:
    return MISSING if math.isnan(value) else f"{value + 0.0:.{digits - 1}e}" if value else "0"


def count(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return number(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(share: float | None) -> str:
    if share is None:
        return MISSING
    # One failure in a million runs must not read as 100%.
    shown = share if share in (0, 1) else min(max(share, 0.001), 0.999)
    return f"{100 * shown:.1f}".removesuffix(".0") + "%"


def p_value(value: float | None) -> str:
    if value is None:
        return MISSING
    return "<1e-10" if value < 1e-10 else f"{value:.2g}"


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
