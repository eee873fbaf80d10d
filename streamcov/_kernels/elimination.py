"""Gaussian elimination of a small real matrix, where calls to LAPACK cost more than the work.

A matrix is p rows of p cells, of which only the upper triangle is used.
"""

from .jit import piece
from .lanes import Cells, at

MOST_CHANNELS = 96


@piece
def eliminate(matrix: Cells, floors: Cells, p: int) -> bool:
    """Factorise in place, and say whether every pivot is over its floor. A floor of 0 drops its channel."""
    for j in range(p):
        row = at(matrix, j * p)
        if floors[j] == 0:
            row[j] = 0.0
            continue
        if not row[j] > floors[j]:
            return False
        for i in range(j + 1, p):
            share, below, above = row[i] / row[j], at(matrix, i * p + i), at(row, i)
            for k in range(p - i):
                below[k] -= share * above[k]
    return True


@piece
def distance(factor: Cells, deviation: Cells, p: int) -> float:
    """dᵀ·R⁻¹·d over the channels that were kept. It spoils the deviation d."""
    total = 0.0
    for j in range(p):
        row = at(factor, j * p + j)
        if row[0] > 0:
            rest = at(deviation, j)
            step = rest[0] / row[0]
            total += rest[0] * step
            for k in range(1, p - j):
                rest[k] -= step * row[k]
    return total
