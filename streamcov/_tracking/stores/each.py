"""Members that cannot share vector lanes: a store for each."""

from typing import Any, Self

import numpy as np

from ..._util.checkpoint import nest
from ..._util.inputs import COMPLEX
from ..._util.options import Options
from .. import contents
from ..block import Block, gathered_decays
from ..unpacking import Readout
from .base import Store


class EachStore(Store):
    def __init__(self, options: Options, stores: list[Store]) -> None:
        super().__init__(options, stores[0].channels, stores[0].dtype == COMPLEX, (len(stores),))
        self.stores, self.pace = stores, max(stores[0].pace // len(stores), 1)

    @property
    def n(self) -> int:
        return self.stores[0].n

    @property
    def halflife(self) -> Any:
        return self.stores[0].halflife and np.array([store.halflife for store in self.stores])

    def extend(self, block: Block) -> None:
        for index, store in enumerate(self.stores):
            kept = block.weights[:, index] >= 0
            decays, after = gathered_decays(block.decays[:, index], kept)
            times = None if block.times is None else block.times[kept]
            if kept.any():
                store.extend(Block(block.rows[kept, index], block.weights[kept, index], decays, times))
            if after != 1:
                store.age(after)

    def join(self, later: Self) -> None:
        for store, other in zip(self.stores, later.stores, strict=True):
            store.join(other)

    def age(self, decay: float) -> None:
        for store in self.stores:
            store.age(decay)

    def read(self, matrices: bool = True) -> Readout:
        both, means, summaries = zip(*(store.read(matrices).outputs for store in self.stores), strict=True)
        both = both if matrices else tuple(np.empty((0, 1, own.shape[-1])) for own in both)
        outputs = np.concatenate(both, axis=1), np.concatenate(means), np.concatenate(summaries)
        return Readout(outputs, self.dtype, self.members)

    def export(self) -> contents.Contents:
        parts = (nest(str(index), store.export()) for index, store in enumerate(self.stores))
        return {name: array for part in parts for name, array in part.items()}

    def restore(self, held: contents.Contents) -> None:
        for store, own in zip(self.stores, contents.members(held), strict=True):
            store.restore(own)
