"""A jammer switches on halfway through a stream, and the array is slightly miscalibrated and mispointed."""

import numpy as np

import streamcov as sc
from streamcov.simulate import Scene, miscalibrate

rng = np.random.default_rng(0)
array = sc.Array.circular(8, radius=0.08)
wave = {"frequency": 2.4e9, "speed": 3e8}

# The signal is at 32°, but we believe 30°.
steering = miscalibrate(array.steering([32, 110], **wave), rng=rng)
stages = {"quiet": Scene(steering[:1], [5]), "jammed": Scene(steering, [5, 30])}

beams = {
    "delay-and-sum": sc.CaponBeamformer(array.steering(30, **wave), shrinkage=1),
    "Capon": sc.CaponBeamformer(array.steering(30, **wave), halflife=50),
    "robust": sc.RobustBeamformer(array, 30, halflife=50, **wave),
}

for stage, scene in stages.items():
    snapshots = scene.snapshots(300, rng)
    print(f"{stage}: at best {scene.optimum:.1f} dB")
    for name, beam in beams.items():
        cleaned = [beam.update(x) for x in snapshots]
        print(f"  {name:<14}{scene.sinr(beam.weights):6.1f} dB, output power {np.var(cleaned):.1f}")

for source in beams["robust"].sources:
    print(
        f"{'signal' if source.wanted else 'jammer'} at {source.azimuth:.0f} degrees, {source.power_db:.0f} dB"
    )
