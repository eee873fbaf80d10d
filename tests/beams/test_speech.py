import pickle

import numpy as np
import pytest
import soundfile
from scipy.ndimage import uniform_filter1d

import streamcov as sc
from benchmarks import robust_talkers, rooms

from ..support import assert_close

RING, RATE = sc.Array.circular(6, 0.0463), 16_000
TINY = 1e-100  # For the bin at 0 Hz, which is empty once the offsets are out.


def aligned(beam, X):
    return np.concatenate([beam.process(X), beam.flush()])[beam.latency :]


def arriving(signal, azimuth, elevation=0, rate=RATE):
    steering = RING.steering(azimuth, elevation, frequency=np.fft.rfftfreq(len(signal), 1 / rate), speed=343)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * steering, len(signal), axis=0)


def syllables(rng, seconds, rate=RATE):
    count = round(seconds * rate)
    return rng.normal(size=count) * np.repeat(rng.random(count // (rate // 8) + 1) ** 3, rate // 8)[:count]


def error_db(output, wanted):
    return 10 * np.log10(np.var(output - wanted) / np.var(wanted))


def batch_twin(X, azimuth):
    """Each frame's weights from all the frames so far, in two passes and on LAPACK."""
    frequencies, taper, decay = (
        np.fft.rfftfreq(512, 1 / RATE),
        np.sin(np.pi * np.arange(512) / 512),
        0.5 ** (1 / 125),
    )
    a = RING.steering(azimuth, frequency=frequencies, speed=343)
    phases = (
        2
        * np.pi
        * frequencies[:, None, None]
        / 343
        * np.linalg.norm(RING.positions[:, None] - RING.positions, axis=-1)
    )
    diffuse, identity = np.sinc(phases / np.pi) + 0.01 * np.eye(6), np.eye(6)
    mismatch = 0.01 + 0.01 * np.mean(phases**2, axis=(1, 2))

    def solve(R, v):
        return np.linalg.solve(R, v[..., None])[..., 0]

    def outside(R, x):
        return (
            np.vecdot(x, solve(R, x)).real
            - abs(np.vecdot(a, solve(R, x))) ** 2 / np.vecdot(a, solve(R, a)).real
        )

    padded, y = np.vstack([np.tile(X[:256].mean(axis=0), (256, 1)), X]), np.zeros(len(X) + 768)
    R, shares, scaled, smoothed = diffuse + (1e-3 + 0 * mismatch[:, None, None]) * identity, [], [], 0
    for start in range(0, len(X) - 255, 256):
        x = np.fft.rfft(padded[start : start + 512] * taper[:, None], axis=0)
        offsets = np.fft.rfft(taper)[:, None] / taper.sum() * x[0].real
        x -= offsets
        shares.append(abs(x) ** 2 / (np.mean(abs(x) ** 2, axis=1, keepdims=True) + TINY))
        ages = decay ** np.arange(len(shares))[::-1]
        levels = uniform_filter1d(np.tensordot(ages, shares, 1), 9, axis=0, mode="nearest")
        x = x / np.sqrt(levels / levels.mean(axis=1, keepdims=True))
        w = solve(R, a) / np.vecdot(a, solve(R, a))[:, None]
        power = uniform_filter1d(abs(np.vecdot(w, x)) ** 2, 3, mode="nearest") + 0.01 * np.mean(
            abs(x) ** 2, axis=1
        )
        scaled.append(x / np.sqrt(power + TINY)[:, None])
        S = np.einsum("t,tbi,tbj->bij", ages / ages.sum(), scaled, np.conj(scaled))
        level, rho = np.einsum("bii", S).real / 6 + TINY, 1 / (1 + ages.sum() ** 2 / (ages @ ages))
        R = (
            (1 - rho) * S / level[:, None, None]
            + rho * diffuse
            + (1e-3 + mismatch / np.maximum(level, 1))[:, None, None] * identity
        )
        gain = np.vecdot(a, solve(R, a)).real
        w = solve(R, a) / gain[:, None]
        beam, passed = np.vecdot(w, x), np.einsum("bi,bij,bj->b", w.conj(), diffuse, w).real
        noise = np.maximum(outside(R, x) / gain, 0.7 * outside(diffuse, x) * passed) / 5
        smoothed = 0.4 * smoothed + 0.6 * np.array([noise, abs(beam) ** 2])
        filtered = beam * np.clip(1.15 - smoothed[0] / (smoothed[1] + TINY), 0.2, 1) + offsets.mean(axis=1)
        y[start + 256 : start + 768] += np.fft.irfft(filtered) * taper
    return y[: len(X)]


@pytest.fixture
def scene(rng):
    wanted = syllables(rng, 4)
    return wanted, arriving(wanted, 40) + arriving(
        0.3 * rng.normal(size=len(wanted)), 170
    ) + 0.003 * rng.normal(size=(len(wanted), 6))


def test_it_equals_its_batch_twin(scene):
    X = scene[1][:7680] * [1, 1.2, 0.9, 1, 1, 1.1]
    assert_close(sc.SpeechBeamformer(RING, 40, sample_rate=RATE).process(X), batch_twin(X, 40))


def test_block_sizes_checkpoints_and_bad_blocks_change_nothing(scene, rng, tmp_path):
    X = scene[1][:12_000].copy()
    X[3000:3100, 2], X[7000:7600] = np.nan, np.nan
    beam, whole = (sc.SpeechBeamformer(RING, 40, sample_rate=RATE, on_invalid="skip") for _ in range(2))
    outputs = []
    for index, block in enumerate(np.split(X, np.sort(rng.integers(len(X), size=14)))):
        with pytest.raises(ValueError, match="too large"):
            beam.process(np.vstack([block, [1e80] * 6]))
        outputs.append(beam.process(block))
        beam.save(tmp_path / "saved")
        beam = sc.load(tmp_path / "saved") if index % 2 else pickle.loads(pickle.dumps(beam))
    expected = whole.process(X)
    np.testing.assert_allclose(np.concatenate(outputs), expected, atol=1e-12)
    assert np.array_equal(np.flatnonzero(np.isnan(expected)), np.arange(7000, 7600) + 512)


@pytest.mark.parametrize("scale", [1e-30, 32_768, 1e30])
def test_units_do_not_matter(scene, scale):
    beams = (
        sc.SpeechBeamformer(RING, 40, sample_rate=RATE).process(scene[1][:8000] * own) / own
        for own in (1, scale)
    )
    assert_close(*beams)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [8000, 11_025, 44_100, 48_000])
def test_every_rate(rng, rate):
    wanted = syllables(rng, 2.5, rate)
    X = arriving(wanted, 40, rate=rate) + arriving(0.3 * rng.normal(size=len(wanted)), 170, rate=rate)
    output = aligned(sc.SpeechBeamformer(RING, 40, sample_rate=rate), X + 0.003 * rng.normal(size=X.shape))
    assert error_db(output[rate:], wanted[rate:]) < -10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "fault"), [("speech", 0), ("speech", 1e-4), ("speech", 1e-2), ("speech", np.nan), ("capon", 0)]
)
@pytest.mark.parametrize("recovers", [False, True])
def test_a_microphone_that_dies_costs_under_a_second(scene, rng, kind, fault, recovers):
    wanted, X = scene
    span = slice(24_100, 36_100 if recovers else None)
    X[span, 3] = fault * rng.normal(size=len(X))[span]
    make = sc.SpeechBeamformer if kind == "speech" else sc.WidebandBeamformer
    output = aligned(make(RING, 40, sample_rate=RATE, speed=343, on_invalid="skip"), X)[40_000:]
    assert output @ wanted[40_000:] / np.sum(wanted[40_000:] ** 2) > 0.75
    assert error_db(output, wanted[40_000:]) < -7


