"""A problem among whose constraints some were given as matrices, and so are known to be linear."""

from typing import Any

import numpy as np
from scipy import sparse

from .._compile.binding import Binding, Demand, LinearRows
from .._compile.parts import Wiring, wire
from ._problem import Problem


def _wired_rows(matrix: Any, wiring: Wiring) -> LinearRows:
    signed = (
        sparse.diags_array(wiring.signs) @ sparse.csr_array(matrix, dtype=float)[wiring.sources]
    )
    return LinearRows(wiring.rows, signed, wiring.signs * wiring.limits)


def _merged(blocks: list[LinearRows]) -> LinearRows:
    """Stack the blocks, in the order of the problem's values, with each row once."""
    rows, firsts = np.unique(np.concatenate([each.rows for each in blocks]), return_index=True)
    matrix = sparse.vstack([sparse.csr_array(each.matrix) for each in blocks], "csr")[firsts]
    return LinearRows(rows, matrix, np.concatenate([each.constant for each in blocks])[firsts])


class ProblemWithMatrices(Problem):
    """It evaluates its constraints as any problem does, and also tells methods their matrices."""

    def _bind(self, demand: Demand) -> Binding:
        binding, parts = super()._bind(demand), self._parts()
        if all(part.matrix is None for part in parts):
            return binding
        blocks = [
            _wired_rows(part.matrix, wiring)
            for part, wiring in zip(parts, wire(parts, binding.sizes)[0], strict=True)
            if part.matrix is not None and wiring.rows.size
        ]
        if binding.linear_rows is not None:
            blocks.append(binding.linear_rows)
        return binding._replace(linear_rows=_merged(blocks)) if blocks else binding
