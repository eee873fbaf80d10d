"""Exact new weights for every row, from one Cholesky factor for a run of rows.

With the forgetting divided out, row t solves (A + δ_t·I + Σ_{s≤t} v_s·v_sᴴ)·w = a. Products with the
inverse of A + δ_t·I are a short series in δ_t less the run's middle load, and the rows then enter by
Woodbury's identity.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from .._kernels.woodbury import outputs_of
from .._tracking import contents
from .._tracking.block import Block
from .._tracking.engine import Engine
from .._tracking.states import States
from .._util.inputs import COMPLEX, REAL
from .._util.rules import RULES

_RUN = 28
_SHORTEST_RUN = 4
_ROWS_AT_ONCE = 1024
_MOST_DRIFT = 0.4  # Of the load from the middle one, as a share of it.
_PRECISION = 1e-11
# Past these, subtraction would cost too many digits: in Woodbury's identity, and in the rule's spread.
_MOST_LEVERAGE = 1e3
_LEAST_SPREAD = 1e-4
_LEAST_RHO = 1e-5


def filter_rows(
    engine: Engine,
    block: Block,
    steering: np.ndarray,
    dead_below: float,
    outputs: np.ndarray,
    otherwise: Callable[[Block, np.ndarray], None],
) -> None:
    """Learn a block in runs. Where those are unsafe, `otherwise` does, and they are tried more seldom."""
    state, done, patience = engine.required_store().states, 0, _SHORTEST_RUN
    assert state
    while done < block.length:
        ahead = block.part(done, done + _ROWS_AT_ONCE)
        if count := filter_runs(state, ahead, steering, dead_below, outputs[done:, 0]):
            engine.learn(ahead.part(0, count))
            patience = _SHORTEST_RUN
        else:
            count, patience = patience, 2 * patience
            otherwise(block.part(done, done + count), outputs[done : done + count])
        done += count


def filter_runs(
    state: States, block: Block, steering: np.ndarray, dead_below: float, outputs: np.ndarray
) -> int:
    """Write the outputs of as many leading rows as this way is safe for, and return their count.

    Nothing is learned. The rows must have unit weights and steps.
    """
    sums, done = _Sums(state), 0
    while block.length - done >= _SHORTEST_RUN:
        rows = block.rows[done : done + _RUN]
        growth = state.options.decay ** -np.arange(1.0, len(rows) + 1)
        scaled = rows * np.sqrt(growth)[:, None]
        with np.errstate(all="ignore"):
            loads = sums.loads(scaled, growth, dead_below)
            low, high = np.minimum.accumulate(loads), np.maximum.accumulate(loads)
            count = int(np.count_nonzero(high - low < _MOST_DRIFT * (high + low)))
        if (
            count < _SHORTEST_RUN
            or (found := _outputs(sums.scatter(), scaled[:count], loads[:count], steering)) is None
        ):
            break
        outputs[done : done + count] = found / np.sqrt(growth[:count])
        sums.learn(scaled[:count], growth[:count])
        done += count
    return done


class _Sums:
    """Σ w·z·zᵀ as a lower triangle, where z is a row's real parts followed by its imaginary ones."""

    def __init__(self, state: States) -> None:
        held, self._options, self._channels = contents.sums_of(state), state.options, state.channels
        pending, parts = held["pending_decay"].item(), 1 + state.is_complex
        self._weight, self._squares = held["weight_sums"][0, :2] * [pending, pending**2]
        apart = held["scatter"][0].reshape(2 * (state.channels, parts)).transpose(1, 0, 3, 2)
        self._gram = pending * apart.reshape(held["scatter"][0].shape).T
        self._circular = state.is_complex and state.options.circular
        # The rule sees the real and imaginary parts as channels, unless the data are circular.
        ruled = self.scatter() if self._circular else self._gram
        self._size, self._norm, self._norms = len(ruled), np.vdot(ruled.T, ruled.T).real, np.zeros(_RUN)

    def scatter(self) -> np.ndarray:
        """A new copy of Σ w·x·xᴴ, of which the lower triangle counts."""
        gram, p = self._gram, self._channels
        if len(gram) == p:
            return gram.copy("F")
        scatter = np.empty((p, p), COMPLEX, "F")
        np.add(gram[:p, :p], gram[p:, p:], out=scatter.real)
        np.subtract(gram[p:, :p], gram[p:, :p].T, out=scatter.imag)
        return scatter

    def learn(self, scaled: np.ndarray, growth: np.ndarray) -> None:
        """The leading rows of those that `loads` last saw."""
        keep = 1 / growth[-1]
        self._weight = keep * (self._weight + growth.sum())
        self._squares = keep**2 * (self._squares + growth @ growth)
        self._norm = keep**2 * self._norms[len(scaled) - 1]
        self._gram = blas.dsyrk(keep, _parts(scaled), keep, self._gram, lower=1, overwrite_c=1)

    def _norms_after(self, scaled: np.ndarray) -> np.ndarray:
        """The squared norm of the matrix that the rule sees, after each row."""
        z, steps = _parts(scaled), 0.0
        for turned in (z, _parts(1j * scaled)) if self._circular else (z,):
            products = np.tril(z.T @ turned) ** 2
            past = np.vecdot(turned.T, blas.dsymm(1.0, self._gram, turned, lower=1).T)
            steps = steps + 2 * (past + products.sum(axis=1)) - products.diagonal()
        return self._norm + np.cumsum(steps)

    def loads(self, scaled: np.ndarray, growth: np.ndarray, dead_below: float) -> np.ndarray:
        """δ after each row, or NaN where the usual way must decide."""
        p, size, powers = self._channels, self._size, (scaled * scaled.conj()).real
        variances = self._gram.diagonal().reshape(-1, p).sum(axis=0)
        traces = variances.sum() + powers.sum(axis=1).cumsum()
        if not (
            traces[0] > 1e-100
            and traces[-1] < 1e100
            and variances.min() > dead_below * (variances + powers.sum(axis=0)).max()
        ):
            return np.full(len(scaled), np.nan)
        if (fixed := self._options.fixed_rho) is not None:
            rho = np.full(len(scaled), fixed)
        else:
            self._norms = self._norms_after(scaled)
            spreads = self._norms * (size / traces) ** 2 - size
            counts = (self._weight + growth.cumsum()) ** 2 / (self._squares + (growth**2).cumsum())
            rule = RULES[str(self._options.shrinkage)]
            rho = np.array(
                [
                    rule.intensity(n, size, size, spread + size, spread, 0.0, self._circular)
                    if spread > _LEAST_SPREAD * size
                    else 1.0
                    for n, spread in zip(counts.tolist(), spreads.tolist(), strict=True)
                ]
            )
        return np.where((rho > _LEAST_RHO) & (rho < 0.999), rho / (1 - rho) * traces / p, np.nan)


