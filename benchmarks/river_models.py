"""streamcov's river estimators beside river's own: accuracy, anomaly detection and its time.

Run `python benchmarks/river_models.py`. It needs the `river` extra and scikit-learn, and no network.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from river import anomaly, datasets, linear_model, neighbors, preprocessing, stream
from sklearn import datasets as sklearn_datasets
from sklearn.metrics import roc_auc_score

from streamcov.river import LinearDiscriminant, MahalanobisDetector, QuadraticDiscriminant

Samples = list[tuple[dict, Any]]

EARLY = 100
SHUFFLES = 5
TURN = 500


def scaled_regression(classes: int) -> Any:
    regression = linear_model.LogisticRegression() if classes == 2 else linear_model.SoftmaxRegression()
    return preprocessing.StandardScaler() | regression


CLASSIFIERS: dict[str, Callable[[int], Any]] = {
    "river: scaler, regression": scaled_regression,
    "LinearDiscriminant": lambda _: LinearDiscriminant(),
    "QuadraticDiscriminant": lambda _: QuadraticDiscriminant(),
}
DETECTORS: dict[str, Callable[[], Any]] = {
    "river: scaler, HalfSpaceTrees": lambda: preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0),
    "MahalanobisDetector": MahalanobisDetector,
}


def streams() -> dict[str, list[Samples]]:
    """river's sets in their own order. scikit-learn's are sorted by class, so they are shuffled."""
    found = {"Phishing": [list(datasets.Phishing())], "ImageSegments": [list(datasets.ImageSegments())]}
    for name in ("digits", "wine", "breast_cancer"):
        samples = list(stream.iter_sklearn_dataset(getattr(sklearn_datasets, f"load_{name}")()))
        orders = (np.random.default_rng(seed).permutation(len(samples)) for seed in range(SHUFFLES))
        found[name] = [[samples[index] for index in order] for order in orders]
    return found


def accuracy(model: Any, samples: Samples) -> tuple[float, float]:
    """Predict, then learn: per cent right in the whole stream and at its start. No answer is a wrong one."""
    hits = []
    for x, y in samples:
        hits.append(model.predict_one(x) == y)
        model.learn_one(x, y)
    return 100 * np.mean(hits), 100 * np.mean(hits[:EARLY])


def print_accuracies() -> None:
    data = streams()
    print(f"Accuracy in %, whole stream / first {EARLY}")
    print(f"{'':30}" + "".join(f"{name:>15}" for name in [*data, "mean"]))
    for name, make in CLASSIFIERS.items():
        scores = [
            np.mean([accuracy(make(len({y for _, y in samples})), samples) for samples in orders], axis=0)
            for orders in data.values()
        ]
        cells = [f"{whole:.1f} / {early:.1f}" for whole, early in [*scores, np.mean(scores, axis=0)]]
        print(f"{name:30}" + "".join(f"{cell:>15}" for cell in cells), flush=True)


def print_curved_classes() -> None:
    """Where river's own models win: classes that are far from Gaussian, and time."""
    samples = list(datasets.Bananas())
    print(f"{'Bananas':30}{'accuracy':>15}{'µs a sample':>15}")
    for name, make in ({"river: KNNClassifier": lambda _: neighbors.KNNClassifier()} | CLASSIFIERS).items():
        began = time.process_time()
        whole, _ = accuracy(make(2), samples)
        print(f"{name:30}{whole:15.1f}{1e6 * (time.process_time() - began) / len(samples):15.0f}")


def score_then_learn(detector: Any, samples: Samples) -> list[float]:
    """Ours is judged by its p-value, since that is what sets an alarm."""
    scores, ask = [], getattr(detector, "p_value_one", None)
    for x, _ in samples:
        scores.append(-ask(x) if ask else detector.score_one(x))
        detector.learn_one(x)
    return scores


def print_detection() -> None:
    samples = list(datasets.Shuttle())
    for make in DETECTORS.values():
        score_then_learn(make(), samples[:TURN])  # Compiles.
    detectors = {name: make() for name, make in DETECTORS.items()}
    scores: dict[str, list[float]] = {name: [] for name in detectors}
    seconds = dict.fromkeys(detectors, 0.0)
    # The detectors take turns, so that a change in the machine's speed meets both.
    for start in range(0, len(samples), TURN):
        for name, detector in detectors.items():
            began = time.process_time()
            scores[name] += score_then_learn(detector, samples[start : start + TURN])
            seconds[name] += time.process_time() - began
    print(f"{'Shuttle':30}{'ROC AUC':>15}{'µs a sample':>15}{'time ratio':>15}")
    rivers = next(iter(seconds.values()))
    for name, spent in seconds.items():
        auc = roc_auc_score([y for _, y in samples], scores[name])
        print(f"{name:30}{auc:15.3f}{1e6 * spent / len(samples):15.1f}{spent / rivers:15.2f}")


def main() -> None:
    print_accuracies()
    print()
    print_curved_classes()
    print()
    print_detection()


if __name__ == "__main__":
    main()
