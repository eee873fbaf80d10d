import copy
import pickle

import numpy as np
import pytest

import streamcov as sc

from ..support import (
    assert_close,
    assert_same,
    at,
    batch,
    draw,
    every_kind,
    every_memory,
    every_rule,
    naive_weights,
)

COUNT, P = 11, 3


def members(rng, steps, kind="complex", count=COUNT):
    return np.stack([draw(rng, steps, P, kind) for _ in range(count)], axis=1)


def matrices(rng, kind, count=COUNT):
    X = members(rng, 9, kind, count).swapaxes(0, 1)
    return X.mT @ X.conj()


def expected(X, weights, memory, target, **options):
    """By the definition, with a matrix target as the identity target of whitened samples."""
    kept = np.isfinite(X).all(axis=1)
    if isinstance(target, str):
        return batch(X[kept], memory, weights[kept], target=target, **options)
    L = np.linalg.cholesky(target)
    white = batch(np.linalg.solve(L, X[kept].T).T, memory, weights[kept], target="identity", **options)
    both = (L @ M @ L.conj().T for M in (white.covariance, white.sample_covariance))
    return sc.Estimate(*both, L @ white.mean, white.rho, white.n, white.n_effective)


@every_rule
@every_memory
@every_kind
@pytest.mark.parametrize("towards", ["identity", "diagonal", "shared", "own"])
def test_every_member_equals_the_batch_answer(rng, rule, memory, kind, towards):
    X, weights = members(rng, 30, kind), rng.random((30, COUNT)) * (rng.random((30, COUNT)) > 0.1)
    X[rng.random((30, COUNT)) < 0.15, 1] = np.nan
    target = {"shared": matrices(rng, kind)[0], "own": matrices(rng, kind)}.get(towards, towards)
    options = {"shrinkage": rule, "circular": kind == "circular"}
    bank, later = (sc.TrackerBank(COUNT, target=target, on_invalid="skip", **options, **memory) for _ in "ab")
    for x, w in zip(X[:8], weights[:8], strict=True):
        bank.update(x, w)
    bank.update_many(X[8:16], weights[8:16])
    later.update_many(X[16:20], weights[16:20])
    bank = pickle.loads(pickle.dumps(bank.merge(later)))
    scanned = bank.scan(X[20:], weights[20:], every=5)
    assert np.array_equal(bank.skipped, np.isnan(X).any(axis=2).sum(axis=0))
    for i in (0, 5, 10):
        own = target[i] if towards == "own" else target
        assert_same(at(scanned, (0, i)), expected(X[:25, i], weights[:25, i], memory, own, **options))
        for found in (at(bank.estimate(), i), bank[i]):
            assert_same(found, expected(X[:, i], weights[:, i], memory, own, **options))


@every_memory
@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("target_kind", ["real", "complex"])
def test_a_tracker_and_the_batch_code_take_a_matrix(rng, tmp_path, memory, kind, target_kind):
    X, T = draw(rng, 400, P, kind), matrices(rng, target_kind)[0]
    tracker = sc.CovarianceTracker(target=T, **memory)
    for x in X[:20]:
        tracker.update(x)
    tracker.save(tmp_path / "saved")
    found = sc.load(tmp_path / "saved").scan(X[20:], every=100)
    assert_same(at(found, -1), expected(X, np.ones(400), memory, T))
    assert_same(batch(X, memory, target=T), expected(X, np.ones(400), memory, T))
    beam = sc.CaponBeamformer(np.ones(P), tracker)
    assert_close(beam.update(X[20]), np.vdot(naive_weights(tracker.covariance, np.ones(P)), X[20]))


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (np.ones((2, 2)), "positive definite"),
        ([[1, 0.5], [0, 1]], "Hermitian"),
        ([1, 2], "square"),
        (np.ones((4, 1, 1)), "one matrix"),
    ],
)
def test_bad_targets(target, cause):
    with pytest.raises(ValueError, match=cause):
        sc.TrackerBank(3, target=target)


@pytest.mark.parametrize("count", [1, COUNT])
@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("towards", ["identity", "diagonal", "matrix"])
def test_readings_and_solves_are_the_members_own(rng, count, kind, towards):
    X, b = members(rng, 12, kind, count), members(rng, 4, kind, count)
    X[:, 0, 1] = 5
    bank = sc.TrackerBank(count, target=matrices(rng, kind, count) if towards == "matrix" else towards)
    bank.update_many(X)
    for i, tracker in enumerate(bank):
        for name in ("precision", "correlation", "sphericity", "mean", "rho", "n", "n_effective"):
            assert_close(getattr(bank, name)[i], getattr(tracker, name))
        for name in ("solve", "mahalanobis", "log_likelihood"):
            ours, theirs = getattr(bank, name), getattr(tracker, name)
            assert_close(ours(b)[:, i], theirs(b[:, i]))
            assert_close(ours(b[0])[i], theirs(b[0, i]))
            assert_close(ours(b[0, 0])[i], theirs(b[0, 0]))
        assert_close(bank.solve(1j * b)[:, i], tracker.solve(1j * b[:, i]))
        assert_close(sc.capon_weights(bank, b[0])[i], sc.capon_weights(tracker, b[0, i]))


