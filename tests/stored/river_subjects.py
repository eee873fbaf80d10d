"""The river models whose pickles are kept. In a checkout of 6b75aa4, `python river_subjects.py` wrote them.

Each is stored after `CUT` samples, or with "new" in its name after none, with the answers that followed.
"""

import datetime
import gzip
import pickle
from pathlib import Path

import numpy as np
from river import anomaly, linear_model, utils

from streamcov import river as sr

STORED = Path(__file__).parent / "6b75aa4" / "river" / "models.pickle.gz"
RECORD = np.sin(np.arange(90.0)[:, None] ** 2 * [0.3, 0.5, 0.9]) ** 3 @ np.tri(3) * [1, 2, 9] + 2
CUT = 40
OPTIONS = {
    "default": {},
    "new": {},
    "holes": {},
    "late holes": {"window": 30, "shrinkage": "auto"},
    "fading holes": {"fading_factor": 0.05, "on_invalid": "pairwise"},
    "timed window": {"window": "20s"},
    "timed halflife": {"halflife": "9s", "target": "identity"},
    "huber": {"outliers": "huber"},
    "mixture": {"halflife": "auto"},
    "nonlinear": {"shrinkage": "nonlinear"},
}


def subjects():
    models = {
        f"{kind} {name}": getattr(sr, kind)(**options)
        for kind in sr.__all__
        for name, options in OPTIONS.items()
    }
    detector = sr.MahalanobisDetector
    return models | {
        "lag": detector(lag=1),
        "lag new": detector(lag=2),
        "lag holes": detector(lag=2, halflife=30),
        "lag timed": detector(lag=1, window="40s"),
        "rank": detector(p_values="rank", grace_period=5),
        "lag rank": detector("lw", lag=1, p_values="rank"),
        "filter": anomaly.QuantileFilter(detector(), 0.9),
        "complex": sr.Covariance(circular=True),
        "beam": sr.Beamformer({"a": 1, "b": 1j, "c": 2}, nulls=[{"a": 1, "b": 2}], name="y", dead_below=None),
        "rolling": utils.Rolling(sr.Covariance, 12),
        "rolling holes": utils.Rolling(sr.Covariance, 12),
        "rolling late": utils.Rolling(sr.Covariance, 12),
        "rolling leaves": utils.Rolling(sr.Covariance, 12),
        "rolling timed": utils.TimeRolling(sr.Covariance, datetime.timedelta(seconds=15)),
        "pipeline": sr.Whitener() | sr.LinearDiscriminant(),
        "pipeline regression": sr.Whitener(halflife=20) | linear_model.LogisticRegression(),
    }


def sample(name, step):
    x = dict(zip("abc", (RECORD[step] * (1j**step if name == "complex" else 1)).tolist(), strict=True))
    if "holes" in name and step % 4 == 1 and step < 60:
        del x["b"]
    if ("late" in name and step < 35) or ("leaves" in name and step > 35):
        del x["c"]
    return x


def answers(model, name, steps):
    """What the model says before each of these samples, which it then learns."""
    said = []
    for step in steps:
        x = sample(name, step)
        when = (
            {"t": datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=step)} if "timed" in name else {}
        )
        if hasattr(model, "matrix"):
            said += model.matrix.values()
            model.update(x, **when)
        elif model._supervised:
            said += model.predict_proba_one(x).values()
            model.learn_one(x, step % 3 == 0, **when)
        else:
            said += (
                model.transform_one(x).values() if hasattr(model, "transform_one") else [model.score_one(x)]
            )
            said += [model.p_value_one(x)] if hasattr(model, "p_value_one") else []
            model.learn_one(x, **when)
    return np.array(said)


def steps_after(name):
    return range(0 if "new" in name else CUT, len(RECORD))


if __name__ == "__main__":
    stored = {}
    for name, model in subjects().items():
        answers(model, name, range(steps_after(name).start))
        stored[name] = pickle.dumps(model), answers(model, name, steps_after(name))
    STORED.write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
