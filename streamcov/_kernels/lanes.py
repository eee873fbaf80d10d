"""A numba type of eight doubles, and the operations that treat it and a plain double alike.

Small matrices do not vectorise inside, but they do across independent problems, so each lane holds
one: a frequency bin, or a stretch of time. LLVM lowers the type to whatever the CPU has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .._util.branchless import Mask, Value, select

__all__ = ["Mask", "Value", "select"]

WIDTH = 8
_TOUCHED = 1 << 24
_HUGE_PAGE = 1 << 18  # Doubles.

Cells = Any  # A pointer to values.

# Callers leave out an intrinsic's first argument, which numba's own annotations do not allow for.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("streamcov.lanes"), _MaskType("streamcov.mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def holds_lanes(kind: Any) -> bool:
    """Whether this numba type is that of cells in lanes."""
    return bool(kind == types.CPointer(_lanes))


def allocate(groups: int, cells: int, wide: bool) -> np.ndarray:
    """Zeroed memory of shape (groups, cells), or with `wide` (groups, cells, WIDTH), aligned for lanes."""
    count = groups * cells * (WIDTH if wide else 1)
    raw = np.zeros(count + WIDTH)
    raw[:_TOUCHED] = 0  # Written now, so that no real-time update meets a page fault.
    return _aligned(raw).reshape((groups, cells, WIDTH) if wide else (groups, cells))


def empty_aligned(count: int) -> np.ndarray:
    # Ends that fill no huge page are mapped in small ones, at a fault each.
    unit = _HUGE_PAGE if count >= 8 * _HUGE_PAGE else WIDTH
    return _aligned(np.empty(count + 2 * unit), unit)[:count]


def _aligned(raw: np.ndarray, unit: int = WIDTH) -> np.ndarray:
    """All but `unit` of these doubles, from an address that is a multiple of so many."""
    start = -raw.ctypes.data // 8 % unit
    return raw[start : start + len(raw) - unit]


def _convert(context: Any, builder: Any, value: Any, kind: Any, target: Any) -> Any:
    if kind == target:
        return value
    value = context.cast(builder, value, kind, types.float64)
    if target != _lanes:
        return value
    head = builder.insert_element(_DOUBLES(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(head, head, ir.VectorType(_INDEX, WIDTH)(None))


def _define(operations: list[Any], result: Any, emit: Callable[..., Any]) -> None:
    """Give binary operators a meaning where either side has lanes; a number stands for eight copies."""

    def typer(left: Any, right: Any) -> Any:
        return result if {left, right} & {_lanes, _mask} else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _mask not in signature.args:
            pairs = zip(values, signature.args, strict=True)
            values = [_convert(context, builder, value, kind, _lanes) for value, kind in pairs]
        return emit(builder, *values)

    for operation in operations:
        type_callable(operation)(lambda _: typer)
        for pair in ((_mask, _mask), (_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
            lower_builtin(operation, *pair)(generate)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_define([operator.add, operator.iadd], _lanes, _arithmetic("fadd"))
_define([operator.sub, operator.isub], _lanes, _arithmetic("fsub"))
_define([operator.mul, operator.imul], _lanes, _arithmetic("fmul"))
_define([operator.truediv], _lanes, _arithmetic("fdiv"))
_define([operator.lt], _mask, _comparison("<"))
_define([operator.le], _mask, _comparison("<="))
_define([operator.gt], _mask, _comparison(">"))
_define([operator.ge], _mask, _comparison(">="))
_define([operator.and_, operator.iand], _mask, lambda builder, a, b: builder.and_(a, b))
_define([operator.or_, operator.ior], _mask, lambda builder, a, b: builder.or_(a, b))


@intrinsic
def cells_of(_: Any, memory: Any) -> Any:
    """Point at one group from `allocate`: a 1-D array holds doubles, a 2-D one lanes."""
    pointer = types.CPointer(_lanes if memory.ndim == 2 else types.float64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(memory)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(pointer))

    return pointer(memory), generate


@intrinsic
def at(_: Any, cells: Any, offset: Any) -> Any:
    """The cells from `offset` on."""
    return cells(cells, types.intp), lambda context, builder, _, values: builder.gep(values[0], [values[1]])


def _in_any_order(name: str) -> Callable[..., Any]:
    """For a sum whose order does not matter, so that LLVM may vectorise its loop."""

    def step(_: Any, total: Any, term: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            flags = ("contract",) if total == _lanes else ("contract", "reassoc", "nsz")
            return getattr(builder, name)(*values, flags=flags)

        return total(total, total), generate

    return intrinsic(step)


accumulate, diminish = _in_any_order("fadd"), _in_any_order("fsub")


@intrinsic
def view_as(_: Any, like: Any, cells: Any) -> Any:
    """The same memory, as the kind of value that `like` holds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[1], context.get_value_type(like))

    return like(like, cells), generate


