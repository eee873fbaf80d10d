import itertools
import json

import numpy as np
import pytest

import streamcov as sc
from streamcov._cli import main

from .scenes import RATE, RING


@pytest.fixture
def save(tmp_path):
    """Writes samples and their geometry, and returns the command's arguments for them."""
    numbers = itertools.count()

    def write(samples, positions=RING, rate=RATE):
        stem = tmp_path / f"scene{next(numbers)}"
        np.save(f"{stem}.npy", samples)
        np.savetxt(f"{stem}.csv", positions, delimiter=",", header="x,y,z", comments="")
        return [f"{stem}.npy", "--geometry", f"{stem}.csv", *(["--sample-rate", str(rate)] if rate else [])]

    return write


@pytest.fixture
def record(save):
    def opened(samples, positions=RING, rate=RATE):
        path, _, geometry, *_ = save(samples, positions, rate)
        return sc.open_recording(path, geometry=geometry, sample_rate=rate)

    return opened


@pytest.fixture
def command(capsys):
    """Runs `streamcov replay --json`, which must print one strict JSON object and nothing else."""

    def run(*arguments):
        status = main(["replay", *map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    return run
