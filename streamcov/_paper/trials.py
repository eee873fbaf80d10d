"""One batch of Monte Carlo trials. Each result maps an estimator to quantities of shape (trials, sizes)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays.arrays import Array
from .._beams.capon import CaponBeamformer
from .._beams.robust import RobustBeamformer
from .._tracking.tracker import CovarianceTracker
from ..shrinkage import iteration, oracle
from ..simulate import paper_scene
from .models import CHANNELS, CovarianceModel
from .peers import Peer

RULES = ("lw", "rblw", "oas", "auto")
ITERATES = 3

Batch = dict[str, dict[str, np.ndarray]]


def covariance_trials(
    model: CovarianceModel, X: np.ndarray, sizes: Sequence[int], iterates: bool = False
) -> Batch:
    """ρ and squared error of each rule, streaming each trial of X through a tracker."""
    lost = int(model.unknown_mean)
    rhos = {}
    if not model.tails:  # The oracle's formula holds for Gaussian samples only.
        rhos["oracle"] = np.tile([oracle(model.covariance, n - lost) for n in sizes], (len(X), 1))

    def streamed(rule: str, read: Callable[[CovarianceTracker], Any]) -> np.ndarray:
        return np.array(
            [_stream(CovarianceTracker(rule, center=model.unknown_mean), x, sizes, read) for x in X]
        )

    def error_and_rho(tracker: CovarianceTracker) -> tuple[float, float]:
        gap = tracker.covariance - model.covariance
        return float(np.vdot(gap, gap)), tracker.rho

    rhos |= {rule: streamed(rule, lambda tracker: tracker.rho) for rule in RULES if rule != "auto"}
    # The default has a target of its own, so its error does not follow from ρ.
    default = dict(zip(("error", "rho"), np.moveaxis(streamed("auto", error_and_rho), -1, 0), strict=True))
    if iterates:
        steps = np.array([[iteration(x[:n].T @ x[:n] / n, n, ITERATES) for n in sizes] for x in X])
        rhos |= {f"iterate {step + 1}": steps[..., step] for step in range(ITERATES)}
    errors = _error_of_rho(model, X, sizes)
    return {name: {"error": errors(rho), "rho": rho} for name, rho in rhos.items()} | {"auto": default}


def peer_trials(model: CovarianceModel, X: np.ndarray, sizes: Sequence[int], peers: dict[str, Peer]) -> Batch:
    def error(peer: Peer, samples: np.ndarray) -> float:
        return np.sum((peer(samples, model.unknown_mean) - model.covariance) ** 2)

    return {
        name: {"error": np.array([[error(peer, x[:n]) for n in sizes] for x in X])}
        for name, peer in peers.items()
    }


def array_trials(trials: int, sizes: Sequence[int], rng: np.random.Generator) -> Batch:
    """SINR in the paper's array scene, as a ratio, which is what the paper averages."""
    scene, line = paper_scene(), Array.linear(10, 0.5)
    weights: dict[str, list[Any]] = {name: [] for name in ("none", *RULES, "robust")}
    for _ in range(trials):
        X = scene.snapshots(sizes[-1], rng)
        for name, found in weights.items():
            beam = (
                RobustBeamformer(line, 20, frequency=1, speed=1)
                if name == "robust"
                else CaponBeamformer(scene.steering[0], shrinkage=name)
            )
            found.append(_stream(beam, X, sizes, lambda beam: beam.weights))
    return {name: {"sinr": 10 ** (scene.sinr(found) / 10)} for name, found in weights.items()}


def _stream(learner: Any, X: np.ndarray, sizes: Sequence[int], read: Callable[[Any], Any]) -> list[Any]:
    readings = []
    for n, x in enumerate(X, 1):
        learner.update(x)
        if n in sizes:
            readings.append(read(learner))
    return readings


def _error_of_rho(
    model: CovarianceModel, X: np.ndarray, sizes: Sequence[int]
) -> Callable[[np.ndarray], np.ndarray]:
    """‖(1 − ρ)·S + ρ·μ·I − Σ‖² as a function of ρ, from n × n products in place of p × p matrices."""
    truth = model.covariance
    coloured, traces = X @ truth, []
    for n in sizes:
        D, divisor = X[:, :n], n - model.unknown_mean
        if model.unknown_mean:
            D = D - D.mean(axis=1, keepdims=True)
        gram = D @ D.mT / divisor
        cross = np.einsum("tnp,tnp->t", D, coloured[:, :n]) / divisor
        traces.append((np.einsum("tnn->t", gram), np.sum(gram**2, axis=(1, 2)), cross))
    t1, t2, cross = np.transpose(traces, (1, 2, 0))
    level = t1 / CHANNELS
    # With A = S − μ·I and B = Σ − μ·I, the error is ‖(1 − ρ)·A − B‖².
    aa, ab = t2 - level * t1, cross - level * truth.trace()
    bb = np.sum(truth**2) - 2 * level * truth.trace() + level * t1
    return lambda rho: (1 - rho) ** 2 * aa - 2 * (1 - rho) * ab + bb
