"""pandas' `groupby`, `rolling` and `ewm`, on values that depend on x."""

import functools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..refusal import unsupported
from .arrays import asarray, where
from .frames import Frame, is_gap, new_table
from .symbols import RULES, Array, doubt, plain, rule
from .transforms import through_linear

_OVER_WINDOWS = frozenset(["sum", "mean", "var", "std", "min", "max"])


@rule("pandas grouping")
class _Grouping:
    """Groups or windows of a table that depends on x. Their sums and means are linear in it."""

    def __init__(self, table: Frame, name: str, /, *arguments: Any, **options: Any) -> None:
        self._table, self._name = table.copy(), name
        self._arguments, self._options = arguments, options

    def __getitem__(self, column: str) -> "_Grouping":
        if self._name != "groupby" or len(self._arguments) != 1:
            return _Grouping(self._table[column], self._name, *self._arguments, **self._options)
        (by,) = self._arguments
        by = self._table[by] if isinstance(by, str) else by
        return _Grouping(self._table[column], self._name, by, **self._options)

    def __getattr__(self, name: str) -> Any:
        window = [*self._arguments, *self._options.values()]
        is_plain = self._name == "rolling" and self._options.keys() <= {"window"}
        if is_plain and list(map(type, window)) == [int] and name in _OVER_WINDOWS:
            return functools.partial(self._over_windows, name, window[0])
        if name not in ("sum", "mean"):
            raise unsupported(f"pandas' {self._name}().{name} on values that depend on x")
        return functools.partial(self._total, name)

    def __iter__(self) -> Iterator[Any]:
        raise unsupported(f"a loop over pandas' {self._name}() of values that depend on x")

    def _over_windows(self, name: str, width: int) -> Frame:
        values = asarray(self._table.as_vector(), float)
        doubt(abs(values) == np.inf)  # pandas takes it for a gap.
        windows = RULES["numpy.lib.stride_tricks.sliding_window_view"](values, width)
        found = getattr(windows, name)(1, **({"ddof": 1} if name in ("var", "std") else {}))
        found = where(is_gap(windows).any(axis=1), np.nan, found)
        padded = RULES["numpy.concatenate"]([np.full(width - 1, np.nan), found])
        return self._table.labelled_alike(padded)

    def _total(self, name: str) -> Frame:
        values, index = self._table.as_vector(), self._table.real_example().index
        arguments, options = plain(self._arguments), plain(self._options)

        def real(entries: Any) -> Any:
            series = sys.modules["pandas"].Series(entries, index)
            return getattr(getattr(series, self._name)(*arguments, **options), name)()

        blank = real(np.zeros(len(values)))  # It is NaN where a window is not yet full.
        totals = through_linear(lambda entries: real(entries).fillna(0.0), values)
        return new_table(totals + Array(blank.to_numpy()), blank.index)
