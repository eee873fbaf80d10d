"""The distance of a sample from what the one before it predicts, for the detector's `lag="auto"`.

S is the covariance of the stack [x_(t−1), x_t − x_(t−1)], and d a stack's deviation from its mean. A feature
whose least-squares coefficient φ on its own last value is clear of chance is *slow*; the others have φ = 0.
Three distances look at a sample, and the largest counts:

    jump      rᴴ·R⁻¹·r                  r = x_t − φ·x_(t−1) for each feature, and R is its covariance
    shift     eᴴ·R⁻¹·e · (2 − g)/g      e ← e + g·(r − e), a multivariate EWMA chart
    relation  the distance of the change, given all the last values: the error of a VAR(1)

The last two are taken only if a feature is slow. Each is scaled by 1 − (parameters fitted)/n, so that an
ordinary sample scores about 1 a feature from the first samples on. A prediction from a level that was seldom
seen is trusted less, by the regression's leverage. A feature that moves in steps of Δ, such as a switch or a
counter, has an error variance of at least Δ²/6, that of the difference of two rounded values.

The tuned numbers were chosen on half of SKAB, 11 faults of the Tennessee Eastman plant and the healthy
streams of `benchmarks/alarms.py`.
"""

import numpy as np

from ..cells import dot
from ..compiler.jit import atomic_kernel, piece
from ..lanes import cells_of

SMOOTHING = 0.4  # g. With less, small faults show sooner and drift raises more false alarms.
# Leverage counts so many times what independent samples would give, since a slow level wanders.
OWN_LEVERAGE, JOINT_LEVERAGE = 10.0, 3.0
SAMPLES_FOR_RELATION = 4  # For each feature.
# The rows of a past: the last values and e; each feature's least change, and 1 if it has ever stood still;
# for how many samples it has been calm; and in two rows the stack that led to them.
LAST, SMOOTHED, STEP, STILL, CALM, STACK = range(6)
# A squared change under this share of the error's variance is calm. A larger one undoes so many calm samples.
_CALM, _SETBACK = 1 / 16, 50.0
# The first rows of `work`, and their number. The first three hold the deviations behind the three distances.
JUMP, SHIFT, RELATION, DEVIATION, SLOPES, VARIANCES, SCRATCH, VECTORS = range(8)
# Squared, as a share of a level's variance and of its square: what a feature's past predicts to the last
# digit, such as a clock, still has this much error.
RESOLUTION, ROUNDING = 1e-12, 1e-28
# Without the first floor, the rounding of features that add up exactly would count as much as any spread.
_LEAST_RHO, _LEAST_JOINT_RHO = 1e-3, 1e-9


