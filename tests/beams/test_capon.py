import copy
import pickle
import tracemalloc

import numpy as np
import pytest

import streamcov as sc

from ..support import assert_close, assert_same, draw, every_memory, fed, naive_weights

ARRAY = sc.Array.linear(6, 0.5)


def towards(azimuth, array=ARRAY):
    return array.steering(azimuth, frequency=1, speed=1)


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def scene(rng, n):
    return noise(rng, n, 6) + 10 * noise(rng, n, 2) @ towards([14, -40])


@pytest.mark.slow
@every_memory
@pytest.mark.parametrize("a_priori", [False, True])
@pytest.mark.parametrize("extras", [{}, {"nulls": towards([50, -70])}, {"min_white_noise_gain": 0.7}])
def test_block_loop_and_pure_function_agree(rng, memory, a_priori, extras):
    X, steering = scene(rng, 310), towards([0, 10, 30])
    X[100:200, 2] = 0
    looped, blocked = (
        sc.CaponBeamformer(steering, load="rule", a_priori=a_priori, **extras, **memory) for _ in range(2)
    )
    outputs = []
    for t, x in enumerate(X):
        before = looped.weights
        outputs.append(looped.update(x))
        assert_close(outputs[-1], (before if a_priori else looped.weights).conj() @ x)
        if t % 9 == 0:
            assert_close(looped.weights, sc.capon_weights(looped.tracker, steering, **extras))
    assert_close(np.vstack([blocked.update_many(X[:3]), blocked.update_many(X[3:])]), outputs)
    assert_same(blocked.tracker, looped.tracker)


@pytest.mark.parametrize("memory", [{}, {"window": 700}, {"window": 40}, {"halflife": 50}])
@pytest.mark.parametrize("rows", [13_001, 80_001])
@pytest.mark.parametrize(("load", "spike"), [("rule", 1e9), ("auto", 1e3)])
def test_threads_change_nothing(rng, memory, rows, load, spike):
    X = scene(rng, rows)
    X[5000] *= spike
    beams = [sc.CaponBeamformer(towards(0), load=load, **memory) for _ in range(2)]
    expected = np.concatenate([beams[0].update_many(part) for part in np.array_split(X, 100)])
    np.testing.assert_allclose(beams[1].update_many(X, threads=3), expected, rtol=1e-7, atol=1e-7)
    assert_same(beams[1].tracker, beams[0].tracker)


@pytest.mark.parametrize("row", [0, 100_000, 199_999])
def test_threads_find_a_bad_value_anywhere(row):
    X, beam = np.ones((200_000, 6), complex), sc.CaponBeamformer(towards(0))
    X[row, 5] = complex(0, np.nan)
    with pytest.raises(ValueError, match="NaN"):
        beam.update_many(X, threads=2)
    assert beam.tracker.n == 0


@pytest.mark.parametrize("load", ["rule", "auto"])
def test_nulls_get_zero_gain(rng, load):
    nulls = towards([50, -20, 50])
    beam = sc.CaponBeamformer(towards(0), nulls=nulls, load=load)
    for X in (np.empty((0, 6)), scene(rng, 30)):
        beam.update_many(X)
        assert abs(nulls @ beam.weights.conj()).max() < 1e-14
    assert_close(
        beam.weights,
        naive_weights(S := beam.tracker.sample_covariance, towards(0), nulls[:2], beam.diagonal_load),
    )
    with pytest.raises(ValueError, match="look direction"):
        beam.steering = 2 * towards(50)
    beam.nulls = None
    beam.steering = towards(50)
    assert_close(beam.weights, naive_weights(S, towards(50), load=beam.diagonal_load))


def test_the_gain_floor_takes_the_smallest_load(rng):
    a, tracker = towards(10), fed(scene(rng, 200), shrinkage="none")
    low, high = 0, 1e6
    for _ in range(200):
        load = (low + high) / 2
        w = naive_weights(tracker.covariance, a, load=load)
        low, high = (load, high) if 1 / np.vdot(w, w).real < 0.8 * 6 else (low, load)
    assert low > 1
    assert_close(sc.CaponBeamformer(a, tracker, min_white_noise_gain=0.8).weights, w)
    assert_close(sc.capon_weights(tracker.covariance, a, min_white_noise_gain=0.8), w)
    assert_close(sc.CaponBeamformer(a, tracker, min_white_noise_gain=1).weights, a / 6)
    assert_close(
        sc.CaponBeamformer(a, tracker, min_white_noise_gain=1e-4).weights,
        naive_weights(tracker.covariance, a),
    )


