"""Linear algebra on small dense matrices."""

import math

from ..core.vectors import add_multiple, clear, dot
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel

_MOST_SWEEPS = 30  # Jacobi's method converges quadratically, in under ten as a rule.
_ROUNDING = 1e-13  # Beside its two diagonal entries, an entry that needs no rotation.


@kernel
def set_diagonal(value: float, matrix: Matrix) -> None:
    for i in range(matrix.shape[0]):
        clear(matrix[i])
        matrix[i, i] = value


@kernel
def add_outer(factor: float, vector: Vector, matrix: Matrix) -> None:
    for i in range(matrix.shape[0]):
        add_multiple(factor * vector[i], vector, matrix[i])


@kernel
def multiply(matrix: Matrix, vector: Vector, out: Vector) -> None:
    for i in range(matrix.shape[0]):
        out[i] = dot(matrix[i], vector)


@kernel
def factorise(matrix: Matrix, size: int) -> bool:
    """Replace a leading lower triangle by its Cholesky factor, if it is positive definite."""
    for i in range(size):
        row = matrix[i]
        solve_lower(matrix, i, row)
        square = row[i] - dot(row[:i], row)
        if not square > 0.0:
            return False
        row[i] = math.sqrt(square)
    return True


@kernel
def solve_lower(factor: Matrix, size: int, vector: Vector) -> None:
    for i in range(size):
        vector[i] = (vector[i] - dot(vector[:i], factor[i])) / factor[i, i]


@kernel
def solve_upper(factor: Matrix, size: int, vector: Vector) -> None:
    """Solve in place with the transpose of a lower triangle."""
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        add_multiple(-vector[i], factor[i, :i], vector)


@kernel
def _rotate(cosine: float, sine: float, first: Vector, second: Vector) -> None:
    for k in range(first.size):
        a, b = first[k], second[k]
        first[k], second[k] = cosine * a - sine * b, sine * a + cosine * b


@kernel
def diagonalise(matrix: Matrix, vectors: Matrix) -> None:
    """Leave a symmetric matrix's eigenvalues on its diagonal, and its eigenvectors as rows.

    This is the cyclic Jacobi method (Golub and Van Loan, "Matrix Computations", section 8.5).
    """
    size = matrix.shape[0]
    set_diagonal(1.0, vectors)
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for p in range(size):
            for q in range(p):
                first, second, entry = matrix[p, p], matrix[q, q], matrix[p, q]
                if not abs(entry) > _ROUNDING * (abs(first) + abs(second)):
                    continue
                ratio, is_diagonal = 0.5 * (second - first) / entry, False
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                _rotate(cosine, cosine * tangent, matrix[p], matrix[q])
                _rotate(cosine, cosine * tangent, vectors[p], vectors[q])
                matrix[p, p], matrix[q, q] = first - tangent * entry, second + tangent * entry
                matrix[p, q] = matrix[q, p] = 0.0
                for k in range(size):
                    matrix[k, p], matrix[k, q] = matrix[p, k], matrix[q, k]
        if is_diagonal:
            return
