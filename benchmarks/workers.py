"""Two Dask workers against one, on a long recording. Run `python benchmarks/workers.py`."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from distributed import Client

import streamcov as sc
from streamcov._cli._cluster import local_cluster
from streamcov.dask import track

CHANNELS = 64
ROWS_PER_FILE = 1 << 19


def write_noise(path: Path) -> None:
    rng = np.random.default_rng(0)
    mixing = rng.normal(scale=0.02, size=(CHANNELS, CHANNELS))
    with soundfile.SoundFile(path, "w", 48000, CHANNELS, "PCM_16") as file:
        for _ in range(ROWS_PER_FILE >> 14):
            file.write(rng.normal(size=(1 << 14, CHANNELS)) @ mixing)


def timed(client: Client, paths: list[Path]) -> tuple[float, np.ndarray]:
    with client.as_current():
        began = time.perf_counter()
        tracker = track(paths, sc.CovarianceTracker())
        return time.perf_counter() - began, tracker.covariance


def main(files: int = 16, rounds: int = 3) -> float:
    """One file is read `files` times, so the disk plays no part. Starting the workers is not timed."""
    with (
        tempfile.TemporaryDirectory() as folder,
        local_cluster(1) as small,
        local_cluster(2) as large,
        Client(small, set_as_default=False) as one,
        Client(large, set_as_default=False) as two,
    ):
        path = Path(folder, "noise.wav")
        write_noise(path)
        np.testing.assert_allclose(timed(two, [path])[1], timed(one, [path])[1], rtol=1e-9)
        pairs = [[timed(client, [path] * files)[0] for client in (one, two)] for _ in range(rounds)]
    alone, together = map(statistics.median, zip(*pairs, strict=True))
    print(f"{files * ROWS_PER_FILE:,} samples of {CHANNELS} channels, median of {rounds} rounds")
    print(f"one worker {alone:.1f} s, two workers {together:.1f} s, ratio {alone / together:.2f}")
    return alone / together


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=16, help="the job's length, in files of 67 MB")
    parser.add_argument("--rounds", type=int, default=3)
    main(**vars(parser.parse_args()))
