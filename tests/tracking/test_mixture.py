"""`halflife="auto"` against its batch twin, on streams that it must follow, and on daily returns."""

import numpy as np
import pytest

import streamcov as sc
from benchmarks import streams
from streamcov.river import Covariance

from ..support import assert_close, draw, every_kind, fed
from .test_stream_options import holed, in_every_way

HALFLIVES = [4, 16, 64, 256, 1024, np.inf, 128, 1024]


def faded(values, weights, times, halflife):
    """The weighted mean of those values that are not NaN, for each channel; or 0."""
    w = (weights * 0.5 ** ((times[-1] - times) / halflife))[:, None] * ~np.isnan(values)
    return np.nansum(w * values, axis=0) / np.maximum(w.sum(axis=0), 1e-300)


def volatilities(X, weights, dt):
    """Before each row and after the last: the centre, the variance v and the market's h."""
    squares, targets, times = np.full(X.shape, np.nan), X.copy(), np.cumsum(dt)
    steps = [(X[np.isfinite(X).argmax(axis=0), range(X.shape[1])], np.zeros(X.shape[1]), 1.0)]
    for n, x in enumerate(X, 1):
        centre, v, h = steps[-1]
        d = clipped(x - centre, v)
        squares[n - 1], targets[n - 1], past = abs(d) ** 2, centre + d, (weights[:n], times[:n])
        if (known := np.isfinite(x) & (v > 0)).any():
            h = max(h + (1 - 0.5 ** (dt[n - 1] / 2)) * (np.mean(squares[n - 1, known] / v[known]) - h), 0.01)
        v = (faded(squares[:n], *past, 10) + faded(squares[:n], *past, 160)) / 2
        centre = np.where(np.isfinite(X[:n]).any(axis=0), faded(targets[:n], *past, 1000), centre)
        steps.append((centre, v * (v > 1e-25), h))
    return steps


def clipped(d, v):
    return d * np.where(v > 0, np.minimum(4 * np.sqrt(v) / np.maximum(abs(d), 1e-150), 1), 1)


def twin(X, weights, dt, **options):
    """Each memory's estimate is a batch estimate of all the rows that it has learned, holes filled in."""
    shares, times, parts = np.full(8, 1 / 8), np.cumsum(dt), 1 + np.iscomplexobj(X)
    steps, learned, present = volatilities(X, weights, dt), np.zeros((8, *X.shape), X.dtype), np.isfinite(X)

    def estimates(n):
        found, (centre, v, h) = [], steps[n]
        for lane, halflife in enumerate(HALFLIVES):
            w = weights[:n] * 0.5 ** ((times[n - 1] - times[:n]) / halflife)
            batch = sc.estimate(learned[lane, :n], weights=w, **options)
            R, mean = batch.covariance, batch.mean.copy()
            shrunk, gains = R.diagonal().real.copy(), np.ones(len(R))
            for j in np.flatnonzero(~present[:n].all(axis=0)):
                own = sc.estimate(
                    learned[lane, :n][present[:n, j], j, None], "none", weights=w[present[:n, j]]
                )
                variance, mean[j] = own.covariance.real.item(), own.mean.item()
                shrunk[j] = max(
                    shrunk[j] + variance - batch.sample_covariance[j, j].real, min(variance, shrunk[j])
                )
                gains[j] = min(1, shrunk[j] / R[j, j].real)
            if lane >= 6:
                gains, shrunk, mean = gains * v * h**0.5 / np.maximum(shrunk, 1e-300), v * h**0.5, centre
            R = R * np.sqrt(gains)[:, None] * np.sqrt(gains)
            np.fill_diagonal(R, shrunk)
            found.append((0.8 * R + 0.2 * found[2][0] if lane >= 6 else R, mean))
        return found

    for n, (x, has) in enumerate(zip(X, present, strict=True)):
        learned[:, n], scores, (centre, v, h) = x, [], steps[n]
        for lane, (R, mean) in enumerate(estimates(n) if n > 1 else []):
            solved = np.linalg.solve(R[has][:, has], (x - mean)[has])
            learned[lane, n, ~has] = (mean + R[:, has] @ solved)[~has]
            distance = np.vdot((x - mean)[has], solved).real
            volume = parts * np.linalg.slogdet(R[has][:, has])[1]
            scores.append(volume + (8 + parts * has.sum()) * np.log1p(parts * distance / 6))
        learned[6:, n] = clipped(learned[6:, n] - centre, v) / np.sqrt(np.where(v > 0, v, np.inf)) / h**0.25
        if scores:
            shares = (0.999 * shares + 0.001 / 8) * np.exp((min(scores) - np.array(scores)) / 2)
            shares = np.maximum(shares / shares.sum() - 0.001 / 16, 0)
            shares /= shares.sum()
    return np.tensordot(shares, [R for R, _ in estimates(len(X))], 1)


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("holes", [0, 0.2])
@pytest.mark.parametrize(
    "options", [{}, {"shrinkage": "oas"}, {"shrinkage": 0.1, "target": "diagonal"}], ids=str
)
def test_it_equals_its_twin(rng, tmp_path, kind, holes, options):
    X, weights, dt = draw(rng, 40, 3, kind), rng.uniform(0.5, 1, 40), rng.uniform(0, 2, 40)
    X[20:] = holed(rng, 4 * X[20:], holes)
    options = options | {"circular": kind == "circular"}
    ours = {"halflife": "auto", "on_invalid": "pairwise" if holes else "raise", **options}
    assert_close(
        in_every_way(X, weights, tmp_path, **ours).covariance, twin(X, weights, np.ones(40), **options)
    )
    tracker = sc.CovarianceTracker(**ours)
    tracker.update_many(X, weights, dt=dt)
    assert_close(tracker.precision, np.linalg.inv(twin(X, weights, dt, **options)))


