import itertools

import numpy as np
import pytest
import soundfile

import streamcov as sc
from benchmarks import rooms

from ..support import assert_close, every_memory

ARRAY = sc.Array.circular(4, 0.05)
AIR = {"sample_rate": 16_000, "speed": 343}


def aligned(wide, X, cuts=()):
    parts = np.split(X, cuts)
    outputs = [wide.process(part) for part in parts]
    assert [len(y) for y in outputs] == [len(part) for part in parts]
    return np.concatenate([*outputs, wide.flush()])[wide.latency :]


def arriving(signal, steer):
    """`signal` at each sensor, by exact circular delays."""
    vectors = steer(frequency=np.fft.rfftfreq(len(signal), 1 / 16_000), speed=343)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * vectors, axis=0)


def from_azimuth(signal, azimuth):
    return arriving(signal, lambda **wave: ARRAY.steering(azimuth, **wave))


def si_sdr(y, reference):
    wanted = reference * (y @ reference) / (reference @ reference)
    return 10 * np.log10((wanted @ wanted) / np.sum((y - wanted) ** 2))


def test_delay_and_sum_gives_back_a_common_signal(rng):
    signal = rng.standard_normal(3001)
    wide = sc.WidebandBeamformer(ARRAY, 0, 90, shrinkage=1, **AIR)
    assert wide.latency == 512
    for _ in range(2):
        assert_close(aligned(wide, np.tile(signal[:, None], 4), [1, 1, 300, 2000]), signal, 1e-12)


@every_memory
@pytest.mark.parametrize(
    "options", [{"shrinkage": "oas"}, {"a_priori": True, "min_white_noise_gain": 0.9, "shrinkage": "auto"}]
)
def test_each_bin_is_a_capon_beamformer(rng, memory, options):
    X, frame, band = rng.standard_normal((800, 4)) @ rng.standard_normal((4, 4)), 32, (900, 6100)
    taper, padded = np.sqrt(np.hanning(frame + 1)[:-1]), np.vstack([np.zeros((16, 4)), X])
    spectra = np.array([np.fft.rfft(padded[t : t + frame].T * taper).T for t in range(0, 800, 16)[:-1]])
    beams = []
    for k, frequency in enumerate(np.fft.rfftfreq(frame, 1 / 16_000)):
        a = ARRAY.steering(30, 10, frequency=frequency, speed=343)
        capon = sc.CaponBeamformer(a, circular=True, **options, **memory)
        beams.append(
            capon.update_many(spectra[:, k])
            if band[0] <= frequency <= band[1]
            else capon.apply(spectra[:, k])
        )
    expected = np.zeros(816)
    for t, spectrum in enumerate(np.transpose(beams)):
        expected[16 * t : 16 * t + frame] += np.fft.irfft(spectrum) * taper
    far_from_origin = sc.Array(ARRAY.positions + 1000)
    wide = sc.WidebandBeamformer(far_from_origin, 30, 10, frame=frame, band=band, **AIR, **options, **memory)
    assert_close(aligned(wide, X, [5, 100, 117])[:760], expected[16:776])


@pytest.mark.parametrize("threads", [1, 3])
def test_block_sizes_and_threads_change_nothing(rng, threads):
    X = rng.standard_normal((90_000, 4))
    X.flags.writeable = False
    whole = aligned(sc.WidebandBeamformer(ARRAY, 0, threads=threads, **AIR), X, [77])
    assert_close(
        aligned(sc.WidebandBeamformer(ARRAY, 0, **AIR), X, np.sort(rng.integers(0, 90_000, 300))), whole
    )


@pytest.mark.slow
def test_steering_and_freezing_while_it_runs(rng):
    first, second = rng.standard_normal((2, 64_000))
    X = from_azimuth(first, 0) + from_azimuth(second, 120) + 0.03 * rng.standard_normal((64_000, 4))
    wide = sc.WidebandBeamformer(ARRAY, 0, shrinkage="oas", **AIR)
    assert si_sdr(wide.process(X[:32_000])[16_512:], first[16_000:31_488]) > 8
    wide.steer(120)
    weights = wide.weights
    assert si_sdr(wide.process(X[32_000:], learn=False)[1512:], second[33_000:-512]) > 8
    assert (wide.weights == weights).all()


def test_near_field_focus(rng):
    signal, point = rng.standard_normal(16_000), [0.1, 0.12, 0.05]
    wide = sc.WidebandBeamformer(sc.Array(ARRAY.positions + 5), 0, shrinkage=1, **AIR)
    wide.steer_to(np.add(point, 5))
    assert (
        si_sdr(aligned(wide, arriving(signal, lambda **wave: ARRAY.steering_to(point, **wave))), signal) > 25
    )


