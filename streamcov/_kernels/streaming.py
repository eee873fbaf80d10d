"""Writes results past the cache.

An ordinary store first reads its cache line from memory. Lanes write far apart, in more streams than the
processor fetches ahead, so those reads would stall it. A streaming store of a whole line needs no read.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compiler.jit import inlined
from .lanes import WIDTH, Cells, at, cells_of, intrinsic, view_as

_LINE = 8  # Doubles in a cache line.
_TILE = 128  # Cells. The first lane brings them into the nearest cache, for the other lanes.
_INDEX = ir.IntType(32)


@inlined
def write_lanes(cells: Cells, slots: np.ndarray, rows: np.ndarray) -> None:
    """Copy each lane of `cells` to the row that its slot names, unless that is −1."""
    for start in range(0, rows.shape[1], _TILE):
        for lane in range(len(slots)):
            if slots[lane] >= 0:
                out = cells_of(rows[slots[lane]])
                _write_tile(at(view_as(out, cells), lane), out, start, rows.shape[1])


@inlined
def _write_tile(source: Cells, out: Cells, start: int, count: int) -> None:
    """The first tile also writes what lies before and after the whole lines."""
    first = min(count, _distance_to_line(out))
    last = count - (count - first) % _LINE
    if start == 0:
        # The line that the next result shares with the one after it takes ordinary stores.
        if (2 * count - first) % _LINE:
            prefetch(at(out, 2 * count - 1))
        for index in range(first):
            out[index] = source[index * WIDTH]
        for index in range(last, count):
            out[index] = source[index * WIDTH]
    for index in range(first + start, min(first + start + _TILE, last), _LINE):
        _stream_line(at(source, index * WIDTH), at(out, index))


@intrinsic
def _distance_to_line(_: Any, out: Any) -> Any:
    """How many doubles lie before the next start of a line."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(types.intp)
        doubles = builder.lshr(builder.ptrtoint(values[0], kind), kind(3))
        return builder.and_(builder.neg(doubles), kind(_LINE - 1))

    return types.intp(out), generate


@intrinsic
def _stream_line(_: Any, source: Any, out: Any) -> Any:
    """Fill the line that starts at `out` with every `WIDTH`-th double of `source`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        line = ir.VectorType(ir.DoubleType(), _LINE)(ir.Undefined)
        for index in range(_LINE):
            value = builder.load(builder.gep(values[0], [_INDEX(index * WIDTH)]))
            line = builder.insert_element(line, value, _INDEX(index))
        store = builder.store(line, builder.bitcast(values[1], line.type.as_pointer()), align=8 * _LINE)
        store.set_metadata("nontemporal", builder.module.add_metadata([_INDEX(1)]))
        return context.get_dummy_value()

    return types.none(source, out), generate


@intrinsic
def fence(_: Any) -> Any:
    """Streaming stores are in no order with later ones, so another thread might not see them without this."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def prefetch(_: Any, out: Any) -> Any:
    """Ask for a line that will be needed soon. Any address is safe."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_write, nearest_cache, as_data = _INDEX(1), _INDEX(3), _INDEX(1)
        address = builder.bitcast(values[0], cgutils.voidptr_t)
        builder.call(function, [address, to_write, nearest_cache, as_data])
        return context.get_dummy_value()

    return types.none(out), generate
