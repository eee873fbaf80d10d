"""What every estimator must do alike."""

import collections
import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from river import checks, datasets

from streamcov import river

from .support import ESTIMATORS, MEMORIES, answer, dicts, learn, learn_many, table, taught

each_estimator = pytest.mark.parametrize("kind", ESTIMATORS)
PROBE = {"a": 9.0, "b": 11.0, "c": 10.5, "d": 8.0}


def no_lag(kind):
    return {"lag": 0} if kind is river.MahalanobisDetector else {}


def same(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.slow
@each_estimator
def test_rivers_own_checks_pass_with_none_skipped(kind, monkeypatch):
    monkeypatch.setattr(datasets, "CreditCard", datasets.Shuttle)  # CreditCard would be downloaded.
    assert not kind()._unit_test_skips()
    checks.check_estimator(kind())


def test_exactly_the_six_estimators_are_public():
    assert {name for name in vars(river) if name[0].isupper()} == set(river.__all__)
    assert set(river.__all__) == {kind.__name__ for kind in ESTIMATORS}


def test_a_missing_river_names_the_extra():
    code = "import sys; sys.modules['river'] = None; import streamcov.river"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "streamcov[river]" in result.stderr


def with_gaps(rng, samples):
    thinned = [{name: value for name, value in x.items() if rng.random() < 0.8} for x in samples]
    return [x | {"late": rng.normal()} if index > 20 else x for index, x in enumerate(thinned)]


@each_estimator
def test_key_order_changes_no_bit(kind, rng):
    samples = with_gaps(rng, dicts(table(rng)))
    backwards = [dict(reversed(x.items())) for x in samples]
    assert answer(taught(kind(), samples), PROBE) == answer(
        taught(kind(), backwards), dict(reversed(PROBE.items()))
    )


@each_estimator
def test_none_is_the_same_as_absent(kind, rng):
    samples = with_gaps(rng, dicts(table(rng)))
    padded = [dict.fromkeys([*"abcd", "late", "never"]) | x for x in samples]
    expected = answer(taught(kind(), samples), {"a": 9.0, "c": 12.0})
    assert answer(taught(kind(), padded), {"a": 9.0, "b": None, "c": 12.0}) == expected


@each_estimator
def test_any_mapping_of_any_numbers_under_any_names(kind, rng):
    rows = rng.integers(0, 9, (30, 3))
    plain = [{1: float(a), "b": float(b), (2, 3): float(c > 4)} for a, b, c in rows]
    odd = [collections.defaultdict(int, {1: np.float32(a), "b": int(b), (2, 3): c > 4}) for a, b, c in rows]
    assert answer(taught(kind(), odd), odd[0]) == same(answer(taught(kind(), plain), plain[0]))


@each_estimator
@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("as_frame", [lambda frame: frame, pa.Table.from_pandas], ids=["pandas", "arrow"])
def test_frames_equal_a_loop(kind, memory, as_frame, rng):
    X = table(rng, 90)
    holed = X[60:].astype("Float64").mask(rng.random((30, 4)) < 0.2).reset_index(drop=True)
    one, many = kind(**memory), kind(**memory)
    for part in (X[:1][["a", "b"]], X[:30][["c", "a", "b"]], X[30:60], X[:0], X[:6][["b"]], holed):
        weights = rng.uniform(0.5, 2, len(part))
        learn_many(many, as_frame(part), w=weights)
        for index, x in enumerate(dicts(part)):
            learn(one, x, index % 3, w=weights[index])
    assert answer(many, PROBE) == same(answer(one, PROBE))


@each_estimator
@pytest.mark.parametrize(
    ("value", "error", "cause"),
    [
        ("red", TypeError, "text"),
        ("1.5", TypeError, "text"),
        ([1.0], TypeError, "must be a number"),
        (np.ones(2), TypeError, "must be a number"),
        (float("nan"), ValueError, "NaN"),
        (float("inf"), ValueError, "infinite"),
        (1e200, ValueError, "too large"),
        (10**400, ValueError, "too large"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_bad_value_names_its_feature_and_changes_nothing(kind, value, error, cause, rng):
    model = taught(kind(), dicts(table(rng, 20)))
    before = pickle.dumps(model)
    frame = pd.DataFrame([PROBE | {"new": 1.0}, PROBE | {"new": 2.0}])
    frame["c"] = pd.Series([1.0, value], dtype=object)
    for x in (PROBE | {"c": value}, PROBE | {"new": 1.0, "c": value}):
        with pytest.raises(error, match=f"'c'.*{cause}"):
            learn(model, x, "new class")
        if kind is not river.Covariance:
            with pytest.raises(error, match=f"'c'.*{cause}"):
                answer(model, x)
    with pytest.raises(error, match=f"row 1.*'c'.*{cause}"):
        learn_many(model, frame)
    assert pickle.dumps(model) == before


@each_estimator
def test_bad_weights_steps_and_containers_change_nothing(kind, rng):
    model = taught(kind(), dicts(table(rng, 20)))
    before = pickle.dumps(model)
    for options, cause in [({"w": -1}, "negative"), ({"w": np.nan}, "finite"), ({"dt": 2}, "exponential")]:
        with pytest.raises(ValueError, match=cause):
            learn(model, PROBE | {"new": 1}, "new class", **options)
        with pytest.raises(ValueError, match=cause):
            learn_many(model, table(rng, 5, "axy"), **options)
    with pytest.raises(TypeError, match="dict"):
        learn(model, [1, 2, 3, 4])
    with pytest.raises(TypeError, match="data frame"):
        learn_many(model, np.ones((3, 4)))
    assert pickle.dumps(model) == before


@each_estimator
@pytest.mark.parametrize("memory", MEMORIES)
def test_skipped_and_empty_samples_take_no_step(kind, memory, rng):
    samples = dicts(table(rng, 40))
    model = kind(on_invalid="skip", **memory)
    for index, x in enumerate(samples):
        learn(model, x | {"a": np.nan, "new": 1}, "other")
        learn(model, {}, "other")
        learn(model, x, index % 3)
    assert answer(model, PROBE) == answer(taught(kind(**memory), samples), PROBE)


@each_estimator
def test_a_sample_of_no_weight_only_lets_time_pass(kind, rng):
    samples = dicts(table(rng, 40))
    idle, slow = (taught(kind(halflife=5, **no_lag(kind)), samples) for _ in range(2))
    learn(idle, {"a": 1e9, "new": 1}, "other", w=0)
    learn(idle, PROBE)
    learn(slow, PROBE, dt=2)
    assert answer(idle, samples[0]) == same(answer(slow, samples[0]))


@each_estimator
@pytest.mark.parametrize("memory", MEMORIES)
def test_copies_go_on_alike_and_apart(kind, memory, rng):
    samples = with_gaps(rng, dicts(table(rng)))
    model = taught(kind(**memory), samples[:40])
    early = answer(model, samples[39] | PROBE | {"late": 0})
    copies = [pickle.loads(pickle.dumps(model)), copy.deepcopy(model), model.clone(include_attributes=True)]
    taught(model, samples[40:])
    for other in copies:
        assert answer(other, samples[39] | PROBE | {"late": 0}) == same(early)
        assert answer(taught(other, samples[40:]), PROBE) == same(answer(model, PROBE))
    assert answer(model.clone(), PROBE) == answer(kind(**memory), PROBE)


@each_estimator
def test_fading_factor_is_the_complement_of_forgetting(kind, rng):
    samples = dicts(table(rng))
    expected = answer(taught(kind(forgetting=0.875), samples), PROBE)
    assert answer(taught(kind(fading_factor=0.125), samples), PROBE) == expected
    with pytest.raises(ValueError, match="fading_factor or window"):
        kind(fading_factor=0.1, window=5)
    with pytest.raises(ValueError, match="fading_factor must be"):
        kind(fading_factor=1)


@each_estimator
@pytest.mark.parametrize(
    ("old", "new", "memory"), [("lw", "rblw", {}), ("oas", 0.2, {}), ("oas", "lw", {"window": 30})]
)
def test_mutate_changes_the_rule_for_all_that_was_learned(kind, old, new, memory, rng):
    samples = dicts(table(rng))
    model = taught(kind(shrinkage=old, **memory), samples)
    answer(model, PROBE)
    model.mutate({"shrinkage": new})
    assert model.shrinkage == new
    assert answer(model, PROBE) == same(answer(taught(kind(shrinkage=new, **memory), samples), PROBE))


@each_estimator
def test_mutate_changes_forgetting_from_now_on(kind, rng):
    samples = dicts(table(rng))
    model, expected = taught(kind(), samples[:30]), kind(forgetting=0.9)
    model.mutate({"fading_factor": 0.1})
    for index, x in enumerate(samples[:30]):
        learn(expected, x, index % 3, dt=0)
    assert answer(taught(model, samples[30:]), PROBE) == same(answer(taught(expected, samples[30:]), PROBE))


@each_estimator
def test_a_refused_mutation_changes_nothing(kind, rng):
    model = taught(kind(shrinkage="oas", **no_lag(kind)), dicts(table(rng)))
    before = pickle.dumps(model)
    for change, cause in [
        ({"window": 5}, "not a mutable"),
        ({"forgetting": 2}, "forgetting"),
        ({"shrinkage": "lw"}, "fourth"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.mutate({"on_invalid": "skip"} | change)
    assert pickle.dumps(model) == before
