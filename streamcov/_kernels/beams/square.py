"""A Hermitian matrix H held as one real square, Re H + Im H, and the vectors that go with it.

That is as small as a triangle, but its rows are whole vectors, and no rounding can make it other than
Hermitian. A row is `beam.plane` doubles. A vector is a plane of real parts and one of imaginary parts, with
zeros past its size. All are aligned for lanes, and the square has an even count of rows.
"""

from ..compiler.jit import inlined, piece
from ..lanes import WIDTH, Cells, as_lanes, at, constant, lane_sum
from ..layout import Plan


@inlined
def lanefuls(size: int) -> int:
    return (size + WIDTH - 1) >> 3


@inlined
def vector(beam: Plan, vectors: Cells, index: int) -> Cells:
    return at(vectors, 2 * index * beam.plane)


@inlined
def planes(beam: Plan, x: Cells) -> tuple[Cells, Cells]:
    return as_lanes(x), as_lanes(at(x, beam.plane))


@inlined
def inner(beam: Plan, u: Cells, v: Cells) -> tuple[float, float]:
    """uᴴ·v."""
    (a, b), (c, d) = planes(beam, u), planes(beam, v)
    real = imaginary = constant(a, 0.0)
    for k in range(beam.plane >> 3):
        real += a[k] * c[k] + b[k] * d[k]
        imaginary += a[k] * d[k] - b[k] * c[k]
    return lane_sum(real), lane_sum(imaginary)


@inlined
def subtract(beam: Plan, source: Cells, real: float, imaginary: float, v: Cells, out: Cells) -> None:
    """out = source − (real + i·imaginary)·v."""
    (a, b), (c, d), (e, f) = planes(beam, source), planes(beam, v), planes(beam, out)
    for k in range(beam.plane >> 3):
        first, second = c[k], d[k]
        e[k], f[k] = a[k] - real * first + imaginary * second, b[k] - real * second - imaginary * first


@inlined
def scale(beam: Plan, factor: float, v: Cells, out: Cells) -> None:
    for k in range(beam.plane >> 2):
        as_lanes(out)[k] = factor * as_lanes(v)[k]


@piece
def multiply(beam: Plan, square: Cells, size: int, x: Cells, dots: Cells, out: Cells) -> None:
    """out = H·x = ½(1 + i)·Q·x + ½(1 − i)·Qᵀ·x for the leading `size` of the square Q. `dots` is scratch."""
    (xr, xi), (yr, yi), zero = planes(beam, x), planes(beam, out), constant(as_lanes(x), 0.0)
    for k in range(beam.plane >> 2):
        yr[k] = as_lanes(dots)[k] = zero
    for pair in range((size + 1) >> 1):
        i = 2 * pair
        upper, lower = planes(beam, at(square, i * beam.plane))
        a, b, c, d = x[i], x[i + 1], x[beam.plane + i], x[beam.plane + i + 1]
        e = f = g = h = zero
        for k in range(lanefuls(size)):
            first, second = upper[k], lower[k]
            yr[k] = yr[k] + a * first + b * second
            yi[k] = yi[k] + c * first + d * second
            real, imaginary = xr[k], xi[k]
            e, f, g, h = e + first * real, f + second * real, g + first * imaginary, h + second * imaginary
        dots[i], dots[i + 1] = lane_sum(e), lane_sum(f)
        dots[beam.plane + i], dots[beam.plane + i + 1] = lane_sum(g), lane_sum(h)
    dr, di = planes(beam, dots)
    for k in range(lanefuls(size)):
        same, crossed = dr[k] + yi[k], di[k] - yr[k]
        yr[k], yi[k] = 0.5 * (same - crossed), 0.5 * (same + crossed)


@inlined
def _row_factors(beam: Plan, factor: float, u: Cells, i: int) -> tuple[float, float]:
    """Row i of the square of factor·u·vᴴ is the first times Re v plus the second times Im v."""
    return factor * (u[beam.plane + i] + u[i]), factor * (u[beam.plane + i] - u[i])


