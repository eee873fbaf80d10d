"""`streamcov.replay` against obspy's `array_processing` with Capon."""

import argparse
import math
import os
import statistics
import time
from functools import partial
from pathlib import Path

import numpy as np
import obspy
from obspy.signal.array_analysis import array_processing
from threadpoolctl import threadpool_limits

import streamcov as sc

FOLDER = Path(os.environ.get("STREAMCOV_RECORDINGS", "")) / "seismic_yka"
START, BAND = 2268.0, (0.5, 2.0)  # The P wave arrives 2270 s into the file.
STEP, STEPS = 25.6, 40  # 512 samples, which obspy transforms without padding
LIMIT, SPACING = 0.15, 0.005  # s/km
BARTLETT, CAPON = 0, 1
STEPS_COMPARED = 3  # the P wave and its early coda


def ours(recording) -> np.ndarray:
    """Rows of back-azimuth and slowness. The disc holds all of obspy's square, so it has more points."""
    limit = math.ceil(LIMIT * 2**0.5 / SPACING) * SPACING
    span = {"start": START, "end": START + STEP * STEPS, "step": STEP}
    result = sc.replay(recording, band=BAND, slowness=limit, resolution=SPACING, **span, frame=128)
    assert round(result.settings["step"], 9) == STEP  # The track lists only the steps that have a source.
    return np.array([(source.back_azimuth, source.slowness) for source in result.track])


def theirs(stream: obspy.Stream, method: int, steps: int = STEPS) -> np.ndarray:
    start, grid = stream[0].stats.starttime + START, (-LIMIT, LIMIT, -LIMIT, LIMIT, SPACING)
    span = start, start + STEP * steps + 0.01
    rows = array_processing(stream, STEP, 1, *grid, -1e9, -1e9, *BAND, *span, 0, coordsys="xy", method=method)
    assert len(rows) == steps
    return rows[:, 3:]


def cells_apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    vectors = [rows[:, 1] * np.exp(1j * np.radians(rows[:, 0])) for rows in (first, second)]
    return abs(vectors[0] - vectors[1]) / SPACING


def main(folder: Path = FOLDER, rounds: int = 3) -> float | None:
    """streamcov's time includes reading the file; obspy's does not."""
    if not (folder / "yka.mseed").exists():
        print(f"seismic: skipped, since the Yellowknife recording is not in {folder}")
        return None
    recording = sc.open_recording(folder / "yka.mseed", geometry=folder / "stations.xml")
    stream = obspy.read(folder / "yka.mseed")
    kilometres = dict(zip(recording.names, recording.array.positions / 1000, strict=True))
    for trace in stream:
        trace.stats.coordinates = dict(zip(("x", "y", "elevation"), kilometres[trace.id], strict=True))

    # obspy's Capon inverts the covariance of a single transform, which has rank one, and misses the wave.
    # So the answers are checked against its Bartlett beamformer, and its Capon's distance is only shown.
    answers = ours(recording)[:STEPS_COMPARED]
    bartlett, capon = (cells_apart(answers, theirs(stream, m, STEPS_COMPARED)) for m in (BARTLETT, CAPON))
    assert bartlett.max() < 1, f"the answers differ by {bartlett} grid cells"
    print(f"seismic: grid cells from obspy's Bartlett {bartlett.round(1)}, from its Capon {capon.round(1)}")

    seconds: list[list[float]] = [[], []]
    with threadpool_limits(1):
        for _ in range(rounds):
            for taken, run in zip(
                seconds, (partial(ours, recording), partial(theirs, stream, CAPON)), strict=True
            ):
                began = time.process_time()
                run()
                taken.append(time.process_time() - began)
    streamcov, peer = map(statistics.median, seconds)
    print(f"seismic: {STEPS} steps, streamcov {streamcov:.2f} s, obspy {peer:.2f} s: {peer / streamcov:.1f}×")
    return peer / streamcov


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, nargs="?", default=FOLDER, help="with yka.mseed and stations.xml"
    )
    main(parser.parse_args().folder)
