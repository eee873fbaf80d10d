"""What must hold for any data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcov as sc

from ..support import KINDS, MEMORIES, RULES, assert_close, assert_same, draw, fed, variants


@st.composite
def streams(pick, memories=MEMORIES, **fixed):
    """Samples on a grid of 1/1024, so that shifting them is exact, and a tracker's options."""
    kind = pick(st.sampled_from(KINDS))
    options = pick(st.sampled_from(list(variants(pick(st.sampled_from(RULES)), kind))))
    rng = np.random.default_rng(pick(st.integers(0, 2**32)))
    X = draw(rng, pick(st.integers(3, 25)), pick(st.integers(1, 5)), kind)
    return np.round(X * 1024) / 1024, options | pick(st.sampled_from(memories)) | fixed


@given(streams(center=True), st.integers(-(10**12), 10**12))
def test_a_shift_moves_only_the_mean(stream, shift):
    X, options = stream
    plain, shifted = fed(X, **options), fed(X + shift, **options)
    assert_close(shifted.covariance, plain.covariance)
    assert shifted.rho == pytest.approx(plain.rho, abs=1e-9)
    assert_close(shifted.mean, plain.mean + shift)


@given(streams(), st.integers(-60, 60), st.integers(-30, 30))
def test_the_scale_of_data_and_weights_leaves_rho(stream, exponent, weight_exponent):
    (X, options), scale = stream, 10.0**exponent
    plain, scaled = fed(X, **options), fed(X * scale, np.full(len(X), 10.0**weight_exponent), **options)
    assert_close(scaled.covariance / scale**2, plain.covariance)
    assert scaled.rho == pytest.approx(plain.rho, abs=1e-9)


@given(streams(), st.randoms(use_true_random=False))
def test_channel_order_only_permutes(stream, random):
    X, options = stream
    order = random.sample(range(X.shape[1]), X.shape[1])
    assert_close(fed(X[:, order], **options).covariance, fed(X, **options).covariance[np.ix_(order, order)])


@given(streams())
def test_estimate_is_hermitian_semidefinite_and_keeps_the_trace(stream):
    tracker = fed(stream[0], **stream[1])
    R, trace = tracker.covariance, tracker.sample_covariance.trace()
    assert (R.conj().T == R).all()
    assert np.linalg.eigvalsh(R).min() >= -1e-12 * trace.real
    if stream[1]["target"] != "auto":  # The automatic target keeps the trace in its own units.
        assert R.trace() == pytest.approx(trace, rel=1e-12)
    assert 0 <= tracker.rho <= 1


@given(streams(), st.lists(st.integers(0, 25), max_size=4))
def test_merge_is_concatenation(stream, cuts):
    X, options = stream
    merged = sc.CovarianceTracker(**options)
    for part in np.split(X, sorted(cuts)):
        merged.merge(fed(part, **options))
    assert_same(merged, fed(X, **options))


@given(streams(memories=[{}]), st.data())
def test_revert_undoes_update(stream, data):
    X, options = stream
    weights = np.linspace(0.5, 2, len(X))
    tracker, kept = fed(X, weights, **options), list(range(len(X)))
    for index in data.draw(st.permutations(kept))[3:]:
        tracker.revert(X[index], weights[index])
        kept.remove(index)
    assert_same(tracker, sc.estimate(X[kept], weights=weights[kept], **options))


@given(streams(), st.sampled_from([None, 0.3, 1.0]), st.integers(-60, 60))
def test_the_look_direction_has_unit_gain(stream, floor, exponent):
    X, options = stream
    a = np.exp(1j * np.arange(X.shape[1])) * np.arange(1, X.shape[1] + 1)
    beam = sc.CaponBeamformer(a, min_white_noise_gain=floor, **options)
    for x in X * 10.0**exponent:
        beam.update(x)
        assert np.vdot(beam.weights, a) == pytest.approx(1, abs=1e-9)
