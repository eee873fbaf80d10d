"""RobustBeamformer as a stream: blocks, memories, state and bad input. Its SINR is in test_robust_sinr."""

import copy
import pickle

import numpy as np
import pytest

import streamcov as sc
from streamcov.simulate import Scene, miscalibrate, paper_scene

WAVE = {"frequency": 1, "speed": 1}
LINE = sc.Array.linear(10, 0.5)
MEMORIES = [{}, {"window": 24}, {"halflife": 20}]


def robust(array=LINE, azimuth=17, elevation=0, **options):
    return sc.RobustBeamformer(array, azimuth, elevation, **WAVE | options)


@pytest.fixture
def X(rng):
    """A miscalibrated array and a moving jammer, which between them reach every part of the fit."""
    azimuths = np.column_stack(np.broadcast_arrays(20, np.linspace(-30, -20, 300), 45))
    return Scene(miscalibrate(LINE.steering(azimuths, **WAVE), rng=rng), [10, 25, 15]).snapshots(300, rng)


def assert_close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.nanmax(abs(expected)))


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("options", [{}, {"center": True, "shrinkage": "auto"}, {"target": "diagonal"}])
def test_a_block_equals_a_loop(X, memory, options):
    looped, blocked = robust(**memory, **options), robust(**memory, **options)
    expected = np.array([looped.update(x) for x in X])
    assert_close(np.concatenate([blocked.update_many(X[:7]), blocked.update_many(X[7:])]), expected, 1e-9)
    assert_close(blocked.weights, looped.weights, 1e-9)
    assert expected[-1] == pytest.approx(np.vdot(looped.weights, X[-1]))


@pytest.mark.slow
def test_the_compiled_kernel_equals_its_source_in_the_interpreter(X):
    """The interpreter checks every index, which compiled code does not."""
    compiled, interpreted = robust(window=32), robust(window=32)
    interpreted._models.interpret()
    assert_close(interpreted.update_many(X[:120]), compiled.update_many(X[:120]), 1e-7)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("stop", [0, 3, 101])
@pytest.mark.parametrize("route", ["file", "pickle", "deepcopy"])
def test_a_resumed_stream_equals_an_unbroken_one(X, tmp_path, memory, stop, route):
    unbroken = robust(tolerance=6, refresh=12, **memory)
    unbroken.update_many(X[:stop])
    if route == "file":
        unbroken.save(tmp_path / "beam")
        resumed = sc.load(tmp_path / "beam")
    else:
        resumed = pickle.loads(pickle.dumps(unbroken)) if route == "pickle" else copy.deepcopy(unbroken)
    assert resumed.sources == unbroken.sources
    assert_close(resumed.weights, unbroken.weights, 1e-12)
    assert_close(resumed.update_many(X[stop:]), unbroken.update_many(X[stop:]), 1e-12)


def test_reading_changes_nothing(X):
    watched, outputs = robust(), []
    for x in X:
        assert watched.power >= 0 and len(watched.sources) < 10
        watched.apply(x)
        outputs.append(watched.update(x))
    assert_close(np.array(outputs), robust().update_many(X), 1e-9)


@pytest.mark.parametrize("scale", [1e-55, 1e55])
def test_the_unit_does_not_matter(X, scale):
    assert_close(robust().update_many(scale * X)[10:] / scale, robust().update_many(X)[10:], 1e-6)


def test_the_arrays_place_and_order_do_not_matter(X, rng):
    order = rng.permutation(10)
    moved = sc.Array(LINE.positions[order] + [5e5, 4e6, 0])
    ratio = robust(moved).update_many(X[:, order])[20:] / robust().update_many(X)[20:]
    # The output refers to the origin, as Capon's does, and the origin has moved.
    np.testing.assert_allclose(
        ratio,
        np.exp(-2j * np.pi * np.dot([5e5, 4e6], [np.cos(np.radians(17)), np.sin(np.radians(17))])),
        atol=1e-5,
    )


def test_the_output_is_the_signal(rng):
    scene = paper_scene()
    beam = robust(azimuth=20)
    beam.update_many(scene.snapshots(2000, rng))
    assert np.vdot(beam.weights, scene.steering[0]) == pytest.approx(1, abs=0.02)
    assert beam.power == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(
    ("array", "directions"),
    [
        (LINE, [(20, 0), (-30, 0), (50, 0)]),
        (sc.Array.circular(10, 0.8), [(20, 30), (-120, 55), (100, 20)]),
        (sc.Array(np.random.default_rng(1).uniform(-1, 1, (10, 3))), [(20, 30), (-120, -40), (100, 5)]),
    ],
)
def test_it_reports_directions_and_powers(rng, array, directions):
    beam = robust(array, directions[0][0] - 3, directions[0][1])
    beam.update_many(
        Scene(array.steering(*np.transpose(directions), **WAVE), [20, 15, 10]).snapshots(1000, rng)
    )
    assert [source.wanted for source in beam.sources] == [True, False, False]
    np.testing.assert_allclose([(s.azimuth, s.elevation) for s in beam.sources], directions, atol=0.5)
    np.testing.assert_allclose([source.power_db for source in beam.sources], [20, 15, 10], atol=0.5)