FAULTS = {
    "loud hiss": lambda x, rng: rng.normal(size=len(x)),
    "hum": lambda x, rng: 0.4 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / RATE),
    "stuck at a level": lambda x, rng: 5 + 1e-3 * rng.normal(size=len(x)),
    "an offset": lambda x, rng: x + 20,
    "reversed": lambda x, rng: -x,
    "10 dB down": lambda x, rng: 0.3 * x,
    "4 dB down": lambda x, rng: 0.63 * x,
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_other_faults_of_one_microphone_cost_under_a_second(scene, rng, fault):
    wanted, X = scene
    X[24_100:, 3] = FAULTS[fault](X[24_100:, 3], rng)
    output = aligned(sc.SpeechBeamformer(RING, 40, sample_rate=RATE), X)[40_000:-512]
    assert error_db(output, wanted[40_000:-512]) < -10


@pytest.mark.slow
def test_a_converters_offsets_pass_as_their_mean(scene):
    offsets = np.array([2048, 2040, 2060, 2051, 2033, 2056])
    plain, raised = (
        aligned(sc.SpeechBeamformer(RING, 40, sample_rate=RATE), scene[1] + own)[RATE:-512]
        for own in (0, offsets)
    )
    assert raised.mean() == pytest.approx(offsets.mean(), abs=0.01)
    assert error_db(raised, plain) < -25


