"""Waves that come from above the azimuth search, or from so near overhead that they have no bearing."""

import numpy as np

from .coherence import Field
from .detection import Residual
from .peaks import Peaks, climb
from .spaces import Azimuth, Search, Sky, Slowness

_SIGNIFICANT = -2 * np.log(1e-3)  # χ² with two degrees of freedom
_TRIAL_ELEVATION = 15.0
_MAIN_LOBE, _POINT = 0.5, 0.01  # cycles of phase across the array
# Long recordings make any gain in semblance significant, and a small one may be calibration error.
_MATERIAL_GAIN = 0.02


def lift(field: Field, search: Search, peaks: Peaks) -> Peaks:
    """Follow azimuth peaks up from the horizon, where a talker above a flat array looks like several.

    The points come back with two columns; in the azimuth search the second is the elevation.
    """
    if peaks.points.shape[1] == 2:
        return peaks
    second = search.elevation if isinstance(search, Azimuth) else 0.0
    points = np.column_stack([peaks.points, np.full(len(peaks.points), second)])
    if not isinstance(search, Azimuth) or search.sky is None:
        return Peaks(peaks.runs, points, peaks.heights)

    # Each run's highest peak also stands in for a start at the zenith.
    sky, highest = search.sky, peaks.highest()
    runs, points, heights = (np.concatenate([x, x[highest]]) for x in (peaks.runs, points, peaks.heights))
    starts = sky.coordinates(points[:, 0], _TRIAL_ELEVATION)
    starts[len(peaks.runs) :] = 0
    rising = np.flatnonzero(field.capon(sky.leads(starts)[:, None], runs)[:, 0] > heights)
    rising = rising[Residual(field[runs[rising]]).chance(sky.leads(starts[rising]), trials=1) < 0.01]
    if len(rising):
        tops, top_heights = climb(field, sky, runs[rising], starts[rising])
        whole, above, level = Residual(field[runs[rising]]), sky.leads(tops), search.leads(points[rising])
        before = whole.semblance(level)
        better = whole.semblance(above) - before > np.minimum(_MATERIAL_GAIN, (1 - before) / 2)
        better &= whole.likelihood_ratio(above, level) > _SIGNIFICANT
        points[rising[better]], heights[rising[better]] = sky.angles(tops[better]), top_heights[better]
    return Peaks.sorted(runs, points, heights)


def settle(residual: Residual, search: Search, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's arrival times, and whether the data cannot tell them from those of a source overhead."""
    leads = search.leads(points)
    if isinstance(search, Slowness | Sky):
        level, reach = search.leads(np.zeros_like(points)), np.array(_MAIN_LOBE)
    elif isinstance(search, Azimuth) and search.sky:
        # A peak that stayed on the horizon has a bearing, unless the array is a mere point to its wave.
        level, reach = search.sky.leads(np.zeros_like(points)), np.where(points[:, 1] > 0, _MAIN_LOBE, _POINT)
    else:
        return leads, np.zeros(len(points), bool)
    overhead = np.ptp(leads - level, axis=1) * residual.field.frequencies.mean() < reach
    if overhead.any():
        overhead &= residual.likelihood_ratio(leads, level) < _SIGNIFICANT
    return np.where(overhead[:, None], level, leads), overhead