def test_nulls_are_directions():
    wide = sc.WidebandBeamformer(ARRAY, 0, nulls=[100], **AIR)
    gains = abs(np.vecdot(wide.weights, ARRAY.steering(100, frequency=wide.frequencies, speed=343)))
    assert gains[0] == pytest.approx(1)
    assert gains[5:].max() < 1e-12
    with pytest.raises(ValueError, match="look direction"):
        wide.steer(100)


def test_gaps_keep_their_place_and_are_not_learned(rng):
    X = rng.standard_normal((4096, 4))
    X[2048:2100] = np.nan
    wide, before = (sc.WidebandBeamformer(ARRAY, 0, on_invalid="skip", **AIR) for _ in range(2))
    before.process(X[:2048])
    assert (np.isnan(aligned(wide, X[:2560])) == np.isnan(X[:2560, 1])).all()
    assert_close(wide.weights, before.weights, 0)


def test_it_carries_on_without_a_channel_that_has_nan(rng):
    signal = rng.standard_normal(6000)
    X = from_azimuth(signal, 0) + 0.01 * rng.standard_normal((6000, 4))
    X[2000:4000, 1] = np.nan
    assert si_sdr(aligned(sc.WidebandBeamformer(ARRAY, 0, on_invalid="skip", **AIR), X), signal) > 25


@pytest.mark.parametrize("options", [{}, {"refresh": 3, "a_priori": True, "nulls": [150]}], ids=str)
def test_the_bins_own_loads_are_the_same_on_lapack(rng, options, monkeypatch):
    X = from_azimuth(rng.standard_normal(1200), 100) + 0.1 * rng.standard_normal((1200, 4))
    X[600:] += 3 * from_azimuth(rng.standard_normal(600), 3)
    # Until the window is full, the kernels' loads fade with 1/n and the twin's do not; so it is short.
    outputs = [aligned(sc.WidebandBeamformer(ARRAY, 0, frame=32, window=7, **AIR, **options), X)]
    monkeypatch.setattr("streamcov._beams.driver.suits_kernels", lambda *_: False)
    assert_close(
        aligned(sc.WidebandBeamformer(ARRAY, 0, frame=32, window=7, **AIR, **options), X), *outputs, 1e-7
    )


@pytest.mark.slow
def test_rooms(recordings):
    made = list(itertools.islice(rooms.rooms(recordings / "speech", 0), 0, None, 3))
    default, oas = (
        np.mean([rooms.gains(rooms.wideband(load=load), room) for room in made], axis=0)
        for load in ("auto", "rule")
    )
    assert default[0] > oas[0]
    assert default[1] > -1 > oas[1]


def test_bad_blocks_change_nothing(rng):
    X = rng.standard_normal((2000, 4))
    wide, untouched = (sc.WidebandBeamformer(ARRAY, 0, **AIR) for _ in range(2))
    for block, cause in [
        (X[:, :3], "3 channels"),
        (1j * X, "complex"),
        (np.vstack([X, [np.nan] * 4]), "row 2000"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            wide.process(block)
    assert (wide.process(X) == untouched.process(X)).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frame": 511}, "even"),
        ({"band": (9000, 9500)}, "no bin"),
        ({"band": (2, 1)}, "low < high"),
        ({"speed": 0}, "speed"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.WidebandBeamformer(ARRAY, 0, **AIR | options)


def test_two_real_talkers(recordings):
    folder = recordings / "mic_respeaker"
    array = sc.Array.from_file(folder / "geometry.csv")
    near, far = (soundfile.read(folder / f"one_source_{distance}cm.wav")[0] for distance in (50, 150))
    other = np.roll(far[: len(near)], (len(near) // 3, 1), axis=(0, 1))
    mix = near + other * 10 ** (6 / 20) * near.std() / other.std()

    def beam(X, **options):
        return aligned(sc.WidebandBeamformer(array, 180, **AIR, **options), X)

    reference = beam(near, shrinkage=1)
    assert si_sdr(beam(near), reference) > 30 > 3 * si_sdr(beam(near, shrinkage="oas"), reference)
    assert si_sdr(beam(mix, shrinkage="oas"), reference) - si_sdr(beam(mix, shrinkage=1), reference) >= 4.5


def test_an_offset_makes_no_click_at_the_ends(rng):
    beam = sc.WidebandBeamformer(sc.Array.circular(6, 0.05), 40, sample_rate=16_000, speed=343)
    output = np.concatenate([beam.process(0.5 + 0.001 * rng.normal(size=(9000, 6))), beam.flush()])
    assert abs(output[beam.latency :] - 0.5).max() < 0.02
