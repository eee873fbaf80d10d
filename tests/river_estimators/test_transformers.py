import numpy as np
import pandas as pd
import pytest
from river import datasets, linear_model
from scipy.linalg import sqrtm

import streamcov as sc
from streamcov.river import Beamformer, LinearDiscriminant, Whitener

from .support import MEMORIES, assert_close, dicts, memory_weights, table, taught


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("kept", [[0, 1, 2, 3], [1, 3]])
@pytest.mark.parametrize("target", [None, "identity"])
def test_whitening_is_the_inverse_root_over_the_features_present(target, memory, imaginary, kept, rng):
    X = table(rng) + imaginary * table(rng)
    whitener, part = taught(Whitener(target=target, **memory), dicts(X)), X.iloc[:, kept]
    estimate = sc.estimate(X, weights=memory_weights(60, **memory), target=target)
    R, deviations = estimate.covariance[kept][:, kept], (part - estimate.mean[kept]).to_numpy()
    roots = np.sqrt(R.diagonal().real) if target is None else np.ones(len(R))
    expected = np.linalg.solve(sqrtm(R / np.outer(roots, roots)), (deviations / roots).T).T
    assert_close(whitener.transform_many(part), expected)
    assert_close(pd.DataFrame(map(whitener.transform_one, dicts(part))), expected)


def test_with_the_diagonal_target_outputs_are_white_in_any_units(rng):
    X = table(rng)
    outputs = [
        taught(Whitener("none", target="diagonal"), dicts(Y)).transform_many(Y)
        for Y in (X, X * [1e-50, 1, 1e9, 1e50])
    ]
    assert_close(outputs[1], outputs[0])
    assert_close(outputs[1].cov(), np.eye(4))


def test_features_with_no_spread_whiten_to_zero(rng):
    whitener = Whitener(target="diagonal")
    assert whitener.transform_one({"a": 3, "b": None}) == {"a": 0}
    taught(whitener, dicts(table(rng).assign(stuck=1)))
    assert whitener.transform_one({"stuck": 2, "new": 5}) == {"stuck": 0, "new": 0}
    frame = pd.DataFrame({"new": [5], "stuck": [2]}, index=["row"])
    pd.testing.assert_frame_equal(whitener.transform_many(frame), 0.0 * frame)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("guards", [{}, {"min_white_noise_gain": 0.9}])
@pytest.mark.parametrize("nulls", [None, [[1, -1, 0, 2]]])
def test_the_beam_equals_the_array_beamformers(memory, guards, nulls, rng):
    X, steering = table(rng) + 1j * table(rng), np.exp(1j * np.arange(4))
    named_nulls = nulls and [dict(zip(X, null, strict=True)) for null in nulls]
    beam = Beamformer(dict(zip(X, steering, strict=True)), nulls=named_nulls, **guards, **memory)
    theirs, outputs = sc.CaponBeamformer(steering, nulls=nulls, load="rule", **guards, **memory), []
    for x in dicts(X):
        beam.learn_one(x)
        outputs.append(beam.transform_one(x)["beam"])
    assert_close(outputs, theirs.update_many(X))
    assert_close(list(beam.weights.values()), theirs.weights)
    assert_close(beam.transform_many(X[["d", "b", "a", "c"]])["beam"], theirs.apply(X))


def test_the_gain_stays_one_when_features_are_missing(rng):
    X = table(rng)
    beam = taught(Beamformer(name="level"), dicts(X))
    weights = np.linalg.solve(sc.estimate(X, "oas", center=False).covariance[1:3, 1:3], np.ones(2))
    expected = weights @ [3, 8] / weights.sum()
    assert beam.transform_one({"b": 3, "c": 8, "d": None, "new": 9}) == pytest.approx({"level": expected})
    assert beam.transform_one({"a": None}) == {}
    frame = pd.DataFrame({"b": [3, None], "c": [8, None]}, dtype="Float64")
    np.testing.assert_allclose(beam.transform_many(frame)["level"], [expected, np.nan])


def test_a_late_feature_gets_its_due_and_no_more(rng):
    X = pd.DataFrame(rng.normal(size=(4400, 2)), columns=["a", "late"])
    beam, whitener = Beamformer(shrinkage="none"), Whitener("none", center=False)
    for model in (beam, whitener):
        model.learn_many(X[:4000][["a"]])
        model.learn_many(X[4000:])
    assert beam.weights == pytest.approx({"a": 0.5, "late": 0.5}, abs=0.05)
    assert whitener.transform_many(X[4000:]).std().tolist() == pytest.approx([1, 1], abs=0.1)


def test_with_nothing_learned_the_beam_is_delay_and_sum():
    assert Beamformer().transform_one({"a": 1, "b": 5}) == {"beam": 3}
    assert taught(Beamformer({"a": 1, "b": 1}), [{"a": 0, "b": 0}]).weights == {"a": 0.5, "b": 0.5}


def test_features_outside_the_steering_are_ignored(rng):
    X, steering = table(rng), {"a": 1, "c": 2}
    one, many = taught(Beamformer(steering), dicts(X.assign(site="north"))), Beamformer(steering)
    many.learn_many(X.assign(site="north"))
    assert (
        one.weights
        == taught(Beamformer(steering), dicts(X[["a", "c"]])).weights
        == pytest.approx(many.weights)
    )
    assert many.transform_many(X[["b"]])["beam"].isna().all()


def test_mutate_steers_and_keeps_what_was_learned(rng):
    samples, steering = dicts(table(rng)), {"a": 1, "b": -2}
    beam = taught(Beamformer({"a": 1, "b": 1}), samples)
    beam.mutate({"steering": steering})
    assert beam.weights == pytest.approx(taught(Beamformer(steering), samples).weights)
    with pytest.raises(ValueError, match="same features"):
        beam.mutate({"steering": {"a": 1, "c": 1}})


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"steering": [1, 1]}, TypeError, "steering must be a dict"),
        ({"steering": {"a": "x"}}, TypeError, "steering, feature 'a' is text"),
        ({"steering": {"a": 0}}, ValueError, "other than 0"),
        ({"nulls": {"a": 1}}, TypeError, "list of dicts"),
        ({"steering": {"a": 1}, "nulls": [{"b": 1}]}, ValueError, "'b'"),
        ({"steering": {"a": 1, "b": 1}, "nulls": [{"a": 2, "b": 2}]}, ValueError, "look direction"),
    ],
)
def test_bad_constraints_are_refused(options, error, cause):
    with pytest.raises(error, match=cause):
        Beamformer(**options)


@pytest.mark.parametrize("kind", [Whitener, Beamformer])
def test_a_pipeline_equals_its_steps_by_hand(kind):
    pipeline, step, model = (
        kind() | linear_model.LogisticRegression(),
        kind(),
        linear_model.LogisticRegression(),
    )
    for x, y in datasets.Phishing().take(50):
        pipeline.learn_one(x, y)
        step.learn_one(x)
        model.learn_one(step.transform_one(x), y)
    assert pipeline.predict_proba_one(x) == model.predict_proba_one(step.transform_one(x))


def test_a_pipeline_takes_frames(rng):
    X = table(rng)
    y = X.a > X.b
    pipeline, alone = Whitener() | LinearDiscriminant("none"), LinearDiscriminant("none")
    pipeline.learn_many(X, y)
    alone.learn_many(X, y)
    assert_close(pipeline.predict_proba_many(X), alone.predict_proba_many(X))
