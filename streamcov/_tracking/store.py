"""What the engine needs of a way to keep a stream. A store has seen only input that passed every check."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from .._base.inputs import COMPLEX, REAL
from .._base.options import Options
from . import contents
from .block import Block
from .factors import Factors
from .matrices import DenseMatrix, ShrunkMatrix
from .readings import Outputs, Summary, both_matrices, summary_of
from .states import States


class Store(ABC):
    """`members` is () for one stream, or (count,). Blocks and readings have that axis, after time."""

    # Where the estimate is a function of plain sums, kernels may read these, and step them if `steppable`.
    states: States | None = None
    steppable = False

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        self.options, self.channels, self.members = options, channels, members
        self.dtype, self.count = COMPLEX if is_complex else REAL, members[0] if members else 1

    @property
    @abstractmethod
    def n(self) -> int:
        """The first member's count of samples."""

    @abstractmethod
    def extend(self, block: Block) -> None: ...

    @abstractmethod
    def read(self) -> Outputs: ...

    @abstractmethod
    def export(self) -> contents.Contents: ...

    @abstractmethod
    def restore(self, held: contents.Contents) -> None:
        """Replace the state. Contents that do not fit are a ValueError."""

    def stepper(self) -> Callable[[np.ndarray, float, float], bool]:
        """A quick way to learn one unchecked vector of this dtype. It returns False if it did not."""
        return lambda x, weight, dt: False

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        """Learn `block`, and write the estimates after each row to their `slots` of `outputs`, if not −1."""
        done = 0
        for row in np.flatnonzero(slots.reshape(block.length, -1)[:, 0] >= 0).tolist():
            self.extend(block.part(done, row + 1))
            done = row + 1
            for output, values in zip(outputs, self.read(), strict=True):
                output[..., np.atleast_1d(slots[row]), :] = values
        if done < block.length:
            self.extend(block.part(done))

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        """Take a sample out, or return False if it is not finite or is too large."""
        raise ValueError("revert needs a tracker with no window and no forgetting")

    def join(self, later: Self) -> None:
        """Continue with `later`, which this may spoil. This way suits any window."""
        self.restore(contents.joined_windows(self.export(), later.export(), self.options.window or 0))

    def copy(self, as_complex: bool = False) -> Self:
        widen = as_complex and self.dtype == REAL
        twin = type(self)(self.options, self.channels, widen or self.dtype == COMPLEX, self.members)
        twin.restore(contents.to_complex(self.export()) if widen else self.export())
        return twin

    def matrices(self) -> tuple[np.ndarray, Summary]:
        """The shrunk and the sample covariance, in a buffer that the next call may reuse, and the summary."""
        outputs = self.read()
        return both_matrices(outputs, self.dtype, self.members), summary_of(outputs, self.dtype, self.members)

    def summary(self) -> Summary:
        return self.matrices()[1]

    def matrix(self) -> ShrunkMatrix:
        """For LAPACK. Only for one stream."""
        shrunk, sample = both_matrices(self.read(), self.dtype, ())
        return DenseMatrix(shrunk, sample, self.options.diagonal)

    def variances(self, factors: Factors) -> np.ndarray:
        """The diagonals of the sample covariances, of shape (count, p). `factors` has just been filled."""
        return factors.by_channel("variances")

    def new_factors(self) -> Factors:
        return Factors(
            self.count, self.channels, self.dtype, self.states.wide if self.states else self.count > 1
        )

    def fill(self, factors: Factors) -> None:
        """Hand the estimates to the compiled solver."""
        if self.states:
            factors.take_states(self.states)
        else:
            (shrunk, sample), summary = self.matrices()
            factors.take_matrices(shrunk, sample, self.options.diagonal, summary.mean)
