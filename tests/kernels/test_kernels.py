"""Each kernel beside a naive twin. The public tests cover them together; these say which one broke."""

import numpy as np
import pytest

from streamcov._kernels import ldl, moments, rules
from streamcov._kernels.beams.layout import beam_plan
from streamcov._kernels.cells import larger, positive_median, reciprocal
from streamcov._kernels.compiler.jit import atomic_kernel
from streamcov._kernels.intake import all_within
from streamcov._kernels.lanes import (
    WIDTH,
    allocate,
    any_lane,
    at,
    cells_of,
    gather,
    negate,
    root,
    select,
)
from streamcov._kernels.layout import SUMS
from streamcov._kernels.streaming import write_lanes
from streamcov._tracking.block import spectra_block
from streamcov._tracking.engine import Engine
from streamcov._tracking.factors import Factors
from streamcov._tracking.states import Pool
from streamcov._util.options import check_options

from ..support import assert_close, assert_same, batch, draw, every_memory
from ..support import at as step_of

one_lane_or_many = pytest.mark.parametrize("count", [1, WIDTH + 3])
both_targets = pytest.mark.parametrize("target", ["identity", "diagonal"])


def filled_bank(rng, count, **options):
    spectra = np.stack([draw(rng, 12, 3, "complex") for _ in range(count)], axis=1)
    bank = Engine(check_options(**options), count)
    bank.learn(spectra_block(spectra, bank.options))
    return bank, spectra


def naive_gram(X, target):
    d = X - X.mean(axis=0)
    lengths = abs(d) ** 2 if target == "diagonal" else np.sum(abs(d) ** 2, axis=1, keepdims=True)
    z = np.hstack([np.ascontiguousarray(d).view(float), lengths])
    return z.T @ z


def gram_of(bank, lane):
    held = {name: array[lane] for name, array in bank.export()[1].items()}
    return np.block([[held["scatter"], held["third"].T], [held["third"], held["fourth"]]])


@atomic_kernel
def lane_arithmetic(memory, table):
    cells = cells_of(memory)
    a, b = gather(cells, table, (0,)), gather(cells, table, (1,))
    cells[0] = select((a > b) | negate(b <= 1.0), root(larger(a, 0.0)), 2.0 - a * reciprocal(b))
    return any_lane(a > 100.0)


@pytest.mark.parametrize("rows", [3, WIDTH])
def test_lane_arithmetic(rng, rows):
    table, memory = rng.standard_normal((rows, 2)), allocate(1, 1, wide=True)[0]
    a, b = table[np.minimum(np.arange(WIDTH), rows - 1)].T
    assert not lane_arithmetic(memory, table)
    assert_close(memory[0], np.where((a > b) | (b > 1), np.sqrt(a.clip(0)), 2 - a * (b > 0) / b), 1e-15)
    table[-1, 0] = 101
    assert lane_arithmetic(memory, table)


@pytest.mark.parametrize("fault", [np.nan, np.inf, -2.0])
def test_all_within_finds_a_fault_anywhere(fault):
    assert all_within(np.ones(67), 1.0)
    assert not any(all_within(np.where(np.arange(67) == place, fault, 1), 1.0) for place in range(67))


@one_lane_or_many
@both_targets
def test_add_and_merge(rng, count, target):
    (bank, first), (later, second) = (filled_bank(rng, count, target=target) for _ in range(2))
    assert_close(gram_of(bank, -1), naive_gram(first[:, -1], target), 1e-13)
    bank.merge(later)
    for lane in range(count):
        assert_close(
            gram_of(bank, lane), naive_gram(np.vstack([first[:, lane], second[:, lane]]), target), 1e-13
        )


@atomic_kernel
def silence_first_channel(plans, state):
    cells = cells_of(state)
    moments.silence(plans[0], at(cells, SUMS + plans[0].gram), 0, cells[0] > 0.0)


def test_silence(rng):
    bank, spectra = filled_bank(rng, 1, target="diagonal")
    silence_first_channel(bank.store.states.plan, bank.store.states.memory[0])
    assert_close(gram_of(bank, 0), naive_gram(spectra[:, 0] * [0, 1, 1], "diagonal"), 1e-13)


@atomic_kernel
def rho_and_median(plans, state, values):
    cells = cells_of(state)
    return rules.shrink(plans[0], cells)[0], positive_median(cells_of(values), len(values))