@pytest.mark.parametrize("gap", [0, 100, 700])
def test_an_offset_makes_no_click_at_the_ends_or_at_a_gap(scene, gap):
    X = scene[1][:9000].copy()
    X[4000 : 4000 + gap] = np.nan
    plain, raised = (
        aligned(sc.SpeechBeamformer(RING, 40, sample_rate=RATE, on_invalid="skip"), X + own)
        for own in (0, 0.5)
    )
    np.testing.assert_allclose(raised - 0.5, plain, atol=1e-9)


def test_a_signal_that_is_cut_off_does_not_thump(scene):
    """The lowest bins have long weights, which would amplify a level that differed between channels."""
    for end in range(2 * RATE, 2 * RATE + 800, 100):
        beam = sc.SpeechBeamformer(RING, 40, sample_rate=RATE, postfilter=False)
        errors = (aligned(beam, scene[1][:end]) - scene[0][:end])[-512:]
        assert np.mean(errors**2) < np.mean((scene[1][:end, 0] - scene[0][:end]) ** 2)


def test_silence_and_a_late_start(scene):
    beam = sc.SpeechBeamformer(RING, 40, sample_rate=RATE)
    assert not beam.process(np.zeros((RATE, 6))).any()
    assert error_db(aligned(beam, scene[1])[RATE:], scene[0][RATE:]) < -10


@pytest.mark.slow
def test_replay_aims_at_the_elevation_that_it_found(rng, tmp_path):
    wanted = syllables(rng, 3)
    X = arriving(wanted, 40, 35) + 0.003 * rng.normal(size=(len(wanted), 6))
    for beam in ("speech", "capon"):
        result = sc.replay(
            sc.open_recording(X, geometry=RING, sample_rate=RATE),
            azimuth=40,
            beam=beam,
            output=tmp_path / "y.npy",
        )
        assert result.settings["beam"] == beam
        assert np.std(np.load(tmp_path / "y.npy")[RATE:]) / np.std(wanted[RATE:]) == pytest.approx(
            1, abs=0.15
        )


@pytest.mark.slow
def test_rooms(recordings):
    gains = [rooms.gains(rooms.speech_beam(), room) for room in rooms.rooms(recordings / "speech", 0)]
    assert (np.mean(gains, axis=0) > [12.5, -1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("distance", [50, 150, 250])
def test_real_speech_is_kept_and_pauses_are_lowered(recordings, tmp_path, distance):
    folder = recordings / "mic_respeaker"
    X = soundfile.read(folder / f"one_source_{distance}cm.wav")[0] * 10 ** (np.array([2, -2, 1, -1]) / 20)
    sc.replay(
        sc.open_recording(X, geometry=folder / "geometry.csv", sample_rate=RATE), output=tmp_path / "y.npy"
    )
    before, after = (
        np.mean(x[: 170 * 512].reshape(170, -1) ** 2, axis=1) for x in (X, np.load(tmp_path / "y.npy"))
    )
    speech, pauses = (
        10 * np.log10(after[own].sum() / before[own].sum())
        for own in (before > np.quantile(before, 0.7), before < np.quantile(before, 0.2))
    )
    assert speech > -4
    assert pauses < speech - 5


@pytest.mark.slow
def test_two_real_talkers(recordings):
    (gains,) = robust_talkers.scores(recordings / "mic_respeaker", azimuths=[180], command=False).values()
    assert gains["speech"] > gains["OAS"]
