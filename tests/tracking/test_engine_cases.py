import pickle

import numpy as np
import pytest

import streamcov as sc
from streamcov._util import rules
from streamcov.simulate import paper_scene

from ..support import assert_close, assert_same, draw

LINE = sc.Array.linear(10, 0.5)


@pytest.mark.parametrize("bad", [np.nan, 1e70])
def test_a_refused_sample_moves_no_robust_weight(bad):
    X = paper_scene().snapshots(110, rng=0)
    beam, twin = (sc.RobustBeamformer(LINE, 18, frequency=1, speed=1) for _ in range(2))
    for x in X:
        for refused in (beam.update, beam.tracker.update, lambda x: beam.update_many([x])):
            with pytest.raises(ValueError, match="channel 0"):
                refused(np.full(10, bad, complex))
        assert beam.update(x) == twin.update(x)


@pytest.mark.slow
@pytest.mark.parametrize("equal_channels", [False, True])
def test_a_robust_beam_with_a_window_resumes_exactly(equal_channels):
    for seed in range(30):
        X = paper_scene().snapshots(90, rng=seed)
        X[:, 1] = X[:, 0] if equal_channels else X[:, 1]
        beam = sc.RobustBeamformer(LINE, 18, frequency=1, speed=1, window=24)
        beam.update_many(X[: 30 + seed])
        twin = pickle.loads(pickle.dumps(beam))
        assert_close(twin.update_many(X[30 + seed :]), beam.update_many(X[30 + seed :]), 1e-12)


@pytest.mark.parametrize("as_block", [False, True])
def test_a_priori_weights_when_a_stream_turns_complex(rng, as_block):
    beam, later = sc.CaponBeamformer(np.ones(4), a_priori=True), draw(rng, 3, 4, "complex")
    beam.update_many(draw(rng, 9, 4))
    expected = beam.apply(later[0])
    assert_close(beam.update_many(later)[0] if as_block else beam.update(later[0]), expected)


@pytest.mark.parametrize("wrap", [list, tuple])
def test_masks_inside_a_sequence_count(rng, wrap):
    X = np.ma.masked_greater(draw(rng, 30, 3), 2)
    whole, listed, bank = (
        sc.CovarianceTracker(on_invalid="skip"),
        sc.CovarianceTracker(on_invalid="skip"),
        sc.TrackerBank(1, on_invalid="skip"),
    )
    whole.update_many(X), listed.update_many(wrap(X)), bank.update_many([[row] for row in X])
    assert whole.skipped > 0
    assert_same(listed, whole)
    assert_same(bank[0], whole)


def test_a_new_row_in_the_table_is_a_rule(rng, monkeypatch):
    with pytest.raises(ValueError, match="shrinkage must be one of"):
        sc.CovarianceTracker("few")
    monkeypatch.setitem(rules.RULES, "few", rules.Rule(lambda n, p, *_: p / (n + p), needs_m4=False))
    assert sc.estimate(draw(rng, 10, 3), "few").rho == pytest.approx(3 / 12)
