"""streamcov's estimators inside river: pipelines, progressive validation and an anomaly filter."""

from river import anomaly, datasets, evaluate, linear_model, metrics, preprocessing

from streamcov.river import LinearDiscriminant, MahalanobisDetector, Whitener


def classify() -> None:
    models = {
        "scaler | softmax": preprocessing.StandardScaler() | linear_model.SoftmaxRegression(),
        "whitener | softmax": Whitener() | linear_model.SoftmaxRegression(),
        "linear discriminant": LinearDiscriminant(),
    }
    for name, model in models.items():
        score = evaluate.progressive_val_score(datasets.ImageSegments(), model, metrics.Accuracy())
        print(f"{name:>20}: {score}")


def detect() -> None:
    detector = MahalanobisDetector()
    alarm = anomaly.QuantileFilter(detector, q=0.93)
    report, explanation = metrics.Precision() + metrics.Recall(), ""
    for x, is_anomaly in datasets.Shuttle().take(5000):
        flagged = alarm.classify(alarm.score_one(x))
        report.update(bool(is_anomaly), flagged)
        if flagged:
            explanation = detector.debug_one(x)
        alarm.learn_one(x)
    print(f"\nShuttle alarms\n{report}\n\nThe last alarm, by feature\n{explanation}")


if __name__ == "__main__":
    classify()
    detect()
