"""A window shorter than the number of channels, stored as its samples: no p × p matrix is needed."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .._errors import require_memory
from .._inputs import COMPLEX, LARGEST_VALUE, LARGEST_WEIGHT, REAL, SMALLEST_WEIGHT
from .._kernels import blocks, report, tracking
from .._kernels.intake import all_within
from .._kernels.layout import ANCHOR, SUMS
from .._matrices import LowRankCovariance
from .._options import Options
from . import contents
from .block import Block, repeated
from .readings import Outputs, Summary
from .states import make_plan

_LEAST_CHANNELS = 512


def suits(options: Options, channels: int) -> bool:
    return options.window is not None and channels >= _LEAST_CHANNELS and options.window < channels


class SampleStore:
    """Learning copies a row. Reading works from the samples' Gram matrix, in O(window²·p)."""

    def __init__(self, options: Options, channels: int, is_complex: bool) -> None:
        self.options, self.channels, self.dtype = options, channels, COMPLEX if is_complex else REAL
        self._window = window = options.window or 0
        size = 4 * window * channels * self.dtype.itemsize
        require_memory(size, f"tracking {channels:,} channels over a window of {window:,}")
        self._rows, self._weights = np.zeros((window, channels), self.dtype), np.zeros(window)
        self._analysis: tuple[Summary, LowRankCovariance] | None = None
        self.n = 0

    def stepper(self) -> Callable[[np.ndarray, float, float], bool]:
        return self._step

    def _step(self, x: np.ndarray, weight: float, dt: float) -> bool:
        plain = len(x) == self.channels and dt == 1 and SMALLEST_WEIGHT <= weight <= LARGEST_WEIGHT
        if not (plain and all_within(np.ascontiguousarray(x).view(REAL), LARGEST_VALUE)):
            return False
        self._rows[self.n % self._window], self._weights[self.n % self._window] = x, weight
        self.n, self._analysis = self.n + 1, None
        return True

    def extend(self, block: Block) -> None:
        self._place(block.part(-self._window), self.n + block.length)

    def _place(self, recent: Block, n: int) -> None:
        slots = np.arange(n - recent.length, n) % self._window
        self._rows[slots], self._weights[slots] = recent.rows, recent.weights
        self.n, self._analysis = n, None

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        done = 0
        for row in np.flatnonzero(slots >= 0).tolist():
            self.extend(block.part(done, row + 1))
            done = row + 1
            for output, values in zip(outputs, self.read(), strict=True):
                output[..., slots[row], :] = values[..., 0, :]
        self.extend(block.part(done))

    def read(self) -> Outputs:
        summary, matrix = self._analyse()
        numbers = np.empty((1, 4))
        numbers[0, [report.RHO, report.N]] = summary.rho, self.n
        numbers[0, [report.N_EFFECTIVE, report.LEVEL]] = summary.n_effective, summary.level
        return matrix.expand().view(REAL).reshape(2, 1, -1), summary.mean.view(REAL)[None].copy(), numbers

    def glance(self) -> tuple[np.ndarray, Summary]:
        return self.matrix().expand(), self.summary()

    def summary(self) -> Summary:
        return self._analyse()[0]

    def matrix(self) -> LowRankCovariance:
        return self._analyse()[1]

    def _analyse(self) -> tuple[Summary, LowRankCovariance]:
        if self._analysis is None:
            bare = dataclasses.replace(self.options, shrinkage="none")
            plan, o = make_plan(bare, self.channels, self.dtype == COMPLEX)
            head, shares = np.empty(SUMS + o.gram), np.empty(self._window)
            basis, ones = np.empty_like(self._rows), repeated(1.0, self._window)
            blocks.prepare(plan, head, self._rows.view(REAL), self._weights, ones, shares, basis.view(REAL))
            total, squares, pairs = head[SUMS : SUMS + ANCHOR].tolist()
            blank = 0.0 if total else np.nan
            divisor = pairs / total if self.options.ddof and total else total
            scale = 1 / divisor if divisor else blank
            basis *= np.sqrt(scale)
            matrix = LowRankCovariance(basis, 0.0, self.options.target == "diagonal")
            matrix.rho = self._rho(matrix, head, shares * scale) + blank
            mean = (head[SUMS + ANCHOR : SUMS + o.offset] + head[SUMS + o.offset :] + blank).view(self.dtype)
            n_effective = total * total / squares if total else 0.0
            self._analysis = Summary(mean, matrix.rho, n_effective, float(matrix.variances.mean())), matrix
        return self._analysis

    def _rho(self, matrix: LowRankCovariance, head: np.ndarray, shares: np.ndarray) -> float:
        if not isinstance(self.options.shrinkage, str):
            return self.options.shrinkage
        if self.options.shrinkage == "none":
            return 0.0
        scaled = matrix.in_target_units()
        if not self.options.circular:
            scaled = scaled.view(REAL)
        gram = scaled @ scaled.conj().T
        t1 = float(np.count_nonzero(matrix.target > 0))
        spread = float(np.vdot(gram, gram).real) - t1 * self.channels / scaled.shape[1]
        lengths = gram.diagonal().real[shares > 0]
        m4 = float(lengths @ (lengths / shares[shares > 0]))
        plan, _ = make_plan(self.options, self.channels, self.dtype == COMPLEX)
        return float(tracking.rho_from(plan, head, t1, spread, m4))

    def export(self) -> contents.Contents:
        slots = np.arange(max(0, self.n - self._window), self.n) % self._window
        n = np.array([float(self.n)])
        return {"n": n, "samples": self._rows[slots][None], "weights": self._weights[slots][None]}

    def restore(self, held: contents.Contents) -> None:
        n = int(contents.sample_counts(held, 1)[0])
        samples, weights = contents.window_of(held, 1, self._window, self.channels, self.dtype)
        self._place(Block.of(samples[0], weights[0]), n)
