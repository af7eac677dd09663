"""Row operations and Gaussian elimination, for the solvers that run as machine code.

With scaled partial pivoting, it gives P A = L U in place of A. Matrices are flat, by rows: entry
(i, j) is matrix[i * size + j].
"""

from macrotool.arrays import Floats, Ints

# A result this much smaller than the terms that made it is rounding error, and really zero.
CANCELLED = 1e-12


def fill(target: Floats, value: float, count: int) -> None:
    for k in range(count):
        target[k] = value


def copy(target: Floats, source: Floats, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


def subtract(target: Floats, factor: float, source: Floats, count: int) -> None:
    if factor != 0.0:
        for k in range(count):
            target[k] -= factor * source[k]


def factorize(matrix: Floats, size: int, pivots: Ints, row_scales: Floats) -> bool:
    """LU in place, with pivots chosen on the scaled rows. False if it is singular."""
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if (
                abs(matrix[i * size + k]) * row_scales[i]
                > abs(matrix[best * size + k]) * row_scales[best]
            ):
                best = i
        pivots[k] = best
        row = matrix[k * size :]
        row_scales[best] = row_scales[k]
        eliminated = 0.0  # The size of what has been subtracted from the pivot.
        for j in range(size):
            value = matrix[best * size + j]
            matrix[best * size + j] = row[j]
            row[j] = value
            if j < k:
                eliminated += abs(value * matrix[j * size + k])
        if not abs(row[k]) > CANCELLED * eliminated:
            return False
        for i in range(k + 1, size):
            below = matrix[i * size :]
            factor = below[k] / row[k]
            below[k] = factor
            if factor != 0.0:
                for j in range(k + 1, size):
                    below[j] -= factor * row[j]
    return True


def substitute(matrix: Floats, size: int, pivots: Ints, x: Floats) -> None:
    """Solve in place, given the factors."""
    for i in range(size):
        total = x[pivots[i]]
        x[pivots[i]] = x[i]
        for j in range(i):
            total -= matrix[i * size + j] * x[j]
        x[i] = total
    for i in range(size - 1, -1, -1):
        total = x[i]
        for j in range(i + 1, size):
            total -= matrix[i * size + j] * x[j]
        x[i] = total / matrix[i * size + i]


def substitute_transposed(matrix: Floats, size: int, pivots: Ints, x: Floats) -> None:
    """Solve with the transpose in place, given the same factors."""
    for i in range(size):
        x[i] /= matrix[i * size + i]
        for j in range(i + 1, size):
            x[j] -= matrix[i * size + j] * x[i]
    for i in range(size - 1, -1, -1):
        value = x[i]
        for j in range(i):
            x[j] -= matrix[i * size + j] * value
        x[i] = x[pivots[i]]
        x[pivots[i]] = value


def uneven(k: int) -> float:
    """Between 1 and 2, with no pattern that a model would share.

    Equal moves of all the variables would cancel in an equation such as a = b, and show nothing.
    The primes are arbitrary.
    """
    return 1.0 + (k * k * 37 + k * 11) % 101 / 101.0
