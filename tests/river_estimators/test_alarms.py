"""The detector's defaults: its rate of alarms, what it finds, and that no caller can lock it out."""

import copy
import pickle
import re
import shutil
import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from river import anomaly, compose, preprocessing
from scipy.signal import lfilter
from scipy.stats import chi2

from benchmarks import alarms
from benchmarks.alarms import samples, trained, watch
from streamcov.river import Covariance, LinearDiscriminant, MahalanobisDetector, Whitener

MEMORIES = {"white": 0.0, "sticky": 0.9, "walk": 1.0}
each_memory = pytest.mark.parametrize("phi", MEMORIES.values(), ids=MEMORIES)


def stream(rng, phi, n=1500, p=3):
    return lfilter([1], [1, -phi], rng.standard_normal((n, p)) + rng.standard_normal((n, 1)) / 2, axis=0)


def through_filter(alarm, X):
    flags = []
    for x in samples(X):
        flags.append(alarm.classify(alarm.score_one(x)))
        alarm.learn_one(x)
    return np.array(flags)


def skipping(X, detector):
    """A loop that does not tell the detector of the samples that it refuses."""
    flags = []
    for x in samples(X):
        flags.append(detector.p_value_one(x) < 0.01)
        if not flags[-1]:
            detector.learn_one(x)
    return np.array(flags)


CALLERS = {
    "loop": watch,
    "skipping": skipping,
    "threshold": lambda X, own: through_filter(anomaly.ThresholdFilter(own, chi2.ppf(0.999, X.shape[1])), X),
    "quantile": lambda X, own: through_filter(anomaly.QuantileFilter(own, 0.99), X),
}
each_caller = pytest.mark.parametrize("caller", CALLERS.values(), ids=CALLERS)


def twin_distances(X):
    """The distances of the last rows, by least squares on all before each."""
    found, e, p = [], 0, X.shape[1]
    for n in range(len(X) - 80, len(X)):
        last, now = np.vstack([X[:1], X[: n - 1]]), X[:n]
        a, b, da, db = last - last.mean(0), now - now.mean(0), X[n - 1] - last.mean(0), X[n] - now.mean(0)
        phi = np.sum(a.conj() * b, axis=0) / np.sum(abs(a) ** 2, axis=0)
        phi *= abs(phi) > 0.2
        r = (db - phi * da) / np.sqrt(1 + 10 * (phi != 0) * abs(da) ** 2 / (n * a.var(axis=0, ddof=1)))

        def distance(rows, vector, rho=1e-9, n=n):
            """Also the scale for the directions fitted."""
            R = (1 - rho) * rows.T @ rows.conj() / (n - 1) + rho * np.diag(rows.var(axis=0, ddof=1))
            fitted = np.sum(1 - rho * R.diagonal().real / abs(np.linalg.cholesky(R).diagonal()) ** 2)
            return np.vdot(vector, np.linalg.solve(R, vector)).real, 1 - fitted / n

        jump = np.prod(distance(b - phi * a, r, 1e-3))
        e = e + 0.4 * (r * min(1, np.sqrt(4 * p / jump)) - e)
        B = np.linalg.lstsq(a, b)[0]
        relation = distance(b - a @ B, db - da @ B)[0] * (1 - 2 * p / n) / (1 + 3 * distance(a, da)[0] / n)
        found.append([jump, *phi.any() * np.array([4 * np.prod(distance(b - phi * a, e, 1e-3)), relation])])
    return np.array(found)[-40:]


@each_memory
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_score_equals_least_squares(phi, imaginary, rng):
    X = np.column_stack([stream(rng, phi, 400), stream(rng, 0, 400, 1)]) + imaginary * stream(
        rng, phi, 400, 4
    )
    detector, scores = trained(X[:-40]), []
    for x in samples(X[-40:]):
        assert sum(detector.explain_one(x).values()) == pytest.approx(detector.score_one(x))
        scores.append(detector.score_one(x) * detector._unit(4))
        detector.learn_one(x)
    expected = twin_distances(X)
    np.testing.assert_allclose(scores, expected.max(axis=1), rtol=1e-6)
    assert len(set(expected.argmax(axis=1))) == (3 if phi else 1)


@pytest.mark.parametrize("p", [2, 5, 12])
def test_healthy_streams_raise_about_the_rate_asked_for(p, rng):
    rates = {name: watch(X)[500:].mean() for name, X in alarms.simulated(rng, 4000, p).items()}
    assert max(rates.values()) < 0.025 and rates["white noise"] > 0.003, rates


@pytest.mark.parametrize("p", [1, 4])
def test_sensors_that_mostly_stand_still_between_whole_numbers(p, rng):
    for _ in range(8):
        assert watch(np.round(stream(rng, 0.99, 1200, p) / 10))[500:].mean() < 0.02


@pytest.mark.parametrize("law", ["exponential", "lognormal"])
def test_refusing_the_tail_of_skewed_data_does_not_narrow_it(law, rng):
    assert np.mean([watch(getattr(rng, law)(size=(3000, 4)))[500:] for _ in range(3)]) < 0.04


