"""The same rules in scikit-learn and river, where those are installed."""

import functools
import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np

# From the samples, and whether their mean is unknown, to a covariance.
Peer = Callable[[np.ndarray, bool], np.ndarray]


def installed_peers() -> dict[str, Peer]:
    peers: dict[str, Peer] = {}
    if importlib.util.find_spec("sklearn"):
        from sklearn.covariance import OAS, LedoitWolf

        peers["scikit-learn lw"] = functools.partial(_scikit_learn, LedoitWolf)
        peers["scikit-learn oas"] = functools.partial(_scikit_learn, OAS)
    if importlib.util.find_spec("river"):
        from river import covariance

        for rule, name in (("lw", "LedoitWolfCovariance"), ("oas", "OASCovariance")):
            if hasattr(covariance, name):  # They came with river 0.27.
                peers[f"river {rule}"] = functools.partial(_river, getattr(covariance, name))
    return peers


def _scikit_learn(estimator: Any, X: np.ndarray, unknown_mean: bool) -> np.ndarray:
    return estimator(store_precision=False, assume_centered=not unknown_mean).fit(X).covariance_


def _river(estimator: Any, X: np.ndarray, unknown_mean: bool) -> np.ndarray:
    # river always centres and always forgets. It documents 1/fading_factor as its sample size.
    running = estimator(fading_factor=1 / len(X))
    for x in X.tolist():
        running.update(dict(enumerate(x)))
    entries, matrix = running.matrix, np.empty((X.shape[1], X.shape[1]))
    rows, columns = zip(*entries, strict=True)
    matrix[rows, columns] = matrix[columns, rows] = list(entries.values())
    return matrix
