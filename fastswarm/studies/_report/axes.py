"""The axes of a chart: their range, their ticks, and where a value lands."""

import math
from dataclasses import dataclass

import numpy as np

from .document import Floats


@dataclass
class Axis:
    """Maps values between `low` and `high` (their logarithms, if `log`) to pixels."""

    low: float
    high: float
    log: bool
    start: int
    end: int

    def place(self, values: Floats) -> Floats:
        """Return pixels. Values off the axis, infinite ones too, land on its nearer end."""
        if self.log:
            values = np.log10(np.maximum(values, np.finfo(float).tiny))
        return np.interp(values, (self.low, self.high), (self.start, self.end))

    def ticks(self, values: Floats | None = None) -> list[tuple[float, str]]:
        """Return the pixels and labels of `values`, or of round ones."""
        values = self._round_ticks() if values is None else values
        return list(zip(self.place(values).round(1).tolist(), map(_label, values), strict=True))

    def _round_ticks(self) -> Floats:
        if not self.log:
            return _round_values(self.low, self.high)
        if self.high - self.low < 1:
            return _round_values(10**self.low, 10**self.high)
        return _powers(self.low, self.high)


def _round_values(low: float, high: float) -> Floats:
    rough = (high - low) / 6
    unit = 10.0 ** math.floor(math.log10(rough))
    gap = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return np.arange(math.ceil(low / gap), math.floor(high / gap) + 1, dtype=np.float64) * gap


def _powers(low: float, high: float) -> Floats:
    """Return powers of ten between two logarithms, with 2 and 5 times them if they are few."""
    step = math.ceil((high - low) / 7)
    powers = np.arange(math.floor(low / step) * step, high + 1, step)
    logarithms = np.add.outer(powers, np.log10([1, 2, 5] if high - low < 2.4 else [1])).ravel()
    return 10 ** logarithms[(low <= logarithms) & (logarithms <= high)]


def _label(value: float) -> str:
    if value == 0 or 0.001 <= abs(value) < 999_999:
        return f"{value + 0.0:,.7g}"
    digits, exponent = f"{value:.6e}".split("e")
    return f"{float(digits):.7g}e{int(exponent)}"


def span(arrays: list[Floats], log: bool) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.abs(values) < 1e300]
    if log:
        values = np.log10(values[values > 1e-300])
    if not len(values):
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    least = 1e-5 if log else max(1e-5 * abs(high), 1e-300)  # So that the ticks' labels differ.
    margin = max(0.03 * (high - low), least) if high > low else 0.1 * abs(high) or 1.0
    return low - margin, min(high + margin, 307) if log else high + margin
