"""A rule's load δ, which moves with every snapshot, in O(p²).

B = (I + M/γ)⁻¹ is kept as in `inverse`, for a reference load γ near δ. With E = I − B and t = γ/δ − 1,
(M + δI)⁻¹ is proportional to B·(I + t·E)⁻¹, and a short polynomial in E stands for the second factor.
Each beam keeps the terms u_j = B·Eʲ·a, and a sample z gives v_j = B·Eʲ·z, at one product for each j.
An output needs only the forms xᴴ·B·Eʲ·y, of which K terms give 2K, since B² = B − B·E.
"""

import math

from ..cells import clear, reciprocal
from ..compiler.jit import inlined, piece
from ..diagonal_load import DIAGONAL_LOAD
from ..lanes import Cells, at
from ..layout import PENDING, Plan
from ..ldl import SINGULAR
from ..memory import learn
from ..rules import shrink
from .inverse import MOST_LEVERAGE, aim, contribution, invert, leaving, set_weights, take_vector
from .layout import MOST_TERMS, STALE, choice_of
from .live import as_variance, find_alive
from .square import downdate, inner, multiply, subtract, vector

_PRECISION = 2e-10
# Past these, rounding would pass that: γ/δ, the cancellation in an output, and the fall of a window's trace.
_LARGEST_RATIO, _MOST_CANCELLED, _DEEPEST_FALL = 2.5, 8.0, 8.0
_OLDEST = 1 << 14  # Snapshots on one inverse.
_USUAL_TERMS = 6  # What a drift of a few percent takes, so that a fresh inverse would save little.
_MOST_LEAD = 1.5

# The cells of `series`: γ, δ, tr M, how many u_j are kept, the snapshots and the unusual terms since the
# inversion, and the peak of tr M/γ. Then the polynomial, and complex coefficients.
_REFERENCE, _LOAD, _TRACE, _DEPTH, _AGE, _SPENT, _PEAK = range(7)
_POLYNOMIAL, _OWN, _CROSSED, _AIMED = MOST_TERMS, 2 * MOST_TERMS, 4 * MOST_TERMS, 6 * MOST_TERMS


@piece
def step(plan: Plan, cells: Cells, beam: Plan, work: Cells, y: Cells) -> bool:
    """Learn the scratch sample. Either put the outputs in `y` and return True, or leave them to `settle`."""
    series = at(work, beam.series)
    if plan.window:
        x, weight = leaving(plan, cells)
        if weight > 0:
            _absorb(plan, beam, work, x, -weight, 0, y)
    series[_REFERENCE] *= cells[PENDING] * plan.decay
    learn(plan, cells, 1.0, plan.decay)
    _follow_rule(plan, cells, beam, work)
    trace, terms = series[_TRACE], _make_polynomial(series)
    series[_AGE] += 1.0
    series[_SPENT] += max(terms - _USUAL_TERMS, 0) * (2.0 if plan.window else 1.0)
    series[_PEAK] = max(series[_PEAK], trace * reciprocal(series[_REFERENCE]))
    if (
        terms > MOST_TERMS
        or series[_SPENT] > beam.inversion_terms
        or series[_AGE] > _OLDEST
        or not _DEEPEST_FALL * trace > series[_PEAK] * series[_REFERENCE] > 0
    ):
        work[beam.status + STALE] = 1.0
    if work[beam.status + STALE] > 0:
        return False
    by_forms = not (plan.center or beam.a_priori)
    _deepen(beam, work, (terms + 1) >> 1 if by_forms else terms)
    x, weight = contribution(plan, cells, at(cells, plan.sample), 1.0)
    _absorb(plan, beam, work, x, weight, terms * by_forms, y)
    return by_forms and work[beam.status + STALE] == 0


