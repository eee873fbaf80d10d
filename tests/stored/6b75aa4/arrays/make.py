"""Run by an old release: pickles its arrays and gaps, with the steering that they give, to the named file."""

import pickle
import sys
from pathlib import Path

import numpy as np
from streamcov._io.source import Gap

import streamcov as sc

ring = sc.Array(sc.Array.circular(3, 0.05).positions, names="abc")
arrays = [ring]
if hasattr(sc.Array, "measured"):
    for angles in (np.arange(0, 360, 20), np.arange(-60, 61, 20)):
        arrays.append(sc.Array.measured(angles, ring.steering(angles, frequency=3000, speed=343)))
steering = [array.steering([-33, 7, 51], frequency=3000, speed=343) for array in arrays]
Path(sys.argv[1]).write_bytes(pickle.dumps((arrays, steering, [Gap(1.5, 2.0, "A"), Gap(3.0, 4.0, None)])))
