"""Time from a new interpreter to the import, and to the first result with a warm and a cold cache."""

import statistics
import tempfile

from . import fresh

BASELINE = "import numpy, numba"
START = "import numpy as np, streamcov as sc; X = np.random.rand(300, 4); "
JOBS = {
    "import streamcov": "import streamcov",
    "first `update` and `covariance`": START + "t = sc.CovarianceTracker(); t.update(X[0]); t.covariance",
    "first `beam.update` calls": START + "b = sc.CaponBeamformer(X[0]); [b.update(x) for x in X]",
    "first long `beam.update_many`": START + "sc.CaponBeamformer(X[0]).update_many(X)",
    "`warm_up()`": START + "sc.warm_up()",
}


def main():
    print(f"| job | warm s | times `{BASELINE}` | cold s |\n|---|---|---|---|")
    for name, code in JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold = fresh.run(code, NUMBA_CACHE_DIR=cache)[0]
            pairs = [(fresh.run(code, NUMBA_CACHE_DIR=cache)[0], fresh.run(BASELINE)[0]) for _ in range(7)]
        warm, ratio = statistics.median(a for a, _ in pairs), statistics.median(a / b for a, b in pairs)
        print(f"| {name} | {warm:.2f} | {ratio:.1f} | {cold:.1f} |", flush=True)


if __name__ == "__main__":
    main()
