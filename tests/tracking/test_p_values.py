"""The two laws behind p-values hold their level."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import streams
from streamcov._tracking.p_values import Calibration


@pytest.mark.parametrize("shape", ["white", "factors", "chain"])
@pytest.mark.parametrize(("p", "n"), [(3, 12), (10, 12), (10, 100), (40, 40)])
def test_the_default_target_flags_about_the_share_asked_for(rng, shape, p, n):
    assert 0.005 < streams.false_alarms(rng, 150, p, n, shape) < 0.02


@pytest.mark.parametrize("freedom", [3, 8, 1e6])
@pytest.mark.parametrize("channels", [[2], [20], [2, 5, 20]], ids=str)
def test_the_calibration_finds_the_scale_and_the_tail_of_an_f_law(rng, freedom, channels):
    calibration, found, counts = Calibration(), [], rng.choice(channels, 20_000)
    distances = 37 * counts * stats.f.rvs(counts, freedom, random_state=rng)
    for distance, p in zip(distances.tolist(), counts.tolist(), strict=True):
        found.append(calibration.tail(distance, p))
        calibration.learn(distance, p)
    for level in (0.5, 0.1, 0.01):
        assert 0.6 * level < np.mean(np.array(found[1000:]) < level) < 1.4 * level
