import numpy as np
from numpy.testing import assert_allclose

import streamcov as sc
from streamcov._replay.track_plot import track_figure


def test_the_picture_shows_the_estimate(rng):
    x = 5 + rng.normal(size=(300, 3)) @ rng.normal(size=(3, 3))
    estimate = sc.estimate(x)
    rho, spectrum, correlation, _ = track_figure(estimate, np.array([[10, 0.5], [20, 0.1]]), 10, None).axes
    assert rho.lines[0].get_xydata().tolist() == [[1, 0.5], [2, 0.1]]
    assert_allclose(spectrum.lines[1].get_ydata(), np.linalg.eigvalsh(estimate.covariance)[::-1])
    assert_allclose(correlation.images[0].get_array(), np.corrcoef(x.T), atol=estimate.rho)
