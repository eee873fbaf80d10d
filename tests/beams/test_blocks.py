"""Each route that a block can take gives the outputs of a loop over its rows."""

import numpy as np
import pytest

import streamcov as sc

from ..support import assert_close, assert_same, draw

OPTIONS = [
    {},
    {"shrinkage": "oas"},
    {"shrinkage": "oas", "forgetting": 0.9, "a_priori": True},
    {"forgetting": 0.9, "a_priori": True},
    {"forgetting": 0.97, "center": True, "shrinkage": "lw", "target": "diagonal"},
    {"halflife": 50, "nulls": [1, -1, 1, -1, 2], "ddof": 1},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("refresh", [1, 7, 200])
def test_blocks_of_any_length(rng, options, kind, refresh):
    X, steering = draw(rng, 900, 5, kind), rng.standard_normal((2, 5))
    X[300:420, 1], X[500] = 0, 1e4 * X[500]
    beam, loop = (sc.CaponBeamformer(steering, refresh=refresh, **options) for _ in range(2))
    outputs = [beam.update_many(block) for block in np.split(X, np.cumsum([9, 1, 31, 32, 39, 128, 403]))]
    assert_close(np.concatenate(outputs), [loop.update(x) for x in X])
    assert_close(beam.weights, loop.weights)
    assert_close(beam.tracker.covariance, loop.tracker.covariance)
    assert (beam.tracker.n, outputs[-1].dtype, beam.weights.dtype) == (900, X.dtype, X.dtype)


@pytest.mark.parametrize("refresh", [1, 16])
@pytest.mark.parametrize("row", [0, 50, 68])
def test_a_bad_row_leaves_the_beam_as_it_was(rng, refresh, row):
    X, beam = draw(rng, 69, 3, "complex"), sc.CaponBeamformer(np.ones(3), refresh=refresh)
    beam.update_many(X)
    before, weights = beam.tracker.estimate(), beam.weights
    X[row, 1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        beam.update_many(X)
    assert_same(beam.tracker.estimate(), before)
    assert_close(beam.weights, weights)


@pytest.mark.parametrize("bad", [[np.nan, 1], [1e300, 1], [1, 2, 3]])
def test_a_bad_first_snapshot_fixes_nothing(bad):
    beam = sc.CaponBeamformer([1, 1])
    with pytest.raises(ValueError, match="x"):
        beam.update(1j * np.array(bad))
    assert type(beam.update([1.0, 2.0])) is float


@pytest.mark.parametrize("p", [7, 23, 140])
def test_held_weights_of_any_size_equal_the_batch_answer(rng, p):
    X, a = draw(rng, 300, p, "complex"), np.ones(p)
    beam = sc.CaponBeamformer(a, shrinkage="oas", refresh=150)
    weights = sc.capon_weights(sc.estimate(X[:150], "oas", center=False).covariance, a)
    assert_close(beam.update_many(X)[149:299], X[149:299] @ weights.conj())


@pytest.mark.parametrize("p", [5, 110])
def test_a_late_nan_in_a_long_block_leaves_held_weights_as_they_were(p, rng):
    X = rng.normal(size=(900, p)) + 1j * rng.normal(size=(900, p))
    beam, untouched = (sc.CaponBeamformer(np.ones(p), refresh=50, halflife=99) for _ in range(2))
    with pytest.raises(ValueError, match="NaN"):
        beam.update_many(np.vstack([X, np.full(p, np.nan)]))
    beam.tracker.update([1.0]), beam.tracker.reset()  # It has not even taken the number of channels.
    beam.update_many(X[:120]), untouched.update_many(X[:120])
    with pytest.raises(ValueError, match="NaN in row 900"):
        beam.update_many(np.vstack([X, np.full(p, np.nan)]))
    assert beam.tracker.n == 120
    np.testing.assert_array_equal(beam.update_many(X), untouched.update_many(X))
