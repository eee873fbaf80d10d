"""WidebandBeamformer(robust=True)."""

import numpy as np
import pytest

import streamcov as sc
from benchmarks.robust_talkers import scores

ARRAY = sc.Array.circular(8, 0.1)
AIR = {"sample_rate": 8000, "speed": 343}


def wide(azimuth=4, **options):
    return sc.WidebandBeamformer(ARRAY, azimuth, **{"robust": True, "frame": 128} | AIR | options)


def aligned(beam, X):
    return np.concatenate([beam.process(X), beam.flush()])[beam.latency :]


@pytest.fixture
def scene(rng):
    """A signal from 0°, and it at the microphones with a louder one from 100°."""
    signals = rng.standard_normal((2, 12_000)) * [[1], [3]]
    steering = ARRAY.steering([[0], [100]], frequency=np.fft.rfftfreq(12_000, 1 / 8000), speed=343)
    X = np.fft.irfft(np.einsum("sf,sfp->fp", np.fft.rfft(signals), steering), axis=0)
    return signals[0], X + 0.1 * rng.standard_normal(X.shape)


@pytest.mark.slow
def test_it_keeps_a_signal_that_capon_cancels(scene):
    signal, X = scene
    beams = wide(), wide(robust=False), wide(robust=False, shrinkage="oas")
    robust, default, oas = (np.var((aligned(beam, X) - signal)[6000:]) for beam in beams)
    assert robust < min(oas / 2, default)


@pytest.mark.slow
@pytest.mark.parametrize("memory", [{}, {"window": 20}, {"halflife": 15}])
def test_each_bin_is_a_robust_beamformer(scene, memory):
    X, options = scene[1][:3200], {"tolerance": 7, "refresh": 5, **memory}
    beam = wide(**options)
    beam.process(X)
    padded, taper = np.vstack([np.zeros((64, 8)), X]), np.sqrt(np.hanning(129)[:-1])
    spectra = np.array([np.fft.rfft(padded[t : t + 128].T * taper).T for t in range(0, len(X), 64)])
    for k in (3, 20, 50):
        narrow = sc.RobustBeamformer(
            ARRAY, 4, frequency=beam.frequencies[k], speed=343, circular=True, **options
        )
        narrow.update_many(spectra[:, k])
        np.testing.assert_allclose(beam.weights[k], narrow.weights, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"a_priori": True, "band": (300, 2000)}])
def test_block_sizes_and_threads_change_nothing(scene, rng, options):
    X, pieces = scene[1], wide(**options)
    outputs = [pieces.process(block) for block in np.split(X, np.sort(rng.integers(0, len(X), 40)))]
    np.testing.assert_allclose(np.concatenate(outputs), wide(threads=2, **options).process(X), atol=1e-9)


def test_a_priori_uses_the_weights_from_before_the_frame(scene):
    X, learning, frozen = scene[1], wide(a_priori=True), wide(a_priori=True)
    for beam in (learning, frozen):
        beam.process(X[:1280])
    learning.process(X[1280:1344]), frozen.process(X[1280:1344], learn=False)
    np.testing.assert_allclose(learning.flush()[:64], frozen.flush()[:64], atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [0, 100, 3333])
@pytest.mark.parametrize("near", [False, True])
def test_a_resumed_stream_equals_an_unbroken_one(scene, tmp_path, stop, near):
    X, unbroken = scene[1][:5000], wide(tolerance=8, refresh=4, halflife=30)
    if near:
        unbroken.steer_to([2, 0.1])
    unbroken.process(X[:stop])
    unbroken.save(tmp_path / "beam")
    np.testing.assert_allclose(
        sc.load(tmp_path / "beam").process(X[stop:]), unbroken.process(X[stop:]), atol=1e-12
    )


@pytest.mark.slow
def test_bins_that_wait_for_their_search_resume_alike(scene, rng, tmp_path):
    X, unbroken = scene[1][:8000].copy(), wide(frame=512)
    X[5000:] += 100 * X.std() * rng.standard_normal((3000, 1))
    unbroken.process(X[:5400])
    unbroken.save(tmp_path / "beam")
    resumed = sc.load(tmp_path / "beam")
    np.testing.assert_allclose(resumed.weights, unbroken.weights, atol=1e-9)
    np.testing.assert_allclose(resumed.process(X[5400:]), unbroken.process(X[5400:]), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nulls": [90]}, "nulls"),
        ({"min_white_noise_gain": 0.5}, "min_white_noise_gain"),
        ({"robust": False, "tolerance": 3}, "only be given with robust=True"),
        ({"tolerance": 200}, "tolerance"),
    ],
)
def test_contradictory_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        wide(**options)


@pytest.mark.slow
def test_it_beats_capon_on_two_real_talkers(recordings):
    for gains in scores(recordings / "mic_respeaker", azimuths=(175, 185), command=False).values():
        assert gains["robust"] > 5.4
