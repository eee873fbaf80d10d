"""A window shorter than the number of channels, stored as its samples: no p × p matrix is needed."""

import dataclasses

import numpy as np

from ..._kernels import products, tracking
from ..._kernels.layout import ANCHOR, SUMS
from ..._util.errors import require_memory
from ..._util.inputs import COMPLEX, REAL
from ..._util.options import Options
from ..._util.rules import gaussian_m4
from .. import contents
from ..block import Block, is_plain, repeated
from ..matrices import LowRankMatrix
from ..states import make_plan
from ..targets import kurtosis, targets_of, with_constants
from ..unpacking import Readout, Summary
from .base import Step, Store

_LEAST_CHANNELS = 512


def suits(options: Options, channels: int) -> bool:
    return options.window is not None and channels >= _LEAST_CHANNELS and options.window < channels


class SampleStore(Store):
    """Learning copies a row. Reading works from the samples' Gram matrix, in O(window²·p)."""

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        super().__init__(options, channels, is_complex, members)
        self._window = window = options.window or 0
        size = 4 * window * channels * self.dtype.itemsize
        require_memory(size, f"tracking {channels:,} channels over a window of {window:,}")
        self._rows, self._weights = np.zeros((window, channels), self.dtype), np.zeros(window)
        self._analysis: tuple[Summary, LowRankMatrix] | None = None
        self._n, self.pace, self.suits_solver = 0, 1 << 30, False

    @property
    def n(self) -> int:
        return self._n

    def stepper(self) -> Step:
        return self._step

    def _step(self, x: np.ndarray, weight: float, dt: float) -> bool:
        if not (dt == 1 and is_plain(x, self.channels, weight)):
            return False
        slot = self._n % self._window
        self._rows[slot], self._weights[slot], self._n, self._analysis = x, weight, self._n + 1, None
        return True

    def extend(self, block: Block) -> None:
        self._place(block.part(-self._window), self.n + block.length)

    def _place(self, recent: Block, n: int) -> None:
        slots = np.arange(n - recent.length, n) % self._window
        self._rows[slots], self._weights[slots] = recent.rows, recent.weights
        self._n, self._analysis = n, None

    def read(self, matrices: bool = True) -> Readout:
        summary, matrix = self._analyse()
        both = matrix.expand().view(REAL).reshape(2, 1, -1) if matrices else np.empty((0, 1, 2))
        outputs = both, summary.mean.view(REAL)[None].copy(), np.array([summary[1:]], REAL)
        return Readout(outputs, self.dtype, ())

    def matrix(self) -> LowRankMatrix:
        return self._analyse()[1]

    def _analyse(self) -> tuple[Summary, LowRankMatrix]:
        if self._analysis is None:
            bare = dataclasses.replace(self.options, shrinkage="none", target="identity")
            plan, o = make_plan(bare, self.channels, self.dtype == COMPLEX)
            head, shares = np.empty(SUMS + o.gram), np.empty(self._window)
            basis, ones = np.empty_like(self._rows), repeated(1.0, self._window)
            products.prepare(plan, head, self._rows.view(REAL), self._weights, ones, shares, basis.view(REAL))
            total, squares, pairs = head[SUMS : SUMS + ANCHOR].tolist()
            blank = 0.0 if total else np.nan
            divisor = pairs / total if self.options.ddof and total else total
            scale = 1 / divisor if divisor else blank
            basis *= np.sqrt(scale)
            matrix = LowRankMatrix(basis, 0.0, self.options.diagonal)
            matrix.rho = self._rho(matrix, head, shares * scale) + blank
            mean = (head[SUMS + ANCHOR : SUMS + o.offset] + head[SUMS + o.offset :] + blank).view(self.dtype)
            n_effective = total * total / squares if total else 0.0
            self._analysis = (
                Summary(mean, matrix.rho, self.n, n_effective, float(matrix.variances.mean())),
                matrix,
            )
        return self._analysis

    def _rho(self, matrix: LowRankMatrix, head: np.ndarray, shares: np.ndarray) -> float:
        """Also sets the matrix's target."""
        options, parts, (total, squares, pairs) = (
            self.options,
            self.dtype.itemsize // 8,
            head[SUMS : SUMS + ANCHOR],
        )
        n, k = (pairs if options.ddof else total * total) / squares if total else 0.0, 0.0
        if options.pooled and matrix.variances.sum() > 0:
            k = kurtosis(
                matrix.basis[shares > 0] / np.sqrt(shares[shares > 0, None]),
                shares[shares > 0],
                n,
                options.circular,
            )
            matrix.target = targets_of(matrix.variances, options, n, parts, k)
        t1 = float(np.count_nonzero(matrix.target > 0))
        matrix.target = with_constants(matrix.target, options, n)
        if options.fixed_rho is not None:
            return options.fixed_rho
        scaled = matrix.in_target_units() if options.circular else matrix.in_target_units().view(REAL)
        gram = scaled @ scaled.conj().T
        t2, lengths = float(np.vdot(gram, gram).real), gram.diagonal().real[shares > 0]
        m4 = float(lengths @ (lengths / shares[shares > 0]))
        if options.pooled:
            m4 = float((1 + k) * gaussian_m4(n, t1, t2, np.iscomplexobj(scaled)))
        plan, _ = make_plan(options, self.channels, self.dtype == COMPLEX)
        return float(tracking.rho_from(plan, head, t1, t2 - t1 * self.channels / scaled.shape[1], m4))

    def export(self) -> contents.Contents:
        slots = np.arange(max(0, self.n - self._window), self.n) % self._window
        n = np.array([float(self.n)])
        return {"n": n, "samples": self._rows[slots][None], "weights": self._weights[slots][None]}

    def restore(self, held: contents.Contents) -> None:
        n = int(contents.sample_counts(held, 1)[0])
        samples, weights = contents.window_of(held, 1, self._window, self.channels, self.dtype)
        self._place(Block.of(samples[0], weights[0]), n)
