"""R = L·D·Lᴴ in place, on rows of interleaved real and imaginary parts.

Row i holds column i of R down to the diagonal. Any further row is a right-hand side v, and the
factorisation turns it into D⁻¹·L⁻¹·v on the way, by the same loop.

This is Capon's solver. Its sums stay in registers, which makes it quicker in lanes than `elimination`.
"""

from .cells import TINY, larger
from .compiler.jit import inlined, piece
from .lanes import Cells, Mask, Value, accumulate, at, constant, diminish, negate
from .layout import Plan

# A pivot under this share of its diagonal entry shows a singular matrix. The first load that mends it,
# as a share of the target, is used; only rounding in the input, as from float32, needs the later ones.
SINGULAR = 1e-12
RESCUES = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
_SMALLEST_PIVOT = 1e-15


@inlined
def matrix_row(beam: Plan, work: Cells, index: int) -> Cells:
    return at(work, beam.matrix + index * beam.stride)


@piece
def factorise(beam: Plan, work: Cells, rows: int) -> Mask:
    """Factorise, carry the right-hand sides up to row `rows` along, and say where R is singular."""
    pivots = at(work, beam.pivots)
    regular = constant(work, 1.0) > 0.0
    for j in range(beam.channels):
        diagonal = matrix_row(beam, work, j)[2 * j]
        pivot = diagonal - _scale_row(beam, work, j)
        regular &= pivot > SINGULAR * diagonal
        pivots[j] = larger(pivot, _SMALLEST_PIVOT * diagonal + TINY)
        _eliminate(beam, work, j, j + 1, rows)
    return negate(regular)


@piece
def substitute_forward(beam: Plan, work: Cells, index: int) -> None:
    """Treat one more right-hand side, after the factorisation."""
    for j in range(beam.channels):
        _scale_row(beam, work, j)
        _eliminate(beam, work, j, index, index + 1)


@inlined
def substitute_back(beam: Plan, work: Cells, vector: Cells) -> None:
    """Turn D⁻¹·L⁻¹·v into R⁻¹·v."""
    for i in range(beam.channels - 1, 0, -1):
        row, real, imaginary = matrix_row(beam, work, i), vector[2 * i], vector[2 * i + 1]
        for j in range(i):
            a, b = row[2 * j], row[2 * j + 1]
            vector[2 * j] = vector[2 * j] - a * real + b * imaginary
            vector[2 * j + 1] = vector[2 * j + 1] - a * imaginary - b * real


@inlined
def inner(beam: Plan, work: Cells, u: Cells, v: Cells) -> tuple[Value, Value]:
    """uᴴ·R⁻¹·v, from two treated right-hand sides."""
    pivots, real, imaginary = at(work, beam.pivots), constant(work, 0.0), constant(work, 0.0)
    for j in range(beam.channels):
        # The pivot comes first: u·v alone overflows for channels in very different units.
        a, b = pivots[j] * u[2 * j], pivots[j] * u[2 * j + 1]
        real += a * v[2 * j] + b * v[2 * j + 1]
        imaginary += a * v[2 * j + 1] - b * v[2 * j]
    return real, imaginary


@inlined
def _scale_row(beam: Plan, work: Cells, j: int) -> Value:
    """Keep row j times the pivots in `scaled`, and return what the row takes from its own pivot."""
    row, pivots, scaled = matrix_row(beam, work, j), at(work, beam.pivots), at(work, beam.scaled)
    taken = constant(work, 0.0)
    for k in range(j):
        a, b = row[2 * k], row[2 * k + 1]
        c, d = a * pivots[k], b * pivots[k]
        scaled[2 * k], scaled[2 * k + 1] = c, d
        taken += a * c + b * d
    return taken


@inlined
def _eliminate(beam: Plan, work: Cells, j: int, start: int, stop: int) -> None:
    """Finish column j of these rows. Two rows at a time share loads and keep the multipliers busy."""
    scaled, inverse = at(work, beam.scaled), 1.0 / work[beam.pivots + j]
    upper, stride = matrix_row(beam, work, start), beam.stride
    for left in range(stop - start, 0, -2):
        lower = at(upper, stride if left > 1 else 0)
        first, second = (upper[2 * j], upper[2 * j + 1]), (lower[2 * j], lower[2 * j + 1])
        for k in range(j):
            first = _less_product(first, at(upper, 2 * k), at(scaled, 2 * k))
            second = _less_product(second, at(lower, 2 * k), at(scaled, 2 * k))
        upper[2 * j], upper[2 * j + 1] = first[0] * inverse, first[1] * inverse
        lower[2 * j], lower[2 * j + 1] = second[0] * inverse, second[1] * inverse
        upper = at(lower, stride)


@inlined
def _less_product(total: tuple[Value, Value], a: Cells, b: Cells) -> tuple[Value, Value]:
    """total − a·conj(b)."""
    real = diminish(diminish(total[0], a[0] * b[0]), a[1] * b[1])
    return real, accumulate(diminish(total[1], a[1] * b[0]), a[0] * b[1])