@atomic_kernel
def judge(
    S: np.ndarray,
    mean: np.ndarray,
    n: float,
    shares: np.ndarray,
    row: np.ndarray,
    before: np.ndarray,
    learned: np.ndarray,
    after: np.ndarray,
    work: np.ndarray,
) -> tuple[float, float, float, int, float, float]:
    """The three distances, their number of features, the grain, and the longest calm.

    A constant that moves makes the first distance infinite. The grain is the distance that rounding hides:
    the floors' shares of the errors' variances.

    `shares` are the features' parts of the `n` samples, and 0 for one that is not judged. `before` and
    `after` are pasts, and the steps come from `learned`, the past of the last sample that was learned. Below
    its vectors, `work` gets R beside its shrunk factor, and then the factor of S.
    """
    p, vectors, matrices = len(row), work[:VECTORS], work[VECTORS:]
    errors, own, joint = matrices[:p, :p], matrices[:p, p:], matrices[p:]
    for i in range(p):
        after[STACK, i], after[STACK + 1, i] = before[LAST, i], row[i] - before[LAST, i]
        vectors[DEVIATION, i], vectors[DEVIATION, p + i] = (
            after[STACK, i] - mean[i],
            after[STACK + 1, i] - mean[p + i],
        )
        change, least = abs(after[STACK + 1, i]) * (shares[i] > 0), learned[STEP, i].real
        after[STEP, i] = change if change > 0 and (change < least or least == 0) else least
        after[STILL, i] = max(learned[STILL, i].real, 1.0 * (change == 0 and shares[i] > 0))
        vectors[VARIANCES, i] = learned[STILL, i] * least * least / 6
    slow, grain = _predict(S, mean, n, shares, vectors, errors)
    # Pairs that were summed over different rows fit together only to this much.
    misfit, rank, moved, calm = 0.0, 0, False, 0.0
    for i in range(p):
        misfit += (1 / shares[i] - 1) / n if 0 < shares[i] < 1 else 0.0
        rank += errors[i, i].real > 0
        moved |= errors[i, i] == 0 and vectors[JUMP, i] != 0
        vectors[SCRATCH, i], after[CALM, i] = errors[i, i], learned[CALM, i]
        if shares[i] > 0 and after[STACK + 1, i] != 0:
            small = abs(after[STACK + 1, i]) ** 2 < _CALM * errors[i, i].real
            after[CALM, i] = max(learned[CALM, i].real + (1.0 if small else -_SETBACK), 0.0)
        calm = max(calm, after[CALM, i].real)
    rho = min(max(np.sqrt(misfit), _LEAST_JOINT_RHO), 1.0)
    fitted = _factorise(errors, vectors[SCRATCH], max(_intensity(errors, rank, n), rho, _LEAST_RHO), own)
    scale = max(1 - fitted / n, 0.1)
    jump = scale * _whiten(own, vectors[JUMP], vectors[SCRATCH], 0)

    # One wild sample enters e as a mild one, so that it raises one alarm and not twenty.
    mild = min(np.sqrt(4 * rank / jump), 1.0) if 0 < jump < np.inf else 0.0
    for i in range(p):
        after[LAST, i], after[SMOOTHED, i] = row[i], before[SMOOTHED, i]
        if shares[i] > 0:
            after[SMOOTHED, i] += SMOOTHING * (mild * vectors[JUMP, i] - before[SMOOTHED, i])
            # A last value that predicts nothing is clipped, so that a refused spike stays out of S.
            gap, reach = vectors[JUMP, i], 5 * np.sqrt(errors[i, i].real)
            if vectors[SLOPES, i] == -1 and abs(gap) > reach:
                after[LAST, i] = mean[i] + mean[p + i] + gap * (reach / abs(gap))
        vectors[SHIFT, i] = (
            after[SMOOTHED, i] * np.sqrt((2 - SMOOTHING) / SMOOTHING) * (errors[i, i].real > 0)
        )
    shift = scale * _whiten(own, vectors[SHIFT], vectors[SCRATCH], 0) if slow else 0.0
    related = slow and n > SAMPLES_FOR_RELATION * rank
    relation = _relation(S, n, rho, vectors, joint) if related else 0.0
    return np.inf if moved else jump, shift, relation, rank, grain, calm


@piece
def _predict(
    S: np.ndarray, mean: np.ndarray, n: float, shares: np.ndarray, vectors: np.ndarray, errors: np.ndarray
) -> tuple[bool, float]:
    """Write r and R, and the slopes φ − 1 of each change on its last value.

    Returns whether a feature is slow, and the grain. The row of variances brings the errors' floors, and gets
    the diagonal of S with those.
    """
    p, slow, grain = len(shares), False, 0.0
    slopes, deviation, variances = vectors[SLOPES], vectors[DEVIATION], vectors[VARIANCES]
    for i in range(p):
        level, judged, count = S[i, i].real, shares[i] > 0, n * shares[i]
        slopes[i], leverage = -1, 0.0
        # Three standard errors; but a φ under 0.2 explains too little to matter, and one over 0.5 too much.
        if judged and level > 0 and abs(S[p + i, i] / level + 1) > min(max(3 / np.sqrt(count), 0.2), 0.5):
            slopes[i], slow = S[p + i, i] / level, True
            leverage = OWN_LEVERAGE * abs(deviation[i]) ** 2 / (level * count)
        vectors[JUMP, i] = (deviation[p + i] - slopes[i] * deviation[i]) / np.sqrt(1 + leverage) * judged
        for j in range(i + 1):
            value = S[p + i, p + j] - slopes[i] * S[i, p + j]
            value -= slopes[j].conjugate() * (S[p + i, j] - slopes[i] * S[i, j])
            errors[i, j] = value * (judged and shares[j] > 0)
            errors[j, i] = errors[i, j].conjugate()
        floor = RESOLUTION * level + ROUNDING * abs(mean[i]) ** 2 * (level > 0)
        floor = max(floor, variances[i].real)
        errors[i, i] = max(errors[i, i].real, floor) * judged
        grain += floor / errors[i, i].real if errors[i, i].real > 0 else 0.0
        variances[i], variances[p + i] = level * judged, max(S[p + i, p + i].real, floor) * judged
    return slow, grain


