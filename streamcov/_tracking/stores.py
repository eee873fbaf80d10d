"""Chooses the store that suits a stream. Each wrapper takes one option off, and asks here for the rest."""

from .._util.options import Options
from . import samples
from .each import EachStore
from .huber import HuberStore
from .mixture import MixtureStore
from .nonlinear import NonlinearStore
from .pairwise import PairwiseStore
from .span import SpanStore
from .store import Store
from .sums import SumStore
from .whitened import WhitenedStore


def make_store(options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> Store:
    shape = channels, is_complex, members
    for wanted, wrapper in (
        (members and (options.outliers or options.pairwise or options.mixture or options.span), EachStore),
        (options.matrix, WhitenedStore),
        (options.outliers, HuberStore),
        (options.nonlinear, NonlinearStore),
        (options.pairwise, PairwiseStore),
    ):
        if wanted:
            return wrapper(options, *shape, make_store)
    if options.mixture or options.span:
        return MixtureStore(options, *shape) if options.mixture else SpanStore(options, *shape)
    as_samples = not members and samples.suits(options, channels)
    return samples.SampleStore(options, *shape) if as_samples else SumStore(options, *shape)