def _parts(rows: np.ndarray) -> np.ndarray:
    """Each row's z, as columns."""
    return (np.hstack([rows.real, rows.imag]) if rows.dtype == COMPLEX else rows).T


@functools.cache
def _chebyshev(degree: int) -> np.ndarray:
    """The coefficients of Chebyshev's polynomial for the interval from 0 to 1."""
    return np.polynomial.Chebyshev.basis(degree, [0, 1]).convert(kind=np.polynomial.Polynomial).coef


def _series(drifts: np.ndarray, precision: float) -> np.ndarray:
    """For each drift d, the coefficients of a polynomial that is 1/(1 − d·b) for b from 0 to 1.

    It is (1 − T(b)/T(1/d))/(1 − d·b). Its error falls by about d/4 for each term, and Taylor's only by d.
    """
    most = max(abs(drifts).max(), precision)
    terms = math.ceil(math.log(precision / 2) / math.log(most / (1 + math.sqrt(1 - most)) ** 2))
    powers = np.vander(drifts, terms + 1, increasing=True)
    tails = np.cumsum(powers * _chebyshev(terms)[::-1], axis=1)
    return powers[:, :-1] * tails[:, -2::-1] / tails[:, -1:]


def _outputs(
    scatter: np.ndarray, rows: np.ndarray, loads: np.ndarray, steering: np.ndarray
) -> np.ndarray | None:
    """Spoils `scatter`."""
    count, middle = len(rows), (loads.min() + loads.max()) / 2
    root = math.sqrt(middle)
    vectors = np.vstack([rows * (1 / root), steering]).T
    matrix = scatter.astype(vectors.dtype, order="F", copy=False)
    matrix.T.reshape(-1)[:: len(matrix) + 1] += middle
    factorise, invert = lapack.get_lapack_funcs(("potrf", "trtri"), (matrix,))
    multiply, square = blas.get_blas_funcs(("trmm", "herk" if matrix.dtype == COMPLEX else "syrk"), (matrix,))
    factor, failure = factorise(matrix, lower=1, overwrite_a=1, clean=0)
    if failure:
        return None
    inverse = invert(factor, lower=1, overwrite_c=1)[0]
    grams: list[np.ndarray] = []

    def next_gram() -> np.ndarray:
        vectors[:] = multiply(root, inverse, vectors, lower=1, trans_a=2 * (len(grams) % 2), overwrite_b=1)
        return square(1.0, vectors, trans=2, lower=1)

    grams.append(next_gram())
    if not (leverage := grams[0].diagonal()[:-1].real.max()) < _MOST_LEVERAGE:
        return None
    coefficients = _series(1 - loads / middle, _PRECISION / max(leverage, 1.0))
    while len(grams) < coefficients.shape[1]:
        grams.append(next_gram())
    bordered = coefficients @ np.array(grams, COMPLEX).reshape(len(grams), -1).view(REAL)
    outputs = np.empty(count, COMPLEX)
    outputs_of(bordered.reshape(count, count + 1, -1), outputs)
    return outputs * root