@intrinsic
def as_lanes(_: Any, cells: Any) -> Any:
    """The same memory in lanes, so that a run of single doubles can be worked on eight at a time."""
    pointer = types.CPointer(_lanes)
    return pointer(cells), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(pointer)
    )


@intrinsic
def as_doubles(_: Any, cells: Any) -> Any:
    pointer = types.CPointer(types.float64)
    return pointer(cells), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(pointer)
    )


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, half = values[0], WIDTH
        while half := half // 2:
            turn = ir.VectorType(_INDEX, WIDTH)([(lane + half) % WIDTH for lane in range(WIDTH)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, turn))
        return builder.extract_element(total, _INDEX(0))

    return types.float64(value), generate


@intrinsic
def width(_: Any, cells: Any) -> Any:
    count = WIDTH if cells.dtype == _lanes else 1
    return types.intp(cells), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def constant(_: Any, cells: Any, number: Any) -> Any:
    """`number` as the kind of value that `cells` holds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[1], signature.args[1], cells.dtype)

    return cells.dtype(cells, number), generate


@type_callable(select)
def _type_select(_: Any) -> Any:
    return lambda mask, yes, no: _lanes if mask == _mask or _lanes in (yes, no) else types.float64


@lower_builtin(select, types.Any, types.Any, types.Any)
def _lower_select(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    result = signature.return_type
    return builder.select(
        values[0], *(_convert(context, builder, values[i], signature.args[i], result) for i in (1, 2))
    )


@intrinsic
def negate(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.xor(values[0], _BITS([1] * WIDTH) if mask == _mask else cgutils.true_bit)

    return mask(mask), generate


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if mask != _mask:
            return values[0]
        return cgutils.is_not_null(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(mask), generate


@intrinsic
def root(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.sqrt.v{WIDTH}f64" if value == _lanes else "llvm.sqrt.f64"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(function, values)

    return value(value), generate


@intrinsic
def lane_of(_: Any, value: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values) if value == _lanes else values[0]

    return types.float64(value, types.intp), generate


@intrinsic
def gather(_: Any, cells: Any, array: Any, indices: Any) -> Any:
    """`array[lane, *indices]` for each lane. Lanes past the array's end repeat its last entry."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[1])
        pairs = zip(cgutils.unpack_tuple(builder, values[2]), signature.args[2], strict=True)
        rest = [context.cast(builder, index, kind, types.intp) for index, kind in pairs]
        count = builder.extract_value(source.shape, 0)

        def load(lane: int) -> Any:
            index = count.type(lane)
            if lane:
                last = builder.sub(count, count.type(1))
                index = builder.select(builder.icmp_signed("<", index, count), index, last)
            return builder.load(cgutils.get_item_pointer(context, builder, array, source, [index, *rest]))

        if cells.dtype != _lanes:
            return load(0)
        result = _DOUBLES(ir.Undefined)
        for lane in range(WIDTH):
            result = builder.insert_element(result, load(lane), _INDEX(lane))
        return result

    return cells.dtype(cells, array, indices), generate
