"""Members that cannot share vector lanes: a store for each."""

from typing import Self

import numpy as np

from .._util.checkpoint import nest, unnest
from .._util.options import Options, check_options
from . import contents
from .block import Block
from .readings import Outputs
from .store import Maker, Store


class EachStore(Store):
    def __init__(
        self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...], make: Maker
    ) -> None:
        each = [options] * members[0]
        if options.matrix and options.matrix.matrix.ndim == 3:
            each = [check_options(**options.arguments() | {"target": own}) for own in options.matrix.matrix]
        self._make, self.stores = make, [make(own, channels, is_complex, ()) for own in each]
        super().__init__(options, channels, self.stores[0].dtype.kind == "c", members)

    @property
    def n(self) -> int:
        return self.stores[0].n

    def blank(self, is_complex: bool) -> Self:
        return type(self)(self.options, self.channels, is_complex, self.members, self._make)

    def extend(self, block: Block) -> None:
        for index, store in enumerate(self.stores):
            kept = block.weights[:, index] >= 0
            # The time that passed over skipped rows goes to the next row that is learned, or waits for it.
            decays = np.multiply.reduceat(
                np.append(block.decays[:, index], 1), np.flatnonzero(np.append(True, kept))
            )
            times = None if block.times is None else block.times[kept]
            if kept.any():
                store.extend(Block(block.rows[kept, index], block.weights[kept, index], decays[:-1], times))
            if decays[-1] != 1:
                store.age(decays[-1])

    def age(self, decay: float) -> None:
        for store in self.stores:
            store.age(decay)

    def join(self, later: Self) -> None:
        for store, other in zip(self.stores, later.stores, strict=True):
            store.join(other)

    def read(self) -> Outputs:
        matrices, means, summaries = zip(*(store.read() for store in self.stores), strict=True)
        return np.concatenate(matrices, axis=1), np.concatenate(means), np.concatenate(summaries)

    def member(self, held: contents.Contents, index: int) -> contents.Contents:
        return unnest(str(index), held)

    def widen(self, held: contents.Contents) -> contents.Contents:
        return _nested([store.widen(self.member(held, index)) for index, store in enumerate(self.stores)])

    def export(self) -> contents.Contents:
        return _nested([store.export() for store in self.stores])

    def restore(self, held: contents.Contents) -> None:
        for index, store in enumerate(self.stores):
            store.restore(self.member(held, index))


def _nested(parts: list[contents.Contents]) -> contents.Contents:
    return {name: array for index, held in enumerate(parts) for name, array in nest(str(index), held).items()}