@pytest.mark.parametrize("live", [2, 3])
def test_rule_and_median(rng, live):
    X, bank = draw(rng, 9, 3, "complex") * (np.arange(3) < live), Engine(check_options(), 1)
    bank.learn(spectra_block(X[:, None], bank.options))
    expected = batch(X, {}).rho, np.median(9 * X.var(axis=0)[:live])
    assert rho_and_median(
        bank.store.states.plan, bank.store.states.memory[0], 9 * X.var(axis=0)
    ) == pytest.approx(expected)


@atomic_kernel
def solve_both_ways(beams, memory):
    beam, work = beams[0], cells_of(memory)
    singular = ldl.factorise(beam, work, beam.channels + 1)
    ldl.substitute_forward(beam, work, beam.channels + 1)
    for row in range(2):
        ldl.substitute_back(beam, work, ldl.matrix_row(beam, work, beam.channels + row))
    return any_lane(singular)


@pytest.mark.parametrize("count", [1, WIDTH])
@pytest.mark.parametrize(("p", "samples"), [(1, 3), (4, 9), (7, 20), (4, 3)])
def test_ldl(rng, count, p, samples):
    X = draw(rng, count * samples, p, "complex").reshape(count, samples, p)
    R, b = X.mT @ X.conj(), draw(rng, 2, p, "complex")
    plan, offsets = beam_plan(p, 1, 0, count > 1, held=False, inverse=False)
    rows = np.zeros((count, p + 2, 2 * p + 1))
    rows[..., :-1] = np.concatenate([R.conj(), np.tile(b, (count, 1, 1))], axis=1).view(float)
    pool = Pool(count, offsets["cells"], "a test", count > 1)
    pool.put(offsets["matrix"], rows.reshape(count, -1))
    assert solve_both_ways(plan, pool.memory[0]) == (samples < p)
    if samples >= p:
        solved = pool.get(offsets["matrix"]).reshape(rows.shape)[:, p:, :-1].copy().view(complex)
        assert_close(solved, np.linalg.solve(R, b.T).mT)


@one_lane_or_many
@every_memory
def test_a_bank_is_a_tracker_in_each_lane(rng, count, memory):
    (bank, first), (later, second) = (filled_bank(rng, count, **memory) for _ in range(2))
    bank.merge(later)
    copy = Engine.restored(*bank.export())
    scanned = copy.scan(spectra_block(first, copy.options), every=5)
    for lane in range(count):
        X = np.vstack([first[:, lane], second[:, lane], first[:, lane]])
        assert_same(step_of(bank.estimate(), lane), batch(X[:24], memory))
        assert_same(step_of(scanned, (2, lane)), batch(X[:35], memory))


@atomic_kernel
def lanes_out(memory, slots, out):
    write_lanes(cells_of(memory), slots, out)


@pytest.mark.parametrize("count", [1, 7, 8, 9, 25, 40, 128, 129, 135, 300])
def test_streamed_lanes_fill_their_places_and_no_more(rng, count):
    memory, slots = allocate(1, count, wide=True)[0], np.array([3, -1, 0, 8, 7, -1, 5, 1])
    memory[:] = rng.standard_normal(memory.shape)
    rows = np.zeros((9, count))
    rows[slots[slots >= 0]] = memory.T[slots >= 0]
    for start in range(WIDTH):
        out = allocate(1, rows.size + 16, wide=False)[0]
        lanes_out(memory, slots, out[start : start + rows.size].reshape(rows.shape))
        assert np.array_equal(out, np.pad(rows.ravel(), (start, 16 - start)))


@pytest.mark.slow
@one_lane_or_many
@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("p", [1, 7, 8, 19])
def test_elimination(rng, count, kind, p):
    X = draw(rng, count * 3 * p, p, kind).reshape(count, -1, p)
    R, b, kept = X.mT @ X.conj(), X[:, :2] + 1, np.arange(p) % 3 < 2
    factors = Factors(count, p, R.dtype, count > 1)
    factors.take_matrices(R, R, False)
    inverse = np.zeros_like(R)
    inverse[np.ix_(range(count), kept, kept)] = np.linalg.inv(R[:, kept][..., kept])
    distances, solutions = factors.factorise(kept).solve(b)
    assert_close(factors.inverse(), inverse)
    assert_close(solutions, b @ inverse.mT)
    assert_close(distances, np.vecdot(b, solutions).real)
    assert_close(factors.log_determinant()[0], np.linalg.slogdet(R[:, kept][..., kept])[1])
    factors.take_matrices(-R, R, False)
    with pytest.raises(ValueError, match="not positive semi-definite"):
        factors.factorise()