def test_a_floor_out_of_reach_gives_the_limit(rng):
    a, null, tracker = towards(0), towards(3), fed(scene(rng, 50))
    options = {"nulls": null, "min_white_noise_gain": 0.9}
    for weights in (
        sc.CaponBeamformer(a, tracker, **options).weights,
        sc.capon_weights(tracker, a, **options),
    ):
        assert_close(weights, naive_weights(np.eye(6), a, [null]))


@pytest.mark.slow
def test_silence():
    beam = sc.CaponBeamformer([1, 1])
    for _ in range(3):
        assert (beam.weights.tolist(), beam.power) == ([0.5, 0.5], 0)
        assert beam.update([0, 0]) == 0
    assert sc.capon_weights(np.zeros((2, 2)), [1, 1]).tolist() == [0.5, 0.5]
    assert sc.capon_spectrum(np.zeros((2, 2)), [1, 1]) == 0


def test_one_snapshot_without_shrinkage():
    x, a = np.array([1, 1j, -1, -1j]), np.array([1, 1, 1, 1j])
    beam = sc.CaponBeamformer(a, shrinkage="none")
    assert abs(beam.update(x)) < 1e-9
    assert_close(beam.weights, naive_weights(np.eye(4), a, [x]), 1e-3)
    assert 0 <= beam.power < 1e-9


@pytest.mark.parametrize(("live", "power"), [(4, 1.25), (3, 4 / 3)])
def test_power_and_a_dead_sensor(live, power):
    X = np.vstack([np.ones(4), np.eye(4)]) * np.sqrt(5) * (np.arange(4) < live)
    beam = sc.CaponBeamformer(np.ones(4), shrinkage="none")
    beam.update_many(X)
    R = beam.tracker.covariance
    assert beam.power == pytest.approx(power)
    assert sc.capon_spectrum(R, np.ones((2, 3, 4))) == pytest.approx(np.full((2, 3), power))
    for weights in (beam.weights, sc.capon_weights(R, np.ones(4))):
        assert weights == pytest.approx((np.arange(4) < live) / live, abs=1e-15)


@pytest.mark.parametrize(("faint", "dead"), [(2.4e-6, True), (2.6e-6, False)])
def test_dead_is_relative_to_the_median_of_live_channels(faint, dead):
    tracker = fed(np.diag(np.sqrt([0, 0, 0, faint, 1, 4, 1e9])), shrinkage=0.1, center=False)
    for options, expected in [({}, dead), ({"dead_below": None}, False)]:
        weights = sc.CaponBeamformer(np.ones(7), tracker, **options).weights
        assert (weights[3] == 0) == expected
        assert_close(weights, sc.capon_weights(tracker, np.ones(7), **options))


def test_a_beam_on_dead_channels_alone_is_delay_and_sum():
    tracker = fed([[1, 0], [2, 0]], center=False)
    for weights in (sc.CaponBeamformer([0, 2], tracker).weights, sc.capon_weights(tracker, [0, 2])):
        assert weights.tolist() == [0, 0.5]


def test_channels_in_very_different_units(rng):
    tracker = fed(draw(rng, 40, 3) * [1e-60, 1, 1e60], target="diagonal")
    weights = sc.CaponBeamformer([1, 1, 1], tracker).weights
    np.testing.assert_allclose(weights, sc.capon_weights(tracker, [1, 1, 1]), rtol=1e-9)


def test_one_pulse_does_not_switch_adaptation_off(rng):
    array = sc.Array.linear(10, 0.5)
    a, jammer, pulse = towards([0, 25, -50], array)
    interference = np.eye(10) + 100 * np.outer(jammer, jammer.conj())

    def sinr(X):
        beam = sc.CaponBeamformer(a)
        beam.update_many(X)
        return -10 * np.log10(np.vdot(beam.weights, interference @ beam.weights).real)

    losses = []
    for _ in range(20):
        X = noise(rng, 256, 10) + 10 * noise(rng, 256, 1) * jammer
        losses.append(sinr(X) - sinr(X + 10**2.5 * np.outer(np.arange(256) == 100, pulse)))
    assert max(losses) < 1


def test_real_data_and_steering_give_real_outputs(rng):
    X, beam = draw(rng, 300, 3), sc.CaponBeamformer([1, 1, 1])
    assert [type(beam.update(x)) for x in X[:3]] == [float] * 3
    assert {beam.update_many(X).dtype, beam.apply(X).dtype, beam.weights.dtype} == {np.dtype(float)}
    assert [type(beam.update(x)) for x in (1j * X[0], X[1])] == [complex] * 2