def test_a_machine_that_is_loud_and_quiet_in_turns_raises_few_alarms(rng):
    X = rng.standard_normal((3600, 3)) * np.where(np.arange(3600) // 400 % 2, 1, 100)[:, None]
    assert watch(X)[500:].mean() < 0.02


@pytest.mark.parametrize("fault", ["a code", "a loud start", "a huge step"])
def test_what_it_has_learned_cannot_blind_it_for_ever(fault, rng):
    X = rng.standard_normal((3000, 4))
    X[5, 0] -= 9999 * (fault == "a code")
    X[:600] *= 100 if fault == "a loud start" else 1
    X[600:, 0] += 1000 * (fault == "a huge step")
    X[2000::100, 0] += 10
    flags = watch(X)
    assert flags[2000::100].all() and flags[1000:].mean() < 0.03


def test_healthy_recordings_raise_few_alarms(recordings):
    rates = {name: watch(X)[500:].mean() for name, X in alarms.recorded().items()}
    assert max(rates.values()) < 0.035, rates


def test_the_pumps_and_the_plants_faults_are_found(recordings):
    f1, false_alarms = alarms.pump(recordings / "sensors_skab")
    assert f1 > 0.72 and false_alarms < 0.13
    detected, false_alarms = alarms.plant(recordings / "plant_tennessee")
    assert detected > 0.9 and false_alarms < 0.02


@each_caller
def test_no_caller_locks_it_out_of_a_recordings_first_rows(caller, recordings):
    starts = [np.loadtxt(recordings / "plant_tennessee" / "d00.dat.gz").T]
    for path in sorted((recordings / "sensors_skab").glob("valve*.csv")):
        starts.append(alarms.experiment(path)[0].to_numpy()[:550])
    rates = [caller(X, MahalanobisDetector()).mean() for X in starts]
    assert np.mean(rates) < 0.035 and max(rates) < 0.1, rates


@each_caller
@each_memory
@pytest.mark.parametrize("lag", ["auto", 1])
def test_a_lasting_step_is_flagged_and_then_accepted(caller, phi, lag, rng):
    X = stream(rng, phi, 1100 if lag == 1 else 1500)
    X[500:, 1] += 40
    flags = caller(X, MahalanobisDetector(lag=lag))
    assert flags[500] and flags[100:500].mean() < 0.04 and flags[800:].mean() < 0.04


@each_caller
@pytest.mark.parametrize(("phi", "start"), [(0, 600), (0.9, 15), (1, 300)])
@pytest.mark.parametrize("kind", ["noise", "step", "switch", "seldom", "counter"])
def test_a_constant_that_starts_to_move_is_learned(caller, phi, start, kind, rng):
    seldom = (rng.random(1500) < 0.07) | (np.arange(1500) == start)
    moves = {"noise": rng.standard_normal(1500), "step": 1, "switch": rng.integers(0, 2, 1500) | seldom}
    moves = (moves | {"seldom": seldom, "counter": np.cumsum(seldom * (np.arange(1500) >= start))})[kind]
    X = np.column_stack([stream(rng, phi), 7 + moves * (np.arange(1500) >= start)])
    flags = caller(X, MahalanobisDetector())
    assert flags[start] and flags[start + 450 :].mean() < 0.04


@each_caller
def test_sensors_that_all_stand_still_at_a_new_value_are_accepted(caller):
    flags = caller(np.repeat([[1.0, 5.0], [2.0, 5.0]], 300, axis=0), MahalanobisDetector())
    assert not flags[:300].any() and not flags[400:].any()


@each_memory
def test_frequent_anomalies_stay_flagged(phi, rng):
    X, odd = stream(rng, phi, 6000, 5), (rng.random(6000) < 0.04) & (np.arange(6000) > 500)
    X[odd] += 20 * rng.standard_normal((odd.sum(), 5))
    assert watch(X)[odd].mean() > 0.97


@each_memory
def test_a_fault_is_flagged_for_long_and_for_ever_if_nothing_is_learned(phi, rng):
    X = stream(rng, phi, 1400)
    X[800:, 0] += 30 * (-1) ** np.arange(600)
    assert watch(X)[800:950].all()
    assert alarms.judged(trained(X[:700]), X[700:])[100:].all()


@each_memory
@pytest.mark.parametrize("spike", [30, -9999, 1e12])
def test_a_refused_spike_leaves_no_trace(phi, spike, rng):
    X = stream(rng, phi, 900)
    X[[500, 800], 0] += spike, 12
    flags = watch(X)
    assert flags[500] and flags[800] and flags[501:800].sum() < 12


@pytest.mark.parametrize("options", [{}, {"window": 300}, {"lag": 1}, {"lag": 1, "p_values": "gaussian"}])
@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_a_ramp_raises_no_alarms(options, origin, rng):
    X = np.column_stack([stream(rng, 0.9, 1000), origin + np.arange(1000) / 60])
    X[900, 0] += 12
    flags = watch(X, MahalanobisDetector(**options))
    assert flags[900] and flags[50:].mean() < 0.025


@each_memory
def test_blame_names_the_sensor_for_as_long_as_its_fault_lasts(phi, rng):
    X = lfilter([1], [1, -phi], rng.standard_normal((700, 6)) / 3 + rng.standard_normal((700, 1)), axis=0)
    detector = trained(X[:600])
    for sensor in range(6):
        own, blamed = copy.deepcopy(detector), []
        for x in samples(X[600:] + np.eye(6)[sensor] * (15 + 3 * rng.standard_normal((100, 1)))):
            blamed += [next(iter(own.blame_one(x)))] * (own.p_value_one(x) < 0.01)
            own.learn_one(x, w=0)
        assert len(blamed) > 50 and blamed.count(sensor) > 0.95 * len(blamed)


@each_memory
def test_asking_about_other_samples_changes_no_answer(phi, rng):
    quiet, asked = MahalanobisDetector(), MahalanobisDetector()
    for x in samples(stream(rng, phi, 200)):
        assert asked.score_one(x) == pytest.approx(quiet.score_one(x))
        asked.score_one(x | {0: 1e3}), asked.blame_one(x | {2: 0})
        asked.learn_one(x), quiet.learn_one(x)


def test_a_pickle_goes_on_alike_inside_a_filter(rng):
    X = stream(rng, 0.9, 500)
    X[200:] += 40
    alarm = anomaly.ThresholdFilter(MahalanobisDetector(), 16)
    expected, flags = through_filter(alarm.clone(), X), []
    for row in X:
        alarm = pickle.loads(pickle.dumps(alarm))
        flags += through_filter(alarm, [row]).tolist()
    assert flags == expected.tolist()


@each_memory
def test_features_with_gaps_keep_the_rate_and_are_still_watched(phi, rng):
    X = pd.DataFrame(stream(rng, phi, 900, 4)).mask(rng.random((900, 4)) < [0, 0.02, 0.3, 0.1])
    X.loc[:400, 3] = np.nan
    X.loc[880] = X.ffill().loc[879] + [0, 0, 0, 25]
    flags = watch(X, MahalanobisDetector(on_invalid="pairwise"))
    assert flags[880] and flags[100:880].mean() < 0.03


def test_a_time_that_is_meant_for_another_step_is_ignored(rng):
    timed = Whitener(halflife="9s") | Whitener() | LinearDiscriminant()
    detector = preprocessing.StandardScaler() | anomaly.ThresholdFilter(MahalanobisDetector(window="60s"), 99)
    for second, x in enumerate(samples(stream(rng, 0, 30))):
        timed.learn_one(x, second % 2, t=second)
        detector.learn_one(x, t=second)
    assert len(timed.predict_proba_one(x, t=30)) == 2 and detector.score_one(x, t=30) > 0
    assert compose.Pipeline(detector["ThresholdFilter"].anomaly_detector).score_one(x, t=30) > 0


def test_a_clone_with_attributes_takes_its_new_parameters(rng):
    X = pd.DataFrame(stream(rng, 0, 30))
    cov, expected = Covariance("oas"), Covariance(0.5)
    cov.update_many(X), expected.update_many(X)
    assert cov.clone({"shrinkage": 0.5, "window": None}, include_attributes=True).matrix == expected.matrix
    assert trained(X).clone({"grace_period": 99}, include_attributes=True).score_one({0: 9}) == 0
    with pytest.raises(ValueError, match="'window' is not a mutable"):
        cov.clone({"window": 5}, include_attributes=True)


def test_a_frame_with_numbered_columns_and_times(rng):
    X = pd.DataFrame(stream(rng, 0, 30))
    X[3] = pd.date_range("2026", periods=30, freq="s")
    cov = Covariance("none", window="10s")
    cov.update_many(X)
    np.testing.assert_allclose(cov.to_frame(), X.iloc[-10:, :3].cov())


def test_the_whitener_whitens_the_pumps_sensors(recordings):
    X, whitener = alarms.experiment(recordings / "sensors_skab" / "anomaly_free.csv")[0], Whitener()
    whitener.learn_many(X)
    np.testing.assert_allclose(whitener.transform_many(X).cov(), np.eye(8), atol=0.05)


def test_the_manuals_walk_through_finds_the_closed_valve(recordings):
    page = (Path(__file__).parents[2] / "docs" / "streams.md").read_text(encoding="utf-8")
    shutil.copy(recordings / "sensors_skab" / "valve1_08.csv", ".")
    exec(re.findall(r"^```py\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[0], names := {})
    flagged, faulty = names["sensors"].index.isin(names["alarms"]), alarms.experiment("valve1_08.csv")[1]
    assert flagged[~faulty].mean() < 0.01 and 140 < flagged[faulty].sum() < 170
    assert statistics.mode(names["alarms"].values()) == "Volume Flow RateRMS"
