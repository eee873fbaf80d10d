"""The logarithm and the exponential, for one double or for lanes, which the C library would take in turn."""

import math
from typing import Any

from llvmlite import ir

from .cells import larger, smaller
from .compiler.jit import inlined
from .lanes import Value, intrinsic

_LN2 = math.log(2)
_ROUNDER = 1.5 * 2**52  # A sum with this has the nearest whole number in its lowest bits.
_ROOT_HALF = 0x3FE6A09E667F3BCD  # The bits of √½.
_ONE = 0x3FF0000000000000


def _on_bits(operation: Any) -> Any:
    """An intrinsic that applies `operation(builder, bits, constant)` to a value's bits."""

    def function(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            count = getattr(values[0].type, "count", 0)
            kind = ir.VectorType(ir.IntType(64), count) if count else ir.IntType(64)
            bits = operation(builder, builder.bitcast(values[0], kind), lambda n: kind([n] * count or n))
            return builder.bitcast(bits, values[0].type)

        return value(value), generate

    return intrinsic(function)


# Of x = m·2^e with m from √½ to √2: m, and 2^52 + 1023 + e. Then 2^k from k + _ROUNDER.
_mantissa = _on_bits(lambda b, x, c: b.add(b.and_(b.sub(x, c(_ROOT_HALF)), c(2**52 - 1)), c(_ROOT_HALF)))
_exponent = _on_bits(lambda b, x, c: b.or_(b.lshr(b.add(x, c(_ONE - _ROOT_HALF)), c(52)), c(0x433 << 52)))
_power_of_two = _on_bits(lambda b, x, c: b.add(b.shl(x, c(52)), c(_ONE)))


@inlined
def logarithm(x: Value) -> Value:
    """Of a positive, normal x, to 1e-16 of the result or of 1: log m = 2·artanh((m − 1)/(m + 1))."""
    m = _mantissa(x)
    s = (m - 1.0) / (m + 1.0)
    q = s * s
    r = q * q
    even = 1 + r * (1 / 5 + r * (1 / 9 + r * (1 / 13 + r * (1 / 17))))
    odd = 1 / 3 + r * (1 / 7 + r * (1 / 11 + r * (1 / 15 + r * (1 / 19))))
    return (_exponent(x) - (2.0**52 + 1023)) * _LN2 + 2.0 * s * (even + q * odd)


@inlined
def exponential(x: Value) -> Value:
    """For x held to ±700, with a relative error under 1e-15·(1 + |x|), by Taylor's series around k·log 2."""
    x = smaller(larger(x, -700.0), 700.0)
    rounded = x * (1 / _LN2) + _ROUNDER
    s = x - (rounded - _ROUNDER) * _LN2
    q = s * s
    even = 1 + q * (
        1 / 2 + q * (1 / 24 + q * (1 / 720 + q * (1 / 40320 + q * (1 / 3628800 + q * (1 / 479001600)))))
    )
    odd = 1 + q * (1 / 6 + q * (1 / 120 + q * (1 / 5040 + q * (1 / 362880 + q * (1 / 39916800)))))
    return (even + s * odd) * _power_of_two(rounded)
