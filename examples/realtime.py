"""A real-time loop: one snapshot in and one output out, with a checkpoint to resume from."""

import tempfile
from pathlib import Path

import numpy as np

import streamcov as sc
from streamcov.simulate import Scene

wanted, jammer = sc.Array.circular(8, 0.1).steering([0, 100], frequency=2.4e9, speed=3e8)
scene = Scene([wanted, jammer], power_db=[0, 30])
receiver = iter(scene.snapshots(5000, rng=0))

beam = sc.CaponBeamformer(wanted, halflife=500, on_invalid="skip")
sc.warm_up(beam, blocks=False)  # The loop must not meet the compiler.

outputs = np.empty(5000, complex)
for t, snapshot in enumerate(receiver):
    outputs[t] = beam.update(snapshot)
    if t + 1 in (10, 100, 1000, 5000):
        print(f"{t + 1:5} snapshots: SINR {scene.sinr(beam.weights):5.1f} dB, load {beam.diagonal_load:.2f}")
print(f"delay-and-sum gives {scene.sinr(wanted):.1f} dB, and the optimum is {scene.optimum:.1f} dB")

with tempfile.TemporaryDirectory() as folder:
    beam.save(Path(folder, "beam.npz"))
    print(f"resumed after {sc.load(Path(folder, 'beam.npz')).tracker.n} snapshots")