@piece
def downdate(beam: Plan, square: Cells, factor: float, v: Cells) -> None:
    """H −= factor·v·vᴴ."""
    vr, vi = planes(beam, v)
    for pair in range((beam.channels + 1) >> 1):
        upper, lower = planes(beam, at(square, 2 * pair * beam.plane))
        (a, b), (c, d) = _row_factors(beam, factor, v, 2 * pair), _row_factors(beam, factor, v, 2 * pair + 1)
        for k in range(beam.plane >> 3):
            real, imaginary = vr[k], vi[k]
            upper[k], lower[k] = upper[k] - a * real - b * imaginary, lower[k] - c * real - d * imaginary


@piece
def _downdate_twice(
    beam: Plan, square: Cells, size: int, first: float, u: Cells, v: Cells, second: float, x: Cells, y: Cells
) -> None:
    """H −= first·u·vᴴ + second·x·yᴴ, which must be Hermitian, in one pass over the leading `size`."""
    (vr, vi), (yr, yi) = planes(beam, v), planes(beam, y)
    for pair in range((size + 1) >> 1):
        upper, lower = planes(beam, at(square, 2 * pair * beam.plane))
        (a, b), (c, d) = _row_factors(beam, first, u, 2 * pair), _row_factors(beam, second, x, 2 * pair)
        (e, f), (g, h) = (
            _row_factors(beam, first, u, 2 * pair + 1),
            _row_factors(beam, second, x, 2 * pair + 1),
        )
        for k in range(lanefuls(size)):
            upper[k], lower[k] = (
                upper[k] - a * vr[k] - b * vi[k] - c * yr[k] - d * yi[k],
                lower[k] - e * vr[k] - f * vi[k] - g * yr[k] - h * yi[k],
            )


@piece
def transform(beam: Plan, square: Cells, size: int, tau: float, v: Cells, scratch: Cells) -> None:
    """H ← (I − τ·v·vᴴ)·H·(I − τ·v·vᴴ): a projection or a reflection. `scratch` is two vectors."""
    y = vector(beam, scratch, 1)
    multiply(beam, square, size, v, scratch, y)
    subtract(beam, y, 0.5 * tau * inner(beam, v, y)[0], 0.0, v, y)
    _downdate_twice(beam, square, size, tau, v, y, tau, y, v)


@piece
def take_column(beam: Plan, square: Cells, column: int, size: int, out: Cells) -> None:
    """The first `size` entries of a column of H, as a vector."""
    for k in range(beam.plane >> 2):
        as_lanes(out)[k] = constant(as_lanes(out), 0.0)
    for i in range(size):
        below, beside = square[i * beam.plane + column], square[column * beam.plane + i]
        out[i], out[beam.plane + i] = 0.5 * (below + beside), 0.5 * (below - beside)


@piece
def _put_column(beam: Plan, square: Cells, column: int, factor: float, x: Cells) -> None:
    for i in range(beam.channels):
        real, imaginary = factor * x[i], factor * x[beam.plane + i]
        square[i * beam.plane + column], square[column * beam.plane + i] = real + imaginary, real - imaginary


@piece
def invert_shifted(beam: Plan, square: Cells, scratch: Cells) -> None:
    """Turn −H into (I + H)⁻¹, for a positive semi-definite H. `scratch` is two vectors.

    This is the sweep operator (Goodnight, 1979), with two pivots for each pass over the square.
    """
    p, first, second = beam.channels, scratch, vector(beam, scratch, 1)
    for k in range(0, p, 2):
        take_column(beam, square, k, p, first)
        take_column(beam, square, k + 1, p, second)
        one = 1.0 / (1.0 + max(-first[k], 0.0))
        first[k], second[k], second[beam.plane + k] = 1.0, 0.0, 0.0
        subtract(beam, second, -one * first[k + 1], one * first[beam.plane + k + 1], first, second)
        other = 1.0 / (1.0 + max(-second[k + 1], 0.0))
        second[k + 1], second[beam.plane + k + 1] = 1.0, 0.0
        _downdate_twice(beam, square, p, -one, first, first, -other, second, second)
        scale(beam, one, first, first)
        subtract(beam, first, -other * second[k], other * second[beam.plane + k], second, first)
        _put_column(beam, square, k, 1.0, first)
        _put_column(beam, square, k + 1, other, second)
