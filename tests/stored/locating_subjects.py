"""The finders, results and jobs that are kept as 6b75aa4 stored them. Run by that commit, it stores them.

PYTHONPATH=<6b75aa4> python tests/stored/locating_subjects.py
"""

import gzip
import json
import os
import pickle
import shutil
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

import streamcov as sc
from streamcov._cli import main

FOLDER = Path(__file__).resolve().parent / "6b75aa4" / "locating"
LIGHT, CUT = 299_792_458.0, 5000
SQUARE, FIVE = sc.Array.circular(4, 0.05), sc.Array.circular(5, 0.4)
ANGLES = np.arange(0, 360, 10.0)
TABLE = sc.Array.measured(ANGLES, FIVE.steering(ANGLES, frequency=1, speed=1))
AUDIO, RADIO = {"sample_rate": 8000, "band": (900, 1200)}, {"sample_rate": 8000, "frequency": LIGHT}
FINDERS = {
    "azimuth": (SQUARE, {"sample_rate": 8000}),
    "sky": (SQUARE, AUDIO | {"sky": True, "shrinkage": "auto", "target": "identity"}),
    "slowness": (SQUARE, AUDIO | {"slowness": 4, "step": 0.1}),
    "plane": (SQUARE, AUDIO | {"plane": 1, "calibration": [1, 1.1, 0.9, 1]}),
    "radio": (FIVE, RADIO | {"method": "music", "max_sources": 2}),
    "radio-band": (FIVE, RADIO | {"band": (-1000, 1000)}),
    "measured": (TABLE, RADIO),
}
READING = ["replay", "long.raw", "--dtype", "ri16", "--channels", "4", "--sample-rate", "8000", "--json"]
READING += ["--geometry", "circular:4:0.043", "--output", "beam.npy"]
NARROW = ["--band", "500", "1000", "--step", "8"]
# The command, and the function at whose second call it was interrupted.
JOBS = {
    "search": ([*READING, "--beam", "capon", "--method", "music"], "survey_stretch"),
    "beam": ([*READING, *NARROW, "--beam", "capon"], "Renderer.__call__"),
    "robust": ([*READING, *NARROW, "--robust", "--end", "2"], "Renderer.__call__"),
}


def samples_for(name):
    """A wave from 40°, in noise."""
    draws = np.random.RandomState(1).standard_normal((12_000, 12))
    if "frequency" in FINDERS[name][1]:
        draws = draws.view(complex)
        return 2 * draws[:, :1] * FIVE.steering(40, frequency=1, speed=1) + draws[:, 1:]
    steering = SQUARE.steering(40, 35, frequency=np.fft.rfftfreq(12_000, 1 / 8000), speed=343)
    return 3 * np.fft.irfft(np.fft.rfft(draws[:, 0])[:, None] * steering, axis=0) + draws[:, 1:5]


def long_recording():
    """Integers only, so that its bytes, by which a checkpoint knows it, are the same on every machine."""
    draws = np.random.RandomState(0).randint(-2000, 2000, (600_002, 5)).astype("<i2")
    source = draws[:, 4]
    return draws[2:, :4] + np.column_stack([source[2:], source[1:-1], source[:-2], source[1:-1]])


def _keep(name, content):
    (FOLDER / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


def _store_objects():
    answers, results = {}, {}
    for name, (array, options) in FINDERS.items():
        finder, samples = sc.DirectionFinder(array, **options), samples_for(name)
        finder.process(samples[:CUT])
        finder.save("saved")
        _keep(f"{name}.checkpoint", Path("saved").read_bytes())
        _keep(f"{name}.pickle", pickle.dumps(finder))
        points = finder.process(samples[CUT:])
        told = {"points": points, "sources": finder.sources, "events": finder.events}
        answers[name] = {key: [vars(entry) for entry in entries] for key, entries in told.items()}
        search = {key: value for key, value in options.items() if key not in ("sample_rate", "calibration")}
        if name != "azimuth":
            result = sc.replay(sc.open_recording(samples, geometry=array, sample_rate=8000), **search)
            results[name] = result, result.to_dict(), result._picture.patterns()
    _keep("answers.json", json.dumps(answers).encode())
    _keep("results.pickle", pickle.dumps(results))


def _store_jobs():
    from unittest import mock

    from streamcov._jobs import beam, replay_file

    long_recording().tofile("long.raw")
    for name, (command, stopping) in JOBS.items():
        with open("printed", "w") as file, redirect_stdout(file):
            assert main(command) == 0
        _keep(f"job-{name}.json", Path("printed").read_bytes())
        _keep(f"job-{name}.samples", np.load("beam.npy")[::101].tobytes())
        owner, _, function = stopping.rpartition(".")
        owner = beam.Renderer if owner else replay_file
        real, calls = getattr(owner, function), []

        def interrupted(*arguments, real=real, calls=calls):
            calls.append(1)
            if len(calls) == 2:
                raise KeyboardInterrupt
            return real(*arguments)

        # A short first stretch keeps the finished part of the beam small.
        with (
            mock.patch.object(owner, function, interrupted),
            mock.patch.object(beam, "_LONGEST_STRETCH", 4096),
        ):
            assert main([*command, "--checkpoint", f"job-{name}.checkpoint"]) == 130
        for path in Path().glob(f"job-{name}.checkpoint*"):
            _keep(path.name, path.read_bytes())


if __name__ == "__main__":
    os.chdir(scratch := tempfile.mkdtemp())
    _store_objects()
    _store_jobs()
    shutil.rmtree(scratch)
