"""A model as a file states it, and the `LinearProgram` that it amounts to."""

import math
import re
from array import array

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Flags, Vector
from .._linear import LinearProgram
from .text import ModelFileError

# As in CPLEX and HiGHS, a limit of this size or more stands for none.
INFINITE = 1e20
# Smaller coefficients are what rounding leaves of a zero, and HiGHS would drop them.
_SMALLEST = 1e-12


def second_bound(name: str) -> str:
    return f"variable {name!r} has a duplicate bound, which is ignored: the first one holds"


def _unlimited(values: Vector) -> Vector:
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)


class Draft:
    """What a reader fills in. Numbers go into arrays, which take a fraction of a list's memory."""

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.row_names: list[str] = []
        self.kinds: list[str] = []  # Of the rows, as in MPS: L, G, E, or N for one with no limit.
        self.limits, self.ranges = array("d"), array("d")  # NaN where none is given.
        self.entry_rows, self.entry_columns, self.entries = array("i"), array("i"), array("d")
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integers, self.binaries, self.free = array("i"), array("i"), array("i")
        self.objective = -1  # Its row, if there is one.
        self.offset = 0.0
        self.maximize = self.is_mps = False
        self.notes: dict[str, str] = {}

    def add_row(self, name: str, kind: str) -> int:
        self.row_names.append(name)
        self.kinds.append(kind)
        self.limits.append(math.nan)
        self.ranges.append(math.nan)
        return len(self.kinds) - 1

    def add_rows(self, names: list[str], kinds: str, limits: Vector) -> None:
        self.row_names += names
        self.kinds += kinds
        self.limits.frombytes(limits.tobytes())
        self.ranges.extend(array("d", [math.nan]) * limits.size)

    def add_entries(self, rows: np.ndarray, columns: np.ndarray, entries: Vector) -> None:
        self.entry_rows.frombytes(np.asarray(rows, np.intc).view(np.uint8).data)
        self.entry_columns.frombytes(np.asarray(columns, np.intc).view(np.uint8).data)
        self.entries.frombytes(entries.view(np.uint8).data)

    def set_bounds(self, column: int, low: float | None, high: float | None) -> bool:
        """Return False, and change nothing, if one of them was given another value before."""
        if (low is not None and self.lower.get(column, low) != low) or (
            high is not None and self.upper.get(column, high) != high
        ):
            return False
        if low is not None:
            self.lower[column] = low
        if high is not None:
            self.upper[column] = high
        return True

    def note(self, topic: str, message: str, line: int = 0) -> None:
        """Keep the first warning on each topic."""
        self.notes.setdefault(topic, f"line {line}: {message}" if line else message)

    def program(self) -> LinearProgram:
        """Build the model. To save memory, this uses the draft up."""
        if not self.columns:
            raise ModelFileError("the model has no variables")
        names, row_names = self._legible(list(self.columns)), self._legible(self.row_names)
        A, c, offset = self._matrix(names), np.zeros(len(names)), self.offset
        del self.entry_rows[:], self.entry_columns[:], self.entries[:]
        if self.objective >= 0:
            c = A[[self.objective]].toarray()[0]
            offset -= np.nan_to_num(self.limits[self.objective], posinf=np.inf, neginf=-np.inf)
        low, high = self._row_limits()
        equal = np.flatnonzero(low == high)
        # Each finite side of an inequality becomes a row of A_ub, in the order of the file.
        unequal, is_low = np.nonzero(np.isfinite([high, low]).T & (low != high)[:, None])
        A_ub, A_eq = self._without_dust(A[unequal]), self._without_dust(A[equal])
        del A
        A_ub.data *= np.repeat(1.0 - 2.0 * is_low, np.diff(A_ub.indptr))
        bounds, integrality = self._variables(names)
        return LinearProgram(
            c,
            A_ub,
            np.where(is_low, -low[unequal], high[unequal]) + 0.0,
            A_eq,
            high[equal],
            bounds=bounds,
            integrality=integrality,
            maximize=self.maximize,
            offset=float(offset),
            names=names,
            row_names=[row_names[row] for row in np.concatenate([unequal, equal]).tolist()],
        )

    def _matrix(self, names: list[str]) -> sparse.csr_array:
        rows, columns = np.asarray(self.entry_rows), np.asarray(self.entry_columns)
        entries, shape = np.asarray(self.entries), (len(self.kinds), len(names))
        if not np.isfinite(entries).all():
            name = names[columns[np.isfinite(entries).argmin()]]
            raise ModelFileError(f"a coefficient of {name!r} is infinite")
        A = sparse.csr_array((entries, (rows, columns)), shape=shape)
        if A.nnz < entries.size:
            self._doubt_repeats(A, names)
        return A

    def _doubt_repeats(self, A: sparse.csr_array, names: list[str]) -> None:
        rows, columns = np.asarray(self.entry_rows), np.asarray(self.entry_columns)
        has_repeat = np.bincount(rows, minlength=A.shape[0]) > np.diff(A.indptr)
        if not self.is_mps:  # Revenue less costs is a usual way to write an objective.
            has_repeat[self.objective] = False
        if has_repeat.any():
            row = int(has_repeat.argmax())
            name = names[np.bincount(columns[rows == row]).argmax()]
            self.note(
                "repeat",
                f"variable {name!r} appears more than once in {self.row_names[row]!r}: "
                "repeated coefficients are summed",
            )

    def _without_dust(self, A: sparse.csr_array) -> sparse.csr_array:
        is_dust = np.abs(A.data) <= _SMALLEST
        if A.data[is_dust].any():
            self.note("dust", f"coefficients of {_SMALLEST:g} or less in size are dropped")
        A.data[is_dust] = 0.0
        A.eliminate_zeros()
        return A

    def _row_limits(self) -> tuple[Vector, Vector]:
        kinds, ranges = np.array(self.kinds, "U1"), _unlimited(np.asarray(self.ranges))
        given = np.where(np.isnan(self.limits) | (kinds == "N"), 0.0, self.limits)
        limits = _unlimited(given)
        if (limits != given).any():
            name = self.row_names[(limits != given).argmax()]
            self.note("huge", f"a limit of 1e20 or more, as in row {name!r}, is read as Infinity")
        # How far a row's value may lie below and above its limit.
        width = np.where(np.isnan(ranges), np.where(kinds == "E", 0.0, np.inf), np.abs(ranges))
        below = np.where((kinds == "G") | ((kinds == "E") & (ranges > 0)), 0.0, width)
        above = np.where((kinds == "L") | ((kinds == "E") & (ranges < 0)), 0.0, width)
        with np.errstate(invalid="ignore"):
            low = np.where(np.isinf(below), -np.inf, limits - below)
            high = np.where(np.isinf(above), np.inf, limits + above)
        if (impossible := (low == np.inf) | (high == -np.inf)).any():
            name = self.row_names[impossible.argmax()]
            raise ModelFileError(f"row {name!r} has an infinite limit that no point can meet")
        return low, high

    def _variables(self, names: list[str]) -> tuple[np.ndarray, Flags]:
        bounds = np.full((2, len(names)), np.nan)
        for side, given in zip(bounds, (self.lower, self.upper), strict=True):
            side[list(given)] = _unlimited(np.fromiter(given.values(), float, len(given)))
        (lower, upper), (no_lower, no_upper) = bounds, np.isnan(bounds)
        is_integer, is_binary, is_free = np.zeros((3, len(names)), bool)
        is_integer[self.integers] = is_binary[self.binaries] = is_free[self.free] = True
        if self.is_mps:
            is_binary |= is_integer & no_lower & no_upper
            if (is_free := no_lower & (upper < 0)).any():
                self.note(
                    "negative",
                    "a variable with only a negative upper bound, such as "
                    f"{names[is_free.argmax()]!r}, gets a lower bound of minus infinity, not 0",
                )
        lower[no_lower], upper[no_upper] = np.where(is_free[no_lower], -np.inf, 0.0), np.inf
        lower[is_binary] = np.maximum(lower[is_binary], 0.0)
        upper[is_binary] = np.minimum(upper[is_binary], 1.0)
        return bounds.T, is_integer | is_binary

    def _legible(self, names: list[str]) -> list[str]:
        """Spell names that are not UTF-8 as Windows-1252, and say so."""
        foreign = re.compile("[\udc80-\udcff]").search
        if not foreign("".join(names)):
            return names
        self.note("names", "some names are not UTF-8, and are shown as if they were Windows-1252")
        return [
            name.encode("utf-8", "surrogateescape").decode("cp1252", "backslashreplace")
            if foreign(name)
            else name
            for name in names
        ]
