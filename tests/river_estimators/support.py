import numpy as np
import pandas as pd

from streamcov import river

UNSUPERVISED = [river.Covariance, river.MahalanobisDetector, river.Whitener, river.Beamformer]
CLASSIFIERS = [river.LinearDiscriminant, river.QuadraticDiscriminant]
ESTIMATORS = UNSUPERVISED + CLASSIFIERS
MEMORIES = [{}, {"window": 25}, {"forgetting": 0.95}]
RULES = ["auto", "oas", "rblw", "lw", "none", 0.3]


def table(rng, rows=60, names="abcd"):
    """Correlated, heavy-tailed features away from zero."""
    mixed = rng.standard_t(5, (rows, len(names))) @ rng.normal(size=(len(names), len(names)))
    return pd.DataFrame(mixed + 10, columns=list(names))


def dicts(frame):
    return frame.to_dict("records")


def memory_weights(count, window=None, forgetting=1.0):
    ages = np.arange(count)[::-1]
    return forgetting**ages * (ages < (window or count))


def learn(model, x, label=0, **options):
    if isinstance(model, river.Covariance):
        model.update(x, **options)
    elif model._supervised:
        model.learn_one(x, label, **options)
    else:
        model.learn_one(x, **options)


def taught(model, samples, labels=None):
    for index, x in enumerate(samples):
        learn(model, x, index % 3 if labels is None else labels[index])
    return model


def learn_many(model, X, **options):
    if isinstance(model, river.Covariance):
        model.update_many(X, **options)
    elif model._supervised:
        model.learn_many(X, pd.Series(np.arange(len(X)) % 3), **options)
    else:
        model.learn_many(X, **options)


def answer(model, x):
    """What any of the estimators has to say, as a dict of numbers."""
    if isinstance(model, river.Covariance):
        return model.matrix
    if isinstance(model, river.MahalanobisDetector):
        return {"score": model.score_one(x)}
    return model.predict_proba_one(x) if model._supervised else model.transform_one(x)


def assert_close(actual, expected):
    """Equal to 1e-9 of the largest entry."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9 * np.abs(np.asarray(expected)).max())