@pytest.mark.parametrize(("tolerance", "kept"), [(2, False), (8, True)])
def test_the_tolerance_decides_what_is_wanted(rng, tolerance, kept):
    scene = Scene(LINE.steering([26], **WAVE), [20])
    beam = robust(azimuth=20, tolerance=tolerance)
    beam.update_many(scene.snapshots(100, rng))
    assert [source.wanted for source in beam.sources] == [kept]
    assert abs(np.vdot(beam.weights, scene.steering[0])) == pytest.approx(float(kept), abs=0.03)


def test_steering_keeps_what_was_learned(rng):
    scene = paper_scene()
    beam = robust()
    beam.update_many(scene.snapshots(100, rng))
    beam.steer(-28)
    other = Scene(scene.steering[[1, 0, 2]], [15, 10, 15])
    assert other.sinr(beam.weights) > other.optimum - 0.5


def test_a_loud_newcomer_is_nulled_at_once(rng):
    quiet, jammed = Scene(LINE.steering([20], **WAVE), [10]), Scene(LINE.steering([20, 40], **WAVE), [10, 40])
    beam = robust(refresh=1000)
    beam.update_many(quiet.snapshots(400, rng))
    beam.update_many(jammed.snapshots(2, rng))
    assert jammed.sinr(beam.weights) > jammed.sinr(jammed.steering[0]) + 15


def test_weights_follow_the_tracker_whoever_updates_it(rng):
    scene, beam = paper_scene(), robust()
    beam.tracker.update_many(scene.snapshots(100, rng))
    assert scene.sinr(beam.weights) > scene.optimum - 0.5
    beam.tracker.reset()
    assert_close(beam.weights, LINE.steering(17, **WAVE) / 10, 1e-12)
    beam.tracker.update(np.ones(3))
    with pytest.raises(ValueError, match="3 channels"):
        beam.update(np.ones(10, complex))


@pytest.mark.parametrize(("rows", "options"), [(0, {}), (50, {}), (50, {"shrinkage": "none"})])
def test_silence_is_delay_and_sum(rows, options):
    beam = robust(**options)
    assert not beam.update_many(np.zeros((rows, 10))).any()
    assert_close(beam.weights, LINE.steering(17, **WAVE) / 10, 1e-12)
    assert (beam.power, beam.sources) == (0, [])


@pytest.mark.parametrize("scale", [1e-130, 1e-158, 1e-200])
def test_data_that_underflow_give_finite_outputs(X, scale):
    assert np.isfinite(robust().update_many(scale * X)).all()


def test_it_recovers_from_a_silence_that_erases_its_memory(rng):
    scene, beam = paper_scene(), robust(halflife=10)
    X = np.vstack([scene.snapshots(50, rng), np.zeros((6000, 10)), scene.snapshots(100, rng)])
    assert np.isfinite(beam.update_many(X)).all()
    assert scene.sinr(beam.weights) > scene.optimum - 1


@pytest.mark.slow
def test_a_short_window_on_many_sensors(rng):
    array = sc.Array.circular(300, 20)
    scene, beam = Scene(array.steering([20, 50], **WAVE), [10, 30]), robust(array, 20.5, window=8)
    beam.update_many(scene.snapshots(7, rng))
    beam.update(scene.snapshots(1, rng)[0])
    assert scene.sinr(beam.weights) > scene.optimum - 0.5


def test_full_shrinkage_is_delay_and_sum(X):
    assert_close(robust(shrinkage=1).update_many(X), X @ LINE.steering(17, **WAVE).conj() / 10, 1e-9)


@pytest.mark.parametrize("options", [{}, {"shrinkage": "oas"}, {"shrinkage": "lw", "target": "diagonal"}])
def test_without_plane_waves_it_is_capon(rng, options):
    X = rng.normal(size=(300, 20)).view(complex) @ rng.normal(size=(10, 20)).view(complex)
    beam, capon = robust(**options), sc.CaponBeamformer(LINE.steering(17, **WAVE), **options)
    if options:
        assert_close(beam.update_many(X)[-50:], capon.update_many(X)[-50:], 1e-9)
    else:  # Each chooses its load at moments of its own, and at once if someone else fed its tracker.
        beam.tracker.update_many(X), capon.tracker.update_many(X)
        assert_close(beam.weights, capon.weights, 1e-9)
    assert beam.sources == []


