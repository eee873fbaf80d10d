"""What the engine needs of a way to keep a stream. A store has seen only input that passed every check."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from .._kernels import solves
from .._kernels.elimination import MOST_CHANNELS
from .._util.inputs import COMPLEX, REAL
from .._util.options import Options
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

    def distancer(self) -> Callable[[np.ndarray, bool, bool], float] | None:
        """`solves.distance` for one stream, bound to its state, if that can be done."""
        if self.states is None or self.channels > MOST_CHANNELS:
            return None
        work = Factors(1, self.channels, self.dtype, False)
        fixed = self.states.plan, self.states.memory[0], work.plan, work.memory[0]
        return solves.distance.prepared(*fixed, then=(np.empty(0, self.dtype), True, True))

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

    def age(self, decay: float) -> None:
        """Let time pass, before a join."""
        raise NotImplementedError

    def blank(self, is_complex: bool) -> Self:
        return type(self)(self.options, self.channels, is_complex, self.members)

    def reorder(self, order: np.ndarray) -> None:
        self.restore(contents.reordered(self.export(), order, self.options.diagonal))

    def with_channels(self, order: np.ndarray) -> contents.Contents:
        """What `export` would give with these channels, of which −1 is a new one. Only for "pairwise"."""
        raise NotImplementedError

    def member(self, held: contents.Contents, index: int) -> contents.Contents:
        """One member's part of what `export` gave."""
        return contents.member(held, index)

    def widen(self, held: contents.Contents) -> contents.Contents:
        """What `export` gave, for the same stream with zeros as its imaginary parts."""
        return contents.to_complex(held)

    def copy(self, as_complex: bool = False) -> Self:
        widen = as_complex and self.dtype == REAL
        twin = self.blank(widen or self.dtype == COMPLEX)
        twin.restore(self.widen(self.export()) if widen else self.export())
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

    def filler(self, factors: Factors) -> Callable[[], None]:
        """A function that hands the present estimates to the compiled solver."""
        if self.states:
            return factors.state_taker(self.states)

        def fill() -> None:
            (shrunk, sample), summary = self.matrices()
            factors.take_matrices(shrunk, sample, self.options.diagonal, summary.mean)

        return fill

    def halflife(self) -> float | None:
        """In steps, or in seconds for a memory in time."""
        return 1 / self.options.rate if self.options.rate else None


# Makes the store that suits some options, as `stores.make_store` does.
Maker = Callable[[Options, int, bool, tuple[int, ...]], Store]


class Wrapper(Store):
    """A store around another, which `make` builds for `inner_options`. By default it hands everything on."""

    def __init__(
        self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...], make: Maker
    ) -> None:
        super().__init__(options, channels, is_complex, members)
        self.make, self.inner = make, make(self.inner_options(), channels, is_complex, members)

    @abstractmethod
    def inner_options(self) -> Options: ...

    @property
    def n(self) -> int:
        return self.inner.n

    def blank(self, is_complex: bool) -> Self:
        return type(self)(self.options, self.channels, is_complex, self.members, self.make)

    def extend(self, block: Block) -> None:
        self.inner.extend(block)

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        return self.inner.revert(sample, weight)

    def halflife(self) -> float | None:
        return self.inner.halflife()

    def age(self, decay: float) -> None:
        self.inner.age(decay)

    def join(self, later: Self) -> None:
        self.inner.join(later.inner)

    def reorder(self, order: np.ndarray) -> None:
        self.inner.reorder(order)

    def with_channels(self, order: np.ndarray) -> contents.Contents:
        return self.inner.with_channels(order)

    def widen(self, held: contents.Contents) -> contents.Contents:
        return self.inner.widen(held)

    def export(self) -> contents.Contents:
        return self.inner.export()

    def restore(self, held: contents.Contents) -> None:
        self.inner.restore(held)
