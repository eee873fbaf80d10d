"""Chooses the store that suits a stream."""

from .._base.options import Options
from . import samples
from .store import Store
from .sums import SumStore
from .whitened import WhitenedStore


def store_kind(options: Options, channels: int, members: tuple[int, ...]) -> type[Store]:
    if options.matrix:
        return WhitenedStore
    return samples.SampleStore if not members and samples.suits(options, channels) else SumStore
