"""The ways to keep a stream. `make_store` chooses one, and wraps it once for each further option."""

from dataclasses import replace

from ..._util.errors import require_memory
from ..._util.inputs import COMPLEX
from ..._util.options import Options
from . import samples
from .base import Store
from .each import EachStore
from .huber import HuberStore
from .mixture import MixtureStore
from .nonlinear import NonlinearStore
from .pairwise import PairwiseStore
from .span import SpanStore
from .sums import SumStore
from .whitened import WhitenedStore


def make_store(options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> Store:
    shape = channels, is_complex, members
    if members and (options.outliers or options.pairwise or options.mixture or options.span):
        purpose = f"tracking {members[0]:,} members of {channels:,} channels"
        require_memory(members[0] * _least_bytes(options, channels, is_complex), purpose)
        each = [make_store(options.of_member(index), channels, is_complex, ()) for index in range(members[0])]
        return EachStore(options, each)
    if options.matrix:
        is_complex = is_complex or options.matrix.root.dtype == COMPLEX
        return WhitenedStore(
            options, make_store(replace(options, target="identity"), channels, is_complex, members)
        )
    if options.outliers:
        return HuberStore(options, make_store(options.under_huber(), *shape))
    if options.nonlinear:  # With ρ = 1, the inner estimate is the target.
        return NonlinearStore(options, make_store(replace(options, shrinkage=1.0), *shape))
    if options.mixture:
        return MixtureStore(options, *shape)
    if options.pairwise:  # Never over a store of samples, which has no sums to add pairs to.
        whole = replace(options, on_invalid="raise")
        return PairwiseStore(options, (SpanStore if options.span else SumStore)(whole, *shape))
    if options.span:
        return SpanStore(options, *shape)
    as_samples = not members and samples.suits(options, channels)
    return samples.SampleStore(options, *shape) if as_samples else SumStore(options, *shape)


def _least_bytes(options: Options, channels: int, is_complex: bool) -> int:
    """Of one stream: its triangle of sums, a window's samples, the pairs' planes, and a mixture's lanes."""
    size = channels * (1 + is_complex)
    triangles = 1 + 14 * options.pairwise + 71 * options.mixture
    return 4 * size * size * triangles + 8 * size * (options.window or 0)