def test_a_member_with_no_answer_reads_nan(rng):
    bank = sc.TrackerBank(2, center=False)
    assert not bank.n.any()
    assert_close(sc.capon_weights(bank, [1, 1]), np.full((2, 2), 0.5))
    with pytest.raises(sc.NotEnoughData):
        bank.covariance  # noqa: B018
    bank.update([[1, 2], [3, 4]], [1, 0])
    assert bank.ready.tolist() == [True, False]
    for reading in (bank.covariance, bank.rho, bank.precision, bank.solve([1, 1]), bank.mahalanobis([1, 1])):
        assert np.isfinite(reading[0]).all()
        assert np.isnan(reading[1]).all()
    assert_close(sc.capon_weights(bank, [1, 1])[1], [0.5, 0.5])
    assert_close(sc.mvdr_weights(bank, bank, reference=1)[1], [0, 1])
    assert_close(sc.mvdr_weights(np.ones((2, 2)), bank)[1], [0.5, 0.5])


@pytest.mark.parametrize(
    ("x", "weights", "cause"),
    [
        ([[1, 2], [3, np.nan]], None, "NaN in member 1, channel 1"),
        ([[1, 2]], None, r"shape \(2, channels\)"),
        ([[1], [2]], None, "1 channels"),
        ([[1, 2], [3, 1e70]], None, "too large"),
        ([[1, 2], [3, 4]], [1, -1], "negative"),
        ([[1, 2], [3, 4]], [1, 1, 1], "weights must"),
    ],
)
def test_bad_input_changes_nothing(x, weights, cause):
    bank = sc.TrackerBank(2)
    bank.update_many(np.arange(12).reshape(3, 2, 2) ** 2)
    before = copy.deepcopy(bank)
    with pytest.raises(ValueError, match=cause):
        bank.update(x, weights)
    assert_same(bank[1], before[1], 0)


def test_a_checkpoint_and_a_stream_that_turns_complex(rng, tmp_path):
    X, bank = members(rng, 12), sc.TrackerBank(COUNT, window=9)
    X[:6] = X[:6].real
    bank.update_many(X[:6].real)
    bank.save(tmp_path / "saved")
    bank = sc.load(tmp_path / "saved")
    bank.update_many(X[6:])
    assert_same(bank[-1], batch(X[:, -1], {"window": 9}))


@pytest.mark.parametrize("options", [{}, {"nulls": [1, 2, 4]}, {"min_white_noise_gain": 0.9}])
def test_capon_weights_of_a_stack(rng, options):
    R, a = matrices(rng, "complex", 12), members(rng, 1, count=12)[0]
    R[1], R[2, 0], R[2, :, 0] = 0, 0, 0
    singles = [sc.capon_weights(*pair, **options) for pair in zip(R, a, strict=True)]
    assert_close(sc.capon_weights(R, a, **options), singles)
    assert_close(
        sc.capon_weights(R.reshape(3, 4, P, P), a[0], **options)[2, 3],
        sc.capon_weights(R[-1], a[0], **options),
    )
    with pytest.raises(ValueError, match="steering must have shape"):
        sc.capon_weights(R, a[:5])


@pytest.mark.parametrize("kinds", [("real", "real"), ("complex", "complex"), ("real", "complex")])
@pytest.mark.parametrize("shaped", [False, True])
def test_mvdr_weights(rng, kinds, shaped):
    signal, noise = (
        sc.TrackerBank(COUNT, target=matrices(rng, kind) if shaped else "identity") for kind in kinds
    )
    for bank, kind in zip((signal, noise), kinds, strict=True):
        bank.update_many(members(rng, 20, kind))
    H = np.linalg.solve(noise.covariance, signal.covariance)
    weights = H[..., 2] / H.trace(axis1=1, axis2=2)[:, None]
    for pair in ((signal, noise), (signal.covariance, noise), (signal.covariance, noise.covariance)):
        assert_close(sc.mvdr_weights(*pair, reference=2), weights)
    assert_close(sc.mvdr_weights(signal[4], noise[4], 2), weights[4])
    assert_close(sc.mvdr_weights(signal, noise[4], 2)[4], weights[4])
    with pytest.raises(ValueError, match="reference is 3"):
        sc.mvdr_weights(signal, noise, 3)