def learned(X, **options):
    tracker = sc.CovarianceTracker(halflife="auto", **options)
    tracker.update_many(X)
    return tracker


@pytest.mark.parametrize("p", [1, 3, 10])
@pytest.mark.parametrize("past", ["loud", "row", "cell", "first row"])
def test_a_loud_past_is_forgotten(rng, p, past):
    X = rng.standard_normal((6000, p))
    X[{"loud": np.s_[:1000], "row": 999, "cell": (999, 0), "first row": 0}[past]] *= (
        1000 if past == "loud" else -9999
    )
    variances = learned(X[:-500]).scan(X[-500:]).covariance.diagonal(0, 1, 2)
    assert abs(np.median(variances, axis=0) - 1).max() < 0.25 and variances.max() < 3


@pytest.mark.parametrize("target", ["auto", "identity", "diagonal"])
def test_channels_that_come_late_or_seldom_get_their_own_moments(rng, target):
    truth = 0.3 * np.eye(5) + 0.7
    X = streams.gaussian(rng, truth, 4000) + np.array([0, 1e6, -50, 3, 0])
    X[:3000, 1] = X[rng.random(4000) < 0.4, 2] = X[3500:, 3] = np.nan
    found = sc.CovarianceTracker(halflife="auto", on_invalid="pairwise", target=target).scan(X)
    assert np.linalg.eigvalsh(found.covariance[3005:]).min() > 0
    assert abs(found.covariance[-200:].mean(axis=0) - truth).max() < 0.17
    assert abs(found.mean[-1] - [0, 1e6, -50, 3, 0]).max() < 0.3


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_the_sample_covariance_has_no_negative_eigenvalue(rng, gaps):
    for _ in range(20):
        X = (rng.standard_normal((30, 1)) + 0.1 * rng.standard_normal((30, 4))) * rng.uniform(1, 3, 4)
        X[3:][rng.random((27, 4)) < gaps] = np.nan
        found = sc.CovarianceTracker(halflife="auto", on_invalid="pairwise").scan(X)
        assert np.linalg.eigvalsh(found.sample_covariance[2:]).min() > -1e-12


def test_with_no_hole_pairwise_changes_nothing(rng):
    X = rng.standard_normal((200, 3))
    assert (learned(X).covariance == learned(X, on_invalid="pairwise").covariance).all()


def test_a_constant_channel_does_not_sway_the_memory(rng):
    X = np.column_stack([rng.standard_normal((3000, 3)), np.full(3000, 7.0)])
    tracker = learned(X)
    assert tracker.mean[3] == 7 and tracker.sample_covariance[3, 3] == 0
    assert_close(tracker.covariance[:3, :3], learned(X[:, :3]).covariance)


def test_a_river_model_takes_a_late_feature_as_the_tracker_does(rng):
    X, cov = holed(rng, rng.standard_normal((80, 3)) + 5), Covariance(halflife="auto")
    X[:30, 2], X[:, 0] = np.nan, rng.standard_normal(80)
    for row in X.tolist():
        cov.update({name: value for name, value in enumerate(row) if value == value})
    assert_close(cov.to_frame(), fed(X, halflife="auto", on_invalid="pairwise").covariance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "most"), [("steady", 1.2), ("drifting", 1.06), ("restless", 1.04), ("each in turn", 0.78)]
)
def test_it_is_near_the_best_fixed_halflife_in_hindsight(rng, kind, most):
    assert streams.memory(rng, 2, kind) < most


def test_it_beats_the_specialist_on_daily_returns():
    """squeeze-kernel 4.0 scores 13.405."""
    if (returns := streams.stocks()) is None:
        pytest.skip("skfolio is not installed")
    assert (loss := streams.forecast_loss(returns, halflife="auto")) < 13.35
    late = returns.copy()
    late.iloc[:-3250, :5] = np.nan
    assert streams.forecast_loss(late, halflife="auto", on_invalid="pairwise") < loss + 0.1
