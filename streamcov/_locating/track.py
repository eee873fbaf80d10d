"""The strongest direction over time, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from .accuracy import azimuth_errors
from .bearings import lift, settle
from .coherence import Field
from .detection import FALSE_ALARMS, Residual, powers_db
from .peaks import find_peaks
from .spaces import Search

# The columns of a track. A search with one coordinate adds its spectrum.
STEP, TIME, CHANCE, OVERHEAD, POWER, RHO = range(6)
POINT, PROFILE = slice(6, 8), slice(11, None)
# SUDDEN says that the step was searched in the bins that stood above their recent background.
SEMBLANCE, ERROR, SUDDEN = range(8, 11)
MOST_ROWS = 1 << 14
_PROFILE_CELLS = 180


def locate(
    field: Field, search: Search, steps: Sequence[int], times: Sequence[float], sudden: Sequence[bool]
) -> np.ndarray:
    """One row for each run of `field`."""
    maps = search.evaluate(field.capon_map)
    # A sharp peak between grid points can look lower than a broad one, so the runners-up climb too.
    peaks = lift(field, search, find_peaks(field, search, maps, most=3, lowest=0.5))
    highest, points = peaks.highest(), np.zeros((len(field), 2))
    points[peaks.runs[highest]] = peaks.points[highest]

    whole = Residual(field)
    leads, overhead = settle(whole, search, points)
    chance, power = whole.chance(leads, search.trials), powers_db(field, leads[:, None])
    errors, sure = np.full(len(field), np.nan), np.flatnonzero((chance < FALSE_ALARMS) & ~overhead)
    if len(sure):
        errors[sure] = azimuth_errors(field[sure], search, points[sure])
    quality = whole.semblance(leads), errors, sudden
    rows = np.column_stack([steps, times, chance, overhead, power, field.rho, points, *quality])
    return np.hstack([rows, _profiles(maps)]) if len(search.axes) == 1 else rows


def _profiles(maps: np.ndarray) -> np.ndarray:
    cells = min(_PROFILE_CELLS, maps.shape[1])
    return np.maximum.reduceat(maps, np.arange(cells) * maps.shape[1] // cells, axis=1)


def detected(rows: np.ndarray) -> np.ndarray:
    return rows[:, CHANCE] < FALSE_ALARMS


class Track:
    """When it is full, it keeps the strongest step of every 2, then of every 4, and so on."""

    def __init__(self) -> None:
        self.stride = 1
        self._parts: list[np.ndarray] = []
        self._count = 0

    def extend(self, rows: np.ndarray) -> None:
        if len(rows):
            self._parts.append(rows)
            self._count += len(rows)
        if self._count > 2 * MOST_ROWS:
            self.rows()

    def rows(self) -> np.ndarray:
        if not self._parts:
            return np.empty((0, PROFILE.start))
        rows = np.concatenate(self._parts)
        while len(np.unique(rows[:, STEP] // self.stride)) > MOST_ROWS:
            self.stride *= 2
        groups = rows[:, STEP] // self.stride
        order = np.lexsort((-rows[:, POWER], ~detected(rows), groups))
        rows = rows[order[np.unique(groups[order], return_index=True)[1]]]
        self._parts, self._count = [rows], len(rows)
        return rows

    def drop_from(self, step: int) -> None:
        rows = self.rows()
        self._parts, self._count = [], 0
        self.extend(rows[rows[:, STEP] < step])

    def absorb(self, arrays: dict[str, np.ndarray]) -> None:
        """Continue with what a later track exported."""
        self.stride = max(self.stride, int(arrays["stride"][0]))
        self.extend(arrays["track"])

    def export(self) -> dict[str, np.ndarray]:
        return {"track": self.rows(), "stride": np.array([self.stride])}