def test_a_dead_channel_is_left_out(rng):
    scene, alive = paper_scene(), np.arange(10) != 4
    beam = robust()
    beam.update_many(scene.snapshots(100, rng) * alive)
    smaller = Scene(scene.steering[:, alive], [10, 15, 15])
    assert beam.weights[4] == 0
    assert smaller.sinr(beam.weights[alive]) > smaller.optimum - 0.5


def test_noiseless_interferers_vanish(rng):
    steering, amplitudes = paper_scene().steering, rng.normal(size=(50, 6)).view(complex)
    beam = robust()
    beam.update_many(amplitudes @ steering)
    np.testing.assert_allclose(abs(steering @ beam.weights.conj()), [1, 0, 0], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_awkward_arrays_and_streams_give_finite_weights(seed):
    rng = np.random.default_rng(seed)
    p, sources = rng.integers(1, 13), rng.integers(1, 15)
    sizes = rng.choice([0, 1e-6, 0.1, 1, 1e4], 3)
    array = sc.Array(rng.normal(size=(p, 3)) * sizes)
    steering = array.steering(rng.uniform(-180, 180, sources), rng.choice([0, 90, 30], sources), **WAVE)
    amplitudes = rng.standard_t(2, (80, 2 * sources)).view(complex) * 10 ** rng.uniform(-4, 4, sources)
    X = amplitudes @ steering + rng.choice([0, 1e-8, 1]) * rng.normal(size=(80, p))
    X[rng.integers(80) :][:20] = rng.choice([0, 1])
    options = {
        "shrinkage": ["oas", "none"][seed % 2],
        "center": seed % 3 == 0,
        "window": [None, 2, 16][seed % 5 % 3],
    }
    beam = robust(array, 0, rng.choice([0, 90]), tolerance=rng.choice([0, 5, 180]), **options)
    assert np.isfinite(beam.update_many(X.real if seed % 7 == 0 else X)).all()
    assert np.isfinite([(s.azimuth, s.elevation, s.power_db) for s in beam.sources]).all()


def test_skipped_rows_give_nan_and_take_no_step(X):
    spoiled = np.insert(X, [0, 40, 40], np.nan, axis=0)
    looped, blocked = robust(on_invalid="skip"), robust(on_invalid="skip")
    expected = np.insert(robust().update_many(X), [0, 40, 40], np.nan)
    assert_close(np.array([looped.update(x) for x in spoiled]), expected, 1e-9)
    assert_close(blocked.update_many(spoiled, out=np.empty(len(spoiled), complex)), expected, 1e-9)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda beam: beam.update(np.ones(9, complex)), ValueError, "9 channels"),
        (lambda beam: beam.update(np.full(10, np.nan, complex)), ValueError, "NaN"),
        (lambda beam: beam.update(np.full(10, 1e200, complex)), ValueError, "too large"),
        (lambda beam: beam.update_many([[1] * 10, [np.inf] * 10]), ValueError, "row 1"),
        (lambda beam: beam.update_many(np.ones((2, 10)), out=np.empty(2)), TypeError, "dtype"),
        (lambda beam: beam.steer(np.nan), ValueError, "azimuth"),
        (lambda beam: beam.steer(0, "up"), TypeError, "elevation"),
    ],
)
def test_bad_input_leaves_the_state(X, call, error, cause):
    beam, untouched = robust(), robust()
    for each in (beam, untouched):
        each.update_many(X[:100])
    with pytest.raises(error, match=cause):
        call(beam)
    np.testing.assert_array_equal(beam.update_many(X[100:]), untouched.update_many(X[100:]))


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"array": np.zeros((3, 2))}, TypeError, "streamcov.Array"),
        ({"frequency": 0}, ValueError, "frequency"),
        ({"frequency": 1e20}, ValueError, "too many wavelengths"),
        ({"speed": -1}, ValueError, "speed"),
        ({"tolerance": -1}, ValueError, "tolerance"),
        ({"refresh": 0}, ValueError, "refresh"),
        ({"window": 4, "halflife": 4}, ValueError, "at most one"),
        ({"nulls": [0]}, TypeError, "nulls"),
    ],
)
def test_bad_options_are_named(options, error, cause):
    with pytest.raises(error, match=cause):
        robust(**options)


@pytest.mark.filterwarnings("error")
def test_an_absurd_wavelength_is_refused_before_it_overflows():
    array = sc.Array.linear(4, 0.5)
    with pytest.raises(ValueError, match="wavelength"):
        sc.RobustBeamformer(array, 0, frequency=1e308, speed=1)
    with pytest.raises(ValueError, match="wavelength"):
        sc.WidebandBeamformer(array, 0, sample_rate=8000, speed=1e-320, frame=64)