@piece
def settle(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Set the weights, from a new inverse if the old one is stale."""
    series, square = at(work, beam.series), at(work, beam.squares)
    if work[beam.status + STALE] > 0:
        _follow_rule(plan, cells, beam, work)
        # γ fades and δ does not, so γ starts above. Past the trace, the series is short for any larger δ.
        lead = min(plan.decay ** (-0.5 * series[_AGE]), _MOST_LEAD)
        series[_REFERENCE] = min(lead * series[_LOAD], 8.0 * series[_TRACE])
        series[_DEPTH], series[_AGE], series[_SPENT], series[_PEAK] = 1.0, 0.0, 0.0, 0.0
        invert(plan, cells, beam, work, series[_REFERENCE], square)
        for index in range(beam.beams):
            aim(beam, work, index, square, _terms_of(beam, work, index))
    terms, solution = _make_polynomial(series), at(work, beam.sample)
    _deepen(beam, work, terms)
    for index in range(beam.beams):
        clear(solution, 2 * beam.plane)
        for j in range(terms):
            term = vector(beam, _terms_of(beam, work, index), j)
            subtract(beam, solution, -series[_POLYNOMIAL + j], 0.0, term, solution)
        set_weights(beam, work, index, solution)


@piece
def _follow_rule(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Note δ, tr M and the dead channels."""
    rho, level = shrink(plan, cells)
    if find_alive(plan, cells, beam, work, reciprocal(level)):
        work[beam.status + STALE] = 1.0
    load = work[beam.series + _LOAD] = max(rho / (1.0 - rho), SINGULAR) * level if level > 0 else 0.0
    for index in range(beam.beams):
        choice_of(beam, work, index)[DIAGONAL_LOAD] = as_variance(plan, cells, load)
    work[beam.series + _TRACE] = level * plan.channels


@piece
def _make_polynomial(series: Cells) -> int:
    """The polynomial nearest to 1/(1 + t·e) for the eigenvalues e of E. Returns its count of terms.

    It is (1 − T(e)/T(−1/t))/(1 + t·e), where T is Chebyshev's for their interval.
    """
    t = series[_REFERENCE] / series[_LOAD] - 1.0 if series[_LOAD] > 0 else 0.0
    reach = t * series[_TRACE] * reciprocal(series[_TRACE] + series[_REFERENCE])
    ratio, error, terms = abs(reach) / (1.0 + math.sqrt(1.0 + reach)) ** 2, 2.0, 0
    while error > _PRECISION and terms <= MOST_TERMS:
        error, terms = error * ratio, terms + 1
    if terms > MOST_TERMS or t + 1.0 > _LARGEST_RATIO:
        return MOST_TERMS + 1
    coefficients, total, part = at(series, _POLYNOMIAL), 0.0, 1.0
    for m in range(terms, 0, -1):
        total += part
        coefficients[m - 1] = total
        part *= reach * (m * (2 * m - 1)) / (2 * (terms + m - 1) * (terms - m + 1))
    factor = 1.0 / (total + part)
    for j in range(terms):
        coefficients[j] *= factor
        factor *= -t
    return terms


@inlined
def _terms_of(beam: Plan, work: Cells, index: int) -> Cells:
    return vector(beam, at(work, beam.terms), index * MOST_TERMS)


@piece
def _extend(beam: Plan, work: Cells, terms: Cells, start: int, stop: int) -> None:
    """Each of these terms becomes E times the one before."""
    for j in range(start, stop):
        before, own = vector(beam, terms, j - 1), vector(beam, terms, j)
        multiply(beam, at(work, beam.squares), beam.channels, before, at(work, beam.scratch), own)
        subtract(beam, before, 1.0, 0.0, own, own)


@inlined
def _deepen(beam: Plan, work: Cells, depth: int) -> None:
    for index in range(beam.beams):
        _extend(beam, work, _terms_of(beam, work, index), int(work[beam.series + _DEPTH]), depth)
    work[beam.series + _DEPTH] = depth


@inlined
def _forms(beam: Plan, x: Cells, own: Cells, others: Cells, count: int, out: Cells) -> None:
    """From the terms of x and of y: xᴴ·B·y, and then by how much each xᴴ·B·Eʲ·y exceeds the one before."""
    for j in range(count):
        left, sign = (vector(beam, own, (j - 1) >> 1), -1.0) if j else (x, 1.0)
        real, imaginary = inner(beam, left, vector(beam, others, j >> 1))
        out[2 * j], out[2 * j + 1] = sign * real, sign * imaginary


@piece
def _total(polynomial: Cells, terms: int, forms: Cells) -> float:
    total = form = 0.0
    for j in range(terms):
        form += forms[2 * j]
        total += polynomial[j] * form
    return total


@piece
def _absorb(plan: Plan, beam: Plan, work: Cells, x: Cells, weight: float, terms: int, y: Cells) -> None:
    """Add `weight`·x·xᴴ to M. With `terms`, also put the outputs for x in `y`.

    Sherman and Morrison's formula holds for every t, so the u_j change as the coefficients of a power series.
    """
    series, square, v = at(work, beam.series), at(work, beam.squares), at(work, beam.krylov)
    own, crossed, polynomial = at(series, _OWN), at(series, _CROSSED), at(series, _POLYNOMIAL)
    depth, sign = int(series[_DEPTH]), math.copysign(1.0, weight)
    root, ratio = math.sqrt(abs(weight) * reciprocal(series[_REFERENCE])), series[_REFERENCE] / series[_LOAD]
    z = take_vector(plan, beam, work, x, root)
    multiply(beam, square, beam.channels, z, at(work, beam.scratch), v)
    _extend(beam, work, v, 1, depth)
    _forms(beam, z, v, v, max(depth, terms), own)
    safe, factor = 1.0 / MOST_LEVERAGE < 1.0 + sign * own[0] < MOST_LEVERAGE, 1.0 / (sign + own[0])
    for index in range(beam.beams):
        u = _terms_of(beam, work, index)
        _forms(beam, z, v, u, max(depth, terms), crossed)
        if terms:
            _forms(beam, vector(beam, at(work, beam.steering), index), u, u, terms, at(series, _AIMED))
            real, imaginary = _total(polynomial, terms, crossed), _total(polynomial, terms, at(crossed, 1))
            whole = _total(polynomial, terms, at(series, _AIMED))
            whole *= 1.0 + ratio * _total(polynomial, terms, own)
            gain = whole - ratio * (real * real + imaginary * imaginary)
            safe &= _MOST_CANCELLED * gain > whole > 0
            y[2 * index], y[2 * index + 1] = real / (gain * root), -imaginary / (gain * root)
        for j in range(depth):
            real, imaginary = crossed[2 * j], crossed[2 * j + 1]
            for i in range(j):
                real -= own[2 * (j - i)] * crossed[2 * i]
                imaginary -= own[2 * (j - i)] * crossed[2 * i + 1]
            crossed[2 * j], crossed[2 * j + 1] = factor * real, factor * imaginary
            term = vector(beam, u, j)
            for i in range(j + 1):
                subtract(beam, term, crossed[2 * i], crossed[2 * i + 1], vector(beam, v, j - i), term)
    downdate(beam, square, factor, v)
    if not safe:
        work[beam.status + STALE] = 1.0
