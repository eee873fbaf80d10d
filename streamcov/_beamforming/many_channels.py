"""Exact new weights for every row, from one Cholesky factor for a run of rows.

With the forgetting divided out, row t solves (A + δ_t·I + Σ_{s≤t} v_s·v_sᴴ)·w = a. Products with the
inverse of A + δ_t·I are a short series in δ_t less the run's middle load, and the rows then enter by
Woodbury's identity.
"""

import math

import numpy as np

from .._base.inputs import COMPLEX, REAL
from .._base.options import Options
from .._base.rules import RULES
from .._tracking import contents
from .._tracking.block import Block
from .._tracking.states import States

RUN = 24
_SHORTEST_RUN = 6
_MOST_DRIFT = 0.2  # Of the load from the middle one, as a share of it: the ratio of the series.
_PRECISION = 1e-14
# Past these, subtraction would cost too many digits: in Woodbury's identity, and in the rule's spread.
_MOST_LEVERAGE = 1e3
_LEAST_SPREAD = 1e-4
_LEAST_RHO = 1e-5


def suits(options: Options) -> bool:
    simple = options.plain and not (options.center or options.ddof or options.needs_m4 or options.diagonal)
    return simple and not options.window and options.decay > 0.5


def filter_runs(
    state: States, block: Block, steering: np.ndarray, dead_below: float, outputs: np.ndarray
) -> int:
    """Write the outputs of as many leading rows as this way is safe for, and return their count.

    Nothing is learned. The rows must have unit weights and steps.
    """
    sums, done = _Sums(state), 0
    while block.length - done >= _SHORTEST_RUN:
        rows = block.rows[done : done + RUN]
        growth = state.options.decay ** -np.arange(1.0, len(rows) + 1)
        scaled = rows * np.sqrt(growth)[:, None]
        with np.errstate(all="ignore"):
            loads = sums.loads(scaled, growth, dead_below)
            low, high = np.minimum.accumulate(loads), np.maximum.accumulate(loads)
            count = int(np.count_nonzero(high - low < _MOST_DRIFT * (high + low)))
        if (
            count < _SHORTEST_RUN
            or (found := _outputs(sums.scatter, scaled[:count], loads[:count], steering)) is None
        ):
            break
        outputs[done : done + count] = found / np.sqrt(growth[:count])
        sums.learn(scaled[:count], growth[:count])
        done += count
    return done


class _Sums:
    """Σ w·x·xᴴ, and Σ w·x·xᵀ where the rule needs it."""

    def __init__(self, state: States) -> None:
        held, self._options = contents.sums_of(state), state.options
        pending = held["pending_decay"].item()
        self.scatter, self._pseudo = held["scatter"][0] * pending, None
        self._weight, self._squares = held["weight_sums"][0, :2] * [pending, pending**2]
        if state.dtype == COMPLEX:
            (rr, ri), (ir, ii) = [[self.scatter[i::2, j::2] for j in (0, 1)] for i in (0, 1)]
            self.scatter = rr + ii + 1j * (ir - ri)
            self._pseudo = None if state.options.circular else rr - ii + 1j * (ir + ri)

    def learn(self, scaled: np.ndarray, growth: np.ndarray) -> None:
        self._weight = (self._weight + growth.sum()) / growth[-1]
        self._squares = (self._squares + growth @ growth) / growth[-1] ** 2
        for matrix, other in ((self.scatter, scaled.conj()), (self._pseudo, scaled)):
            if matrix is not None:
                matrix += scaled.T @ other
                matrix.view(REAL)[:] *= 1 / growth[-1]

    def loads(self, scaled: np.ndarray, growth: np.ndarray, dead_below: float) -> np.ndarray:
        """δ after each row, or NaN where the usual way must decide."""
        variances, powers = self.scatter.diagonal().real, abs(scaled) ** 2
        p, traces = len(variances), variances.sum() + powers.sum(axis=1).cumsum()
        if not (
            traces[0] > 1e-100
            and traces[-1] < 1e100
            and variances.min() > dead_below * (variances + powers.sum(axis=0)).max()
        ):
            return np.full(len(scaled), np.nan)
        if (fixed := self._options.fixed_rho) is not None:
            rho = np.full(len(scaled), fixed)
        else:
            norms, size = _norms(self.scatter, scaled, scaled), p
            if self._pseudo is not None:  # The rule sees the real and imaginary parts as channels.
                norms, size = (norms + _norms(self._pseudo, scaled, scaled.conj())) / 2, 2 * p
            spreads = norms * (size / traces) ** 2 - size
            counts = (self._weight + growth.cumsum()) ** 2 / (self._squares + (growth**2).cumsum())
            rule, circular = RULES[str(self._options.shrinkage)], scaled.dtype == COMPLEX and size == p
            rho = np.array(
                [
                    rule.intensity(n, size, size, spread + size, spread, 0.0, circular)
                    if spread > _LEAST_SPREAD * size
                    else 1.0
                    for n, spread in zip(counts.tolist(), spreads.tolist(), strict=True)
                ]
            )
        return np.where((rho > _LEAST_RHO) & (rho < 0.999), rho / (1 - rho) * traces / p, np.nan)


def _norms(matrix: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """‖matrix + Σ_{s≤t} left_s·right_sᴴ‖² for each t. `right` is `left` or its conjugate."""
    gram = left.conj() @ left.T
    products = np.tril((gram * (gram.conj() if right is left else gram)).real)
    steps = 2 * np.vecdot(left, right @ matrix.T).real + 2 * products.sum(axis=1) - products.diagonal()
    return np.vdot(matrix, matrix).real + steps.cumsum()


def _outputs(
    scatter: np.ndarray, rows: np.ndarray, loads: np.ndarray, steering: np.ndarray
) -> np.ndarray | None:
    from scipy.linalg import get_blas_funcs, get_lapack_funcs

    count, middle = len(rows), (loads.min() + loads.max()) / 2
    vectors = np.asfortranarray(np.column_stack([rows.T / math.sqrt(middle), steering]))
    matrix = np.multiply(scatter, 1 / middle, dtype=vectors.dtype, order="F")
    matrix[np.diag_indices(len(matrix))] += 1
    factorise, invert = get_lapack_funcs(("potrf", "trtri"), (matrix,))
    factor, failure = factorise(matrix, lower=1, overwrite_a=1, clean=0)
    if failure:
        return None
    inverse, multiply = invert(factor, lower=1, overwrite_c=1)[0], get_blas_funcs("trmm", (matrix,))
    drifts = 1 - loads / middle
    terms = math.ceil(math.log(_PRECISION) / math.log(max(abs(drifts).max(), _PRECISION)))
    grams = np.empty((terms, count + 1, count + 1), vectors.dtype)
    for term, gram in enumerate(grams):
        vectors = multiply(1.0, inverse, vectors, lower=1, trans_a=2 * (term % 2), overwrite_b=1)
        np.matmul(vectors.conj().T, vectors, out=gram)
    if not grams[0].diagonal()[:-1].real.max() < _MOST_LEVERAGE:
        return None
    series = np.vander(drifts, terms, increasing=True) @ grams.reshape(terms, -1).view(REAL)
    bordered, own = series.view(vectors.dtype).reshape(count, count + 1, count + 1), np.arange(count)
    bordered[:, own, own] += 1
    # Row t needs only the first t columns of its own factor, whose last row is the whitened steering.
    factors = np.linalg.cholesky(bordered)
    gains = np.sum(np.triu(abs(factors[:, -1]) ** 2, 1), axis=1)
    return factors[own, -1, own] / factors[own, own, own].real / gains * math.sqrt(middle)
