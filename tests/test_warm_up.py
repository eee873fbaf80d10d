import numpy as np
import pytest

import streamcov as sc


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"window": "2s"},
        {"halflife": "2s"},
        {"halflife": "auto"},
        {"outliers": "huber"},
        {"on_invalid": "pairwise"},
        {"shrinkage": "nonlinear"},
    ],
    ids=str,
)
def test_warm_up_takes_every_option_and_leaves_no_trace(options):
    from streamcov.river import LinearDiscriminant, MahalanobisDetector

    tracker, bank = sc.CovarianceTracker(**options), sc.TrackerBank(3, **options)
    sc.warm_up(tracker, bank, MahalanobisDetector(lag=1, **options), LinearDiscriminant(**options))
    assert tracker.n == 0 and not np.any(bank.n)
