"""The trackers, banks and `track` jobs that are kept as 6b75aa4 stored them, and how each goes on."""

import numpy as np
import pandas as pd

import streamcov as sc

from .subjects import READING, RECORD, WAVES

HOLED = np.where(np.arange(90)[:, None] % 7 == [1, 3, 5], np.nan, RECORD)
WILD = RECORD * np.where(np.arange(90) % 17 == 13, 40, 1)[:, None]
MEMBERS = np.stack([RECORD, WILD], axis=1)
LONG = np.sin(np.arange(90.0)[:, None] ** 2 * np.linspace(0.1, 2, 520))
DATED = pd.DataFrame(RECORD, pd.date_range("2026", periods=90, freq="s"), list("abc"))

# The options, the samples, and how many of them were learned before it was stored.
TRACKERS = {
    "default": ({}, RECORD, 40),
    "empty": ({}, RECORD, 0),
    "complex": ({"shrinkage": "lw", "target": "diagonal", "halflife": 9, "circular": True}, WAVES, 40),
    "window": ({"window": 7, "on_invalid": "skip"}, HOLED, 40),
    "many-channels": ({"window": 3}, LONG, 40),
    "matrix": ({"target": np.eye(3) + 1}, RECORD, 40),
    "nonlinear": ({"shrinkage": "nonlinear"}, RECORD, 40),
    "pairwise": ({"on_invalid": "pairwise", "halflife": 20}, HOLED, 40),
    "pairwise-window": ({"on_invalid": "pairwise", "window": 12}, HOLED, 40),
    "huber": ({"outliers": "huber"}, WILD, 40),
    "huber-early": ({"outliers": "huber", "window": 30}, WILD, 4),
    "huber-pairwise": ({"outliers": "huber", "on_invalid": "pairwise"}, HOLED, 40),
    "window-in-time": ({"window": "12s"}, DATED, 40),
    "halflife-in-time": ({"halflife": "12s"}, DATED, 40),
    "bank": ({"count": 2, "window": 9}, MEMBERS, 40),
    "bank-targets": ({"count": 2, "target": np.array([np.eye(3), np.eye(3) + 1])}, MEMBERS, 40),
    "bank-huber": ({"count": 2, "outliers": "huber"}, MEMBERS, 40),
    "bank-pairwise": ({"count": 2, "on_invalid": "pairwise"}, np.stack([HOLED, RECORD], axis=1), 40),
}
JOBS = {
    "default": ["track", *READING],
    "identity": ["track", *READING, "--target", "identity", "--halflife", "60s"],
    "diagonal": ["track", *READING, "--target", "diagonal", "--shrinkage", "lw"],
}


def begun(name):
    options, X, cut = TRACKERS[name]
    subject = (sc.TrackerBank if "count" in options else sc.CovarianceTracker)(**options)
    subject.update_many(X[:cut])
    return subject


def going_on(subject, name):
    _, X, cut = TRACKERS[name]
    return subject.scan(X[cut:], every=10).covariance[..., :3, :3]
