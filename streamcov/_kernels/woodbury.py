"""The last step of `many_channels`: a small factorisation for each row, each of its own size."""

import numpy as np

from .jit import block_kernel
from .lanes import at, cells_of, constant
from .ldl import less_product


@block_kernel
def outputs_of(bordered: np.ndarray, outputs: np.ndarray) -> None:
    """`bordered[t]` is the lower triangle of Vᴴ·M⁻¹·V under row t's load, as pairs of doubles.

    This spoils it. V's columns are the rows and then the steering vector. Row t has seen t + 1 of them.
    """
    last = len(outputs)
    for t in range(last):
        matrix, stride = cells_of(bordered[t, 0]), bordered.shape[2]
        steering, zero = at(matrix, last * stride), constant(matrix, 0.0)
        gain = steering[2 * last]
        for j in range(t + 1):
            pivot_row, inverse = at(matrix, j * stride), zero
            for i in range(j, t + 2):
                row = steering if i > t else at(matrix, i * stride)
                entry = row[2 * j], row[2 * j + 1]
                for k in range(j):
                    entry = less_product(entry, at(row, 2 * k), at(pivot_row, 2 * k))
                if i == j:
                    inverse = 1.0 / np.sqrt(1.0 + entry[0])
                row[2 * j], row[2 * j + 1] = entry[0] * inverse, entry[1] * inverse
            gain -= steering[2 * j] ** 2 + steering[2 * j + 1] ** 2
            outputs[t] = complex(steering[2 * j], steering[2 * j + 1]) * (inverse / gain)
