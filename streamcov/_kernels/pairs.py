"""Sums for each pair of coordinates, over the rows that hold both."""

import numpy as np

from .jit import block_kernel

# The planes of `sums`. Entry (i, j) of MEAN and of OWN is about coordinate i, over the rows that also hold j.
ROWS, WEIGHT, SQUARES, PAIRS, MEAN, OWN, CO_MOMENT = PLANES = range(7)
FADED = 1e-140


@block_kernel
def learn_rows(
    sums: np.ndarray, rows: np.ndarray, weights: np.ndarray, decays: np.ndarray, center: bool
) -> None:
    """NaN is a hole. A negative weight takes a row out."""
    size = rows.shape[1]
    for step in range(len(rows)):
        x, weight, keep = rows[step], weights[step], decays[step]
        for i in range(size):
            for j in range(i + 1):
                past = keep * sums[WEIGHT, i, j]
                w = weight if x[i] == x[i] and x[j] == x[j] else 0.0
                if w == 0 and keep == 1:
                    continue
                count, total = sums[ROWS, i, j] + np.sign(w), past + w
                if count <= 0 or total < FADED:
                    for plane in range(len(sums)):
                        sums[plane, i, j] = sums[plane, j, i] = 0.0
                    continue
                first, second = (x[i] - sums[MEAN, i, j], x[j] - sums[MEAN, j, i]) if w else (0.0, 0.0)
                spread = w * past / total if center else w
                if center:
                    mean = sums[MEAN, j, i] + w / total * second
                    sums[MEAN, i, j] += w / total * first
                    sums[MEAN, j, i] = mean
                alone = 0.0 if count == 1 and center else 1.0  # One row left by a subtraction has no spread.
                own = alone * max(keep * sums[OWN, j, i] + spread * second * second, 0.0)
                sums[OWN, i, j] = alone * max(keep * sums[OWN, i, j] + spread * first * first, 0.0)
                sums[OWN, j, i] = own
                sums[CO_MOMENT, i, j] = alone * (keep * sums[CO_MOMENT, i, j] + spread * first * second)
                sums[SQUARES, i, j] = keep * (keep * sums[SQUARES, i, j]) + w * abs(w)
                sums[PAIRS, i, j] = (count > 1) * (
                    keep * (keep * sums[PAIRS, i, j]) + 2 * w * min(past, total)
                )
                sums[ROWS, i, j], sums[WEIGHT, i, j] = count, total
                for plane in (ROWS, WEIGHT, SQUARES, PAIRS, CO_MOMENT):
                    sums[plane, j, i] = sums[plane, i, j]
