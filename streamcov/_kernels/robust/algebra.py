"""Dense algebra on small matrices. Plain loops compile faster than numba's array expressions.

These solvers stand beside `ldl` because they must also run in the interpreter, for the demo.
"""

import numpy as np
from numba.extending import register_jitable

# Unlike a `jit.piece`, these may allocate, since a fit is rare and its sizes depend on what it finds.
# They also stay plain functions, so the interpreter can run the same code.
allocating = register_jitable(error_model="numpy", fastmath={"contract"}, _nrt=True)


@allocating
def inner(u: np.ndarray, v: np.ndarray) -> complex:
    """uᴴ·v."""
    total = 0j
    for i in range(len(u)):
        total += u[i].conjugate() * v[i]
    return total


@allocating
def times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    product = np.empty(len(matrix), matrix.dtype)
    for i in range(len(matrix)):
        total = 0 * vector[0]
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        product[i] = total
    return product


@allocating
def form(matrix: np.ndarray, vector: np.ndarray) -> float:
    """vᴴ·M·v, for a Hermitian M."""
    return inner(vector, times(matrix, vector)).real


@allocating
def sandwich(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """vᵢᴴ·M·vⱼ for every pair of rows."""
    pairs = np.empty((len(vectors), len(vectors)), np.complex128)
    for j in range(len(vectors)):
        column = times(matrix, vectors[j])
        for i in range(len(vectors)):
            pairs[i, j] = inner(vectors[i], column)
    return pairs


@allocating
def combine(vectors: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """out = Σ conj(factorᵢ)·vᵢ. With a row of a Hermitian matrix as factors, that is V times its column."""
    for j in range(len(out)):
        total = 0j
        for i in range(len(factors)):
            total += factors[i].conjugate() * vectors[i, j]
        out[j] = total


@allocating
def invert(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination, and return it."""
    size = len(matrix)
    for k in range(size):
        scale = 1.0 / matrix[k, k].real
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= scale
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return matrix


@allocating
def solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Replace `vector` with M⁻¹·vector and return it. M is positive definite, and is overwritten."""
    size = len(vector)
    for k in range(size):
        scale = 1.0 / matrix[k, k].real
        for i in range(k + 1, size):
            factor = matrix[k, i].conjugate() * scale
            vector[i] -= factor * vector[k]
            for j in range(i, size):
                matrix[i, j] -= factor * matrix[k, j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            vector[k] -= matrix[k, j] * vector[j]
        vector[k] *= 1.0 / matrix[k, k].real
    return vector


@allocating
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]
