"""What the engine needs of a way to keep a stream. A store has seen only input that passed every check."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..._util.inputs import COMPLEX, REAL
from ..._util.options import Options
from .. import contents
from ..block import Block
from ..factors import Factors
from ..matrices import DenseMatrix, ShrunkMatrix
from ..states import States
from ..unpacking import Outputs, Readout

# Learns one unchecked vector of the store's dtype with its weight, or returns False with nothing changed.
# The last argument is the time since the sample before, or for a window in time the sample's stamp.
Step = Callable[[np.ndarray, float, Any], bool]
Fill = Callable[[], None]

_MOST_ELIMINATED = 2000  # Channels. Past this, LAPACK is quicker than our own solver.


class Store(ABC):
    """A store learns (`extend`, `join`), is read (`read`), and says what it means (`export`, `restore`).

    Its other methods are quicker ways to the same. `members` is () for one stream, or (count,); blocks and
    readings have that axis, after time.
    """

    # Whether the state is `states` alone, which one call of anyone's kernel takes to the next whole state.
    steppable = False
    pace = 1024  # Rows that it learns in well under a second, so that Ctrl-C need not wait.

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        self.options, self.channels, self.members = options, channels, members
        self.dtype, self.count = COMPLEX if is_complex else REAL, members[0] if members else 1
        self.size = channels * (1 + is_complex)  # Doubles in a sample.
        self.suits_solver = channels <= _MOST_ELIMINATED

    @property
    @abstractmethod
    def n(self) -> int:
        """The first member's count of samples."""

    @property
    def states(self) -> States | None:
        """The sums, if the estimate is a function of plain sums. Kernels may be bound to them."""
        return None

    @property
    def halflife(self) -> Any:
        """In steps, or in seconds for a memory in time; or None."""
        return 1 / self.options.rate if self.options.rate else None

    @abstractmethod
    def extend(self, block: Block) -> None: ...

    def join(self, later: Self) -> None:
        """Continue with `later`, which this may spoil. This way suits any window."""
        self.restore(contents.joined_windows(self.export(), later.export(), self.options.window or 0))

    def age(self, decay: float) -> None:
        """Let time pass with no sample. Only for exponential memory."""
        raise NotImplementedError

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        """Take a sample out, or return False if it is not finite or is too large. Only with no forgetting."""
        raise NotImplementedError

    @abstractmethod
    def read(self, matrices: bool = True) -> Readout:
        """In buffers that the next call may reuse. Without `matrices`, those may be missing."""

    @abstractmethod
    def export(self) -> contents.Contents: ...

    @abstractmethod
    def restore(self, held: contents.Contents) -> None:
        """Replace the state. Contents that do not fit are a ValueError."""

    def stepper(self) -> Step:
        return lambda x, weight, dt: False

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        """Learn `block`, and write the estimates after each row to their `slots` of `outputs`, if not −1."""
        done = 0
        for row in np.flatnonzero(slots.reshape(block.length, -1)[:, 0] >= 0).tolist():
            self.extend(block.part(done, row + 1))
            done = row + 1
            for output, values in zip(outputs, self.read().outputs, strict=True):
                output[..., np.atleast_1d(slots[row]), :] = values
        if done < block.length:
            self.extend(block.part(done))

    def matrix(self) -> ShrunkMatrix:
        """For LAPACK. Only for one stream."""
        shrunk, sample = self.read().matrices.copy()
        return DenseMatrix(shrunk, sample, self.options.diagonal)

    def factors(self) -> tuple[Factors, Fill]:
        """A compiled solver, and a function that hands it the present estimates."""
        states = self.states
        factors = Factors(self.count, self.channels, self.dtype, states.wide if states else self.count > 1)

        def fill() -> None:
            reading = self.read()
            shrunk, sample = reading.matrices
            factors.take_matrices(shrunk, sample, self.options.diagonal, reading.summary().mean)

        return factors, factors.state_taker(states) if states else fill

    def variances(self, factors: Factors) -> np.ndarray:
        """The diagonals of the sample covariances, of shape (count, p). `factors` has just been filled."""
        return factors.by_channel("variances")


class Wrapper(Store):
    """A store that adds one option to the `inner` store, to which by default it hands everything on."""

    def __init__(self, options: Options, inner: Store) -> None:
        super().__init__(options, inner.channels, inner.dtype == COMPLEX, inner.members)
        self.inner, self.pace, self.suits_solver = inner, inner.pace, inner.suits_solver

    @property
    def n(self) -> int:
        return self.inner.n

    @property
    def halflife(self) -> Any:
        return self.inner.halflife

    def extend(self, block: Block) -> None:
        self.inner.extend(block)

    def join(self, later: Self) -> None:
        self.inner.join(later.inner)

    def age(self, decay: float) -> None:
        self.inner.age(decay)

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        return self.inner.revert(sample, weight)

    def export(self) -> contents.Contents:
        return self.inner.export()

    def restore(self, held: contents.Contents) -> None:
        self.inner.restore(held)