def test_a_shared_tracker(rng):
    X, tracker = scene(rng, 20), sc.CovarianceTracker("oas")
    first, second = sc.CaponBeamformer(towards(0), tracker), sc.CaponBeamformer(towards(30), tracker)
    for step in (first.update, tracker.update, second.update, first.update):
        step(X[tracker.n])
        assert_close(second.weights, sc.capon_weights(tracker, towards(30)))
    assert_close(second.apply(X), X @ second.weights.conj())
    assert tracker.n == 4
    twins = copy.deepcopy([first, second])
    assert twins[0].tracker is twins[1].tracker is not tracker
    tracker.reset()
    assert_close(first.weights, towards(0) / 6)
    tracker.update([1, 2])
    own = sc.CaponBeamformer(towards(0))
    own.tracker.update([1, 2])
    for call in (lambda: first.update(X[0]), lambda: own.diagonal_load, lambda: pickle.dumps(own)):
        with pytest.raises(ValueError, match="tracker has 2 channels"):
            call()


def test_skipped_rows_give_nan(rng):
    X = scene(rng, 12)
    X[[0, 5], 1] = np.nan
    good = ~np.isnan(X[:, 1])
    looped, blocked = (sc.CaponBeamformer(towards(0), on_invalid="skip") for _ in range(2))
    for y in (np.array([looped.update(x) for x in X]), blocked.update_many(X)):
        assert np.isnan(y[~good]).all()
        assert_close(y[good], sc.CaponBeamformer(towards(0)).update_many(X[good]))
    assert (np.isnan(blocked.apply(X)) == ~good).all()
    assert looped.tracker.skipped == blocked.tracker.skipped == 2


def test_out(rng):
    X, steering = scene(rng, 5), towards([0, 30])
    expected, beam = sc.CaponBeamformer(steering).update_many(X), sc.CaponBeamformer(steering)
    out = np.zeros((5, 2), complex)
    for t in range(2):
        assert beam.update(X[t], out=out[t]).base is out
    beam.update_many(X[2:], out=out[2:])
    assert_close(out, expected)
    assert beam.apply(X, out=out) is out
    assert_close(out[-1], expected[-1])


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("beams", [None, 200])
def test_update_allocates_no_array(rng, beams, dtype):
    rows, array = list(noise(rng, 50, 64).astype(dtype)), sc.Array.linear(64, 0.5)
    beam = sc.CaponBeamformer(towards(np.linspace(-60, 60, beams) if beams else 0, array), window=8)
    out = np.empty(beams, complex) if beams else None
    for x in rows[:3]:
        beam.update(x, out=out)
    tracemalloc.start()
    for x in rows:
        beam.update(x, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500  # A tuple of arguments and a number.


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda beam: beam.update(np.ones(5, complex)), "5 channels"),
        (lambda beam: beam.update(np.full(6, np.nan, complex)), "NaN"),
        (lambda beam: beam.update(np.ones(6), out=np.empty(3, complex)), "shape"),
        (lambda beam: beam.update_many(np.ones((2, 6)), out=np.empty(2)), "cannot hold"),
        (lambda beam: beam.update_many(np.ones((2, 6)), threads=0), "threads"),
        (lambda beam: beam.apply(np.full((2, 6), np.inf)), "infinity"),
        (lambda beam: setattr(beam, "steering", np.zeros(6)), "zero"),
        (lambda beam: setattr(beam, "nulls", np.eye(6)), "span"),
        (lambda beam: sc.CaponBeamformer(np.ones(6), beam.tracker, window=4), "not both"),
        (lambda beam: sc.CaponBeamformer(np.ones(6), min_white_noise_gain=2), "min_white_noise_gain"),
        (lambda beam: sc.capon_weights([[1, 2], [0, 1]], [1, 1]), "Hermitian"),
        (lambda beam: sc.capon_weights([[1, 2], [2, 1]], [1, 1]), "semi-definite"),
    ],
)
def test_bad_input_changes_nothing(rng, call, cause):
    beam = sc.CaponBeamformer(towards(0))
    for x in scene(rng, 4):
        beam.update(x)
    before = pickle.dumps(beam)
    with pytest.raises((TypeError, ValueError), match=cause):
        call(beam)
    assert pickle.dumps(beam) == before