@piece
def _intensity(errors: np.ndarray, rank: int, n: float) -> float:
    """OAS's ρ up to two samples a feature, and soon far less: faults show in the least eigenvalues."""
    spread = 0.0
    for i in range(len(errors)):
        for j in range(i):
            if errors[i, i].real > 0 and errors[j, j].real > 0:
                spread += 2 * (errors[i, j] / errors[i, i].real * (errors[j, i] / errors[j, j].real)).real
    share = 1 - 2 / max(rank, 2)
    oas = (share * (spread + rank) + rank**2) / ((n + share) * spread) if spread > 0 else 1.0
    return min(oas, 1.0) * min(2 * rank / n, 1.0) ** 8


@piece
def _relation(S: np.ndarray, n: float, rho: float, vectors: np.ndarray, joint: np.ndarray) -> float:
    """The whitened stack's second half is the error of a VAR(1), and its first half gives the leverage."""
    p, whitened = len(S) // 2, vectors[SCRATCH]
    fitted = _factorise(S, vectors[VARIANCES], rho, joint)
    distance, leverage = _whiten(joint, vectors[DEVIATION], whitened, p), 0.0
    for i in range(p):
        leverage += JOINT_LEVERAGE * abs(whitened[i]) ** 2 / n
        vectors[RELATION, i] = 0
        for k in range(i + 1):
            vectors[RELATION, i] += joint[p + i, p + k] * whitened[p + k]
    return distance * (1 - fitted / n) / (1 + leverage)


@piece
def _factorise(matrix: np.ndarray, variances: np.ndarray, rho: float, factor: np.ndarray) -> float:
    """Cholesky's factor of the matrix shrunk towards `variances`, without the channels where those are 0.

    Returns about how many directions the samples, and not the target, decide.
    """
    fitted = 0.0
    for i in range(len(matrix)):
        variance = pivot = variances[i].real
        for j in range(i):
            value = (1 - rho) * matrix[i, j]
            if (
                factor.itemsize == 8
            ):  # Real rows are contiguous doubles, whose products fill vector registers.
                value -= dot(cells_of(factor[i]), cells_of(factor[j]), 0, j)
            for k in range(j if factor.itemsize > 8 else 0):
                value -= factor[i, k] * factor[j, k].conjugate()
            factor[i, j] = value / factor[j, j].real if variance > 0 and factor[j, j].real > 0 else 0 * value
            pivot -= (factor[i, j] * factor[i, j].conjugate()).real
        pivot = max(pivot, rho * variance)
        factor[i, i] = np.sqrt(pivot)
        fitted += 1 - rho * variance / pivot if variance > 0 else 0.0
    return fitted


@piece
def _whiten(factor: np.ndarray, vector: np.ndarray, whitened: np.ndarray, start: int) -> float:
    """Solve with the factor, and return the squared length of the solution from `start` on."""
    total = 0.0
    for i in range(len(factor)):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * whitened[k]
        whitened[i] = value / factor[i, i].real if factor[i, i].real > 0 else 0 * value
        total += (whitened[i] * whitened[i].conjugate()).real if i >= start else 0.0
    return total
