"""Time from a new interpreter to the import, and to the first result with a warm and a cold cache."""

import statistics
import subprocess
import tempfile
from pathlib import Path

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


ROOT, FIRST_RELEASE = Path(__file__).parents[1], "1ab9923"
FIRST_OUTPUT = START + "b = sc.CaponBeamformer(X[0]); b.update(X[1]); b.tracker.covariance"


def against_first_release(cold_rounds=3, warm_rounds=9):
    """How many times as long that commit takes to a first beam output and covariance: cold, then warm."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "streamcov"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    with tempfile.TemporaryDirectory() as old:
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)

        def ratio(cache):
            theirs, ours = (
                fresh.run(
                    FIRST_OUTPUT, PYTHONPATH=str(root), PYTHONSAFEPATH="1", NUMBA_CACHE_DIR=f"{old}/{cache}"
                )[0]
                for root in (old, ROOT)
            )
            return theirs / ours

        cold = statistics.median(map(ratio, range(cold_rounds)))
        return cold, statistics.median(ratio(0) for _ in range(warm_rounds))


def main():
    print(f"| job | warm s | times `{BASELINE}` | cold s |\n|---|---|---|---|")
    for name, code in JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold = fresh.run(code, NUMBA_CACHE_DIR=cache)[0]
            pairs = [(fresh.run(code, NUMBA_CACHE_DIR=cache)[0], fresh.run(BASELINE)[0]) for _ in range(7)]
        warm, ratio = statistics.median(a for a, _ in pairs), statistics.median(a / b for a, b in pairs)
        print(f"| {name} | {warm:.2f} | {ratio:.1f} | {cold:.1f} |", flush=True)
    if ratios := against_first_release():
        print("\nagainst {}: {:.2f}× cold, {:.2f}× warm".format(FIRST_RELEASE, *ratios))


if __name__ == "__main__":
    main()
