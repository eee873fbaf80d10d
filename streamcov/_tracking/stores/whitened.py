"""Shrinkage towards a matrix T = L·Lᴴ: the identity target's store, for the samples L⁻¹x."""

import numpy as np

from ..._util.options import Options
from ..block import Block
from ..factors import Factors
from ..unpacking import Outputs, Readout, empty_outputs
from .base import Fill, Store, Wrapper


class WhitenedStore(Wrapper):
    def __init__(self, options: Options, inner: Store) -> None:
        super().__init__(options, inner)
        assert options.matrix
        self._root, self._whitener = (
            M.astype(self.dtype) for M in (options.matrix.root, options.matrix.whitener)
        )

    def _whiten(self, rows: np.ndarray) -> np.ndarray:
        # Not BLAS, whose rounding depends on a row's place in the block: equal samples must stay equal.
        return np.einsum("...ij,...j->...i", self._whitener, rows, order="C")

    def _colour(self, outputs: Outputs) -> None:
        shape, root = (-1, self.count, self.channels), self._root
        means = outputs[1].view(self.dtype).reshape(shape)
        both = outputs[0].view(self.dtype).reshape(*shape, shape[2])
        means[:] = np.einsum("...ij,...j->...i", root, means)
        coloured = root @ both @ root.conj().mT
        both[:] = (coloured + coloured.conj().mT) / 2

    def extend(self, block: Block) -> None:
        self.inner.extend(block._replace(rows=self._whiten(block.rows)))

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        wanted = slots[slots >= 0]
        own = empty_outputs(len(wanted), self.channels, self.dtype)
        order = np.where(slots >= 0, np.cumsum(slots >= 0).reshape(slots.shape) - 1, -1)
        self.inner.scan(block._replace(rows=self._whiten(block.rows)), order, own)
        self._colour(own)
        for output, values in zip(outputs, own, strict=True):
            output[..., wanted, :] = values

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        return self.inner.revert(self._whiten(sample), weight)

    def read(self, matrices: bool = True) -> Readout:
        both, means, summaries = (output.copy() for output in self.inner.read(matrices).outputs)
        self._colour((both, means, summaries))
        return Readout((both, means, summaries), self.dtype, self.members)

    def variances(self, factors: Factors) -> np.ndarray:
        # R = (1 − ρ)·S + ρ·level·T would give these too, but loses a dead channel's zero to cancellation.
        sample = self.inner.read().matrices[1]
        return np.nan_to_num(np.vecdot(self._root, self._root @ sample).real).reshape(self.count, -1).clip(0)

    def factors(self) -> tuple[Factors, Fill]:
        if not self.inner.states:
            return super().factors()
        factors, fill_white = self.inner.factors()
        factors.put_rows("root", np.broadcast_to(self._root, (self.count, self.channels, self.channels)))

        def fill() -> None:
            fill_white()
            factors.colour()

        return factors, fill
