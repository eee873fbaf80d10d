"""The detector with no options: false alarms on healthy streams, and faults found on a pump and a plant."""

import copy

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from streamcov.river import MahalanobisDetector

from .recordings import folder
from .streams import stocks

RATE = 0.01


def samples(X):
    return [dict(enumerate(row)) for row in np.asarray(X).tolist()]


def watch(X, detector=None, rate=RATE):
    """The manual's loop, which learns only what it accepts. Returns which samples it flagged."""
    detector, alarms = detector or MahalanobisDetector(), []
    for x in samples(X):
        alarms.append(detector.p_value_one(x) < rate)
        detector.learn_one(x, w=0.0 if alarms[-1] else 1.0)
    return np.array(alarms)


def trained(X, **options):
    detector = MahalanobisDetector(**options)
    detector.learn_many(pd.DataFrame(np.asarray(X)))
    return detector


def judged(detector, X):
    """Which samples a copy of the detector flags, with no more learning."""
    detector, alarms = copy.deepcopy(detector), []
    for x in samples(X):
        alarms.append(detector.p_value_one(x) < RATE)
        detector.learn_one(x, w=0.0)
    return np.array(alarms)


def simulated(rng, n, p):
    """Healthy streams of correlated channels."""
    mixed = rng.standard_normal((4, n, p)) @ (np.eye(p) + rng.standard_normal((p, p)) / 2)
    return {
        "white noise": mixed[0],
        "AR(1), 0.9": lfilter([1], [1, -0.9], mixed[1], axis=0),
        "t with 4 degrees": mixed[2] / np.sqrt(rng.chisquare(4, (n, 1)) / 4),
        "independent t with 4": rng.standard_t(4, (n, p)),
        "random walk": mixed[3].cumsum(axis=0),
    }


def experiment(path):
    """One of SKAB's files: the pump's eight sensors, and where a fault is labelled."""
    table = pd.read_csv(path, sep=";", index_col=0)
    return table.iloc[:, :8], np.array(table.get("anomaly", ()), bool)


def recorded():
    """The healthy real streams that are at hand."""
    found = {}
    if data := folder("sensors_skab"):
        found["pump"] = experiment(data / "anomaly_free.csv")[0]
    if data := folder("plant_tennessee"):
        found["plant"] = np.vstack([np.loadtxt(data / "d00.dat.gz").T, np.loadtxt(data / "d00_te.dat.gz")])
    if data := folder("eeg_muse"):
        found["EEG"] = pd.read_csv(data / "muse.csv.gz")[["TP9", "AF7", "AF8", "TP10"]]
    if (returns := stocks()) is not None:
        found["20 stocks"] = returns[-4500:]
    return found


def pump(data, **options):
    """SKAB's protocol: learn each file's first 400 rows, and judge the rest. Returns F1 and false alarms."""
    runs = [experiment(path) for path in sorted(data.glob("[vo]*.csv"))]
    alarms = np.concatenate([judged(trained(X[:400], **options), X[400:]) for X, _ in runs])
    labels = np.concatenate([faulty[400:] for _, faulty in runs])
    return 2 * (alarms & labels).sum() / (alarms.sum() + labels.sum()), alarms[~labels].mean()


def plant(data, **options):
    """Learn the 500 healthy samples. Returns the share flagged in the faults, and in a healthy run."""
    detector = trained(np.loadtxt(data / "d00.dat.gz").T, **options)
    healthy, *faulty = (judged(detector, np.loadtxt(path)) for path in sorted(data.glob("d*_te.dat.gz")))
    return np.mean([alarms[160:] for alarms in faulty]), healthy.mean()


def main(seed=2027):
    rng = np.random.default_rng(seed)
    print(f"Flagged at p < {RATE} by the manual's loop, after 500 samples")
    for name, X in recorded().items():
        print(f"{name:>22}: {watch(X)[500:].mean():.1%}")
    sets = [simulated(rng, 5000, p) for p in (1, 3, 8, 30)]
    for name in sets[0]:
        rates = (f"{watch(streams[name])[500:].mean():.1%}" for streams in sets)
        print(f"{name:>22}: {', '.join(rates)} for 1, 3, 8 and 30 features")
    for options in ({}, {"lag": 0, "p_values": "gaussian"}):
        if data := folder("sensors_skab"):
            print("SKAB: F1 {:.3f}, false alarms {:.1%}".format(*pump(data, **options)), options or "")
        if data := folder("plant_tennessee"):
            print(
                "Plant: detected {:.1%}, false alarms {:.1%}".format(*plant(data, **options)), options or ""
            )


if __name__ == "__main__":
    main()
