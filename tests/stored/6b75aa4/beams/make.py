"""Made the files beside it. Run with commit 6b75aa4 on the path: python make.py.

Each pickle holds the object, the rows that came next, and what that commit answered to them.
"""

import copy
import gzip
import pickle
from pathlib import Path

import numpy as np

import streamcov as sc
from streamcov.simulate import Scene, paper_scene

FOLDER = Path(__file__).parent
RING = sc.Array.circular(3, 0.05)
WAVE = {"frequency": 3000, "speed": 343}
AUDIO = {"sample_rate": 16_000, "speed": 343, "frame": 8}
RADIO = {"sample_rate": 1000, "frame": 8, **WAVE}
LOOK, JAMMER, OTHER = RING.steering([10, 130, 250], **WAVE)
WAVES = Scene([LOOK, JAMMER], [0, 30]).snapshots(90, rng=0)
SOUND = np.random.default_rng(0).standard_normal((900, 3)) @ np.tri(3)
RECORD = SOUND[:90]


BEAMS = {
    "capon": (lambda: sc.CaponBeamformer(LOOK), WAVES),
    "capon-empty": (lambda: sc.CaponBeamformer(LOOK), WAVES[:0]),
    "capon-auto": (lambda: sc.CaponBeamformer(LOOK, load="auto", halflife=20), WAVES),
    "capon-auto-diagonal": (lambda: sc.CaponBeamformer(LOOK, load="auto", target="diagonal"), WAVES),
    "capon-auto-rule": (lambda: sc.CaponBeamformer(LOOK, shrinkage="auto"), WAVES),
    "capon-refresh": (lambda: sc.CaponBeamformer(LOOK, refresh=7, a_priori=True), WAVES),
    "capon-nulls": (lambda: sc.CaponBeamformer(LOOK, nulls=OTHER, min_white_noise_gain=0.5), WAVES),
    "capon-several": (lambda: sc.CaponBeamformer([[1, 1, 1], [1, 0, 2]], window=9), RECORD),
    "robust": (lambda: sc.RobustBeamformer(RING, 10, halflife=30, **WAVE), WAVES),
    "wideband": (lambda: sc.WidebandBeamformer(RING, 10, nulls=[200], refresh=3, **AUDIO), RECORD),
    "wideband-skip": (lambda: sc.WidebandBeamformer(RING, 10, on_invalid="pairwise", **AUDIO), RECORD),
    "wideband-auto": (lambda: sc.WidebandBeamformer(RING, 10, load="auto", **AUDIO), RECORD),
    "wideband-radio": (lambda: sc.WidebandBeamformer(RING, 10, **RADIO), WAVES),
    "wideband-robust": (lambda: sc.WidebandBeamformer(RING, 10, robust=True, **AUDIO), RECORD),
    "speech": (lambda: sc.SpeechBeamformer(RING, 10, sample_rate=4000), SOUND),
}


def advance(beam, X):
    return beam.process(X) if hasattr(beam, "process") else beam.update_many(X)


def keep(name, contents):
    (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(contents), mtime=0))


if __name__ == "__main__":
    for name, (make, X) in BEAMS.items():
        beam, cut = make(), len(X) // 2 + 1
        advance(beam, X[:cut])
        beam.save(FOLDER / f"{name}.checkpoint")
        later = X[cut:] if len(X) else WAVES
        keep(name, (beam, later, advance(copy.deepcopy(beam), later)))
    tracker = sc.CovarianceTracker("oas", center=False)
    tracker.update_many(WAVES)
    shared = [sc.CaponBeamformer(LOOK, tracker), sc.CaponBeamformer(OTHER, tracker, load="auto")]
    keep("shared", (shared, shared[0].weights))
    scene = paper_scene()
    robust = sc.RobustBeamformer(sc.Array.linear(10, 0.5), 17, frequency=1, speed=1)
    robust.update_many(scene.snapshots(200, rng=0))
    waves = robust.sources
    keep("values", (scene, scene.snapshots(3, rng=1), waves, [list(vars(wave).values()) for wave in waves]))
