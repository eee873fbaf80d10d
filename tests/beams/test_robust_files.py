"""Robust beamformers' checkpoints from the first release, damaged ones, and warming up."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import streamcov as sc
from streamcov._util import checkpoint

# Written once by the first release, each after the first CUT rows. Never write them again.
FORMAT_1 = Path(__file__).parent / "format_1"
CUT = 150
ARRAY = sc.Array.linear(5, 0.5)
# Chirps stand in for random numbers, which numpy does not promise to keep.
CHIRPS = np.exp(1j * np.arange(260.0)[:, None] ** 2 * [0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.7])
RECORD = 5 * CHIRPS[:, :2] @ ARRAY.steering([12, -40], frequency=1, speed=1) + CHIRPS[:, 2:]

KINDS = {
    "robust": lambda **memory: sc.RobustBeamformer(ARRAY, 10, frequency=1, speed=1, tolerance=4, **memory),
    "wideband": lambda **memory: sc.WidebandBeamformer(
        ARRAY, 10, sample_rate=2, speed=1, frame=8, band=(0.4, 0.8), robust=True, refresh=3, **memory
    ),
}
MEMORIES = {"all": {}, "window": {"window": 20}, "exponential": {"halflife": 15}}


def advance(beam, X):
    return beam.process(X.real) if isinstance(beam, sc.WidebandBeamformer) else beam.update_many(X)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("kind", KINDS)
def test_format_1_keeps_opening(kind, memory):
    unbroken = advance(KINDS[kind](**MEMORIES[memory]), RECORD)
    resumed = advance(sc.load(FORMAT_1 / f"{kind}-{memory}.npz"), RECORD[CUT:])
    pending = 16 * (kind == "wideband")  # Output that the file holds, from before the fallback was mended.
    np.testing.assert_allclose(resumed[pending:], unbroken[CUT + pending :], atol=1e-9)


def test_a_loaded_beam_knows_its_sources():
    sources = sc.load(FORMAT_1 / "robust-all.npz").sources
    assert sorted((round(source.azimuth), source.wanted) for source in sources) == [(-40, False), (12, True)]


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("fit/sample_covariance", lambda array: array[:, 1:]),
        ("fit/sample_covariance", lambda array: np.where(np.eye(5), array, np.nan)),
        ("fit/n_effective", lambda array: array * np.nan),
        ("fit/steps_left", lambda array: array[:0]),
        ("positions", lambda array: array[1:]),
    ],
)
def test_a_file_whose_parts_disagree_is_refused(tmp_path, name, spoil):
    meta, arrays = checkpoint.read(FORMAT_1 / "robust-all.npz")
    checkpoint.write(tmp_path / "beam", meta, arrays | {name: spoil(arrays[name])})
    with pytest.raises(ValueError, match="damaged checkpoint"):
        sc.load(tmp_path / "beam")


AFTER_WARMING_UP = """
import streamcov as sc
from streamcov._kernels.compiler.jit import Kernel
from tests.beams.test_robust_files import KINDS, RECORD, advance

beams = [make(window=20) for make in KINDS.values()]
sc.warm_up(*beams)
assert beams[0].tracker.n == 0

def bind(kernel, *examples, original=Kernel.bind):
    known = len(kernel._variants)
    variant = original(kernel, *examples)
    assert len(kernel._variants) == known, kernel._dispatcher
    return variant

Kernel.bind = bind
for beam in beams:
    advance(beam, RECORD)
    beam.steer(12)
    beam.weights
beams[0].update(RECORD[0]), beams[0].sources, beams[0].power
"""


@pytest.mark.slow
def test_nothing_compiles_after_warm_up():
    run = subprocess.run(
        [sys.executable, "-c", AFTER_WARMING_UP],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
