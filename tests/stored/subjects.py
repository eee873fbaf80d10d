"""The objects whose pickles are kept for each format, and what is asked of them once they are loaded."""

import numpy as np

import streamcov as sc

RECORD = np.sin(np.arange(90.0)[:, None] ** 2 * [0.3, 0.5, 0.9]) @ np.tri(3) + 2
WAVES = RECORD + 1j * RECORD[::-1]
RING = sc.Array.circular(3, 0.05)
CUT = 40
AUDIO = {"sample_rate": 16_000, "speed": 343, "frame": 8}

STREAMS = {
    "tracker": (lambda: sc.CovarianceTracker(target="diagonal"), RECORD),
    "tracker-window": (lambda: sc.CovarianceTracker("lw", window=7), WAVES),
    "tracker-halflife": (lambda: sc.CovarianceTracker(halflife=9, on_invalid="skip"), WAVES),
    "capon": (
        lambda: sc.CaponBeamformer([1, 1j, -1], nulls=[1, 2, 4], a_priori=True, window=9, load="rule"),
        WAVES,
    ),
    "robust": (lambda: sc.RobustBeamformer(RING, 10, frequency=3000, speed=343, halflife=9), WAVES),
    "wideband": (
        lambda: sc.WidebandBeamformer(RING, 10, **AUDIO, nulls=[200], halflife=9, load="rule"),
        RECORD,
    ),
    "wideband-robust": (lambda: sc.WidebandBeamformer(RING, 10, **AUDIO, robust=True), RECORD),
}
RIVER = {
    "Covariance": {},
    "MahalanobisDetector": {"halflife": 20},
    "LinearDiscriminant": {"shrinkage": "auto"},
    "QuadraticDiscriminant": {"window": 30},
    "Whitener": {"fading_factor": 0.05},
    "Beamformer": {"steering": {"a": 1, "b": 1, "c": 2}},
}


def advance(subject, X):
    if isinstance(subject, sc.CovarianceTracker):
        return subject.scan(X).covariance
    return subject.process(X) if isinstance(subject, sc.WidebandBeamformer) else subject.update_many(X)


def teach(model, steps, holes=False):
    """Learns these rows, and returns what the model then says about each of the last three."""
    for step in steps:
        x = dict(zip("abc", RECORD[step].tolist(), strict=True))
        if holes and step % 4 == 1:
            del x["b"]
        if hasattr(model, "predict_one"):
            model.learn_one(x, step % 2)
        else:
            (model.learn_one if hasattr(model, "learn_one") else model.update)(x)
    return [answer(model, dict(zip("abc", row, strict=True))) for row in RECORD[-3:].tolist()]


def answer(model, x):
    if hasattr(model, "predict_one"):
        return list(model.predict_proba_one(x).values())
    if hasattr(model, "score_one"):
        return [model.score_one(x)]
    return list((model.transform_one(x) if hasattr(model, "transform_one") else model.matrix).values())


def long_recording():
    """Integers only, so that its bytes, by which a checkpoint knows it, are the same on every machine."""
    draws = np.random.RandomState(0).randint(-2000, 2000, (1_200_002, 5)).astype("<i2")
    source = draws[:, 4]
    return draws[2:, :4] + np.column_stack([source[2:], source[1:-1], source[:-2], source[1:-1]])


READING = ["long.raw", "--dtype", "ri16", "--channels", "4", "--sample-rate", "8000", "--json"]
JOBS = {
    "track": ["track", *READING, "--halflife", "500000"],
    "replay": ["replay", *READING, "--geometry", "circular:4:0.043", "--band", "500", "1000", "--step", "8"],
}
