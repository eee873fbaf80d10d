"""The load that a beam chooses: against a plain twin, and in scenes whose optimum is known."""

import math
import pickle

import numpy as np
import pytest

import streamcov as sc
from benchmarks import jammers
from streamcov.simulate import Scene, miscalibrate

from ..support import assert_close, batch, naive_weights

WAVE = jammers.WAVE


def scene(p, n):
    """Four steering vectors, and snapshots in which the last one's source switches on half way."""
    vectors = sc.Array.linear(p, 0.5).steering([0, 30, -50, 62], **WAVE)
    X = Scene(miscalibrate(vectors[:3], rng=0), [5, 30, 15]).snapshots(n, rng=0)
    X[n // 2 :] += 100 * np.random.default_rng(1).normal(size=(n - n // 2, 1)) * vectors[3]
    return vectors, X


def live_weights(S, a, nulls, load):
    alive, w = S.diagonal().real >= 1e-6 * np.median(S.diagonal().real), np.zeros(len(a), complex)
    w[alive] = naive_weights(S[np.ix_(alive, alive)], a[alive], [null[alive] for null in nulls], load)
    return w


def cheapest_load(S, n, a, nulls=()):
    """By solving for every load in turn."""
    alive, price = S.diagonal().real > 0, {5: 0.3}.get(len(a), 0.5)
    barred = np.column_stack([*nulls, *np.eye(len(a))[~alive], 0 * a])
    free = np.eye(len(a)) - barred @ np.linalg.pinv(barred)
    gain, values, costs = np.linalg.norm(free @ a) ** 2, np.linalg.eigvalsh(free @ S @ free).clip(0), {}
    loads = 8 * S.trace().real * 0.5 ** np.arange(40)
    w = live_weights(S, a, nulls, loads[-1])
    level = max(np.vdot(w, S @ w).real / np.vdot(w, w).real / 2, loads[-1])
    above = np.sum(values / (values + level)) / np.sum(values / (values + loads[-1]))
    s = np.clip((above / 0.7) ** 2, 0.2, 1)
    for load in loads:
        w, spent = live_weights(S, a, nulls, load), np.sum(values / (values + load)) / n
        g, power = gain * np.vdot(w, w).real, gain * np.vdot(w, S @ w).real
        if spent <= 0.9:
            costs[load] = (power / (1 - spent) ** 4 + 2 * price * s * load * (g - 0.9)) * (
                1 + price * s**2 * (g - 1)
            ) ** 6
    return min(costs, key=costs.get)


def twin(X, a, memory, nulls=(), center=False):
    """The weights and the load after each row, from two-pass estimates."""
    decay = memory.get("forgetting", 1)
    longest = min(max(256, 16 * len(a)), memory.get("window", (1 + decay) / max(1 - decay, 1e-9)) / 4)
    held, then, history = 0, np.zeros(2), []
    for n in range(1 + center, len(X) + 1):
        estimate = batch(X[:n], memory, shrinkage="none", center=center)
        S, weights = estimate.sample_covariance, decay ** np.arange(min(n, memory.get("window", n)))
        divisor, held = weights.sum() - center * (weights @ weights) / weights.sum(), held * decay

        def measures(S=S, divisor=divisor):
            w = live_weights(S, a, nulls, held / divisor)  # noqa: B023
            return w, np.array([S.trace().real, np.vdot(w, w).real])

        planned = n % 2 ** int(math.log2(max(1, min(n / 4, longest)))) == 0
        if planned or (abs(np.log(measures()[1] / then)) > 0.4).any():
            held = divisor * cheapest_load(S, estimate.n_effective - center, a, nulls)
            then = measures()[1]
        history.append((measures()[0], held / divisor))
    return history


@pytest.mark.parametrize("memory", [{}, {"window": 40}, {"forgetting": 0.98}], ids=str)
@pytest.mark.parametrize("case", ["plain", "real", "centred, with a null", "a channel wakes", "a priori"])
def test_every_output_equals_the_twins(memory, case):
    vectors, X = scene(11 if case == "plain" else 5, 330)
    if case == "real":
        vectors, X = vectors.real, X.real
    X[:100, 2] *= case != "a channel wakes"
    center, a_priori = case.startswith("centred"), case == "a priori"
    nulls, steering = vectors[2:3] if center else (), vectors[:2]
    options = {"nulls": nulls, "center": center, "a_priori": a_priori, **memory}
    loop, blocks = (sc.CaponBeamformer(steering, **options) for _ in range(2))
    outputs, weights, loads = map(
        np.array, zip(*[(loop.update(x), loop.weights, loop.diagonal_load) for x in X], strict=True)
    )
    for index, a in enumerate(steering):
        expected, expected_loads = map(np.array, zip(*twin(X, a, memory, nulls, center), strict=True))
        np.testing.assert_allclose(loads[center:, index], expected_loads, rtol=1e-9)
        assert_close(weights[center:, index], expected)
    assert_close(outputs[1:], np.vecdot(weights[:-1] if a_priori else weights[1:], X[1:, None]))
    parts = []
    for block in np.split(X, [1, 9, 150, 171]):
        parts.append(blocks.update_many(block))
        blocks = pickle.loads(pickle.dumps(blocks))
    assert_close(np.concatenate(parts), outputs)


@pytest.mark.parametrize(
    ("p", "options"),
    [
        (7, {"halflife": "auto"}),
        (7, {"outliers": "huber"}),
        (520, {"window": 12}),
        (7, {"refresh": 4}),
        (70, {}),
    ],
    ids=str,
)
def test_other_routes_choose_and_hold_alike(p, options):
    vectors, X = scene(p, 24 if p > 100 else 80)
    a, nulls = vectors[0], vectors[2:3]
    beam = sc.CaponBeamformer(a, nulls=nulls, **options)
    beam.update_many(X[:-5])
    resumed = pickle.loads(pickle.dumps(beam))
    assert_close(resumed.update_many(X[-5:]), [beam.update(x) for x in X[-5:]])
    S, n = beam.tracker.sample_covariance, beam.tracker.n_effective
    assert_close(beam.weights, naive_weights(S, a, nulls, beam.diagonal_load))
    assert beam.power == pytest.approx(np.vdot(beam.weights, S @ beam.weights).real)
    assert beam.diagonal_load == pytest.approx(cheapest_load(S, n, a, nulls))  # This count is a planned one.


def test_a_loud_jammer_that_leaves_a_window_costs_no_digits():
    vectors, X = scene(11, 400)
    X[200:] = Scene(vectors[:2], [0, 50]).snapshots(200, rng=2)
    X[200:250] += 500 * np.random.default_rng(3).normal(size=(50, 1)) * vectors[3]
    beam = sc.CaponBeamformer(vectors[0], window=100)
    beam.update_many(X[:340])
    for t in range(340, 360):
        beam.update(X[t])
        S = batch(X[: t + 1], {"window": 100}, shrinkage="none", center=False).sample_covariance
        assert_close(beam.weights, naive_weights(S, vectors[0], load=beam.diagonal_load))


def test_the_gain_floor_raises_the_load():
    vectors, X = scene(5, 200)
    free, floored = (sc.CaponBeamformer(vectors[0], min_white_noise_gain=floor) for floor in (None, 0.98))
    free.update_many(X), floored.update_many(X)
    assert floored.diagonal_load > 2 * free.diagonal_load
    assert np.vdot(floored.weights, floored.weights).real == pytest.approx(1 / (5 * 0.98))
    S = floored.tracker.sample_covariance
    assert_close(floored.weights, naive_weights(S, vectors[0], load=floored.diagonal_load))


@pytest.mark.parametrize(
    ("options", "load"),
    [
        ({}, "auto"),
        ({"target": None, "center": True, "ddof": 0}, "auto"),
        ({"shrinkage": "lw", "load": "auto"}, "auto"),
        ({"shrinkage": "oas"}, "rule"),
        ({"shrinkage": "auto"}, "rule"),
        ({"target": "identity"}, "rule"),
        ({"load": "rule"}, "rule"),
        ({"tracker": sc.CovarianceTracker("oas")}, "rule"),
    ],
    ids=str,
)
def test_whoever_names_an_estimator_gets_its_beam(options, load):
    vectors, X = scene(5, 50)
    beam = sc.CaponBeamformer(vectors[0], **options)
    beam.tracker.update_many(X)
    S, rho = beam.tracker.sample_covariance, beam.tracker.rho
    assert_close(beam.weights, naive_weights(S, vectors[0], load=beam.diagonal_load))
    assert (beam.diagonal_load == pytest.approx(rho / (1 - rho) * S.trace().real / 5)) == (load == "rule")


@pytest.mark.parametrize("scale", [1e-50, 1e50])
def test_units_do_not_matter_and_silence_does_no_harm(scale):
    vectors, X = scene(5, 400)
    X[:20], X[250:300] = 0, 0
    expected = sc.CaponBeamformer(vectors[0], halflife=5).update_many(X)
    assert_close(
        sc.CaponBeamformer(1e20 * vectors[0], halflife=5).update_many(scale * X) * 1e20 / scale, expected
    )


@pytest.mark.parametrize("family", jammers.FAMILIES)
def test_losses_against_the_optimum(family):
    most = {
        "random scenes": 5.3,
        "three echoes of 0.1 to 0.4": 7,
        "three echoes of 0.4, two jammers": 9.5,
        "a jammer 5° to 10° from the aim": 2,
        "the same, with a 10 dB signal and a jammer 10 to 30 dB over it": 2,
        "the paper's scene, 20 snapshots": 8.5,
        "the same, 200 snapshots": 3.2,
        "the same, 3° off": 8.5,
        "the same, a 30 dB signal, miscalibrated": 10,
        "power inversion": 1,
        "a lone 30 dB signal, miscalibrated": 1,
    }[family]
    default, oas = jammers.losses(family, 500 if family == "random scenes" else 60, seed=0).T
    assert default.mean() < most
    assert family != "random scenes" or np.mean(default > oas + 3) < 0.055


@pytest.mark.parametrize("others", [[], [60]])
@pytest.mark.parametrize("power_db", [30, 50])
def test_a_jammer_that_switches_on_is_met_within_a_few_snapshots(others, power_db):
    vectors, losses = sc.Array.linear(8, 0.5).steering([0, 22, -41], **WAVE)[: 2 + len(others)], []
    after = Scene(vectors, [0, power_db, *others])
    for seed in range(10):
        beam = sc.CaponBeamformer(vectors[0], halflife=200)
        beam.update_many(Scene(vectors, [0, -100, *others]).snapshots(1030, seed))
        beam.update_many(after.snapshots(8, seed + 10))
        unloaded = sc.capon_weights(beam.tracker.sample_covariance, vectors[0])
        losses.append(after.sinr(unloaded) - after.sinr(beam.weights))
    assert np.mean(losses) < 1
    assert after.sinr(beam.weights) > after.sinr(vectors[0]) + 10
